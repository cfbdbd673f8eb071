"""The benchmarks' matrices, and what a user would run on them instead of this library."""

from itertools import product
from typing import Any

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse
import scipy.sparse.linalg

Matrix = Any
Series = tuple[list[Matrix], list[Matrix]]


def point_cloud(n: int, order: int) -> list[Matrix]:
    """Taylor coefficients of exp(−μU) about 0.2, for the distances U of n scattered points."""
    squares = np.arange(1, n + 1) ** 2
    points = 5 * np.modf(np.outer(squares, np.sqrt([2, 3, 5])))[0]
    distances = np.sqrt(sum(np.subtract.outer(axis, axis) ** 2 for axis in points.T))
    terms = [np.exp(-0.2 * distances)]
    for k in range(1, order + 1):
        terms.append(terms[-1] * distances / -k)
    return terms


def random_symmetric(n: int) -> list[Matrix]:
    """Avoided crossings everywhere."""
    draws = np.random.default_rng(1).normal(size=(2, n, n))
    return [(draw + draw.T) / np.sqrt(2 * n) for draw in draws]


def coupled_levels(n: int) -> list[Matrix]:
    """Real and not symmetric: eigenvalues meet and leave the axis."""
    return [np.diag(1.0 + np.arange(n)), np.random.default_rng(1).normal(size=(n, n)) / 2]


def membrane(side: int, wind: float = 0.0) -> list[Matrix]:
    """Finite differences on the unit square. μ adds tension in one direction, springs and wind."""
    cells, eye = side + 1, scipy.sparse.eye_array(side)
    above = scipy.sparse.eye_array(side, k=1)
    second, first = (2 * eye - above - above.T) * cells**2, (above - above.T) * (cells / 2)
    x = np.arange(1, cells) / cells
    springs = scipy.sparse.diags_array(200 * np.kron(np.sin(3 * x), x**2))
    along, across = scipy.sparse.kron(second, eye), scipy.sparse.kron(eye, second)
    change = 1.2 * along + springs + wind * scipy.sparse.kron(eye, first)
    family = [scipy.sparse.csc_array(term) for term in (across + 0.6 * along, change)]
    for term in family:
        term.eliminate_zeros()
    return family


def loaded_membrane(side: int) -> list[Matrix]:
    """The membrane with its tension and a second field of springs as two parameters."""
    x = np.arange(1, side + 1) / (side + 1)
    return [*membrane(side), scipy.sparse.diags_array(60 * np.kron(x, np.cos(2 * x))).tocsc()]


def spinning_membrane(side: int) -> list[Matrix]:
    """M, K and G of two unlike membranes that a spin couples, more strongly towards one edge."""
    still, change = membrane(side)
    x = np.arange(1, side + 1) / (side + 1)
    spin = scipy.sparse.diags_array(np.kron(1 + 2 * x, np.ones(side)))
    mass = scipy.sparse.diags_array(np.tile(np.kron(np.ones(side), 1 + x / 2), 2))
    stiffness = scipy.sparse.block_diag([still, still + change / 4])
    gyroscopic = scipy.sparse.block_array([[None, spin], [-spin, None]])
    return [scipy.sparse.csc_array(term) for term in (mass, stiffness, gyroscopic)]


def whirl_modes(rotor: list[Matrix], speed: float, count: int) -> None:
    """The eigenvalues nearest 0 of the first-order form."""
    mass, stiffness, gyroscopic = rotor
    eye = scipy.sparse.eye_array(mass.shape[0])
    a = scipy.sparse.block_array([[None, eye], [-stiffness, -speed * gyroscopic]], format="csc")
    scipy.sparse.linalg.eigs(a, count, scipy.sparse.block_diag([eye, mass], "csc"), sigma=0)


def complex_hermitian(n: int, count: int) -> list[Matrix]:
    draws = np.random.default_rng(1).normal(size=(count, n, n, 2)) @ [1, 1j]
    terms = [(draw + draw.conj().T) / n for draw in draws]
    return [terms[0] + np.diag(np.arange(n)), *terms[1:]]


def follow_modes(family: list[Matrix], mus: Matrix, count: int | None) -> None:
    """Solves A₀ + μ·A₁ at each μ, for all modes or the `count` lowest, and matches the modes."""
    symmetric = all((term != term.T).sum() == 0 for term in family)
    previous = None
    for mu in mus:
        a = family[0] + mu * family[1]
        if count is None:
            _, modes = np.linalg.eigh(a) if symmetric else np.linalg.eig(a)
        elif scipy.sparse.issparse(a):
            arpack = scipy.sparse.linalg.eigsh if symmetric else scipy.sparse.linalg.eigs
            _, modes = arpack(a, k=count, sigma=0)
        else:
            _, modes = scipy.linalg.eigh(a, subset_by_index=(0, count - 1), check_finite=False)
        if previous is not None:
            overlaps = np.abs(previous.conj().T @ modes)
            modes = modes[:, scipy.optimize.linear_sum_assignment(overlaps, maximize=True)[1]]
        previous = modes


def right_side(a: list[Matrix], values: list[Matrix], vectors: list[Matrix]) -> Matrix:
    """Of the next order's equation, for all branches at once."""
    k = len(vectors)
    total = a[k] @ vectors[0]
    for j in range(1, k):
        total += a[j] @ vectors[k - j]
        total -= values[j] * vectors[k - j]
    return total


def overlap(vectors: list[Matrix]) -> Matrix:
    """What the known orders add to the next coefficient of each vᴴv."""
    pairs = zip(vectors[1:], vectors[:0:-1], strict=True)
    return sum(np.einsum("ij,ij->j", left.conj(), right) for left, right in pairs)


def reciprocal_gaps(spectrum: Matrix) -> Matrix:
    gaps = spectrum[None, :] - spectrum[:, None]
    np.fill_diagonal(gaps, np.inf)
    return 1 / gaps


def symmetric_recurrence(a: list[Matrix]) -> Series:
    """All branches at once after LAPACK's `eigh`."""
    spectrum, basis = np.linalg.eigh(a[0])
    weights, values, vectors = reciprocal_gaps(spectrum), [spectrum], [basis]
    for _ in a[1:]:
        coordinates = basis.T @ right_side(a, values, vectors)
        values.append(coordinates.diagonal().copy())
        coordinates *= weights
        np.fill_diagonal(coordinates, -0.5 * overlap(vectors))
        vectors.append(basis @ coordinates)
    return values, vectors


def general_recurrence(a: list[Matrix]) -> Series:
    """All branches at once after LAPACK's `eig`, with unit eigenvectors."""
    spectrum, basis = np.linalg.eig(a[0])
    inverse = np.linalg.inv(basis)
    weights, values, vectors = reciprocal_gaps(spectrum), [spectrum], [basis]
    for _ in a[1:]:
        coordinates = inverse @ right_side(a, values, vectors)
        values.append(coordinates.diagonal().copy())
        vector = basis @ (coordinates * weights)
        along = 0.5 * overlap(vectors) + np.einsum("ij,ij->j", basis.conj(), vector)
        vectors.append(vector - basis * along)
    return values, vectors


def pymablock_series(a: list[Matrix]) -> Series:
    """Pymablock works in the eigenbasis of A₀, and computes an order when it is asked for."""
    import pymablock

    spectrum, basis = np.linalg.eigh(a[0])
    hamiltonian = {(0,): np.diag(spectrum)}
    hamiltonian |= {(k,): basis.T @ a[k] @ basis for k in range(1, len(a))}
    diagonal, unitary, _ = pymablock.block_diagonalize(hamiltonian)
    orders = range(1, len(a))
    return [diagonal[0, 0, k] for k in orders], [basis @ unitary[0, 0, k] for k in orders]


def pymablock_several(a: list[Matrix], order: int) -> Series:
    """The same for A₀ + μ₁·A₁ + μ₂·A₂ + …, to a total order."""
    import pymablock

    spectrum, basis = np.linalg.eigh(a[0])
    turned = [basis.conj().T @ term @ basis for term in a[1:]]
    diagonal, unitary, _ = pymablock.block_diagonalize([np.diag(spectrum), *turned])
    every = product(range(order + 1), repeat=len(turned))
    terms = [(0, 0, *powers) for powers in every if 0 < sum(powers) <= order]
    return [diagonal[term] for term in terms], [basis @ unitary[term] for term in terms]


def products(order: int) -> int:
    """The matrix products of the recurrence to this order."""
    return order * (order + 5) // 2


def arb_floor(a: list[Matrix]) -> None:
    """Less than Arb would need at 256 bits: one eigenproblem and the recurrence's products."""
    import flint

    flint.ctx.prec = 256
    # The division fills all 256 bits; entries from doubles would multiply faster.
    full = (flint.arb_mat(a[0].tolist()) / 3).mid()
    flint.acb_mat(full).eig(right=True, algorithm="approx")
    for _ in range(products(len(a) - 1)):
        _ = full * full
