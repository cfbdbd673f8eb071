from collections.abc import Iterator

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes
from models import LOCUS, VEERING, X, Z, distance

import eigenpath as ep
from eigenpath import mu


@pytest.fixture(autouse=True)
def close_figures() -> Iterator[None]:
    yield
    pyplot.close("all")


def marks(ax: Axes, label: str) -> np.ndarray:
    (found,) = (item for item in ax.collections if item.get_label() == label)
    return np.asarray(found.get_offsets())


def test_curves() -> None:
    sweep = ep.chebyshev(VEERING, ("0.1", "0.3"), 1e-8, precision="dd")
    for result in (sweep, ep.taylor(VEERING, order=20)):
        ax = result.plot()
        x, y = ax.lines[1].get_xydata().T
        assert isinstance(ax, Axes) and distance(y, np.hypot(1, x)) < 1e-2
    assert (
        distance(marks(sweep.plot(events=sweep.meetings("1.025")), "event"), [0.225, 1.025]) < 1e-6
    )


def test_locus() -> None:
    locus = ep.chebyshev(LOCUS, (-1, 3))
    ax = locus.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Re λ", "Im λ")
    assert distance(marks(ax, "branch point"), [-1, 0]) < 1e-6
    assert distance(marks(ax, "stability change"), [0, 0]) < 1e-10
    own = pyplot.subplots()[1]
    assert locus.plot(own, kind="real") is own
    assert distance(marks(own, "branch point"), [1, -1]) < 1e-6


@pytest.mark.filterwarnings("ignore:the family jumps")
def test_gaps_break_the_lines() -> None:
    for family in (lambda x: Z * (1 if x < 0.3 else 2), ep.sqrt(mu) * Z + X):
        heights = ep.chebyshev(family, (0, 1)).plot().lines[0].get_ydata()
        assert np.isnan(heights).sum() == 1
