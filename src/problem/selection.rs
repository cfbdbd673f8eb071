//! Which branches are wanted.

use num_complex::Complex;

use crate::gather::Gather;
use crate::linalg::cluster::Cluster;
use crate::linalg::{dense, ordering};
use crate::scalar::{Internal, Real, Scalar, brief};
use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Selection<R> {
    All,
    Positions(Vec<usize>),
    Nearest(Complex<R>, usize),
    /// Those in a disc with this centre and radius. The back end turns it into `Nearest`.
    Within(Complex<R>, R),
    /// The first so many in branch order.
    Lowest(usize),
    /// The last so many.
    Highest(usize),
    /// These indices of some eigenvalues that are known already, whose copies are exactly equal.
    Among(Vec<Complex<R>>, Vec<usize>),
}

impl<R: Real> Selection<R> {
    /// Ascending positions among `values`, which are in branch order and uncertain by `uncertainties`.
    pub(crate) fn positions<S: Scalar<Real = R>>(
        &self,
        values: &[S],
        uncertainties: &[R],
    ) -> Result<Vec<usize>> {
        self.validate(values.len())?;
        Ok(match self {
            Self::All => (0..values.len()).gather(),
            Self::Positions(positions) => positions
                .iter()
                .copied()
                .collect::<std::collections::BTreeSet<_>>()
                .into_iter()
                .gather(),
            Self::Nearest(target, count) => {
                ordering::nearest(values, uncertainties, target, *count)
            }
            Self::Within(center, radius) => {
                let is_inside = |&k: &usize| {
                    (values[k].to_complex() - center).modulus()
                        <= radius.clone() + &uncertainties[k]
                };
                let inside: Vec<_> = (0..values.len()).filter(is_inside).gather();
                if inside.is_empty() {
                    return Err(Error::EmptyRegion {
                        center: brief(center),
                        radius: brief(radius),
                    });
                }
                inside
            }
            Self::Lowest(count) => (0..*count).gather(),
            Self::Highest(count) => (values.len() - count..values.len()).gather(),
            Self::Among(known, chosen) => {
                let slots = matching(known, &values.iter().map(S::to_complex).gather::<Vec<_>>());
                let mut positions: Vec<_> =
                    chosen.iter().filter_map(|&k| slots.get(k).copied()).gather();
                positions.sort_unstable();
                positions
            }
        })
    }

    /// The same among the members of `clusters`, which are in branch order.
    pub(crate) fn among<S: Scalar<Real = R>>(&self, clusters: &[Cluster<S>]) -> Result<Vec<usize>> {
        let (mut values, mut uncertainties) = (Vec::new(), Vec::new());
        for cluster in clusters {
            values.resize(values.len() + cluster.span.len(), cluster.value.clone());
            uncertainties.resize(values.len(), cluster.uncertainty.clone());
        }
        self.positions(&values, &uncertainties)
    }

    /// Checks the selection against the number of branches there are.
    pub(crate) fn validate(&self, count: usize) -> Result<()> {
        match self {
            Self::Positions(positions) => match positions.iter().max() {
                None => Err(Error::invalid("no branch is chosen; name at least one")),
                Some(&index) if index >= count => Err(Error::NoSuchBranch { index, count }),
                Some(_) => Ok(()),
            },
            Self::Within(center, radius)
                if !(center.finite() && radius.is_finite() && *radius > R::zero()) =>
            {
                Err(Error::invalid(
                    "the region of `within` needs a finite centre and a finite, positive radius",
                ))
            }
            Self::Nearest(target, _) if !target.finite() => {
                Err(Error::non_finite("the target of `nearest`"))
            }
            Self::Nearest(_, wanted) | Self::Lowest(wanted) | Self::Highest(wanted)
                if *wanted == 0 || *wanted > count =>
            {
                let which = match self {
                    Self::Lowest(_) => "lowest",
                    Self::Highest(_) => "highest",
                    _ => "nearest",
                };
                Err(Error::invalid(format!(
                    "{wanted} {which} branches were asked for; the count must be from 1 to {count}"
                )))
            }
            _ => Ok(()),
        }
    }

    /// How many of `size` branches it chooses, at most.
    pub(crate) fn count(&self, size: usize) -> usize {
        match self {
            Self::All | Self::Within(..) => size,
            Self::Positions(positions) | Self::Among(_, positions) => positions.len().min(size),
            Self::Nearest(_, count) | Self::Lowest(count) | Self::Highest(count) => {
                size.min(*count)
            }
        }
    }

    /// Whether it can be met without knowing every eigenvalue.
    pub(crate) fn is_local(&self) -> bool {
        !matches!(self, Self::All | Self::Positions(_) | Self::Among(..))
    }

    /// For a sparse family and a selection that is not [local](Self::is_local).
    pub(crate) fn too_many() -> Error {
        Error::invalid(
            "a sparse family has too many branches to expand or number them all; choose some with \
             `nearest`, `within`, `lowest` or `highest`",
        )
    }
}

/// For each of `values` in turn, the index of the nearest candidate that is left. Neighbours that are
/// equal take theirs in ascending order.
pub(crate) fn matching<S: Scalar>(values: &[S], candidates: &[S]) -> Vec<usize> {
    let mut left: Vec<_> = (0..candidates.len()).gather();
    let take = |value: &S| {
        let nearest = dense::argmax(left.iter().map(|&k| -(candidates[k].clone() - value).abs1()));
        left.remove(nearest)
    };
    let mut taken: Vec<_> = values.iter().take(candidates.len()).map(take).gather();
    for run in ordering::runs(taken.len(), |k| values[k] == values[k - 1]) {
        taken[run].sort_unstable();
    }
    taken
}

/// The methods by which a builder chooses branches, through its `select`. `$place` says where the choice
/// is made, and `$radius` is the type of that of `within`, if the builder has it.
macro_rules! selection_setters {
    ($real:ty, $place:literal $(, $radius:ty)?) => {
        #[doc = concat!("Only the branches at these positions, counted from 0 by ascending real part, then imaginary part, ", $place, ".")]
        /// In one parameter, branches that meet there are ordered as they are just to the right.
        pub fn branches(self, positions: impl IntoIterator<Item = usize>) -> Self {
            let positions = positions.into_iter().take($crate::limits::DENSE_SIZE + 1);
            self.select($crate::problem::Selection::Positions(positions.collect()))
        }

        #[doc = concat!("Only the `count` branches nearest `target` ", $place, ".")]
        pub fn nearest(
            self,
            target: impl $crate::scalar::IntoScalar<num_complex::Complex<$real>>,
            count: usize,
        ) -> Self {
            self.select($crate::problem::Selection::Nearest(target.into_scalar(), count))
        }

        $(
            #[doc = concat!("Only the branches within `radius` of `center` ", $place, ".")]
            pub fn within(
                self,
                center: impl $crate::scalar::IntoScalar<num_complex::Complex<$real>>,
                radius: $radius,
            ) -> Self {
                let radius = $crate::scalar::IntoScalar::<$real>::into_scalar(radius);
                self.select($crate::problem::Selection::Within(center.into_scalar(), radius))
            }
        )?

        #[doc = concat!("Only the `count` branches with the lowest real parts ", $place, ".")]
        pub fn lowest(self, count: usize) -> Self {
            self.select($crate::problem::Selection::Lowest(count))
        }

        #[doc = concat!("Only the `count` branches with the highest real parts ", $place, ".")]
        pub fn highest(self, count: usize) -> Self {
            self.select($crate::problem::Selection::Highest(count))
        }
    };
}

pub(crate) use selection_setters;
