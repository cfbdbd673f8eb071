import pickle
from pathlib import Path

import numpy as np
import pytest
from models import VEERING, X, Z

import eigenpath as ep
from eigenpath import mu

x, y = ep.parameters(2)


def test_a_plain_result_has_none() -> None:
    cone = x * X + (1 + y) * Z
    assert ep.chebyshev(VEERING, (0, 1)).diagnostics == ep.taylor(VEERING).diagnostics == []
    assert ep.taylor(cone, (0, 0), errors=True).diagnostics == []
    assert ep.chebyshev(cone, [(0, 0.1), (0, 0.1)]).diagnostics == []


def test_gaps_warn_once_and_last(tmp_path: Path) -> None:
    with pytest.warns(ep.AccuracyWarning, match="0.37, 0.74; the result has 2 gaps") as caught:
        curves = ep.chebyshev(lambda t: Z * (1 + t // 0.37), (0, 1))
    assert len(caught) == 1
    assert [(own.kind, own.branches) for own in curves.diagnostics] == [("Gap", None)] * 2
    assert np.allclose([own.range for own in curves.diagnostics], [[0.37] * 2, [0.74] * 2])
    assert pickle.loads(pickle.dumps(curves)).diagnostics == curves.diagnostics
    curves.save(tmp_path / "gaps.json")
    with pytest.warns(ep.AccuracyWarning, match="2 gaps"):
        assert ep.load(tmp_path / "gaps.json").diagnostics == curves.diagnostics


def test_a_low_degree_does_not_warn_again(tmp_path: Path) -> None:
    with pytest.warns(ep.AccuracyWarning, match="give tol, or a higher degree"):
        curves = ep.chebyshev([[ep.sin(9 * mu), 0], [0, 5]], (0, 3), degree=6)
    curves.save(tmp_path / "rough.json")
    (found,) = ep.load(tmp_path / "rough.json").diagnostics
    assert (found.kind, found.branches, found.range) == ("LowDegree", [0], None)


def test_other_kinds_do_not_warn() -> None:
    series = ep.taylor(x * y + x, (0, 0), equal_within=1e-9)
    curves = ep.chebyshev([[mu, 0], [0, 0.5]], (0, 1), lowest=1)
    assert [own.kind for own in series.diagnostics] == ["SkippedCheck"]
    (found,) = curves.diagnostics
    assert found.kind == "Overtaken" and 0.4 < found.range[0] <= 0.5 and found.range[1] == 1
