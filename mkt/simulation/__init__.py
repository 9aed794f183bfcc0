"""A case played hour by hour: the hour's steps, the workers, and checkpoints."""
