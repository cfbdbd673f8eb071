"""The quick part of the seeded suite, and the inputs that it once caught."""

import pytest
from judge import Case

#: Seeds whose cases are quick even without optimisation.
SMALL = [seed for seed in range(160) if not (case := Case(seed)).large and case.method != "box"]


@pytest.mark.parametrize("seed", SMALL)
def test_the_stated_error_covers_the_true_one(seed):
    Case(seed).run()
