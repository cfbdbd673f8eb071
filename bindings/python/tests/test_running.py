"""Threads, signals, exceptions and the progress bar."""

import multiprocessing
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from models import VEERING, X, Z, distance, symmetric

import eigenpath as ep
from eigenpath import _native, mu
from eigenpath._host import PATIENT, QUICK
from eigenpath._result import Question


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), ep.Error("mine", "NotHermitian")])
@pytest.mark.parametrize("good_calls", [0, 7])
def test_a_callables_exception_arrives_unchanged(error: Exception, good_calls: int) -> None:
    threads = []

    def assemble(x: float) -> np.ndarray:
        threads.append(threading.get_ident())
        if len(threads) == good_calls + 1:
            raise error
        return Z + x * X

    with pytest.raises(type(error)) as caught:
        ep.chebyshev(assemble, (0, 1))
    assert caught.value is error and caught.traceback[-1].name == "assemble"
    assert threads == [threading.get_ident()] * (good_calls + 1)


def test_a_callable_may_use_the_package() -> None:
    curves = ep.chebyshev(lambda x: np.diag(ep.taylor(VEERING, x, 0)(x)), (0, 1), 1e-6)
    assert distance(curves(0.75), [-1.25, 1.25]) < 2e-6


# Each runs for minutes at least. The signal comes from a thread, which needs the GIL to send it.
ENDLESS = {
    "taylor": "ep.taylor(big + ep.mu * big.T, order=300, precision='dd')",
    "sweep": "ep.chebyshev(big + ep.mu * big.T, (0, 1), precision='dd')",
    "small sweep": "ep.chebyshev(small * ep.sin(1e5 * ep.mu) + np.diag(range(12)), (0, 1))",
}


@pytest.mark.parametrize("name", ENDLESS)
def test_ctrl_c(name: str) -> None:
    program = f"""
import signal, threading, numpy as np, eigenpath as ep
signal.signal(signal.SIGINT, signal.default_int_handler)
big = np.random.default_rng(1).normal(size=(300, 300))
small = (big + big.T)[:12, :12]
threading.Timer(0.3, signal.raise_signal, [{int(signal.SIGINT)}]).start()
try:
    {ENDLESS[name]}
except KeyboardInterrupt:
    print(ep.taylor(ep.mu + 2, order=1)(1))
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    assert (run.stdout.strip(), run.stderr, run.returncode) == (b"[3.]", b"", 0)


def lowest(size: int) -> float:
    family = symmetric(size, 1) + mu * np.eye(size)
    return float(ep.chebyshev(family, (0, 1), 1e-6, values_only=True)(0).min())


def test_threads() -> None:
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lowest, [3, 26, 26])) == [lowest(3), lowest(26), lowest(26)]


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_fork_after_a_solve() -> None:
    expected = [lowest(16), lowest(26)]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(lowest, [16, 26]).get(60) == expected


def test_progress(capsys: pytest.CaptureFixture[str]) -> None:
    ep.chebyshev(VEERING, (0, 1))
    assert capsys.readouterr() == ("", "")
    ep.chebyshev(VEERING, (0, 1), progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "  0%" in err and "100%" in err and err.endswith("\n")


@pytest.mark.parametrize("host", [QUICK, PATIENT])
def test_a_panic_becomes_an_error(host: object) -> None:
    handle: _native.Handle = ep.taylor(VEERING)._handle
    numbers_of_no_width = (b"", 0, False)
    with pytest.raises(ep.Error, match="has a fault") as caught:
        handle.ask(Question("values", [0], numbers_of_no_width), host)
    assert caught.value.kind == "Internal"
