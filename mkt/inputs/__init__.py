"""Reads users' tables, however they were saved."""
