"""What the commands give a shell, for a notebook or a script."""

from mkt.api.batches import simulate, sweep
from mkt.api.single import clear, load, preview, run

__all__ = ["clear", "load", "preview", "run", "simulate", "sweep"]
