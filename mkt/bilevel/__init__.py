"""A leader against a market: the residual method, the KKT method, and the certificate."""
