"""Exceptions and warnings."""

import os
import sys
import warnings
from types import FrameType


class Error(Exception):
    """The base of every failure that the library reports.

    `kind` names it, as in "ToleranceTooSmall". The names are those of the Rust crate's errors.
    """

    def __init__(self, message: str, kind: str = "InvalidArgument") -> None:
        super().__init__(message)
        self.kind = kind


class InputError(Error, ValueError):
    """An argument makes no sense, such as a matrix that is not square."""


class AccuracyWarning(UserWarning):
    """A result holds less than was asked for: it has a gap, or has lost digits."""


_BAD_INPUT = {
    "InsideGap",
    "InvalidArgument",
    "EmptyRegion",
    "NoSuchBranch",
    "NonFinite",
    "NotHermitian",
    "NotSquare",
    "OutsideInterval",
    "OutsideSpans",
    "SizeMismatch",
}

# The library's messages name Rust's calls.
_IN_PYTHON = {
    "`with_errors`": "errors=True",
    "`with_left_vectors`": "left=True",
    "`extrapolate`": "extrapolate=True",
    "`expand`": "hermitian=False",
    "`everywhere`": "everywhere=True",
    "`nearest`": "near=…, count=…",
    "`within`": "within=(center, radius)",
    "wider type": 'precision="dd" or wider',
    "feature `mpfr`": 'install with -C build-args="--features mpfr"',
}


def from_rust(kind: str, message: str) -> Error:
    hints = [python for rust, python in _IN_PYTHON.items() if rust in message]
    if hints:
        message += f" (in Python: {'; '.join(hints)})"
    return (InputError if kind in _BAD_INPUT else Error)(message, kind)


def warn(message: str) -> None:
    """Warns at the line that called the package."""
    package, level = os.path.dirname(__file__), 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
