//! The eigenpairs at one value of μ.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::window::Window;
use crate::Result;
use crate::kernel::cluster::{self, Cluster};
use crate::kernel::dense::{self, Columns};
use crate::kernel::{ordering, product};
use crate::problem::Problem;
use crate::scalar::{Real, Scalar};

/// Eigenpairs in no particular order; their indices are called slots.
pub(super) struct Node<S: Scalar> {
    pub(super) values: Vec<S>,
    pub(super) vectors: DMatrix<S>,
    /// Y with Yᴴ·V = I, unless that is V itself.
    duals: Option<DMatrix<S>>,
    /// About how far rounding has moved each value.
    pub(super) noise: Vec<S::Real>,
    /// Each value's distance to the nearest other.
    pub(super) gaps: Vec<S::Real>,
    /// The distance within which rounding leaves the vectors of two values undetermined.
    resolution: Vec<S::Real>,
    hermitian: bool,
}

/// Vectors moved into an invariant subspace.
pub(super) struct Projection<S: Scalar> {
    pub(super) vectors: DMatrix<S>,
    /// Their Rayleigh quotients.
    pub(super) values: Vec<S>,
    /// The largest residual that they leave.
    pub(super) residual: S::Real,
}

impl<S: Scalar> Node<S> {
    /// `window` is for sparse problems; a dense one gives all its eigenpairs.
    pub(super) fn solve(
        problem: &Problem<'_, S>,
        window: Option<&Window<S::Real>>,
    ) -> Result<Self> {
        #[cfg(feature = "sparse")]
        if let Some(window) = window {
            return Self::solve_sparse(problem, window);
        }
        let _ = window;
        let crate::backend::Eigenpairs {
            values,
            mut vectors,
            mut duals,
            clusters,
            restrictions: _,
        } = crate::backend::dense::eigenpairs(problem)?;
        if let Some(duals) = duals.as_mut().filter(|_| !problem.kind.hermitian) {
            (0..values.len()).for_each(|j| {
                dense::scale(duals.col_mut(j), &S::from_real(dense::normalize(vectors.col_mut(j))))
            });
        }
        Ok(Self::new(
            values,
            vectors,
            duals,
            &clusters,
            cluster::margin(problem.size()),
            problem.kind.hermitian,
        ))
    }

    #[cfg(feature = "sparse")]
    fn solve_sparse(problem: &Problem<'_, S>, window: &Window<S::Real>) -> Result<Self> {
        use crate::kernel::lu::Lu;
        use crate::kernel::spectrum::Input;

        let found = crate::backend::krylov::near(problem, &window.center, window.count)?;
        let (mut values, mut columns, mut clusters) = (Vec::new(), Vec::new(), Vec::new());
        for (c, cluster) in found.clusters.iter().enumerate() {
            let rough = &found.panels[c];
            let misfit = dense::norm(problem.residual(&rough.vectors, &rough.values).as_slice());
            let size = dense::norm(problem.mass(&rough.vectors).as_slice());
            let mut cluster = Cluster { departure: Zero::zero(), ..cluster.clone() };
            let misfit = misfit / size * &cluster.condition;
            let panel = match (misfit > cluster.uncertainty).then(|| found.polished(problem, c)) {
                Some(Ok((panel, _))) => panel,
                // The outermost may have a close neighbour that was not found. It stays as uncertain as it is.
                None | Some(Err(crate::Error::NoConvergence { .. })) => {
                    cluster.uncertainty = cluster.uncertainty.max(misfit);
                    rough.clone()
                }
                Some(Err(error)) => return Err(error),
            };
            // A wider type may tell apart what f64 could not.
            let inner = (problem.kind.decompose)(Input {
                a: panel.values,
                b: None,
                rounding: Real::epsilon(),
                balance: false,
                mu: &String::new,
            })?;
            values.extend_from_slice(&inner.values);
            let vectors = product::mul(&panel.vectors, &inner.into_bases().0);
            columns.extend((0..vectors.ncols()).map(|j| vectors.col(j).to_vec()));
            clusters.resize(values.len(), cluster);
        }
        let slack: Vec<_> = clusters.iter().map(|cluster| cluster.uncertainty.clone()).collect();
        let kept = ordering::nearest(&values, &slack, &window.center, window.count);
        let clusters: Vec<_> = kept
            .iter()
            .enumerate()
            .map(|(slot, &k)| Cluster { span: slot..slot + 1, ..clusters[k].clone() })
            .collect();
        let mut vectors =
            dense::from_columns(problem.size(), kept.iter().map(|&k| &columns[k][..]));
        let duals = if problem.kind.hermitian {
            problem.b.as_ref().map(|b| b.apply(0, &vectors))
        } else {
            (0..kept.len()).for_each(|j| drop(dense::normalize(vectors.col_mut(j))));
            Lu::new(product::adjoint_mul(&vectors, &vectors))
                .map(|gram| product::mul(&vectors, &gram.solve(&dense::identity(kept.len()))))
        };
        Ok(Self::new(
            kept.iter().map(|&k| values[k].clone()).collect(),
            vectors,
            duals,
            &clusters,
            cluster::margin(4),
            problem.kind.hermitian,
        ))
    }

    /// `margin` is the one that the clusters' uncertainties include.
    fn new(
        values: Vec<S>,
        vectors: DMatrix<S>,
        duals: Option<DMatrix<S>>,
        clusters: &[Cluster<S>],
        margin: S::Real,
        hermitian: bool,
    ) -> Self {
        let count = values.len();
        let (mut noise, mut resolution) =
            (vec![S::Real::zero(); count], vec![S::Real::zero(); count]);
        for cluster in clusters {
            let first_order = cluster.uncertainty.clone().mul_pow2(1) / &margin;
            let defective = cluster.departure > cluster.uncertainty;
            let spread = || {
                dense::largest(
                    values[cluster.span.clone()]
                        .iter()
                        .map(|value| (value.clone() - &cluster.value).abs1()),
                )
            };
            noise[cluster.span.clone()].fill(if defective {
                spread().max(first_order.sqrt() * cluster.departure.sqrt())
            } else {
                first_order
            });
            resolution[cluster.span.clone()].fill(if defective {
                spread().mul_pow2(1)
            } else {
                cluster.uncertainty.clone()
            });
        }
        let mut gaps = vec![S::Real::from_f64(f64::INFINITY); count];
        for (i, j) in neighbours(count, hermitian) {
            let distance = (values[i].clone() - &values[j]).abs1();
            [i, j]
                .into_iter()
                .for_each(|slot| gaps[slot] = gaps[slot].clone().min(distance.clone()));
        }
        Self { values, vectors, duals, noise, gaps, resolution, hermitian }
    }

    pub(super) fn duals(&self) -> &DMatrix<S> {
        self.duals.as_ref().unwrap_or(&self.vectors)
    }

    /// ‖y‖·‖v‖, which grows without bound towards a branch point.
    pub(super) fn condition(&self, slot: usize) -> S::Real {
        if self.hermitian { One::one() } else { dense::norm(self.duals().col(slot)) }
    }

    /// The sets of several slots whose values agree within `slack` or rounding.
    pub(super) fn clusters(&self, slack: &S::Real) -> Vec<Vec<usize>> {
        let within = |slot: usize, distance: &S::Real| {
            *distance <= *slack || *distance <= self.resolution[slot]
        };
        if !self.gaps.iter().enumerate().any(|(slot, gap)| within(slot, gap)) {
            return Vec::new();
        }
        let close = |&(i, j): &(usize, usize)| {
            let distance = (self.values[i].clone() - &self.values[j]).abs1();
            within(i, &distance) && within(j, &distance)
        };
        let mut sets = ordering::components(
            self.values.len(),
            neighbours(self.values.len(), self.hermitian).filter(close),
        );
        sets.retain(|set| set.len() > 1);
        sets
    }

    /// The unit vectors nearest `targets` in the span of `slots`; orthonormal ones if Hermitian.
    /// `None` if a target is far from that span.
    pub(super) fn project(&self, slots: &[usize], targets: &DMatrix<S>) -> Option<Projection<S>> {
        let mut weights =
            product::adjoint_mul(&dense::select(self.duals(), slots.iter().copied()), targets);
        let lengths: Vec<_> = if self.hermitian {
            let triangle = dense::orthonormalize(&mut weights);
            (0..targets.ncols()).map(|j| triangle[(j, j)].real()).collect()
        } else {
            (0..targets.ncols()).map(|j| dense::normalize(weights.col_mut(j))).collect()
        };
        if !lengths.into_iter().all(|length| length.is_finite() && length.mul_pow2(2) > One::one())
        {
            return None;
        }
        let mut vectors =
            product::mul(&dense::select(&self.vectors, slots.iter().copied()), &weights);
        let (mut values, mut residual) = (Vec::new(), S::Real::zero());
        for j in 0..targets.ncols() {
            // Offsets from one member keep the weights' rounding out of the value.
            let offsets = |from: &S| {
                slots
                    .iter()
                    .zip(weights.col(j))
                    .map(|(&slot, weight)| (self.values[slot].clone() - from) * weight)
                    .collect::<Vec<_>>()
            };
            let value =
                S::inner(weights.col(j), &offsets(&self.values[slots[0]])) + &self.values[slots[0]];
            residual = residual.max(dense::norm(&offsets(&value)));
            values.push(if self.hermitian { S::from_real(value.real()) } else { value });
            if !self.hermitian {
                dense::normalize(vectors.col_mut(j));
            }
        }
        Some(Projection { vectors, values, residual })
    }
}

/// The pairs of slots that may be nearest to each other. Hermitian values come sorted.
fn neighbours(count: usize, sorted: bool) -> impl Iterator<Item = (usize, usize)> {
    (1..count).flat_map(move |j| (if sorted { j - 1 } else { 0 }..j).map(move |i| (i, j)))
}
