"""Mortality assumptions: fitted, approved, versioned and read by SQL.

    import mortdb

    with mortdb.connect("mortdb.db") as db:
        db.table("m90", sex="female", ages="65-70")

The names in `__all__` are the public API. Every submodule but `results` is private.
"""

from importlib import import_module

from mortdb.errors import (
    DatabaseError,
    FetchError,
    FitError,
    InputError,
    MortdbError,
    NotFoundError,
    RefusedError,
    StrictError,
)

__version__ = "1.1.0"
__all__ = [
    "Connection",
    "DatabaseError",
    "FetchError",
    "FitError",
    "InputError",
    "MortdbError",
    "NotFoundError",
    "ReadOptions",
    "RefusedError",
    "StrictError",
    "connect",
    "results",
]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mortdb import results
    from mortdb._api import Connection, connect
    from mortdb.formats.options import ReadOptions
else:
    # Imported on first use, so that the command line starts without pandas. A type checker must not see
    # this, or it would let any misspelt name pass.
    def __getattr__(name: str) -> object:
        if name == "results":
            return import_module("mortdb.results")
        if name in __all__:
            module = "mortdb.formats.options" if name == "ReadOptions" else "mortdb._api"
            return getattr(import_module(module), name)
        raise AttributeError(f"module 'mortdb' has no attribute '{name}'")
