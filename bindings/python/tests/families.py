"""Seeded problems whose answers are known by construction.

Each is a block diagonal matrix D of 2×2 blocks, whose entries combine a few formulas, hidden as
L·D·R. All constants are short binary fractions, so the hidden problem is exact in doubles. The
answers come from the blocks' closed forms, in long doubles.
"""

import numpy as np
import scipy.sparse as sp
from scipy.special import lambertw

import eigenpath as ep

WIDE = np.clongdouble


def sixteenths(rng, *shape, top=2):
    return rng.integers(-16 * top, 16 * top + 1, shape) / 16


def formulas(rng, dimension):
    """Functions that take numbers or formulas alike, and a narrow one with its points and width."""
    found = [lambda *p: 0 * p[0] + 1, lambda *p: p[0]]
    centre = rng.integers(40, 985, dimension) / 1024
    if dimension == 2:
        found.append(lambda *p: p[1])
    smooth = [
        lambda *p: p[0] * p[-1],
        lambda *p: np.sin(3 * p[0] + p[-1] - p[0]),
        lambda *p: np.exp(-2 * p[-1]),
        lambda *p: 1 / (p[0] + 0.5),
    ]
    found += [smooth[k] for k in rng.choice(4, rng.integers(3), replace=False)]
    width = 2.0 ** -rng.integers(4, 20 if dimension == 1 else 7)

    def square(p):
        return sum(((x - c) / width) ** 2 for x, c in zip(p, centre.tolist(), strict=True))

    narrow = [lambda *p: np.exp(-square(p)), lambda *p: 1 / (1 + square(p))]
    special = [centre + width * step for step in (0, -0.5, 1, -3)]
    return found, narrow[rng.integers(2)], [np.clip(point, 0, 1) for point in special], width


def mixing(rng, size, unitary, is_complex):
    """A sparse matrix and its inverse, both exact."""
    forward, backward = sp.eye_array(size).tocsr(), sp.eye_array(size).tocsr()
    for layer in range(rng.integers(3) if size < 50 else 2):
        if unitary:
            reflector = np.eye(4) - 0.5
            start = min(2 * layer + 1, size % 4) if size < 8 else 2 * layer + 1
            count = (size - start) // 4
            parts = [np.eye(start), *[reflector] * count, np.eye(size - start - 4 * count)]
            step = sp.block_diag([sp.csr_array(x) for x in parts if x.size], "csr")
            inverse = step
        else:
            rows = np.arange(layer % 2, size - 1, 2)
            entries = rng.choice([-1, -0.5, 0.5, 1], len(rows))
            places = (rows, rows + 1) if rng.random() < 0.5 else (rows + 1, rows)
            shear = sp.csr_array((entries, places), shape=(size, size))
            step, inverse = sp.eye_array(size) + shear, sp.eye_array(size) - shear
        order = rng.permutation(size) if size < 50 else np.arange(size)
        phases = sp.diags_array(1j ** rng.integers(4, size=size) if is_complex else np.ones(size))
        turn = (phases @ sp.eye_array(size).tocsr()[order]).tocsr()
        forward, backward = forward @ turn @ step, inverse @ turn.conj().T @ backward
    return forward, backward


class Blocks:
    """A problem with the eigenvalues of D. `entries[k, j]` is block j's share of formula k."""

    def __init__(self, rng, kind, dimension=1, large=False, bits=53):
        self.kind, self.hermitian = kind, kind in ("hermitian", "definite")
        self.functions, narrow, self.special, width = formulas(rng, dimension)
        self.width = 1.0
        count = int(rng.integers(70, 120) if large else rng.integers(1, 6 - dimension))
        is_complex = kind not in ("quadratic", "rational") and rng.random() < 0.3
        self.entries = entries = self._drawn(rng, count, is_complex, bits)
        if large:
            entries[1:] /= 2
            entries[0] += np.arange(count)[:, None, None] * 3 * np.eye(2)
        if rng.random() < 0.2 and bits > 24:
            # One level makes a brief excursion, perhaps through the others.
            self.functions.append(narrow)
            self.width = width
            self.entries = entries = np.concatenate([entries, 0 * entries[:1]])
            entries[-1, rng.integers(min(count, 3)), 1, 1] = rng.choice([-8, -2, 0.25, 2])
        if kind == "quadratic":
            entries[:, :, 0] = 0
            entries[0, :, 0, 1] = 1
        elif kind == "rational":
            entries[:, :, 1] = entries[:, :, 0, 1] = 0
            entries[0, :, 1], entries[0, :, 0, 1] = (1, -4), rng.choice([0.25, 1, 2], count)
        self._hide(rng, is_complex, large)

    def _drawn(self, rng, count, is_complex, bits):
        """Blocks of every sort: crossings, veerings, branch points, copies and ties."""
        entries = sixteenths(rng, len(self.functions), count, 2, 2) + 0j
        if is_complex:
            entries += 1j * sixteenths(rng, *entries.shape)
        for j in range(count):
            block, sort = entries[:, j], rng.integers(6)
            if sort < 4 or self.hermitian:
                block[:, 0, 1] = block[:, 1, 0] = 0
            if sort in (0, 1):
                # The diagonal meets at a point that the judge looks at.
                at = rng.integers(1, 64) / 64
                block[:, 1, 1] = block[:, 0, 0]
                block[:2, 1, 1] += np.array([-at, 1]) * rng.choice([-2, 0.5, 1])
                self.special.append(np.full(len(self.special[0]), at))
            if sort == 0 or sort > 3 and self.hermitian:
                coupling = 2.0 ** -rng.integers(1, 3 * bits // 4 if sort == 0 else 4)
                block[0, 0, 1] = block[0, 1, 0] = coupling
            elif sort == 2 and not self.hermitian:
                block[0, 0, 1] = rng.choice([0.25, 1, 4])
        if self.hermitian:
            entries = entries.real + 0j
        if count > 1 and rng.random() < 0.2:
            entries[:, 1] = entries[:, 0]
        return entries if is_complex else entries.real

    def _hide(self, rng, is_complex, large):
        variables = (ep.mu,) if len(self.special[0]) == 1 else ep.parameters(2)
        weights = [f(*variables) for f in self.functions]
        stored = sp.csc_array if large and rng.random() < 0.7 else lambda x: x.toarray()
        scalar = self.kind in ("quadratic", "rational")
        size = self.entries.shape[1] * (1 if scalar else 2) + 2 * (self.kind == "singular")
        self.left, self.right = mixing(rng, size, self.kind == "hermitian", is_complex)
        self.vectors = self.left
        if self.kind == "definite":
            self.right, self.vectors = self.left.conj().T, self.right.conj().T
        elif self.kind not in ("hermitian", "general"):
            self.right, self.vectors = mixing(rng, size, False, is_complex)

        def hidden(matrix):
            return stored(self.left @ sp.csr_array(matrix) @ self.right)

        def total(part):
            terms = [w * hidden(part(own)) for w, own in zip(weights, self.entries, strict=True)]
            return sum(terms[1:], terms[0])

        one, self.mass = hidden(sp.eye_array(size)), None
        if self.kind == "quadratic":
            stiffness, damping = (total(lambda x, k=k: sp.diags_array(x[:, 1, k])) for k in (0, 1))
            self.family = ep.lam**2 * one - ep.lam * damping - stiffness
        elif self.kind == "rational":
            poles = hidden(sp.diags_array(self.entries[0, :, 0, 1])) / (ep.lam + 4)
            self.family = ep.lam * one - total(lambda x: sp.diags_array(x[:, 0, 0])) - poles
        elif self.kind == "singular":
            self.family = total(lambda x: sp.block_diag([*x, np.zeros((2, 2))]))
            infinite = sp.diags_array(np.r_[np.zeros(size - 2), 1, 1])
            self.family = self.family + hidden(infinite)
            self.mass = hidden(sp.eye_array(size) - infinite)
        else:
            self.family = total(lambda x: sp.block_diag(list(x)))
            self.mass = one if self.kind in ("definite", "pencil") else None

    def blocks(self, *point):
        weights = [f(*(WIDE(x) for x in point)) for f in self.functions]
        return np.tensordot(np.array(weights, WIDE), self.entries.astype(WIDE), 1)

    def values(self, *point):
        """Two for each block, in an order that is analytic unless they are `interchangeable`."""
        (a, b), (c, d) = np.moveaxis(self.blocks(*point), 0, -1)
        root = np.where(self._triangular, (a - d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c))
        return np.stack([(a + d) / 2 + root, (a + d) / 2 - root], 1).ravel()

    @property
    def _triangular(self):
        return ~(self.entries[:, :, 0, 1].any(0) & self.entries[:, :, 1, 0].any(0))

    def interchangeable(self, tolerance):
        """For each eigenvalue, whether a branch may pass between it and its block's other one."""
        if self.hermitian:
            free = abs(self.entries[0, :, 0, 1]) <= tolerance
            return np.repeat(free & ~self._triangular, 2)
        return np.repeat(~self._triangular, 2)

    def projector(self, index, *point):
        """v·wᴴ of one eigenvalue of a linear problem."""
        values, first = self.values(*point), index // 2 * 2
        block = self.blocks(*point)[index // 2] - values[index ^ 1] * np.eye(2)
        block = (block / (values[index] - values[index ^ 1])).astype(complex)
        rows = np.linalg.inv(self.left.toarray())[first : first + 2]
        return self.vectors.toarray()[:, first : first + 2] @ block @ rows


class Delays:
    """Equations λ = a + b(μ)·exp(−τ(μ)·λ), whose roots are values of Lambert's function."""

    kind, hermitian, mass, width = "delay", False, None, 1.0
    SHEETS = np.arange(-6, 7)

    def __init__(self, rng, dimension=1, large=False):
        count = int(rng.integers(200, 260) if large else rng.integers(1, 5 - dimension))
        self.a = sixteenths(rng, count, top=1) - 2 * np.arange(count) * large
        self.b = rng.choice([-1, 1], count) * rng.integers(4, 24, count) / 16
        self.b /= 1 + large * np.arange(count) ** 2
        self.gain, self.delay = rng.choice([0, 0.5, 1], 2, replace=False)
        if self.gain == 0 and rng.random() < 0.4:
            self.a[0] = -self.b[0]  # The root 0 stays for every delay.
        if count > 1 and rng.random() < 0.15:
            self.a[1], self.b[1] = self.a[0], self.b[0]
        if large:
            self.b[4:] = 0
        self.special = []
        left, right = mixing(rng, count, False, False)
        stored = sp.csc_array if large else lambda x: x.toarray()
        one, a, b = (stored(left @ sp.diags_array(x) @ right) for x in (self.a**0, self.a, self.b))
        gain, delay = self._weights(*((ep.mu,) if dimension == 1 else ep.parameters(2)))
        self.family = ep.lam * one - a - gain * ep.exp(-delay * ep.lam) * b

    def _weights(self, *point):
        return 0.5 * bool(self.gain) + self.gain * point[0] + (not self.gain), self._delay(point)

    def _delay(self, point):
        return 0.5 + self.delay * point[-1]

    def values(self, *point):
        gain, delay = self._weights(*(np.longdouble(x) for x in point))
        has_delay = self.b != 0
        a, b = self.a[has_delay, None], self.b[has_delay, None] * gain
        argument = delay * b * np.exp(-delay * a)
        roots = (a + lambertw(argument.astype(float), self.SHEETS) / delay).astype(WIDE)
        # SciPy has no value at the branch point itself.
        roots = np.where(np.isnan(roots), a - 1 / delay, roots)
        for _ in range(3):
            term = b * np.exp(-delay * roots)
            slope = 1 + delay * term
            roots -= (roots - a - term) / np.where(abs(slope) > 1e-7, slope, np.inf)
        return np.r_[roots.ravel(), self.a[~has_delay]]

    def interchangeable(self, tolerance):
        return None
