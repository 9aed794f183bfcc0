"""A laboratory for sequential electricity markets."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mkt.api import clear, load, report, run, simulate, sweep

__version__ = "0.1.0"
__all__ = ["clear", "load", "report", "run", "simulate", "sweep"]


def __getattr__(name: str) -> Any:
    # The numerical libraries take a second to import, which `mkt --help` must not pay.
    if name in __all__:
        from importlib import import_module

        return getattr(import_module("mkt.api"), name)
    raise AttributeError(f"module 'mkt' has no attribute {name!r}")
