"""The quick part of the seeded suite, and the inputs that it once caught."""

import pytest
from judge import Case

#: Seeds whose cases are quick even without optimisation.
SMALL = [seed for seed in range(160) if not (case := Case(seed)).large and case.method != "box"]


@pytest.mark.parametrize("seed", SMALL)
def test_the_stated_error_covers_the_true_one(seed):
    Case(seed).run()


@pytest.mark.parametrize("seed", [20942, 21375, 21943, 21980, 22082, 22279])
def test_the_inputs_that_it_once_caught(seed):
    """Roots at the rim of a disc, at zero and at a meeting, and the corner of a box."""
    Case(seed, ("f64",) * 4 + ("f32",)).run()


@pytest.mark.parametrize(
    "seed", [30775, 31093, 31160, 32223, 36421, 37144, 37755, 38069, 50623, 53007]
)
def test_more_that_it_caught(seed):
    """Dropped terms, refitted branches, a disc between two nodes, and narrow bumps."""
    Case(seed).run()
