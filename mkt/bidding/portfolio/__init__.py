"""Portfolio bidding: one rising curve for each node and market, for a firm of any size."""
