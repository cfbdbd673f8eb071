"""Selections along the whole range, and branches that begin and end."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import lambertw

import eigenpath as ep
from eigenpath import lam, mu

X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])


def kinds(result):
    return [own.kind for own in result.diagnostics]


def jaynes_cummings(photons):
    """Its levels are 0 and n ± g·√n, less a half."""
    lower = np.diag(np.sqrt(np.arange(1.0, photons)), 1)
    hop = np.kron(lower, [[0, 1], [0, 0]])
    levels = np.kron(lower.T @ lower, np.eye(2)) + np.kron(np.eye(photons), Z / 2)
    return np.diag(np.diag(levels).round(1)), hop + hop.T


@pytest.mark.parametrize(("photons", "stored"), [(30, np.asarray), (150, sp.csc_array)])
def test_the_lowest_everywhere(photons, stored):
    still, coupling = jaynes_cummings(photons)
    family, mus = stored(still) + mu * stored(coupling), np.linspace(0, 3, 61)
    curves = ep.chebyshev(family, (0, 3), 1e-9, lowest=3, everywhere=True)
    n = np.arange(photons)[:, None]
    levels = n - 0.5 - mus * np.sqrt(n)
    true = np.sort(np.r_[levels, (n - 0.5 + mus * np.sqrt(n))[1:]], axis=0)[:3]
    assert abs(curves.chosen(mus) - true).max() <= curves.error + 1e-14 <= 4e-9
    # Each branch is one straight line, and has values on its spans only.
    for values, spans in zip(curves(mus), curves.spans, strict=True):
        inside = np.any([(low <= mus) & (mus <= high) for low, high in spans], axis=0)
        assert (np.isnan(values) == ~inside).all()
        assert abs(np.diff(values[inside], 2)).max(initial=0) < 1e-8
    again = pickle.loads(pickle.dumps(curves))
    assert again.spans == curves.spans and (again.chosen(mus) == curves.chosen(mus)).all()

    plain = ep.chebyshev(family, (0, 3), 1e-9, lowest=3)
    (note,) = plain.diagnostics
    first = 1 / (1 + np.sqrt(2))
    assert note.kind == "Overtaken" and "everywhere" in note.message
    assert first - 0.3 < note.range[0] <= first
    with pytest.raises(ep.Error, match="everywhere"):
        plain.chosen(3)


@pytest.mark.parametrize(("size", "stored"), [(8, np.asarray), (300, sp.csc_array)])
def test_a_level_that_dips_between_the_nodes(size, stored):
    spot = np.diag(np.eye(size)[5])
    dip = 4000 * (mu - 0.437) ** 2 - 5.01
    family = stored(np.diag(np.arange(size) * 1.0)) + dip * stored(spot)
    curves = ep.chebyshev(family, (0, 1), lowest=1, everywhere=True)
    assert len(curves) == 2 and np.allclose(curves.chosen([0.4, 0.437, 0.5]), [[0, -0.01, 0]])


def test_choosing_at_another_place():
    still, coupling = jaynes_cummings(12)
    for place in (2.5, 3):
        curves = ep.chebyshev(still + mu * coupling, (0, 3), lowest=3, choose_at=place)
        n = np.argsort(np.arange(12) - place * np.sqrt(np.arange(12)))[:3, None]
        mus = np.linspace(0, 3, 13)
        assert np.allclose(curves(mus), n - 0.5 - mus * np.sqrt(n))
        assert curves.residual(mus).max() < 1e-9
        assert abs(np.diff(curves.vectors(mus[1:]))).max() < 1e-6


def test_choosing_at_another_place_in_a_delay_equation():
    family = lam + mu * ep.exp(-lam)
    curves = ep.chebyshev(family, (0.5, 3), highest=2, choose_at=2, left=True)
    for gain in (0.5, 1.3, 2, 3):
        assert np.allclose(curves(gain), lambertw(-gain, [-1, 0]))
        slope = (1 + curves(gain)) * curves.vectors(gain)[0]
        assert np.allclose(curves.left_vectors(gain)[0].conj() * slope, 1)


def test_every_switch_of_a_delay_equation():
    family = lam**2 + 0.1 * lam + 1 + 0.3 * ep.exp(-mu * lam)
    true = []
    for square in np.roots([1, -1.99, 0.91]):
        w = np.sqrt(square)
        first = -np.angle(square - 1 - 0.1j * w) % (2 * np.pi)
        true += [x for x in (first + 2 * np.pi * np.arange(5)) / w if x < 20]
    curves = ep.chebyshev(family, (0, 20), highest=4, everywhere=True)
    assert np.allclose(curves.stability_changes(), np.sort(true), atol=1e-8)
    assert np.isnan(curves.chosen(0)).sum() == 2 and np.isfinite(curves.chosen(0.01)).all()

    plain = ep.chebyshev(family, (0, 20), highest=2)
    assert "Overtaken" in kinds(plain)
    with pytest.warns(ep.AccuracyWarning, match="may not be complete"):
        plain.stability_changes()


def test_a_neutral_equation_needs_a_region():
    with pytest.raises(ep.InputError, match="within"):
        ep.chebyshev(lam * (1 + 2 * ep.exp(-lam)) + mu, (1, 2), highest=2)


def test_roots_that_pass_through_a_disc():
    family = np.diag([-2.0, 0.2, 3]) + mu * np.diag([1.0, 0, -1])
    for stated in (family, (lam * np.eye(3) - family) * ep.exp(lam / 9)):
        curves = ep.chebyshev(stated, (0, 6), within=(0, 0.5), everywhere=True)
        for x, true in [(0, [0.2]), (1.7, [-0.3, 0.2]), (2.9, [0.1, 0.2]), (5, [0.2])]:
            found = curves.chosen(x)
            assert np.allclose(found[~np.isnan(found)], true)


@pytest.mark.parametrize(("size", "stored"), [(6, np.asarray), (200, sp.csc_array)])
def test_modes(size, stored):
    """A free chain, whose stiffness grows by 1 + μ."""
    links = np.eye(size - 1, size, 1) - np.eye(size - 1, size)
    stiffness, one = stored(links.T @ links * size**2), stored(np.eye(size))
    family = lam**2 * one + (1 + mu + lam / 1000) * stiffness
    squares = (2 * size * np.sin(np.pi * np.arange(1, 4) / (2 * size))) ** 2
    true = -squares / 2000 + 1j * np.sqrt(1.5 * squares - (squares / 2000) ** 2)
    assert np.allclose(ep.chebyshev(family, (0, 1), 1e-8, modes=3)(0.5), true)
    assert np.allclose(np.sort(ep.taylor(family, 0.5, 2, modes=3)(0.5).imag), true.imag)


def test_all_the_modes_of_a_rational_problem():
    curves = ep.chebyshev(lam**2 + 1 + mu * lam / (lam + 1), (0.1, 2), 1e-8, modes=1)
    assert np.isclose(curves(2)[0], max(np.roots([1, 1, 3, 1]), key=np.imag))


def test_lowest_on_oscillations_names_modes():
    curves = ep.chebyshev(
        lam**2 * np.eye(3) + np.diag([1, 4, 9]) + mu * np.eye(3), (0, 1), lowest=2
    )
    assert "modes" in curves.diagnostics[-1].message
    with pytest.raises(ep.InputError, match="lowest"):
        ep.chebyshev(X + mu * Z, (0, 1), modes=1)


def test_a_mode_that_is_overdamped_at_first():
    family = lam**2 * np.eye(2) + lam * np.diag([2, 0]) + np.diag([0, 9]) + mu * np.diag([1, 0])
    curves = ep.chebyshev(family, (0.3, 3), modes=1, everywhere=True)
    assert np.allclose(curves.chosen([0.5, 1.01, 2]), [[3j, -1 + 0.1j, -1 + 1j]])


@pytest.mark.parametrize(("size", "stored"), [(9, np.asarray), (300, sp.csc_array)])
def test_the_least_positive_buckling_factors(size, stored):
    loads = (-1.0) ** np.arange(size) / (1 + np.arange(size))
    stiffness = (1 + mu) * stored(np.eye(size))
    curves = ep.chebyshev(stiffness, (0, 1), mass=stored(np.diag(loads)), lowest=2, above=0)
    assert np.allclose(curves(0.5), [1.5, 4.5])


def test_a_load_that_changes_sign_leaves_no_gap():
    """Higher buckling factors pass through infinity, beside a chosen one that is smooth."""
    stiffness = np.array([[192, 0, -96, 24], [0, 16, -24, 4], [-96, -24, 96, -24], [24, 4, -24, 8]])
    root, tip = np.zeros((2, 4, 4))
    root[:2, :2] = [[144, -6], [-6, 4]]
    tip[:] = [[144, 6, -144, 6], [6, 4, -6, -1], [-144, -6, 144, -6], [6, -1, -6, 4]]
    load = (root - tip) / 60 + mu * ((root + tip) / 60)
    curves = ep.chebyshev(stiffness, (-0.5, 1.5), mass=load, lowest=1, above=0)
    expected = 1 / np.linalg.eigvals(np.linalg.solve(stiffness, root / 30)).real.max()
    assert np.isclose(curves(1)[0], expected) and curves.solves < 500


def test_two_real_roots_with_nearly_one_vector_are_passed():
    rng = np.random.default_rng(41)
    a, b = rng.normal(size=(2, 3, 3))
    family = (lam + 1) * np.eye(3) - a - ep.exp(-mu * lam) * b
    curves = ep.chebyshev(family, (0.1, 0.11), near=-23, choose_at=0.11, budget=5000)
    singular = np.linalg.svd(family(0.1, lam=curves(0.1)[0]), compute_uv=False)
    assert singular[-1] < 1e-9 * singular[0] and "Fallback" not in kinds(curves)


def test_the_rightmost_roots_of_a_stiff_delay_equation():
    """Diffusion makes the matrix large, but leaves the roots on the right small."""
    rates = np.array([1, 1e4, 1e7])
    family = lam * np.eye(3) + np.diag(rates) + ep.exp(-mu * lam) * np.eye(3)
    curves = ep.chebyshev(family, (1, 2), 1e-8, highest=2)
    assert np.isclose(max(curves(2), key=np.imag), -1 + lambertw(-2 * np.exp(2)) / 2)


def test_a_pole_parts_a_branch_in_two_spans():
    with pytest.warns(ep.AccuracyWarning, match="pole at μ = 0.3"):
        curves = ep.chebyshev(
            np.diag([1, 2]) + mu * 0 * X, (0, 1), 1e-9, mass=[[mu - 0.3, 0], [0, 1]]
        )
    (left, right), whole = curves.spans
    assert whole == [(0, 1)] and 0.2999 < left[1] < 0.3 < right[0] < 0.3001
    mus = np.array([0, 0.2, 0.299, 0.301, 0.6, 1])
    assert np.allclose(curves(mus), [1 / (mus - 0.3), 2 + 0 * mus], rtol=1e-8)
    assert np.isnan(curves(0.3)[0]) and np.isnan(curves.vectors(0.3)[:, 0]).all()
    assert np.isclose(curves(0.3)[1], 2)


def test_a_root_that_comes_in_from_infinity():
    with pytest.warns(ep.AccuracyWarning, match="pole at μ = 0"):
        curves = ep.chebyshev(mu * lam**2 + lam + 1, (0, 0.2), 1e-9)
    mus = np.array([1e-4, 0.01, 0.2])
    root = np.sqrt(1 - 4 * mus)
    assert np.allclose(curves(mus), [-(1 + root) / (2 * mus), -2 / (1 + root)], rtol=1e-8)
    assert np.isnan(curves(0)[0]) and np.isclose(curves(0)[1], -1)


def test_a_branch_ends_at_a_cutoff():
    """√λ = 1 − μ has a root up to μ = 1, and the other level goes on."""
    family = (
        ep.sqrt(lam) * np.diag([1, 0]) + (mu - 1) * np.diag([1, 0]) + (lam - 1.2) * np.diag([0, 1])
    )
    with pytest.warns(ep.AccuracyWarning, match="singularity"):
        curves = ep.chebyshev(family, (0.5, 2), near=1.1, count=2)
    assert np.allclose(curves(0.9), [0.01, 1.2]) and 0.999 < curves.spans[0][-1][1] <= 1
    assert np.isnan(curves(1.5)[0]) and np.isclose(curves(1.5)[1], 1.2)


def test_a_branch_passes_a_removable_pole():
    family = (lam - mu) * np.diag([1, 0]) + (lam - 5 + 1 / (lam - 1)) * np.diag([0, 1])
    curves = ep.chebyshev(family, (0, 1.2), near=0, count=1)
    mus = np.linspace(0, 1.2, 25)
    assert np.allclose(curves(mus), mus) and curves.spans == [[(0, 1.2)]]


def test_removable_singularities_take_their_limits():
    for interval in [(0, 2), (-1, 1)]:
        curves = ep.chebyshev(ep.sin(mu) / mu * Z + X, interval)
        assert np.allclose(curves([0, 1])[1], np.hypot(np.sinc([0, 1 / np.pi]), 1), rtol=1e-11)
    assert np.allclose(ep.taylor(ep.sin(mu) / mu, 0, 4).coefficients, [1, 0, -1 / 6, 0, 1 / 120])
    # A term that depends on the direction alone, on a path from the centre of the zone.
    x, y = ep.parameters(2)
    family = (x / ep.sqrt(x**2 + y**2) * X + (1 + x) * Z).along(3 * mu, 4 * mu)
    assert np.allclose(ep.chebyshev(family, (0, 1))([0, 1])[1], np.hypot(0.6, [1, 4]), rtol=1e-9)


def test_a_problem_that_is_singular_on_a_stretch_is_refused():
    with pytest.raises(ep.Error, match="singular"):
        ep.chebyshev(ep.sqrt(1 - mu) * Z + X, (0, 2))


def test_the_rightmost_of_a_sparse_family_far_off_the_axis():
    """A Hopf pair at the height 40 overtakes real eigenvalues."""
    decay = sp.diags_array(-np.arange(1.0, 131))
    still = sp.block_diag([decay, [[-0.5, 40], [-40, -0.5]]], "csc")
    growth = sp.block_diag([0 * decay, np.eye(2)], "csc")
    curves = ep.chebyshev(still + mu * growth, (0, 1), 1e-8, highest=2)
    assert np.allclose(curves(1), [0.5 - 40j, 0.5 + 40j])
    curves = ep.chebyshev(still + mu * growth, (-1, 1), 1e-8, highest=3, everywhere=True)
    assert np.allclose(curves.stability_changes(), [0.5])


def test_stability_in_each_sense():
    turn = ep.chebyshev(mu * np.array([[0.6, 0.8], [-0.8, 0.6]]), (0.5, 2))
    assert np.allclose(turn.stability_changes(unstable="outside"), [1])
    wave = ep.chebyshev(lam - 1 - 1j * (mu - 0.4), (0, 1))
    assert np.allclose(wave.stability_changes(unstable="upper"), [0.4])
    assert wave.stability_events(unstable="lower")[0].direction == "falling"
    with pytest.raises(ep.InputError, match="outside"):
        wave.stability_changes(unstable="left")


def test_neutral_curves():
    x, y = ep.parameters(2)
    for radius in (0.5, 0.004):
        growth = radius**2 - (x - 0.11) ** 2 - (y - 0.23) ** 2
        sheets = ep.chebyshev([[growth, 1], [-1, growth]], [(-1, 1)] * 2, 1e-10)
        (curve,) = sheets.neutral_curves()
        assert curve.shape[1] >= 100 and (curve[:, 0] == curve[:, -1]).all()
        assert abs(np.hypot(*(curve.T - [0.11, 0.23]).T) - radius).max() < 1e-9 / radius
        assert np.hypot(*np.diff(curve)).max() < radius / 4
    assert sheets.plot(kind="neutral").lines and sheets.plot().lines
    # Undamped, it flutters where x·y > 1/4.
    sheets = ep.chebyshev(lam**2 * np.eye(2) + [[1, x], [-y, 2]], [(0.1, 1)] * 2)
    (curve,) = sheets.neutral_curves()
    assert np.allclose(curve[0] * curve[1], 0.25, atol=1e-6)


def test_the_stability_chart_of_a_delay_equation():
    gain, delay = ep.parameters(2)
    family = lam + gain * ep.exp(-lam * delay)
    (curve,) = ep.chebyshev(family, [(1, 2), (1, 1.4)], 1e-6, highest=2).neutral_curves()
    assert np.allclose(curve[0] * curve[1], np.pi / 2, atol=1e-4)


def spin(x, y, z):
    return ep.Family([[z, x - 1j * y], [x + 1j * y, -z]])


@pytest.mark.parametrize("height", [0.7, 0.01])
def test_the_berry_phase_is_half_the_solid_angle(height):
    """The loop passes the degenerate point at a distance of about `height`."""
    curves = ep.chebyshev(spin(1 + ep.cos(mu), ep.sin(mu), height), (0, 2 * np.pi))
    mus = (np.arange(40_000) + 0.5) * 2 * np.pi / 40_000
    true = np.mean(1 - height / np.hypot(2 * np.cos(mus / 2), height)) * np.pi / 2
    assert np.allclose([curves.berry_phase(0), curves.berry_phase(1)], [true, -true], atol=1e-8)
    assert abs(curves.berry_phase([0, 1])) < 1e-10
    # The connection is smooth on each piece, so Gauss's rule gives the same.
    nodes, weights = np.polynomial.legendre.leggauss(30)
    phase = -np.angle(np.vdot(curves.vectors(2 * np.pi)[:, 0], curves.vectors(0)[:, 0]))
    for low, high in curves.pieces:
        at = (low + high + (high - low) * nodes) / 2
        connection = 1j * np.sum(curves.vectors(at)[:, 0].conj() * curves.vectors(at, 1)[:, 0], 0)
        phase += connection.real @ weights * (high - low) / 2
    assert abs(np.exp(1j * phase) - np.exp(1j * true)) < 1e-8


def test_a_closed_gap_is_refused_with_its_place():
    curves = ep.chebyshev(spin(1 + ep.cos(mu), ep.sin(mu), 0), (0, 2 * np.pi))
    with pytest.raises(ep.InputError, match="closes at μ = 3.14"):
        curves.berry_phase(0)
    with pytest.raises(ep.InputError, match="ends"):
        ep.chebyshev(X + mu * Z, (0, 1)).berry_phase(0)


@pytest.mark.parametrize(("mass", "number"), [(1, -1), (-1, 1), (3, 0), (1.999, -1), (2, None)])
def test_chern_numbers(mass, number):
    x, y = ep.parameters(2)
    family = spin(ep.sin(x), ep.sin(y), mass + ep.cos(x) + ep.cos(y))
    sheets = ep.chebyshev(family, [(0.1, 0.1 + 2 * np.pi)] * 2, 1e-7)
    if number is None:
        with pytest.raises(ep.InputError, match=r"closes at μ = \(3.14\d*, 3.14"):
            sheets.chern_number(0)
    else:
        assert (sheets.chern_number(0), sheets.chern_number(1)) == (number, -number)
    assert sheets.chern_number([0, 1]) == 0
    if mass == 1:
        grid = 0.1 + np.arange(24) * 2 * np.pi / 24
        flux = sheets.berry_curvature(grid[:, None], grid)[0, 0, 1].mean() * 2 * np.pi
        assert abs(flux - number) < 1e-3
