"""Eigenvalues and eigenvectors of A(μ)v = λB(μ)v, or of T(λ, μ)x = 0, as functions of μ.

>>> import eigenpath as ep
>>> curves = ep.chebyshev([[1, ep.mu], [ep.mu, -1]], (0, 2))
>>> curves(0.75).round(10)
array([-1.25,  1.25])

`chebyshev` covers a range to a tolerance, and `taylor` expands about a point.
"""

from ._algebra import (
    Family,
    Formula,
    arccos,
    arcsin,
    arctan,
    cos,
    cosh,
    exp,
    lam,
    log,
    maximum,
    minimum,
    mu,
    parameters,
    pi,
    piecewise,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
)
from ._curves import Curves
from ._errors import AccuracyWarning, Error, InputError
from ._load import load
from ._multiseries import MultiSeries
from ._native import VERSION as __version__
from ._records import (
    BranchPoint,
    Diagnostic,
    Estimate,
    Event,
    ExceptionalPoint,
    Expectation,
    Group,
    Samples,
    VarianceShares,
)
from ._series import Series
from ._sheets import Sheets
from ._solve import chebyshev, precisions, taylor
from ._table import Table, table

__all__ = [
    "AccuracyWarning",
    "BranchPoint",
    "Curves",
    "Diagnostic",
    "Error",
    "Estimate",
    "Event",
    "ExceptionalPoint",
    "Expectation",
    "Family",
    "Formula",
    "Group",
    "InputError",
    "MultiSeries",
    "Samples",
    "Series",
    "Sheets",
    "Table",
    "VarianceShares",
    "__version__",
    "arccos",
    "arcsin",
    "arctan",
    "chebyshev",
    "cos",
    "cosh",
    "exp",
    "lam",
    "load",
    "log",
    "maximum",
    "minimum",
    "mu",
    "parameters",
    "pi",
    "piecewise",
    "precisions",
    "sin",
    "sinh",
    "sqrt",
    "table",
    "tan",
    "tanh",
    "taylor",
]
