"""Writes the files that `test_released_files.py` opens, into a new folder named for the release.

Run it once, with the released package installed. The files are never regenerated.
"""

import pickle
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import eigenpath as ep
from eigenpath import lam, mu

X, Y, Z = np.array([[0.0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1])
x, y = ep.parameters(2)
VEERING, CONE = Z + mu * X, Z + x * X + y * Y
GENERAL, SKEWED = ep.Family([[1, 4 * mu], [mu / 4, -1]]), ep.Family([[1, 4 * x], [y, -1]])
LOCUS = ep.Family([[0, 1], [-mu, -2]])
NONLINEAR = lam**2 * np.eye(2) - ep.exp(mu) * np.diag([1.0, 4])
CHAIN = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(50, 50))
LADDER = sp.kron(CHAIN, np.eye(2)) + sp.kron(sp.eye_array(50), Z) + mu * sp.kron(sp.eye(50), X)


def results(precision: str) -> dict[str, Any]:
    tol, side = {"f64": (1e-12, 2.0**-4), "dd": (1e-22, 2.0**-12)}[precision]

    def taylor(family: object, at: object = 0, order: int = 6, **options: Any) -> Any:
        return ep.taylor(family, at, order, precision=precision, **options)

    def chebyshev(family: object, interval: object = (0, 0.125), **options: Any) -> Any:
        return ep.chebyshev(family, interval, tol, precision=precision, **options)

    # In dd, a branch point takes 160 kB.
    locus = {"curves_locus": chebyshev(LOCUS, (0.96875, 1.03125))} if precision == "f64" else {}
    return locus | {
        "series_hermitian": taylor(Z + mu * Y),
        "series_general": taylor(GENERAL, left=True),
        "series_mass": taylor(4 * VEERING, mass=4 * np.eye(2)),
        "series_nonlinear": taylor(NONLINEAR, near=1.4, count=2, left=True),
        "curves_hermitian": chebyshev(Z + mu * Y),
        "curves_general": chebyshev(GENERAL, left=True),
        "curves_mass": chebyshev(4 * VEERING, mass=4 * np.eye(2)),
        "curves_nonlinear": chebyshev(NONLINEAR, near=1.4, count=2, left=True),
        "curves_projected": chebyshev(LADDER, lowest=2),
        "multiseries_hermitian": taylor(CONE, (0, 0), 4, errors=True),
        "multiseries_general": taylor(SKEWED, (0, 0), 4),
        "multiseries_group": taylor(x * X + y * Y, (0, 0), 2),
        "sheets_hermitian": chebyshev(CONE, [(0, side)] * 2),
        "sheets_general": chebyshev(SKEWED, [(0, side)] * 2),
    }


def records(precision: str) -> dict[str, Any]:
    series = ep.taylor(VEERING, order=12, precision=precision)
    curves = ep.chebyshev(VEERING, (0, 1), precision=precision)
    return {
        "estimate": series.estimate(0.125),
        "exceptional_points": series.exceptional_points(),
        "event": curves.meetings(1.25)[0],
        "samples": curves.sample([0, 0.75]),
        "branch_point": ep.chebyshev(LOCUS, (0, 2), precision=precision).branch_points[0],
        "group": ep.taylor(np.eye(2) + mu * Z, order=2, precision=precision).groups[0],
    }


def others() -> dict[str, Any]:
    names = "exp log sqrt sin cos tan sinh cosh tanh arcsin arccos arctan".split()
    draws = np.random.default_rng(0).uniform(-1, 1, (2, 4000))
    plane = ep.taylor(x + 2 * y, (0, 0), 1)
    return {
        "functions": {name: getattr(ep, name) for name in names},
        "formulas": {name: getattr(ep, name)(mu) for name in names},
        "arithmetic": -(mu**3) + ep.pi / (2 - mu) * 2**mu + 1j * lam,
        "exact": ep.Family([[mu * "0.1" + Fraction(1, 3)]]),
        "dense": VEERING,
        "sparse": sp.csr_array(Z) + mu * sp.csr_array(X),
        "several": CONE,
        "shares": plane.variance_shares(*draws),
        "digits": ep.taylor(VEERING, order=6, digits=25),
        "callable": ep.chebyshev(lambda t: Z + t * X, (0, 0.125), 1e-12),
        "error": ep.Error("why", "Overflow"),
        "input_error": ep.InputError("why", "NotSquare"),
        "warning": ep.AccuracyWarning("why"),
    }


def main() -> None:
    folder = Path(__file__).parent / ep.__version__
    folder.mkdir()
    pickles = {"others": others()}
    for precision in ("f64", "dd"):
        pickles[f"records_{precision}"] = records(precision)
        for name, result in results(precision).items():
            result.save(folder / f"{name}_{precision}.json")
            pickles[f"{name}_{precision}"] = result
    for name, value in pickles.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))


if __name__ == "__main__":
    main()
