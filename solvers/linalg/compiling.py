"""How loops are compiled. Importing this loads Numba, so import it late."""

from __future__ import annotations

from typing import Any

import numba

# An unsigned index spares the check for a negative one, which would keep a loop from being vectorised.
uint64: Any = numba.uint64


def compiled(function: Any) -> Any:
    """Compile `function` on its first call, and cache the result on disk. It releases the GIL."""
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder that the cache may be written to
        return numba.njit(**options)(function)
