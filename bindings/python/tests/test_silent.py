"""Nothing changes a model, a file or the user's settings in silence."""

import os
import pickle
import resource
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import scipy.sparse as sp

import eigenpath as ep
from eigenpath import lam, mu

X, UPPER = np.array([[0.0, 1], [1, 0]]), np.array([[1.0, 2], [0, 3]])


@pytest.mark.parametrize("part", [np.real, np.imag, np.conj])
@pytest.mark.parametrize("formula", [lambda x: np.exp(1j * x), lambda x: np.sqrt(x - 2 + 0j)])
def test_the_parts_of_a_formula_are_those_of_its_value(part, formula):
    family = part(formula(mu) * (UPPER + 1j * X))
    expected = part(formula(0.3) * (UPPER + 1j * X))
    assert np.allclose(family(0.3), expected)
    assert np.allclose((part(formula(mu)) * X)(0.3), part(formula(0.3)) * X)
    found = ep.chebyshev(family, (0.2, 0.4))(0.3)
    assert np.allclose(np.poly(found), np.poly(expected))


def test_numpy_is_right_or_refuses():
    assert np.array_equal(np.transpose(mu * UPPER)(2), 2 * UPPER.T)
    assert np.array_equal(np.dot(X, mu * UPPER)(2), 2 * X @ UPPER)
    assert np.array_equal(ep.Family(np.block([[mu, 1], [1, -mu]]))(2), [[2, 1], [1, -2]])
    assert np.array_equal((np.polyval([1, 2, 3], mu) * X)(2), 11 * X)
    for function in (np.sum, np.trace, np.triu, np.diag, np.flip, np.linalg.inv):
        with pytest.raises(ep.InputError):
            function(mu * UPPER)
    for function in (np.angle, np.iscomplex, np.any, np.var, lambda x: np.imag(lam * x)):
        with pytest.raises(ep.InputError):
            function(1j * mu)


def test_matrices_keep_their_meaning():
    with pytest.raises(ep.InputError, match="masked"):
        ep.chebyshev(np.ma.array(UPPER, mask=X) * mu, (0, 1))
    with pytest.raises(ep.InputError):
        np.ma.array(UPPER, mask=X) + X * mu
    twice = sp.coo_array(([True, True], ([0, 0], [1, 1])), shape=(2, 2))
    assert np.array_equal((mu * twice)(1).toarray(), twice.toarray())
    assert np.array_equal(((mu * sp.csr_matrix(UPPER)) ** 2)(2).toarray(), 4 * UPPER @ UPPER)
    assert np.array_equal(((mu * sp.csr_array(UPPER)) ** 2)(2), 4 * UPPER**2)
    with pytest.raises(ep.InputError, match="mask"):
        ep.chebyshev(mu * UPPER, (1, 2), branches=[False, True])
    with pytest.raises(ep.InputError, match="mask"):
        ep.chebyshev(mu * UPPER, (1, 2))(1, branches=[False, True])


def test_sparse_long_doubles_keep_their_digits():
    third = np.longdouble(1) / 3
    found = ep.taylor(sp.csr_array(np.diag([third, 1])), 0, 0, precision="dd").coefficients[0, 0]
    assert float(found - 1 / 3) == float(third - 1 / 3)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    path, large = (
        tmp_path / "curves.json",
        ep.chebyshev(np.diag(np.arange(6.0)) + mu * np.ones((6, 6)), (0, 1)),
    )
    ep.chebyshev(mu * X, (1, 2)).save(path)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before), limits[1]))
    try:
        with pytest.raises(OSError):
            large.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before and os.listdir(tmp_path) == [path.name]


def test_no_edited_digit_loads(tmp_path):
    path = tmp_path / "curves.json"
    ep.chebyshev(UPPER + mu * X, (1, 2), 1e-3).save(path)
    text = path.read_text()
    for place in (k for k, letter in enumerate(text) if letter.isdigit()):
        path.write_text(f"{text[:place]}{(int(text[place]) + 1) % 10}{text[place + 1 :]}")
        with pytest.raises(ep.Error):
            ep.load(path)


def test_sizes_are_refused_before_they_are_allocated():
    curves = ep.chebyshev(np.diag(np.arange(40.0)) + mu * np.eye(40), (0, 1))
    chain = sp.eye_array(12_000) * mu
    for call in (
        lambda: curves.vectors(np.zeros(1_000_000)),
        lambda: curves.projector(np.zeros(1_000_000)),
        lambda: ep.chebyshev(chain, (0, 1)),
        lambda: ep.taylor(chain),
    ):
        with pytest.raises(ep.Error, match="above the limit"):
            call()
    assert curves.vectors([]).shape == (40, 40, 0)
    assert curves.vectors(0.5, branches=[]).shape == (40, 0)


def test_the_precision_of_mpmath_is_left_alone(monkeypatch):
    def refuse(*_):
        raise AssertionError("the global precision was set")

    monkeypatch.setattr(mpmath, "workprec", refuse)
    family = ep.Family([["0.1", "1j"], [0, 1]])
    series = ep.taylor(family @ family.H + (mu * "0.3j").conj() * X, 0, 2, precision="dd")
    assert series(0.01j).shape == (2,) and series.sample([0, 0.01]).variance.shape == (2,)


def test_callables_in_threads_restore_the_precision():
    def sweep(_):
        ep.chebyshev(lambda x: time.sleep(1e-4) or [[x]], (0, 1), 1e-3, precision="dd")

    before = mpmath.mp.prec
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(sweep, range(8)))
    assert mpmath.mp.prec == before


def test_an_expectation_pickles():
    x, y = ep.parameters(2)
    for result, point in [
        (ep.chebyshev(np.diag([1.0, -1]) + mu * X, (0, 1)), [0.75]),
        (ep.chebyshev(np.diag([1.0, -1]) + x * y * X, [(0, 1), (0, 1)]), [1, 0.75]),
    ]:
        copy = pickle.loads(pickle.dumps(result.expectation(X)))
        assert np.allclose(copy(*point), [-0.6, 0.6])


@pytest.mark.parametrize("work", ["series", "values"])
def test_an_interrupt_stops_the_work(work):
    family = np.diag(np.arange(8.0)) + ep.sin(mu) * np.ones((8, 8)) / 64
    curves = ep.chebyshev([[mu, 1], [-1, -mu]], (0, 2))
    # A shell's background job starts with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        if work == "series":
            ep.taylor(family, 0, 10_000, precision="dd")
        else:
            curves.derivative(np.linspace(0, 0.9, 4_000_000), 6)
    # Left alone it would run for minutes.
    for _ in range(100):
        before = time.process_time()
        time.sleep(0.1)
        if time.process_time() - before < 0.02:
            return
    raise AssertionError("the work goes on")
