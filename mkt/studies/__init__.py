"""One module per study: a case in, a `Result` out. Each has `DESIGNS`, `preview` and `run`."""
