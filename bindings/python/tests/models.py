"""Small models with known answers."""

from typing import Any

import mpmath
import numpy as np
import scipy.sparse as sp

import eigenpath as ep
from eigenpath import lam, mu

EPS = {"f32": 2.0**-23, "f64": 2.0**-52, "dd": 2.0**-104, "mp256": 2.0**-255}
PRECISIONS = [name for name in EPS if name in ep.precisions]

X = np.array([[0.0, 1], [1, 0]])
Y = np.array([[0, -1j], [1j, 0]])
Z = np.array([[1.0, 0], [0, -1]])

#: λ = ±√(1 + μ²)
VEERING = Z + mu * X
#: λ = −1 ± √(1 − μ)
LOCUS = np.array([[0, 1], [0, -2]]) + mu * np.array([[0, 0], [-1, 0]])


def distance(found: Any, expected: Any) -> float:
    """The largest difference, in all the digits that either has."""
    with mpmath.workprec(400):
        return float(np.max(abs(np.asarray(found) - np.asarray(expected))))


def symmetric(size: int, seed: int) -> np.ndarray:
    noise = np.random.default_rng(seed).normal(size=(size, size))
    return noise + noise.T


def chain(size: int) -> Any:
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))


def chain_values(size: int) -> np.ndarray:
    return 2 - 2 * np.cos(np.pi * np.arange(1, size + 1) / (size + 1))


def torus() -> ep.Family:
    """Eight points wound twice around a torus. Two branches cross near μ = 0.23488."""
    angle = 2 * np.pi * np.arange(1, 9) / 8
    ring = 5 + np.cos(2 * angle)
    points = np.array([ring * np.cos(angle), ring * np.sin(angle), np.sin(2 * angle)]).T
    return ep.exp(-mu * np.linalg.norm(points[:, None] - points, axis=2))


def bicycle() -> ep.Family:
    """The benchmark of Meijaard, Papadopoulos, Ruina and Schwab."""
    mass = [[80.81722, 2.31941332208709], [2.31941332208709, 0.29784188199686]]
    damping = [[0, 33.86641391492494], [-0.85035641456978, 1.68540397397560]]
    gravity = np.array([[-80.95, -2.59951685249872], [-2.59951685249872, -0.80329488458618]])
    speed = [[0, 76.59734589573222], [0, 2.65431523794604]]
    return lam**2 * mass + lam * mu * damping + 9.81 * gravity + mu**2 * speed
