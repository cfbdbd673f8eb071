//! Which branches are wanted.

use num_complex::Complex;

use crate::gather::Gather;
use crate::linalg::cluster::Cluster;
use crate::linalg::{dense, ordering};
use crate::scalar::{Internal, Real, Scalar, brief};
use crate::{Error, Result};

/// Beside the eigenvalues around it, a rigid body's zero is below ε to this power: rounding parts it by √ε.
const RIGID: f64 = 0.4;
/// A free body has so many zero eigenvalues.
const RIGID_COUNT: usize = 12;
/// Searches of ever more eigenvalues that a selection may take.
const MAX_WIDENINGS: usize = 12;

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
    /// Those with the least positive imaginary parts.
    Modes(usize),
    /// Those with the lowest real parts above this level.
    Above(R, usize),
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
            Self::Modes(count) | Self::Above(_, count) => {
                let mut positions = self.picks(values, uncertainties);
                if positions.len() < *count {
                    let which = match self {
                        Self::Above(level, _) => format!("a real part above {}", brief(level)),
                        _ => "a positive imaginary part (for real ones use `lowest`)".into(),
                    };
                    let found = positions.len();
                    return Err(Error::invalid(format!(
                        "{count} branches were asked for, but only {found} eigenvalues have {which}"
                    )));
                }
                positions.sort_unstable();
                positions
            }
            Self::Among(known, chosen) => {
                let slots = matching(known, &values.iter().map(S::to_complex).gather::<Vec<_>>());
                let mut positions: Vec<_> =
                    chosen.iter().filter_map(|&k| slots.get(k).copied()).gather();
                positions.sort_unstable();
                positions
            }
        })
    }

    /// What it takes the least of. It is infinite for an eigenvalue that it never takes.
    pub(crate) fn ranks<S: Scalar<Real = R>>(&self, values: &[S], uncertainties: &[R]) -> Vec<R> {
        let mut zero = R::zero();
        if let Self::Modes(count) = self {
            let sizes = ordering::sorted(values.iter().map(S::modulus).gather());
            let around =
                sizes.into_iter().take(count.saturating_mul(2).saturating_add(RIGID_COUNT));
            zero = dense::largest(around) * dense::exp2::<R>(RIGID * dense::log2(&R::epsilon()));
        }
        let rank = |(value, uncertainty): (&S, &R)| match self {
            Self::Nearest(target, _) | Self::Within(target, _) => {
                (value.to_complex() - target).modulus()
            }
            Self::Highest(_) => -value.real(),
            Self::Modes(_) if value.imaginary() > *uncertainty && value.modulus() > zero => {
                value.imaginary()
            }
            Self::Above(level, _) if value.real() - level > *uncertainty => value.real(),
            Self::Modes(_) | Self::Above(..) => R::from_f64(f64::INFINITY),
            _ => value.real(),
        };
        values.iter().zip(uncertainties).map(rank).gather()
    }

    /// The rank up to which it takes eigenvalues that have these `ranks`.
    pub(crate) fn limit(&self, ranks: Vec<R>) -> R {
        if let Self::Within(_, radius) = self {
            return radius.clone();
        }
        let last = self.count(usize::MAX).saturating_sub(1);
        ordering::sorted(ranks).into_iter().nth(last).unwrap_or_else(|| R::from_f64(f64::INFINITY))
    }

    /// The indices of those that it takes, best first. They may be too few.
    pub(crate) fn picks<S: Scalar<Real = R>>(
        &self,
        values: &[S],
        uncertainties: &[R],
    ) -> Vec<usize> {
        let ranks = self.ranks(values, uncertainties);
        let mut order = ordering::ascending_with_ties(&ranks, uncertainties, &|i, j| i.cmp(&j));
        order.retain(|&k| match self {
            Self::Within(_, radius) => ranks[k] <= radius.clone() + &uncertainties[k],
            _ => ranks[k].is_finite(),
        });
        order.truncate(self.count(usize::MAX));
        order
    }

    /// Whether it takes all that a disc holds.
    pub(crate) fn is_disc(&self) -> bool {
        matches!(self, Self::Nearest(..) | Self::Within(..))
    }

    /// Whether it is a rule, which can be applied at any μ.
    pub(crate) fn is_rule(&self) -> bool {
        !matches!(self, Self::All | Self::Positions(_) | Self::Among(..))
    }

    /// The same rule for another number of branches.
    pub(crate) fn with_count(&self, count: usize) -> Self {
        match self {
            Self::Nearest(target, _) | Self::Within(target, _) => {
                Self::Nearest(target.clone(), count)
            }
            Self::Lowest(_) => Self::Lowest(count),
            Self::Highest(_) => Self::Highest(count),
            Self::Modes(_) => Self::Modes(count),
            Self::Above(level, _) => Self::Above(level.clone(), count),
            other => other.clone(),
        }
    }

    /// The eigenvalues nearest these values.
    pub(crate) fn at_values(values: Vec<Complex<R>>) -> Self {
        let all = (0..values.len()).gather();
        Self::Among(values, all)
    }

    /// A target around which its eigenvalues lie, and about how many lie as near.
    pub(crate) fn neighbourhood(&self) -> (Complex<R>, usize) {
        let origin = R::zero().to_complex();
        match self {
            Self::Nearest(target, count) => (target.clone(), *count),
            Self::Within(center, _) => (center.clone(), 0),
            Self::Above(level, count) => (level.to_complex(), count + 1),
            Self::Among(known, chosen) => {
                let sum = chosen.iter().fold(origin, |sum, &k| sum + &known[k]);
                (sum.over(&dense::count(chosen.len().max(1))), chosen.len())
            }
            _ => (origin, self.count(usize::MAX / 4) * 2 + 2),
        }
    }

    /// Whether `values`, which are all within `reach` of its [`neighbourhood`](Self::neighbourhood), show what it takes.
    pub(crate) fn is_settled(&self, values: &[Complex<R>], uncertainties: &[R], reach: &R) -> bool {
        let target = self.neighbourhood().0;
        let distance = |value: &Complex<R>| (value.clone() - &target).modulus();
        let chosen: Vec<_> = match self {
            Self::Among(known, chosen) => chosen.iter().map(|&k| distance(&known[k])).gather(),
            _ => {
                self.picks(values, uncertainties).into_iter().map(|k| distance(&values[k])).gather()
            }
        };
        // A strip has no end, so the disc reaches well past the last that is taken from it.
        let margin = if matches!(self, Self::Among(..) | Self::Above(..)) {
            R::ratio(255, 256)
        } else {
            R::ratio(5, 4)
        };
        chosen.len() == self.count(usize::MAX) && dense::largest(chosen) * margin <= *reach
    }

    /// Meets it by a `search` for ever more of the eigenvalues nearest a target, of which there are at most `size`.
    /// That gives what it has found, with the eigenvalues and their uncertainties.
    pub(crate) fn by_nearest<F>(
        &self,
        size: usize,
        search: &mut NearestSearch<'_, R, F>,
    ) -> Result<F> {
        let (target, mut count) = self.neighbourhood();
        for _ in 0..MAX_WIDENINGS {
            let (found, values, uncertainties) =
                search(&Self::Nearest(target.clone(), count.min(size)))?;
            let distance = |value: &Complex<R>| (value.clone() - &target).modulus();
            let reach = dense::largest(
                ordering::sorted(values.iter().map(distance).gather()).into_iter().take(count),
            );
            if count >= size || self.is_settled(&values, &uncertainties, &reach) {
                return Ok(found);
            }
            count += count / 2 + 2;
        }
        Err(Error::no_convergence(
            "the search for the chosen eigenvalues (choose with `nearest` or `within`)",
            MAX_WIDENINGS,
        ))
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
            Self::Above(level, _) if !level.is_finite() => {
                Err(Error::non_finite("the level of `lowest_above`"))
            }
            Self::Nearest(_, wanted)
            | Self::Lowest(wanted)
            | Self::Highest(wanted)
            | Self::Modes(wanted)
            | Self::Above(_, wanted)
                if *wanted == 0 || *wanted > count =>
            {
                let which = match self {
                    Self::Lowest(_) | Self::Modes(_) | Self::Above(..) => "lowest",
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
            Self::Nearest(_, count)
            | Self::Lowest(count)
            | Self::Highest(count)
            | Self::Modes(count)
            | Self::Above(_, count) => size.min(*count),
        }
    }

    /// Whether it can be met without knowing every eigenvalue.
    pub(crate) fn is_local(&self) -> bool {
        !matches!(self, Self::All | Self::Positions(_))
    }

    /// For a sparse family and a selection that is not [local](Self::is_local).
    pub(crate) fn too_many() -> Error {
        Error::invalid(
            "a sparse family has too many branches to expand or number them all; choose some with \
             `nearest`, `within`, `lowest` or `highest`",
        )
    }
}

type NearestSearch<'s, R, F> =
    dyn FnMut(&Selection<R>) -> Result<(F, Vec<Complex<R>>, Vec<R>)> + 's;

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
/// is made, and `$radius` is the type of that of `within`, if the builder has that and `modes`.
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

            #[doc = concat!("Only the `count` branches with the least positive imaginary parts ", $place, ".")]
            /// These are the lowest modes of vibration: one of each conjugate pair, and no zero of a rigid body.
            pub fn modes(self, count: usize) -> Self {
                self.select($crate::problem::Selection::Modes(count))
            }

            #[doc = concat!("Only the `count` branches with the lowest real parts above `level` ", $place, ".")]
            /// With the level 0 they are the least positive buckling factors.
            pub fn lowest_above(self, level: $radius, count: usize) -> Self {
                let level = $crate::scalar::IntoScalar::<$real>::into_scalar(level);
                self.select($crate::problem::Selection::Above(level, count))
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
