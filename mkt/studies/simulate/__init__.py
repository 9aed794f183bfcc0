"""An offering case, played hour by hour through a history."""
