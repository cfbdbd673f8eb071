"""Pictures. Matplotlib is imported only when one is drawn."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _numbers
from ._errors import InputError
from ._numbers import Array, Number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 801
_MOST_LABELS = 10
_MARKERS = {
    "branch point": ("D", "white"),
    "stability change": ("o", "red"),
    "event": ("o", "black"),
}


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot() needs Matplotlib: pip install matplotlib") from error
    return pyplot


def evenly(low: Number, high: Number, count: int) -> Array:
    """The ends keep all their digits, or they might lie outside a result."""
    inner = np.linspace(float(low), float(high), count)[1:-1].tolist()
    return _numbers.array([low, *inner, high], "the range")


def abscissae(low: Number, high: Number, singular: Sequence[Number], gaps: Array) -> Array:
    """Points that crowd at branch points, where curves are steep. NaN breaks a line at a gap."""
    start, end = float(low), float(high)
    near = (end - start) * 0.01 * np.linspace(-1, 1, 41) ** 3
    inner = np.concatenate([np.linspace(start, end, _POINTS), *(float(x) + near for x in singular)])
    inner = np.unique(inner[(start < inner) & (inner < end)])
    # The ends keep all their digits, or they might lie outside.
    points = [low, *inner.tolist(), high]
    for left, right in gaps:
        points = [x for x in points if not x >= left] + [np.nan] + [x for x in points if x > right]
    return _numbers.array(points, "the interval")


def curves(
    given: "Axes | None",
    mus: Array,
    values: Array,
    labels: Sequence[int],
    kind: str | None,
    marks: Mapping[str, Sequence[tuple[Number, Number]]],
    unstable: str,
) -> "Axes":
    ax: Axes = given or _pyplot().subplots(layout="constrained")[1]
    real, imaginary = (np.nanmax(abs(part), initial=0) for part in (values.real, values.imag))
    if kind is None:
        kind = (
            "real" if imaginary <= 1e-6 * real else "imag" if real <= 1e-6 * imaginary else "locus"
        )

    def place(mu: Any, value: Any) -> tuple[Any, Any]:
        if kind == "locus":
            return value.real, value.imag
        return mu, value.real if kind == "real" else value.imag

    first = np.isnan(mus).argmin()
    for label, curve in zip(labels, values, strict=True):
        name = f"branch {label}" if len(labels) <= _MOST_LABELS else None
        (line,) = ax.plot(*place(mus, curve), linewidth=1.4, label=name)
        if kind == "locus":
            ax.scatter(
                *place(mus[first], curve[first]), marker="x", color=line.get_color(), zorder=3
            )
    if kind == "locus":
        ax.scatter([], [], marker="x", color="black", label=f"μ = {mus[first]:.4g}")
        ax.set(xlabel="Re λ", ylabel="Im λ")
    else:
        ax.set(xlabel="μ", ylabel="Im λ" if kind == "imag" else "Re λ" if imaginary else "λ")
    for name, found in marks.items():
        if found:
            where = np.array(found, complex)
            marker, color = _MARKERS[name]
            style: dict[str, Any] = {
                "marker": marker,
                "facecolor": color,
                "edgecolor": "black",
                "zorder": 4,
            }
            ax.scatter(*place(where[:, 0].real, where[:, 1]), s=28, label=name, **style)
    if marks.get("stability change"):
        _draw_boundary(ax, kind, unstable)
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        # Only a figure of our own has room beside the axes.
        beside: dict[str, Any] = {} if given else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        ax.legend(fontsize="small", **beside)
    return ax


def _draw_boundary(ax: "Axes", kind: str, unstable: str) -> None:
    style: dict[str, Any] = {"color": "gray", "linewidth": 0.8, "zorder": 1}
    if unstable == "outside" and kind == "locus":
        angles = np.linspace(0, 2 * np.pi, 200)
        ax.plot(np.cos(angles), np.sin(angles), **style)
    elif unstable == "right" and kind != "imag":
        (ax.axvline if kind == "locus" else ax.axhline)(0, **style)
    elif unstable in ("upper", "lower") and kind != "real":
        ax.axhline(0, **style)


def neutral(
    given: "Axes | None", x: Array, y: Array, counts: Array, curves: Sequence[Array]
) -> "Axes":
    """The curves over the shaded number of unstable sheets."""
    ax: Axes = given or _pyplot().subplots(layout="constrained")[1]
    ax.contourf(x, y, counts.T, levels=[0.5, np.inf], colors=["red"], alpha=0.15)
    for k, curve in enumerate(curves):
        ax.plot(*curve, color="red", linewidth=1.6, label=None if k else "neutral curve")
    ax.set(xlabel="μ₁", ylabel="μ₂", xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    ax.grid(alpha=0.25)
    if curves:
        ax.legend(fontsize="small", title="unstable where shaded", title_fontsize="small")
    return ax


def sheets(given: "Axes | None", x: Array, y: Array, values: Array, kind: str) -> "Axes":
    if given is not None and given.name != "3d":
        raise InputError('sheets need axes that were made with projection="3d"')
    ax: Any = given or _pyplot().figure().add_subplot(projection="3d")
    # Matplotlib sorts whole surfaces by depth, badly. Seen from above, the lowest comes first.
    ax.computed_zorder = False
    heights = values.real if kind == "real" else values.imag
    for k in np.argsort(heights.mean(axis=(1, 2))):
        style = {"color": f"C{k % 10}", "alpha": 0.8, "linewidth": 0}
        ax.plot_surface(*np.meshgrid(x, y, indexing="ij"), heights[k], **style)
    name = "Im λ" if kind == "imag" else "Re λ" if values.imag.any() else "λ"
    ax.set(xlabel="μ₁", ylabel="μ₂", zlabel=name)
    ax.view_init(elev=18)
    ax.locator_params(nbins=5)
    axes: Axes = ax
    return axes
