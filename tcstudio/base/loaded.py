"""Ask about a library that is slow to import, without importing it."""

from __future__ import annotations

import sys
from typing import Any


def is_instance(data: object, module: str, *classes: str) -> bool:
    """Whether `data` is of one of a module's classes. It can only be so if the module is loaded already.

    Another thread may be halfway through importing the module, which then lacks some of its names.
    """
    loaded = sys.modules.get(module)
    return any(isinstance(data, getattr(loaded, name, ())) for name in classes)


def is_in_notebook() -> bool:
    """Whether this code runs in a Jupyter kernel."""
    get_ipython: Any = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_ipython is not None and hasattr(get_ipython(), "kernel")
