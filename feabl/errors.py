"""The errors and the warning that feabl raises on purpose."""

from __future__ import annotations

import os
import warnings
from typing import Any


class FeablError(Exception):
    """A failure whose message is meant for the user; `status` is the command's exit status."""

    status = 1


class InputError(FeablError, ValueError):
    """The case, or a file that it names, cannot be used."""

    status = 2


class NotConvergedError(FeablError):
    """The solver gave up. `result` holds its last state, marked as unconverged."""

    status = 3

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class FeablWarning(UserWarning):
    """Something that does not stop a run, but that its user should know."""


def warn(message: str) -> None:
    """Tell the user. During a run the message also goes into the summary and the report."""
    warnings.warn(message, FeablWarning, skip_file_prefixes=(os.path.dirname(__file__),))
