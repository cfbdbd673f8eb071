//! Eigenvectors from the real Schur form, in real arithmetic.
//!
//! A conjugate pair of vectors is held as the real and imaginary parts of one of them, so all
//! vectors fill one real matrix, which is triangular but for the 2×2 blocks.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::{One, Zero};

use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::linalg::triangular::{self, Triangle};
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Internal, Real, Scalar};

/// Diagonal blocks that are substituted one by one before a matrix product updates the rest.
const PANEL: usize = 16;

/// A 2×2 block at `at`. It is G·[λ, γ; 0, λ̄]·Gᴴ, with G = [c, −s; s, c̄].
#[derive(Clone)]
pub(super) struct Pair<R> {
    pub(super) at: usize,
    pub(super) value: Complex<R>,
    pub(super) coupling: Complex<R>,
    pub(super) c: Complex<R>,
    pub(super) s: R,
}

/// The real matrix G·T·Gᴴ behind a complex Schur triangle T, up to scale. G mixes each pair.
pub(crate) struct RealForm<R> {
    pub(super) t: DMatrix<R>,
    pub(super) pairs: Vec<Pair<R>>,
}

/// Right and left eigenvectors of a [`RealForm`]. A pair's columns hold the parts of the right
/// vector of its first eigenvalue, and of the left vector of its second.
pub(crate) struct RealVectors<R> {
    right: DMatrix<R>,
    left: DMatrix<R>,
    pairs: Vec<Pair<R>>,
}

impl<R: Real> RealForm<R> {
    /// The eigenvalues must be distinct.
    pub(crate) fn vectors(self) -> RealVectors<R> {
        let Self { t, pairs } = self;
        let n = t.nrows();
        // Tᵀ with rows and columns reversed has the same form, and its left vectors are T's right.
        let mirror = |pair: &Pair<R>| Pair {
            at: n - 2 - pair.at,
            value: pair.value.conj(),
            s: -pair.s.clone(),
            ..pair.clone()
        };
        let mirrored: Vec<_> = pairs.iter().rev().map(mirror).gather();
        let mut right = dense::flipped_adjoint(&left_rows(&dense::flipped_adjoint(&t), &mirrored));
        let mut left = dense::adjoint(&left_rows(&t, &pairs));
        for pair in &pairs {
            let (imaginary, real) = right.col_pair(pair.at, pair.at + 1);
            imaginary.swap_with_slice(real);
            dense::scale(left.col_mut(pair.at + 1), &-R::one());
        }
        RealVectors { right, left, pairs }
    }
}

impl<R: Real> RealVectors<R> {
    /// The condition number of each eigenvalue, which is not finite if a vector overflowed.
    pub(crate) fn conditions(&self) -> Vec<R> {
        let n = self.right.nrows();
        let lengths = |first: usize, count: usize| {
            let length = |x: &DMatrix<R>| dense::norm(&x.as_slice()[first * n..][..count * n]);
            length(&self.right) * length(&self.left)
        };
        let mut conditions = Vec::with_capacity(n);
        for (at, pair) in blocks(n, &self.pairs) {
            match pair {
                None => conditions.push(lengths(at, 1)),
                Some(pair) => conditions.resize(at + 2, lengths(at, 2) / pair.overlap().abs()),
            }
        }
        conditions
    }

    /// The right and left vectors, with Yᴴ·V = I in T's coordinates, in the bases `right` and `left`.
    /// Each basis must be a real matrix times G. Pairs come out exactly conjugate.
    pub(crate) fn in_bases<S: Scalar<Real = R>>(
        &self,
        [right, left]: [DMatrix<S>; 2],
    ) -> [DMatrix<S>; 2] {
        [(right, &self.right, Triangle::Upper), (left, &self.left, Triangle::Lower)].map(
            |(mut basis, vectors, triangle)| {
                let parts = triangular::mul(&self.real_basis(&basis), vectors, triangle);
                for (at, pair) in blocks(parts.ncols(), &self.pairs) {
                    let Some(pair) = pair else {
                        let column = basis.col_mut(at).iter_mut().zip(parts.col(at));
                        column.for_each(|(x, part)| *x = S::from_real(part.clone()));
                        continue;
                    };
                    let (first, second) = basis.col_pair(at, at + 1);
                    let factor = R::one() / pair.overlap();
                    let entries = parts.col(at).iter().zip(parts.col(at + 1));
                    for ((first, second), (re, im)) in first.iter_mut().zip(second).zip(entries) {
                        *first = if triangle == Triangle::Upper {
                            S::from_parts(re.clone(), im.clone())
                        } else {
                            S::from_parts(im.clone(), re.clone()).times(&factor)
                        };
                        *second = first.conjugate();
                    }
                }
                basis
            },
        )
    }

    /// The right and left vectors of the complex triangle's eigenvalues at `places`, each with a 1
    /// in its own row.
    pub(crate) fn in_triangle<S: Scalar<Real = R>>(
        &self,
        places: impl Iterator<Item = usize> + Clone,
    ) -> [DMatrix<S>; 2] {
        let n = self.right.nrows();
        [(&self.right, 0), (&self.left, 1)].map(|(vectors, held)| {
            let mut entries = Vec::new();
            for j in places.clone() {
                let own = self.pairs.iter().find(|pair| (pair.at..pair.at + 2).contains(&j));
                let mut x: Vec<_> = match own {
                    None => vectors.col(j).iter().map(R::to_complex).gather(),
                    Some(pair) => {
                        let sign = if j == pair.at + held { R::one() } else { -R::one() };
                        let parts = vectors.col(pair.at).iter().zip(vectors.col(pair.at + 1));
                        parts.map(|(re, im)| Complex::new(re.clone(), im.clone() * &sign)).gather()
                    }
                };
                for Pair { at, c, s, .. } in &self.pairs {
                    let (first, second) = (x[*at].clone(), x[at + 1].clone());
                    x[*at] = &first * c.conj() + second.clone().times(s);
                    x[at + 1] = second * c - first.times(s);
                }
                let factor = Complex::one().over(&x[j]);
                dense::scale(&mut x, &factor);
                x[if held == 0 { j..n } else { 0..j }].fill(Complex::zero());
                x[j] = Complex::one();
                entries.extend(x.into_iter().map(S::from_complex));
            }
            DMatrix::from_vec(n, places.clone().count(), entries)
        })
    }

    /// basis·Gᴴ.
    fn real_basis<S: Scalar<Real = R>>(&self, basis: &DMatrix<S>) -> DMatrix<R> {
        let mut real = dense::map(basis, S::real);
        for Pair { at, c, s, .. } in &self.pairs {
            let (first, second) = real.col_pair(*at, at + 1);
            let mixed = basis.col(*at).iter().zip(basis.col(at + 1));
            for ((first, second), (x, y)) in first.iter_mut().zip(second).zip(mixed) {
                *first = x.real() * &c.re + x.imaginary() * &c.im - y.real() * s;
                *second = x.real() * s + y.real() * &c.re - y.imaginary() * &c.im;
            }
        }
        real
    }
}

impl<R: Real> Pair<R> {
    /// yᵀ·x/i, for the unit right vector x = (c, s) of λ and the unit left vector y = (−s, c̄) of λ̄.
    fn overlap(&self) -> R {
        -(self.c.im.clone() * &self.s).mul_pow2(1)
    }

    /// z with z·(λ − block) = r. Going through G keeps it backward stable.
    fn solve(&self, lambda: &Complex<R>, [r1, r2]: [Complex<R>; 2]) -> [Complex<R>; 2] {
        let Self { value, coupling, c, s, .. } = self;
        let first = (&r1 * c + r2.clone().times(s)).over(&(lambda - value));
        let second =
            (r2 * c.conj() - r1.times(s) + &first * coupling).over(&(lambda - value.conj()));
        [&first * c.conj() - second.clone().times(s), first.times(s) + second * c]
    }
}

/// Where each diagonal block starts, and its pair if it has one.
fn blocks<R>(n: usize, pairs: &[Pair<R>]) -> impl Iterator<Item = (usize, Option<&Pair<R>>)> {
    let (mut next, mut pairs) = (0, pairs.iter().peekable());
    std::iter::from_fn(move || {
        let (at, pair) = (next, pairs.next_if(|pair| pair.at == next));
        next += 1 + usize::from(pair.is_some());
        (at < n).then_some((at, pair))
    })
}

/// The rows z with z·T = λ·z, a column at a time, so that no division waits for another. A pair's
/// rows hold the parts of its second eigenvalue's.
fn left_rows<R: Real>(t: &DMatrix<R>, pairs: &[Pair<R>]) -> DMatrix<R> {
    let n = t.nrows();
    let mut z = dense::zeros::<R>(n, n);
    // Z[.., targets] += Z[.., known]·T[known, targets], where the targets follow the known.
    let spread = |z: &mut DMatrix<R>, from: usize, at: usize, to: usize| {
        let (known, rest) = z.as_mut_slice().split_at_mut(at * n);
        let term =
            (Block::new(known, n, at).part(0..at, from..at), Block::of(t).part(from..at, at..to));
        product::accumulate(
            BlockMut::new(rest, n, to - at).part(0..at, 0..to - at),
            Sign::Plus,
            &[term],
        );
    };
    let blocks: Vec<_> = blocks(n, pairs).gather();
    let value = |&(at, pair): &(usize, Option<&Pair<R>>)| {
        pair.map_or_else(|| t[(at, at)].to_complex(), |pair| pair.value.conj())
    };
    let values: Vec<_> = blocks.iter().map(value).gather();
    let mut panel = 0;
    for (count, &(j, own)) in blocks.iter().enumerate() {
        if count.is_multiple_of(PANEL) {
            spread(&mut z, panel, j, n);
            panel = j;
        }
        spread(&mut z, panel, j, j + 1 + usize::from(own.is_some()));
        let earlier = blocks[..count].iter().zip(&values);
        if let Some(own) = own {
            let (x, y) = z.col_pair(j, j + 1);
            for (&(i, pair), lambda) in earlier {
                let wide = pair.is_some();
                let [first, second] = own.solve(lambda, [entry(x, i, wide), entry(y, i, wide)]);
                set_entry(x, i, wide, first);
                set_entry(y, i, wide, second);
            }
            x[j] = -own.s.clone();
            set_entry(y, j, true, own.c.clone());
        } else {
            let (x, pole) = (z.col_mut(j), &values[count].re);
            for (&(i, pair), lambda) in earlier {
                if pair.is_some() {
                    let quotient = entry(x, i, true).over(&(lambda - pole));
                    set_entry(x, i, true, quotient);
                } else {
                    x[i] /= lambda.re.clone() - pole;
                }
            }
            x[j] = R::one();
        }
    }
    z
}

/// The entry at i, which takes two rows if it is `wide`.
fn entry<R: Real>(column: &[R], i: usize, wide: bool) -> Complex<R> {
    Complex::new(column[i].clone(), if wide { column[i + 1].clone() } else { R::zero() })
}

fn set_entry<R: Real>(column: &mut [R], i: usize, wide: bool, z: Complex<R>) {
    column[i] = z.re;
    if wide {
        column[i + 1] = z.im;
    }
}
