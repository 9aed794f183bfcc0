"""Played outcomes as the tables that the studies share."""
