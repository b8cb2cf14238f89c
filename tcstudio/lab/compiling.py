"""Compile the solvers' kernels while the user is still looking at the page."""

from __future__ import annotations

import logging
import threading
from functools import cache


@cache
def compile_in_background() -> None:
    """Only the first call of a process does anything."""
    threading.Thread(target=_compile, name="tcstudio-compile", daemon=True).start()


def _compile() -> None:
    try:
        from tcstudio.solvers.ensemble.warm_up import compile_kernels

        compile_kernels()
    except Exception:  # a run that needs the kernels meets the same fault, and reports it
        logging.getLogger(__name__).debug("Compiling failed", exc_info=True)
