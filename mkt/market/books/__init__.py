"""Books of limit orders, cleared on the market's network."""
