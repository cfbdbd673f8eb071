//! Gives each eigenvalue the accuracy that the entries allow.
//!
//! An eigensolver errs by ε times the largest eigenvalue in all of them. But projecting the original
//! pencil on its eigenvectors rounds only by ε·|y|ᵀ·(|A| + |λ|·|B|)·|v|, which is what rounding the
//! entries does anyway. So the pencil is projected; weak couplings are removed by a Newton step; and
//! each set of strongly coupled eigenvalues is solved for again, on its own smaller scale. That is
//! repeated until only rounding is left.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::cluster::{Cluster, margin};
use super::dense::{self, Columns, log2};
use super::eigenbasis::{Eigenbasis, times_sparse};
use super::entries::{Entries, root_sum_square};
use super::spectrum::{Decompose, Input};
use super::{ordering, product};
use crate::gather::Gather;
use crate::scalar::{Real, Scalar};

/// Steps allowed beyond one for each level of magnitude. Two or three are usual, but eigenvalues that
/// are nearly infinite converge linearly.
const SPARE_STEPS: usize = 30;
/// A Newton step is trusted across a gap of 2⁴ times what the two eigenvalues are wrong by.
const GAP_BITS: i32 = 4;
/// B's rounding moves 1/λ, so it cannot carry a large eigenvalue to the small ones. It counts for at
/// most 2⁻³ of the value; past that the staircase takes the eigenvalue for infinite.
const MASS_BITS: i32 = 3;
/// Eigenvalues up to 2² times another's size may form a ring with it, and so share their noise.
const RING_BITS: i32 = 2;
/// Passes of balancing; the first few do nearly all of it.
const BALANCING_PASSES: usize = 16;

/// `None` if the steps do not settle.
pub(crate) fn refine<S: Scalar>(
    entries: &Entries<S>,
    mut basis: Eigenbasis<S>,
    decompose: Decompose<S>,
) -> Option<Eigenbasis<S>> {
    let least_scale = entries.least_scale();
    let range = log2(&dense::largest(basis.t.iter().map(S::abs1))) - log2(&least_scale);
    let levels = (2.0 * range / f64::from(S::Real::PRECISION)).clamp(0.0, 200.0) as usize;
    let last = levels + SPARE_STEPS;
    for step in 0..=last {
        let projection = ProjectedPencil::new(entries, &basis, &least_scale);
        // The part along the infinite eigenvalues is not tested, so it always gets one step.
        let settled = projection.is_settled() && (step > 0 || basis.infinite.is_none());
        let next = projection.step(settled, decompose)?;
        // Eigenvalues on the verge of being grouped could part and join for ever.
        if settled && (2 * step > last || !is_sharper(&next, &basis)) {
            return Some(next);
        }
        basis = next;
    }
    None
}

/// Whether clusters have split, or may yet since their uncertainty has more than halved.
fn is_sharper<S: Scalar>(next: &Eigenbasis<S>, previous: &Eigenbasis<S>) -> bool {
    let bits = |basis: &Eigenbasis<S>| {
        let repeated = basis.clusters.iter().filter(|cluster| cluster.span.len() > 1);
        repeated.fold((0.0, 0.0), |(sum, count), c| (sum + log2(&c.uncertainty), count + 1.0))
    };
    let ((now, count), (before, _)) = (bits(next), bits(previous));
    match next.clusters.len().cmp(&previous.clusters.len()) {
        std::cmp::Ordering::Equal => now + count < before,
        order => order.is_gt(),
    }
}

/// The pencil as the approximate bases see it.
struct ProjectedPencil<'a, S: Scalar> {
    entries: &'a Entries<S>,
    basis: &'a Eigenbasis<S>,
    owners: Vec<usize>,
    least_scale: &'a S::Real,
    /// A·V and B·V.
    images: [DMatrix<S>; 2],
    /// Yᴴ·A·V and Yᴴ·B·V.
    projected: [DMatrix<S>; 2],
    /// |Y|ᵀ·|A|·|V|.
    sizes_of_a: DMatrix<S::Real>,
    /// |Y|, and |A|·|V| + |B|·|V|·|T|.
    size_factors: [DMatrix<S::Real>; 2],
    /// Yᴴ·A·V − Yᴴ·B·V·T, and what its rounding is relative to.
    right: Residual<S>,
    /// The same for the adjoint pencil, with rows and columns reversed to keep T upper triangular.
    left: Option<Residual<S>>,
}

struct Residual<S: Scalar> {
    t: DMatrix<S>,
    owners: Vec<usize>,
    values: DMatrix<S>,
    sizes: DMatrix<S::Real>,
}

/// A + B·T.
fn plus_times<S: Scalar>([a, b]: &[DMatrix<S>; 2], t: &DMatrix<S>) -> DMatrix<S> {
    let mut sum = times_sparse(b, t);
    dense::add(sum.as_mut_slice(), a.as_slice());
    sum
}

/// A − B·T.
fn minus_times<S: Scalar>(pencil: &[DMatrix<S>; 2], t: &DMatrix<S>) -> DMatrix<S> {
    plus_times(pencil, &dense::map(t, |x| -x.clone()))
}

impl<S: Scalar> Residual<S> {
    fn new(
        t: DMatrix<S>,
        owners: Vec<usize>,
        pencil: &[DMatrix<S>; 2],
        sizes: &[DMatrix<S::Real>; 2],
    ) -> Self {
        let (values, sizes) =
            (minus_times(pencil, &t), plus_times(sizes, &dense::map(&t, S::abs1)));
        Self { t, owners, values, sizes }
    }

    /// Whether what couples the clusters is within `allowed` times its size, or that of the two
    /// eigenvalues.
    fn is_rounding(&self, allowed: &S::Real, least_scale: &S::Real) -> bool {
        let n = self.owners.len();
        let roots: Vec<_> =
            (0..n).map(|k| (self.sizes[(k, k)].clone() + least_scale).sqrt()).gather();
        (0..n).flat_map(|j| (0..n).map(move |i| (i, j))).all(|(i, j)| {
            self.owners[i] == self.owners[j]
                || self.values[(i, j)].abs1()
                    <= (roots[i].clone() * &roots[j] + &self.sizes[(i, j)]) * allowed
        })
    }

    /// Newton's correction E to the basis: E·T − T·E is the residual, between clusters.
    fn correction(&self) -> DMatrix<S> {
        let (t, owners, n) = (&self.t, &self.owners, self.owners.len());
        let mut e = dense::zeros::<S>(n, n);
        for j in 0..n {
            for i in (0..n).rev().filter(|&i| owners[i] != owners[j]) {
                let mut x = self.values[(i, j)].clone();
                (0..j)
                    .rev()
                    .take_while(|&l| owners[l] == owners[j])
                    .for_each(|l| x.sub_mul(&e[(i, l)], &t[(l, j)]));
                (i + 1..n)
                    .take_while(|&k| owners[k] == owners[i])
                    .for_each(|k| x.add_mul(&t[(i, k)], &e[(k, j)]));
                if !x.is_zero() {
                    e[(i, j)] = x.over(&(t[(j, j)].clone() - &t[(i, i)]));
                }
            }
        }
        e
    }
}

impl<'a, S: Scalar> ProjectedPencil<'a, S> {
    fn new(entries: &'a Entries<S>, basis: &'a Eigenbasis<S>, least_scale: &'a S::Real) -> Self {
        let (y, owners) = (basis.left.as_ref().unwrap_or(&basis.right), basis.owners());
        let (images, image_sizes) =
            (entries.images(&basis.right), entries.image_sizes(&basis.right));
        let y_sizes = dense::map(y, S::abs1);
        let projected = images.each_ref().map(|image| product::adjoint_mul(y, image));
        let sizes = image_sizes.each_ref().map(|image| product::adjoint_mul(&y_sizes, image));
        let left = basis.left.as_ref().map(|_| {
            Residual::new(
                dense::flipped_adjoint(&basis.t),
                owners.iter().rev().copied().gather(),
                &projected.each_ref().map(dense::flipped_adjoint),
                &sizes.each_ref().map(dense::flipped_adjoint),
            )
        });
        Self {
            right: Residual::new(basis.t.clone(), owners.clone(), &projected, &sizes),
            size_factors: [y_sizes, plus_times(&image_sizes, &dense::map(&basis.t, S::abs1))],
            sizes_of_a: sizes[0].clone(),
            entries,
            basis,
            owners,
            least_scale,
            images,
            projected,
            left,
        }
    }

    /// The uncertainty of a number of size 1.
    fn relative_uncertainty(&self) -> S::Real {
        margin::<S::Real>(self.basis.right.nrows()) * &self.entries.rounding
    }

    fn is_settled(&self) -> bool {
        let allowed = self.relative_uncertainty();
        self.left
            .iter()
            .chain([&self.right])
            .all(|side| side.is_rounding(&allowed, self.least_scale))
    }

    fn step(&self, settled: bool, decompose: Decompose<S>) -> Option<Eigenbasis<S>> {
        let mut corrections = vec![self.right.correction()];
        if let Some(left) = &self.left {
            corrections.push(left.correction());
            corrections[1].as_mut_slice().reverse();
        }
        // The last step must be exact to rounding. Earlier ones are bolder, since solving a set again
        // spoils its small eigenvalues, and would so keep it together.
        let weak = if settled { S::Real::epsilon() } else { S::Real::epsilon().sqrt() };
        let sets = self.coupled_sets(&corrections, &weak);
        for set in &sets {
            for e in &mut corrections {
                set.iter().for_each(|&j| set.iter().for_each(|&i| e[(i, j)] = S::zero()));
            }
        }
        let corrected = self.corrected_bases(&corrections);

        let count = self.owners.len();
        let mut bases = corrected.clone();
        let (mut t, mut clusters, mut first) = (dense::zeros(count, count), Vec::new(), 0);
        for set in &sets {
            let own = self.solve_set(set, self.second_order(set, &corrections), decompose)?;
            let coordinates = [Some(&own.right), own.left.as_ref()].into_iter().flatten();
            for ((new, old), coordinates) in bases.iter_mut().zip(&corrected).zip(coordinates) {
                let columns = times_sparse(&dense::select(old, set.iter().copied()), coordinates);
                (0..set.len())
                    .for_each(|k| new.col_mut(first + k).clone_from_slice(columns.col(k)));
            }
            (0..set.len()).for_each(|k| {
                t.col_mut(first + k)[first..][..set.len()].clone_from_slice(own.t.col(k))
            });
            let moved =
                |c: Cluster<S>| Cluster { span: first + c.span.start..first + c.span.end, ..c };
            clusters.extend(own.clusters.into_iter().map(moved));
            first += set.len();
        }
        if !bases.iter().chain([&t]).all(|matrix| dense::all_finite(matrix.as_slice())) {
            return None;
        }
        let mut bases = bases.into_iter();
        let infinite = self.basis.infinite.clone();
        Some(Eigenbasis { right: bases.next()?, left: bases.next(), t, clusters, infinite })
    }

    /// Sets of columns between which one Newton step leaves at most the error `weak`.
    fn coupled_sets(&self, corrections: &[DMatrix<S>], weak: &S::Real) -> Vec<Vec<usize>> {
        let (Residual { t, values, sizes, .. }, owners) = (&self.right, &self.owners);
        let relative = self.relative_uncertainty();
        let doubt = |k: usize| {
            let [all, of_a] = [sizes, &self.sizes_of_a]
                .map(|sizes| (sizes[(k, k)].clone() + self.least_scale) * &relative);
            bounded(all, of_a, &t[(k, k)]) + values[(k, k)].abs1().mul_pow2(GAP_BITS)
        };
        let doubts: Vec<_> = (0..owners.len()).map(doubt).gather();
        let mean = |k: usize| &self.basis.clusters[owners[k]].value;
        // Only products of a way there and a way back are free of the bases' scaling.
        let count = self.basis.clusters.len();
        let strengths = |e: &DMatrix<S>| {
            let mut largest = dense::zeros::<S::Real>(count, count);
            for (k, x) in e.iter().enumerate() {
                let top = &mut largest[(owners[k % owners.len()], owners[k / owners.len()])];
                *top = if x.finite() {
                    x.abs1().max(top.clone())
                } else {
                    Real::from_f64(f64::INFINITY)
                };
            }
            largest
        };
        let [right, left] = [0, corrections.len() - 1].map(|side| strengths(&corrections[side]));
        let is_weak = |a: usize, b: usize| {
            let forth = right[(a, b)].clone() + &left[(b, a)];
            forth * (left[(a, b)].clone() + &right[(b, a)]) <= *weak
        };
        let is_coupled = |&(i, j): &(usize, usize)| {
            let gap =
                (t[(i, i)].clone() - &t[(j, j)]).abs1().min((mean(i).clone() - mean(j)).abs1());
            gap <= doubts[i].clone() + &doubts[j] || !is_weak(owners[i], owners[j])
        };
        ordering::components(owners.len(), ordering::pairs(owners.len()).filter(is_coupled))
    }

    /// V and Y, if there is one, after the Newton step.
    fn corrected_bases(&self, corrections: &[DMatrix<S>]) -> Vec<DMatrix<S>> {
        let Eigenbasis { right, left, t, infinite, .. } = self.basis;
        let correct = |(basis, e): (&DMatrix<S>, &DMatrix<S>)| {
            let mut sum = product::mul(basis, e);
            dense::add(sum.as_mut_slice(), basis.as_slice());
            sum
        };
        let mut bases: Vec<_> =
            [right].into_iter().chain(left).zip(corrections).map(correct).gather();
        if let Some(infinite) = infinite {
            infinite.add_solution(&mut bases[0], &minus_times(&self.images, t), &|x| {
                times_sparse(x, t)
            });
            if let (Some(y), Some(b)) = (left, &self.entries.b) {
                let images = [&self.entries.a, b].map(|m| product::adjoint_mul(&m.matrix, y));
                let t = dense::adjoint(t);
                infinite.adjoint().add_solution(&mut bases[1], &minus_times(&images, &t), &|x| {
                    times_sparse(x, &t)
                });
            }
        }
        bases
    }

    /// What the couplings that the step removes did to a set's eigenvalues.
    fn second_order(&self, set: &[usize], corrections: &[DMatrix<S>]) -> S::Real {
        let effect = |&j: &usize| {
            let terms = corrections[0].col(j).iter().enumerate();
            terms.fold(S::Real::zero(), |sum, (i, e)| {
                let gap = (self.basis.t[(i, i)].clone() - &self.basis.t[(j, j)]).abs1();
                sum + gap * e.abs1() * corrections[corrections.len() - 1][(i, j)].abs1()
            })
        };
        dense::largest(set.iter().map(effect))
    }

    /// The eigenproblem of one set, in its coordinates.
    fn solve_set(
        &self,
        set: &[usize],
        leftover: S::Real,
        decompose: Decompose<S>,
    ) -> Option<Eigenbasis<S>> {
        let ([y, images], size) = (&self.size_factors, set.len());
        let hermitian = self.left.is_none();
        let mut sizes = dense::from_fn(size, size, |k, l| {
            let (i, j) = (set[k], set[l]);
            let least = if k == l { self.least_scale.clone() } else { Zero::zero() };
            root_sum_square(y.col(i), images.col(j))
                .max(self.projected[0][(i, j)].abs1())
                .max(least)
        });
        let exponents = if hermitian { vec![0; size] } else { balance(&mut sizes) };
        let [a, b] = self.projected.each_ref().map(|matrix| scaled(matrix, set, &exponents));
        let relative = self.relative_uncertainty();
        let leftover = margin::<S::Real>(self.basis.right.nrows()) * leftover;
        let of_a = dense::largest(scaled(&self.sizes_of_a, set, &exponents).iter().cloned())
            + self.least_scale;
        let uncertainty = |size: S::Real, value: &S| {
            bounded(size * &relative, of_a.clone() * &relative, value) + &leftover
        };
        if size == 1 {
            let own = uncertainty(sizes[0].clone(), &a[0].clone().over(&b[0]));
            return Some(single(&a[0], &b[0], own, hermitian));
        }
        let input =
            Input { a, b: Some(b), rounding: Real::epsilon(), balance: false, mu: &String::new };
        let mut spectrum = decompose(input).ok()?;
        spectrum.perturb(|bases, values| {
            felt_sizes(&sizes, bases, values)
                .into_iter()
                .zip(values)
                .map(|(size, value)| uncertainty(size, value))
                .gather()
        });
        let mut own = spectrum.eigenbasis();
        for (basis, sign) in
            [Some(&mut own.right), own.left.as_mut()].into_iter().flatten().zip([1, -1])
        {
            *basis = dense::from_fn(size, size, |k, l| {
                basis[(k, l)].clone().times_pow2(sign * exponents[k])
            });
        }
        Some(own)
    }
}

/// An `uncertainty` of `value`, of which `of_a` is due to A, with B's share bounded.
fn bounded<S: Scalar>(uncertainty: S::Real, of_a: S::Real, value: &S) -> S::Real {
    uncertainty.min(of_a + value.abs1().mul_pow2(-MASS_BITS))
}

/// D⁻¹·M·D for the rows and columns in `set`, given log₂ D.
fn scaled<S: Scalar>(matrix: &DMatrix<S>, set: &[usize], exponents: &[i32]) -> DMatrix<S> {
    dense::from_fn(set.len(), set.len(), |k, l| {
        matrix[(set[k], set[l])].clone().times_pow2(exponents[l] - exponents[k])
    })
}

/// What each of `values` feels of errors with these `sizes`, given its Schur vectors. That leaves out
/// the noise of far larger eigenvalues, which a nearly singular B makes immense.
fn felt_sizes<S: Scalar>(
    sizes: &DMatrix<S::Real>,
    bases: [&DMatrix<S>; 2],
    values: &[S],
) -> Vec<S::Real> {
    let (n, rows) = (values.len(), dense::adjoint(sizes));
    let [left, right] = bases.map(|basis| dense::map(basis, S::abs1));
    let images = dense::from_fn(n, n, |i, l| root_sum_square(rows.col(i), right.col(l)));
    let sizes = dense::from_fn(n, n, |k, l| root_sum_square(left.col(k), images.col(l)));
    let share = |k: usize, l: usize| {
        let (forth, back) = (sizes[(k, l)].clone(), sizes[(l, k)].clone());
        if values[l].abs1() <= values[k].abs1().mul_pow2(RING_BITS) {
            forth.max(back).max(sizes[(l, l)].clone())
        } else {
            forth.min(back)
        }
    };
    (0..n).map(|k| dense::largest((0..n).map(|l| share(k, l)))).gather()
}

/// The 1×1 pencil (a, b).
fn single<S: Scalar>(a: &S, b: &S, uncertainty: S::Real, hermitian: bool) -> Eigenbasis<S> {
    let matrix = |x: S| DMatrix::from_vec(1, 1, vec![x]);
    let (value, right, left) = if hermitian {
        (S::from_real(a.real() / b.real()), S::from_real(S::Real::one() / b.real().sqrt()), None)
    } else {
        (a.clone().over(b), S::one(), Some(matrix(S::one().over(&b.conjugate()))))
    };
    let cluster = Cluster {
        span: 0..1,
        value: value.clone(),
        uncertainty,
        condition: One::one(),
        departure: Zero::zero(),
    };
    Eigenbasis {
        right: matrix(right),
        left,
        t: matrix(value),
        clusters: vec![cluster],
        infinite: None,
    }
}

/// Makes `sizes` into D⁻¹·`sizes`·D with its largest entry about least, and returns log₂ D. Balancing
/// the entries themselves would magnify those that are only rounding.
fn balance<R: Real>(sizes: &mut DMatrix<R>) -> Vec<i32> {
    let n = sizes.nrows();
    let mut exponents = vec![0; n];
    for _ in 0..BALANCING_PASSES {
        let before = exponents.clone();
        for i in 0..n {
            let row = dense::largest((0..n).map(|j| sizes[(i, j)].clone()));
            let column = dense::largest(sizes.col(i).iter().cloned());
            let e =
                row.exponent().zip(column.exponent()).map_or(0, |(row, column)| (row - column) / 2);
            for j in (0..n).filter(|&j| j != i && e != 0) {
                sizes[(i, j)] = sizes[(i, j)].clone().mul_pow2(-e);
                sizes[(j, i)] = sizes[(j, i)].clone().mul_pow2(e);
            }
            exponents[i] += e;
        }
        if exponents == before {
            break;
        }
    }
    exponents
}
