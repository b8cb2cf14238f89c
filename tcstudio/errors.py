"""The one error and the one warning that users meet."""


class InputError(ValueError):
    """The input cannot be used. The message is one line that names the cause and the way out."""


class RecoveryWarning(UserWarning):
    """The run can go ahead, but its result will probably disappoint."""
