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
    problem = None if family is None else Problem(family, mass, types.dimension, few=True)
    if problem and types.complex_vectors:
        problem.complex = True
    result = _KINDS[types.kind](_native.load(json, types, PATIENT), types.precision, problem)
    result._warn(promised=True)
    return result
