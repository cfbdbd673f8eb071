"""Tells Taylor coefficients that rounding has destroyed from those that are truly zero."""

from collections.abc import Sequence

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
