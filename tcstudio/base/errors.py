"""The errors and the warning that users meet: theirs to mend, or ours."""

import logging


class InputError(ValueError):
    """The input cannot be used. The message is one line that names the cause and the way out."""


class InternalError(RuntimeError):
    """A fault in tcstudio or in its installation. The exception that revealed it is the `__cause__`."""


class RecoveryWarning(UserWarning):
    """The run can go ahead, but its result will probably disappoint."""


def spell_exception(error: BaseException, most: int = 200) -> str:
    """The exception's type and message, on one line."""
    message = " ".join(str(error).split())[:most]
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


def internal_error(error: Exception, action: str = "") -> InternalError:
    """Own up to an unexpected exception. `action` says what was being done, such as "reading a.png"."""
    if isinstance(error, InternalError):
        return error
    fault = InternalError(
        f"Unexpected {spell_exception(error)}{action and f' (while {action})'}. This is a fault in tcstudio "
        "or its installation, not in your data: please report it with this message."
    )
    fault.__cause__ = error
    return fault


def describe_failure(error: Exception, remedy: str) -> str:
    """Why work in the background ended. `remedy` is for lack of memory. The unforeseen is also logged."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"The run ran out of memory: {remedy}."
    if isinstance(error, InternalError):
        logging.getLogger("tcstudio").error("An internal error occurred", exc_info=error)
        return str(error)
    logging.getLogger("tcstudio").error("The solver failed", exc_info=error)
    return f"The solver failed: {str(error) or type(error).__name__}"
