"""Warnings of what rounding has done to a Taylor series."""

from collections.abc import Sequence

import numpy as np

from ._errors import warn
from ._numbers import Array

#: Below this order the estimated radius of convergence is too rough to warn by.
ORDER_FOR_RADIUS = 6


def warn_of_lost(sizes: Array, errors: Array, useful: Sequence[int], epsilon: float) -> None:
    """`sizes` and `errors` run by branch and order, and each branch stands clear up to `useful`."""
    lost = []
    for own_sizes, own_errors, last in zip(sizes, errors, useful, strict=True):
        if last + 1 < len(own_sizes):
            # A series that ends, or a zero, drops from many digits to none in one step.
            faded = last > 0 and own_errors[last] > epsilon**0.5 * own_sizes[last]
            if faded or own_errors[-1] > sizes[:, : last + 1].max() > 0:
                lost.append(last)
    if lost:
        warn(
            f"rounding has destroyed the coefficients of {len(lost)} of the {len(sizes)} branches, "
            f"from order {min(lost) + 1} on; use a wider precision"
        )


def warn_of_near_equals(values: Array, slopes: Array, center: float, epsilon: float) -> bool:
    """Of eigenvalues so close that rounding the centre may have parted them, as at a Dirac point.

    `slopes` are the sizes of their first derivatives, and `center` is that of the centre. The
    result says whether there are any.
    """
    # Branches are sorted by real part, so equals are neighbours or a conjugate lies between.
    first = np.concatenate([np.arange(len(values) - step) for step in (1, 2)])
    second = np.concatenate([np.arange(step, len(values)) for step in (1, 2)])
    gaps = abs(values[first] - values[second])
    rounding = 64 * epsilon * max(center, 1) * np.maximum(slopes[first], slopes[second])
    parted = gaps[(gaps > 0) & (gaps < rounding)]
    if parted.size:
        warn(
            f"two eigenvalues at the centre differ by only {float(parted.max()):.1e}, so their "
            f"series hold almost nowhere; if they are meant to be equal, pass "
            f"equal_within={100 * float(parted.max()):.0e}"
        )
    return bool(parted.size)
