"""Time the `expand` example beside its peers in one run, and print the table as Markdown.

Run it through benches/compare.sh. Arguments select sections: sweeps taylor general chebyshev
models sparse ratios memory. EXPAND names another binary, and ROUNDS the number of turns.
"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

# These must be set before NumPy loads its BLAS.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import peers
import scipy.io
import scipy.sparse
import scipy.sparse.linalg
from peers import Matrix

ROOT = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
EXPAND = Path(os.environ.get("EXPAND", TARGET / "release/examples/expand"))
INPUTS = TARGET / "bench-inputs"
ROUNDS = int(os.environ.get("ROUNDS", "5"))


def best_time(work: Callable[[], object]) -> float:
    """The rule of `expand --time`: the best of at least 3 runs and 0.5 s."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < 0.5:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def files(name: str, matrices: Callable[[], list[Matrix]]) -> list[str]:
    folder = INPUTS / name
    if not folder.exists():
        unfinished = folder.with_suffix(".part")
        unfinished.mkdir(parents=True, exist_ok=True)
        for k, matrix in enumerate(matrices()):
            scipy.io.mmwrite(unfinished / f"{k:03}.mtx", matrix, symmetry="general")
        unfinished.rename(folder)
    return sorted(map(str, folder.iterdir()))


def cloud(n: int, order: int) -> list[str]:
    return files(f"cloud-{n}-{order}", lambda: peers.point_cloud(n, order))


class Refused(Exception):
    """`expand` failed, with this message."""


def expand(words: str, inputs: list[str], threads: int = 1) -> tuple[str, float]:
    """Standard error, and the peak memory in MiB."""
    command = ["/usr/bin/time", "-f", "%M", str(EXPAND), *words.split(), *inputs]
    environment = {**os.environ, "RAYON_NUM_THREADS": str(threads)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise Refused(done.stderr.partition("\n")[0])
    messages, _, kibibytes = done.stderr.strip().rpartition("\n")
    return messages, int(kibibytes) / 1024


def ours(words: str, inputs: list[str], threads: int = 1) -> float:
    return float(expand(f"{words} --time", inputs, threads)[0].rpartition("seconds:")[2])


def taylor(n: int, order: int, options: str = "", threads: int = 1) -> float:
    return ours(f"taylor --at 0 --order {order} {options}", cloud(n, order), threads)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.5 else f"{1e3 * seconds:.3g} ms"


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


refusals: list[str] = []


def race(
    case: str, peer: str, us: Callable[[], float], them: Callable[[], float], products: int = 0
) -> None:
    """The sides take turns, so that a busy spell hits both. Each side's median is reported."""
    try:
        turns = [(us(), them()) for _ in range(ROUNDS)]
    except Refused as refusal:
        row(case, str(refusal), peer, "", "", "")
        refusals.append(case)
        return
    own, other = (statistics.median(times) for times in zip(*turns, strict=True))
    share = f"{products / own / peak():.0%}" if products else ""
    row(case, duration(own), peer, duration(other), f"{other / own:.3g}×", share)


@cache
def peak() -> float:
    """Multiply-adds a second of OpenBLAS's matrix product."""
    a, b, product = np.ones((3, 512, 512))
    return 512**3 / best_time(lambda: np.matmul(a, b, out=product))


SWEEP_POINTS = 200


def sweeps_section() -> None:
    def case(name: str, family: list[Matrix], count: int | None = None) -> None:
        words = f"chebyshev --from 0 --to 1 --tol 1e-8 --points {SWEEP_POINTS}"
        words += f" --near 0 --count {count}" if count else ""
        words += " --sparse" if scipy.sparse.issparse(family[0]) else ""
        inputs = files(name, lambda: family)
        # Every solve of a large model costs the same, so a few stand for all.
        step = 40 if count else 1
        mus = np.linspace(0, 1, SWEEP_POINTS)[::step]
        race(
            f"Sweep `{name}`",
            f"{SWEEP_POINTS} solves, matched",
            lambda: ours(words, inputs),
            lambda: step * best_time(lambda: peers.follow_modes(family, mus, count)),
        )

    case("veering-12", peers.random_symmetric(12))
    case("veering-100", peers.random_symmetric(100))
    case("flutter-40", peers.coupled_levels(40))
    case("dense-900", [term.toarray() for term in peers.membrane(30)], 6)
    case("sparse-40000", peers.membrane(200), 6)
    case("wind-10000", peers.membrane(100, wind=4), 6)


def model(case: str, inputs: list[str]) -> float:
    command = ["cargo", "bench", "--quiet", "--features", "sparse", "--bench", "models", "--"]
    environment = {**os.environ, "RAYON_NUM_THREADS": "1"}
    done = subprocess.run(
        [*command, case, *inputs], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise Refused(done.stderr.partition("\n")[0])
    return float(done.stdout)


def models_section() -> None:
    """Nonlinear in λ, and several parameters. A few solves of a large model stand for all."""
    rotor, sheet = peers.spinning_membrane(100), peers.loaded_membrane(200)
    race(
        "Gyroscopic, 8 modes of 20 000",
        f"{SWEEP_POINTS} calls of `eigs`",
        lambda: model("rotor", files("rotor", lambda: rotor)),
        lambda: SWEEP_POINTS * best_time(lambda: peers.whirl_modes(rotor, 0.5, 16)),
    )
    middle = sheet[0] + 0.5 * (sheet[1] + sheet[2])
    for kept in ("vectors", "values"):
        race(
            f"6 sheets of 40 000, {kept}",
            "900 calls of `eigsh`",
            partial(model, f"sheets-{kept}", files("sheets", lambda: sheet)),
            lambda: 900 * best_time(lambda: scipy.sparse.linalg.eigsh(middle, k=6, sigma=0)),
        )
    terms = peers.complex_hermitian(64, 11)
    inputs = files("hermitian-64", lambda: terms)
    race(
        "Three parameters, n = 64, order 6",
        "Pymablock",
        lambda: model("taylor-6", inputs[:4]),
        lambda: best_time(lambda: peers.pymablock_several(terms[:4], 6)),
    )
    race(
        "Ten parameters, n = 64, order 2",
        "Our 66 terms in one",
        lambda: model("taylor-2", inputs),
        lambda: model("taylor-65", inputs[:2]),
    )


TAYLOR_PEERS: dict[str, Callable[[list[Matrix]], object]] = {
    "NumPy": peers.symmetric_recurrence,
    "Pymablock": peers.pymablock_series,
    "Arb": peers.arb_floor,
}


def taylor_section() -> None:
    def case(kind: str, peer: str, n: int, order: int, options: str = "") -> None:
        a = peers.point_cloud(n, order)
        race(
            f"{kind}, n = {n}, p = {order}",
            peer,
            lambda: taylor(n, order, options),
            lambda: best_time(lambda: TAYLOR_PEERS[peer](a)),
            0 if options else peers.products(order) * n**3,
        )

    for n in (8, 64, 256):
        case("f64", "NumPy", n, 7)
    case("f64", "Pymablock", 256, 20)
    case("f64, values only", "NumPy", 256, 20, "--values-only")
    case("`Mp<256>`", "Arb", 8, 40, "--precision mp256")
    case("`Mp<256>`", "Arb", 64, 7, "--precision mp256")


def general_section() -> None:
    a = list(np.random.default_rng(1).standard_normal((8, 256, 256)))
    inputs = files("general-256", lambda: a)
    race(
        "f64 non-symmetric, n = 256, p = 7",
        "NumPy `eig`",
        lambda: ours("taylor --at 0 --order 7", inputs),
        lambda: best_time(lambda: peers.general_recurrence(a)),
    )


COLLOCATION = "chebyshev --from 0 --to 0.01 --degree 20 --points 2"


def chebyshev_section() -> None:
    symmetric = peers.point_cloud(256, 1)
    general = list(np.random.default_rng(2).standard_normal((2, 256, 256)))
    nodes = 0.005 * (1 - np.cos(np.pi * np.arange(21) / 20))

    def case(kind: str, a: list[Matrix], solve: Callable[[Matrix], object]) -> None:
        inputs = files(f"line-{kind}", lambda: a)
        race(
            f"Collocation, {kind}, n = 256, degree 20",
            "LAPACK at each node",
            lambda: ours(COLLOCATION, inputs),
            lambda: best_time(lambda: [solve(a[0] + mu * a[1]) for mu in nodes]),
        )

    case("symmetric", symmetric, np.linalg.eigh)
    case("non-symmetric", general, np.linalg.eig)


def ratios_section() -> None:
    """Only ratios, so that no case is given a second time."""

    def case(change: str, after: Callable[[], float], before: Callable[[], float]) -> None:
        row(change, f"{statistics.median(after() / before() for _ in range(ROUNDS)):.3g}×")

    def threads(name: str, run: Callable[[int], float]) -> None:
        case(f"Two threads, {name}", lambda: run(2), lambda: run(1))

    def plain() -> float:
        return taylor(256, 7)

    print()
    row("Change", "Time, relative to before")
    row("---", "---")
    case("`Dd` for `f64`", lambda: taylor(256, 7, "--precision dd"), plain)
    case("With error estimates", lambda: taylor(256, 7, "--errors"), plain)
    case("n = 1024, where n³ predicts 64×", lambda: taylor(1024, 7), plain)
    case(
        "p = 20 for p = 10, where p² predicts 4×", lambda: taylor(256, 20), lambda: taylor(256, 10)
    )
    threads("`Dd`", lambda count: taylor(256, 7, "--precision dd", count))
    threads("`Mp<256>`", lambda count: taylor(256, 7, "--precision mp256", count))
    threads("collocation", lambda count: ours(COLLOCATION, cloud(256, 1), count))


def sparse_section() -> None:
    line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(300, 300))
    laplacian = scipy.sparse.kronsum(line, 1.7 * line, format="csc")
    x = np.linspace(0, 1, 300)
    potential = scipy.sparse.diags(1e-3 * np.add.outer(x**2, np.sin(3 * x)).ravel())
    inputs = files("grid-300", lambda: [laplacian, potential])
    words = "taylor --at 0 --order 20 --sparse --near 0 --count 4"
    race(
        "Sparse, n = 90 000, 4 branches, p = 20",
        "2 calls of `eigsh`",
        lambda: ours(words, inputs),
        lambda: 2 * best_time(lambda: scipy.sparse.linalg.eigsh(laplacian, k=4, sigma=0)),
    )


def memory_section() -> None:
    data = 2 * 8 * 1024**2 * 8 / 2**20
    for center, threads in (("0", 1), ("0", 2), ("0.01", 2)):
        used = expand(f"taylor --at {center} --order 7", cloud(1024, 7), threads)[1]
        print(
            f"\nPeak memory at n = 1024, p = 7, μ₀ = {center}, {threads} thread(s): "
            f"{used:.0f} MiB, {used / data:.2f}× input plus output"
        )


SECTIONS = {
    "sweeps": sweeps_section,
    "models": models_section,
    "taylor": taylor_section,
    "general": general_section,
    "chebyshev": chebyshev_section,
    "sparse": sparse_section,
    "ratios": ratios_section,
    "memory": memory_section,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown sections {sorted(unknown)}; choose from {list(SECTIONS)}")
    print(f"Matrix-product peak: {2e-9 * peak():.1f} GFLOP/s\n")
    row("Case", "Ours", "Peer", "Its time", "Our speed", "Share of peak")
    row(*["---"] * 6)
    for section in [name for name in SECTIONS if name in (sys.argv[1:] or SECTIONS)]:
        SECTIONS[section]()
    sys.exit(f"`expand` failed on: {'; '.join(refusals)}" if refusals else 0)
