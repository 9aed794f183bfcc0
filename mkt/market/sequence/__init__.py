"""Any sequence of markets: each stage with its product, its grid, its payment and what it knows."""
