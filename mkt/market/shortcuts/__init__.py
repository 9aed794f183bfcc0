"""Quicker ways to clear some markets. Each lists what it supports in `market/support.py`, and is tested against the
programme."""
