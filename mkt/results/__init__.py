"""The result tables, their files, and what the terminal shows of them."""
