"""Opens saved results."""

import os
from pathlib import Path
from typing import Any

from . import _native, _saved
from ._curves import Curves
from ._host import PATIENT
from ._multiseries import MultiSeries
from ._problem import Problem
from ._series import Series
from ._sheets import Sheets

_KINDS = {kind.__name__: kind for kind in (Curves, MultiSeries, Series, Sheets)}


def load(path: str | os.PathLike[str], family: object = None, mass: object = None) -> Any:
    """Opens a result that `save` or the Rust crate wrote.

    The file does not hold the family. Give it again if you want exceptional points, residuals or
    Rayleigh quotients.
    """
    json = Path(path).read_bytes()
    types = _saved.types(json)
    result = _KINDS[types.kind](_native.load(json, types, PATIENT), types.precision, None)
    if family is not None:
        result._problem = Problem(family, mass, result._dimension, few=True)
        result._problem.complex |= types.complex_vectors
    result._warn(loaded=True)
    return result
