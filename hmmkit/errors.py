"""The two ways in which hmmkit tells a user that something is wrong."""

import warnings


class InputError(ValueError):
    """The input cannot be used. The message is one line: where, the cause, and what to try."""


class HmmkitWarning(UserWarning):
    """The work goes on, but the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, HmmkitWarning, stacklevel=2)
