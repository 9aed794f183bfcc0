"""Playing a design: plan, clear, certify and settle, in `play.py`; and then record."""
