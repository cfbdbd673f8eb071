"""Tells the type of a saved result."""

import json
from typing import NamedTuple

from . import _numbers
from ._errors import InputError

_TELLING_FIELDS = {"center": "Series", "point": "MultiSeries", "ranges": "Sheets"}


class Types(NamedTuple):
    """See `src/saved.rs`."""

    kind: str
    precision: str
    complex_values: bool
    complex_vectors: bool


def types(text: bytes) -> Types:
    try:
        saved = json.loads(text)
        numbers = saved["types"]
        bits = int(numbers["bits"])
        kinds = bool(numbers["complex_values"]), bool(numbers["complex_vectors"])
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        raise InputError("this is not a saved result of eigenpath, or it is damaged") from None
    precision = next(
        (name for name, own in _numbers.BITS.items() if own == bits), f"of {bits} bits"
    )
    kind = next((kind for field, kind in _TELLING_FIELDS.items() if field in saved), "Curves")
    return Types(kind, precision, *kinds)
