"""The studies that belong to one source."""
