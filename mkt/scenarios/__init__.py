"""What may happen: scenarios drawn from a history, and a synthetic history to draw them from."""
