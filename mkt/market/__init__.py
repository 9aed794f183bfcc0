"""The plain market: networks, the auction stages, the price and tie rules, and settlement."""
