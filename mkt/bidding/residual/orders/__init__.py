"""The search over the order of the scenarios' prices, for a firm of many blocks in the joint design."""
