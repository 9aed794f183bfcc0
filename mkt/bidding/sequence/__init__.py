"""Bids that allow for a whole sequence of markets: those of price takers, and one firm's best response."""
