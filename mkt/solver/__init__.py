"""Runs HiGHS: options, status, re-solving."""
