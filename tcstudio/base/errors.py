"""The one error and the one warning that users meet, and words for other failures."""

import logging


class InputError(ValueError):
    """The input cannot be used. The message is one line that names the cause and the way out."""


class RecoveryWarning(UserWarning):
    """The run can go ahead, but its result will probably disappoint."""


def describe_failure(error: Exception, remedy: str) -> str:
    """Why work in the background ended. `remedy` is for lack of memory. The unforeseen is also logged."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"The run ran out of memory: {remedy}."
    logging.getLogger("tcstudio").error("The solver failed", exc_info=error)
    return f"The solver failed: {str(error) or type(error).__name__}"
