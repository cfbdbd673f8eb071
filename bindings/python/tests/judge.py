"""Holds results to the answers of `families`. `python judge.py FIRST LAST` runs those seeds."""

import sys
import time
import warnings
from collections import Counter

import numpy as np
from families import Blocks, Delays, sixteenths
from scipy.optimize import linear_sum_assignment

import eigenpath as ep

KINDS = "hermitian definite general pencil singular quadratic rational delay".split()
BITS = {"f32": 24, "f64": 53, "dd": 105}
#: The rounding of the closed forms, relative to the eigenvalues.
REFERENCE = 16 * float(np.finfo(np.longdouble).eps)
#: The manual's bound on a vector's error, in units of the tolerance over the gap.
VECTORS = 64
#: The shares of the selections that are made at the left end, everywhere, and elsewhere.
WAYS = (0.6, 0.25, 0.15)


class Case:
    """One problem, with a method, a selection and a tolerance."""

    def __init__(self, seed, precisions=("f64", "f64", "f64", "f32", "dd")):
        self.rng = rng = np.random.default_rng(seed)
        self.kind, self.precision = KINDS[seed % 8], str(rng.choice(precisions))
        self.method = str(rng.choice(["sweep", "box", "series"], p=[0.7, 0.1, 0.2]))
        self.dimension, bits = 1 + (self.method == "box"), BITS[self.precision]
        self.large = rng.random() < 0.08 and self.precision == "f64" and self.kind != "rational"
        self.large &= self.kind != "quadratic" and (self.dimension == 1 or seed % 8 < 2)
        if self.kind == "delay":
            self.problem = Delays(rng, self.dimension, self.large)
        else:
            self.problem = Blocks(rng, self.kind, self.dimension, self.large, min(bits, 53))
        digits = rng.integers(2, 4) if bits == 24 else rng.integers(4, 13 - 3 * self.dimension + 2)
        # The rounding of μ itself moves a narrow feature by that much of its height.
        self.tolerance = max(10.0**-digits, 2.0 ** (8 - bits) / self.problem.width * (bits > 24))
        self.options = self._selection() | {"mass": self.problem.mass, "precision": self.precision}
        self.is_linear = self.kind in KINDS[:5]
        # A stream of its own, so that the problems stay what they are.
        way = np.random.default_rng([seed, 1]).choice(["sweep", "everywhere", "elsewhere"], p=WAYS)
        if self.method == "sweep" and len(self.options) > 2:
            self.method = str(way)
        if self.kind == "delay" and not self.large and self.method != "box" and seed % 3 == 0:
            self.options = {"highest": 1 + seed % 5, "mass": None, "precision": self.precision}

    def _selection(self):
        rng, size = self.rng, len(self.problem.values(*[0.0] * self.dimension))
        count = int(rng.integers(1, min(size, 4) + 1))
        target = float(sixteenths(rng)) + 1 / 64
        if self.kind == "rational":
            count = min(count, size // 2)
        options = [{"near": target, "count": count}]
        if self.dimension == 1:
            nearest = np.sort(abs(self.problem.values(0.0) - target))[count - 1]
            options.append({"within": (target, float(nearest) + 1 / 128)})
        if self.kind not in ("rational", "delay") and (self.problem.hermitian or not self.large):
            options.append({str(rng.choice(["lowest", "highest"])): count})
            options += [{}] * 3 * (not self.large)
        return options[rng.integers(len(options))]

    def __str__(self):
        chosen = {name: value for name, value in self.options.items() if name != "mass"}
        return f"{'large ' * self.large}{self.kind} {self.method} at {self.tolerance} {chosen}"

    def run(self):
        """Raises AssertionError if the result is wrong, and ep.Error if there is none."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ep.AccuracyWarning)
            getattr(self, "_" + self.method)()

    def _points(self):
        ends = [np.zeros(self.dimension), np.ones(self.dimension)]
        drawn = self.rng.integers(2**16, size=(12, self.dimension)) / 2**16
        return np.array([*ends, *drawn, *self.problem.special[:12]])

    def _slack(self, true):
        """What the closed forms may err by. They lose half their digits where two values meet."""
        size = np.maximum(abs(true), 8)
        if self.problem.hermitian:
            return REFERENCE * size
        gaps = np.sort(abs(true[:, None] - true), axis=1)[:, 1]
        return REFERENCE * size * np.clip(size / (gaps + 1e-300), 1, REFERENCE**-0.5)

    def _match(self, got, errors, true, where):
        """Pairs the values off with true ones within their errors, and gives the places."""
        excess = abs(got[:, None] - true) / (errors[:, None] + self._slack(true))
        rows, places = linear_sum_assignment(np.log1p(excess.astype(float)) + 1e3 * (excess > 1))
        worst = np.argmax(excess[rows, places])
        assert excess[worst, places[worst]] <= 1, (
            f"at {where}, {complex(got[worst]):.6g} is off by "
            f"{abs(got[worst] - true[places[worst]]):.1e} with the error {errors[worst]:.1e}"
        )
        return places

    def _check_selection(self, got, errors, true, where):
        if "within" in self.options:
            centre, radius = self.options["within"]
            inside = [(abs(true - centre) < radius + sign * errors.max()).sum() for sign in (-1, 1)]
            assert inside[0] <= len(got) <= inside[1], f"{len(got)} of {inside[0]} in the disc"
            return
        if "near" in self.options:
            ranks = [abs(x - self.options["near"]) for x in (got, true)]
        else:
            ranks = [x.real * (-1 if "highest" in self.options else 1) for x in (got, true)]
        count = next(
            (self.options[x] for x in ("count", "lowest", "highest") if x in self.options), 0
        )
        assert len(got) == (count or len(true)), f"{len(got)} branches"
        missed = abs(np.sort(ranks[0]) - np.sort(ranks[1])[: len(got)]).max()
        # Eigenvalues within their errors of each other may come in either order.
        assert missed <= 16 * errors.max() + self._slack(true).max(), f"a wrong choice at {where}"

    def _judge(self, result, points):
        """The values at each point, and the place of each among the true ones."""
        true = np.array([self.problem.values(*point) for point in points])
        got = wide(result(*points.T)).T
        errors = result.error_at(*points.T).astype(float).T
        assert errors.max() <= float(result.error), "an error at a point is above the largest"
        places = np.array(
            [self._match(*own) for own in zip(got, errors, true, points, strict=True)]
        )
        for k in range(len(points) if self.method == "box" else 1):
            self._check_selection(got[k], errors[k], true[k], points[k])
        found = np.take_along_axis(true, places, 1)
        # The scale is the largest value anywhere, which the points may miss.
        dense = self.rng.random((self.dimension, 200))
        allowed = self.tolerance * max(abs(got).max(), abs(wide(result(*dense))).max(), 2**-10)
        gaps = np.sort(abs(found[:, :, None] - true[:, None]), axis=2)[:, :, 1]
        is_held = self.problem.hermitian | (gaps > 1 / 8)
        missed = (abs(got - found) * is_held).max()
        assert missed <= allowed, f"off by {missed:.1e} where {allowed:.1e} was asked for"
        return got, errors, true, places, gaps, allowed

    def _sweep(self):
        left = self.is_linear and self.rng.random() < 0.5 and not self.large
        only = not left and self.rng.random() < 0.3
        result = ep.chebyshev(
            self.problem.family, (0, 1), self.tolerance, left=left, values_only=only, **self.options
        )
        assert not len(result.gaps), f"gaps at {result.gaps}"
        points = self._points()
        got, errors, true, places, gaps, allowed = self._judge(result, points)
        self._check_labels(result, got, errors, true, allowed)
        if left:
            self._check_derived(result, points, places, gaps, allowed)
        if self.kind != "delay":
            self._check_derivatives(result, points[:, 0], true, places, gaps)
        if not self.large:
            self._check_events(result, got, errors)

    def _everywhere(self):
        result = ep.chebyshev(
            self.problem.family, (0, 1), self.tolerance, everywhere=True, **self.options
        )
        points = np.r_[self._points(), np.linspace(0, 1, 41)[:, None]]
        true = np.array([self.problem.values(*point) for point in points])
        got, errors = wide(result(*points.T)).T, result.error_at(*points.T).astype(float).T
        for k, chosen in enumerate(wide(result.chosen(*points.T)).T):
            held = ~np.isnan(got[k])
            if held.any():
                self._match(got[k, held], errors[k, held], true[k], points[k])
            slack = np.r_[errors[k, held], self.tolerance * abs(got[k, held]) / 16, 0]
            self._check_selection(chosen[~np.isnan(chosen)], slack, true[k], points[k])
        allowed = self.tolerance * np.nanmax(abs(got))
        for branch in range(len(result)):
            self._check_labels(result, got[:, [branch]], errors[:, [branch]], true, allowed)

    def _elsewhere(self):
        place = self.rng.choice([1, 0.5, 0.390625])
        if "within" in self.options:
            centre = self.options.pop("within")[0]
            self.options |= {"near": centre, "count": 1}
        result = ep.chebyshev(
            self.problem.family, (0, 1), self.tolerance, choose_at=place, **self.options
        )
        got, errors, true, _, _, allowed = self._judge(result, np.r_[[[place]], self._points()])
        self._check_labels(result, got, errors, true, allowed)

    def _check_labels(self, result, got, errors, true, allowed):
        """Each branch stays with one eigenvalue, or with one block if its two may pass."""
        free = self.problem.interchangeable(allowed)
        if free is None or any(own.kind == "GuessedLabels" for own in result.diagnostics):
            return
        slack = np.array([self._slack(own) for own in true])
        is_off = abs(got[:, :, None] - true[:, None]) > errors[:, :, None] + slack[:, None]
        is_off &= ~free | is_off[:, :, np.arange(len(free)) ^ 1]
        cost = is_off.any(0)
        assert not cost[linear_sum_assignment(cost)].any(), "a branch changes its label"

    def _check_derived(self, result, points, places, gaps, allowed):
        size = self.problem.left.shape[0]
        operator = sixteenths(self.rng, size, size)
        clear = gaps > 1024 * allowed
        for branch in np.flatnonzero(clear.any(0)):
            expectation = result.expectation(operator, branches=[branch])
            for k in np.flatnonzero(clear[:, branch])[::3]:
                true = self.problem.projector(places[k, branch], *points[k])
                right, left = (
                    wide(vectors(*points[k], branches=[branch])).astype(complex)
                    for vectors in (result.vectors, result.left_vectors)
                )
                norm, error = np.linalg.norm(true), float(result.error_at(*points[k]).max())
                relative = max(max(allowed, error) / float(gaps[k, branch]), self.tolerance)
                bound = VECTORS * relative * norm * max(norm, 1)
                off = np.linalg.norm(right @ left.conj().T - true)
                assert off <= bound, f"v·wᴴ is off by {off:.1e} at {points[k]}, over {bound:.1e}"
                off = abs(wide(expectation(*points[k]))[0] - np.trace(operator @ true))
                bound *= np.linalg.norm(operator, 2)
                assert off <= bound, f"an expectation is off by {off:.1e} at {points[k]}"

    def _check_derivatives(self, result, mus, true, places, gaps):
        """Against differences of the closed forms at two steps, whose change bounds their error."""
        for k in range(2, 6):
            slopes = []
            for step in (2.0**-24, 2.0**-23):
                sides = [self.problem.values(mus[k] + x) for x in (step, -step)]
                near = [own[abs(own - true[k][:, None]).argmin(1)] for own in sides]
                slopes.append((near[0] - near[1]) / (2 * step))
            for branch in np.flatnonzero(
                gaps[k] > 2**-6 + 4 * result.error_at(mus[k]).astype(float)
            ):
                got = wide(result.derivative(mus[k], branches=[branch]))[0]
                error = float(result.error_at(mus[k], derivative=1, branches=[branch])[0])
                slope, rough = (own[places[k, branch]] for own in slopes)
                slack = abs(slope - rough) + self._slack(true[k])[places[k, branch]] * 2**24
                off = abs(got - slope)
                assert off <= error + slack, f"a slope is off by {off:.1e} at {mus[k]}: {error:.1e}"

    def _check_events(self, result, got, errors):
        """Between two points on opposite sides of a level there is an event, and each is true."""
        mus = np.sort(np.r_[np.linspace(0, 1, 65), np.ravel(self.problem.special[:12])])
        values, errors = wide(result(mus)), 4 * result.error_at(mus).astype(float)
        level = float(got[2, 0].real)
        signals = [(values[0].real - level, errors[0], result.meetings(level, branches=[0]))]
        signals.append(
            (values[-1].real, errors[-1], result.stability_events(branches=[len(result) - 1]))
        )
        signals = [(*own[:2], [float(event.mu) for event in own[2]]) for own in signals]
        if self.problem.hermitian and len(result) > 1:
            found = result.crossings(0, 1)
            signals.append(
                ((values[0] - values[1]).real, errors[0] + errors[1], found.astype(float))
            )
            for mu in found:
                gap, error = abs(np.diff(wide(result(mu))[:2])[0]), float(result.error)
                slope = abs(np.diff(wide(result.derivative(mu * (1 - 2**-20)))[:2])[0])
                assert gap <= 8 * error + 64 * (1 + slope) * self._epsilon, f"no crossing at {mu}"
        for signal, band, events in signals:
            clear = np.flatnonzero(abs(signal) > band + 64 * self._epsilon)
            for a, b in zip(clear, clear[1:], strict=False):
                is_seen = any(mus[a] <= mu <= mus[b] for mu in events)
                assert is_seen or signal[a] * signal[b] > 0, f"no event in {mus[a], mus[b]}"

    @property
    def _epsilon(self):
        return max(2.0 ** (1 - BITS[self.precision]), REFERENCE)

    def _box(self):
        left = self.is_linear and self.rng.random() < 0.3 and not self.large
        result = ep.chebyshev(
            self.problem.family, [(0, 1)] * 2, self.tolerance, left=left, **self.options
        )
        points = self._points()
        _, _, _, places, gaps, allowed = self._judge(result, points)
        if left:
            self._check_derived(result, points, places, gaps, allowed)

    def _series(self):
        """At the centre and a step away, against the error that it states there."""
        series = ep.taylor(self.problem.family, 0, 6, skip_defective=True, **self.options)
        if not len(series):
            return
        for mu in (0.0, 2.0**-20, 2.0**-8):
            got, errors = wide(series(mu, extrapolate=True)), series.error_at(mu).astype(float)
            true = self.problem.values(mu)
            self._match(got, errors, true, mu)
            if mu == 0 and not any(group.defective for group in series.groups):
                self._check_selection(got, errors, true, mu)


def wide(values):
    """In long doubles, with the digits that mpmath numbers have beyond doubles."""
    high = values.astype(complex)
    if values.dtype != object:
        return high.astype(np.clongdouble)
    # Outside its spans a branch is NaN.
    with np.errstate(invalid="ignore"):
        return high.astype(np.clongdouble) + (values - high).astype(complex)


def main(first, last):
    counts = Counter()
    for seed in range(first, last):
        case, start, verdict = Case(seed), time.perf_counter(), ("right", "")
        try:
            case.run()
        except AssertionError as fault:
            verdict = "wrong", fault
        except ep.Error as error:
            verdict = "panic" if error.kind == "Internal" else "refused", f"{error.kind}: {error}"
        counts[verdict[0]] += 1
        if verdict[0] != "right":
            print(
                f"{seed} {verdict[0]} in {time.perf_counter() - start:.1f} s: {case}: {verdict[1]}"
            )
    print(dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
