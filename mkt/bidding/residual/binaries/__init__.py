"""The parts of the mixed-integer search."""
