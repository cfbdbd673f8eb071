"""The file of a saved result: writing it safely, and telling its type."""

import json
import os
import secrets
import shutil
from pathlib import Path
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


def write(path: Path, content: bytes) -> None:
    """Beside the file first, which it then replaces in one step."""
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        path.write_bytes(content)  # A pipe or a device, or the system's own refusal.
        return
    target = path.resolve()
    partial = target.with_name(f".eigenpath-{secrets.token_hex(8)}")
    try:
        file = partial.open("xb")
    except PermissionError:
        path.write_bytes(content)  # The folder takes no new file.
        return
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        with file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
