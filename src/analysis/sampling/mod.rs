//! Monte Carlo sampling of an expansion.

mod several;
mod statistics;

use rand::Rng;
use rand::distr::Distribution;

use crate::limits;
use crate::result::branch::Branch;
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};
pub use several::VarianceShare;
pub use statistics::{Histogram, Statistics};

/// Draws of μ, at which any number of branches can be sampled.
///
/// ```
/// use eigenpath::rand::{SeedableRng, distr::Uniform, rngs::StdRng};
/// use eigenpath::{Chebyshev, MonteCarlo, gallery};
///
/// let curves = Chebyshev::on(0.5..=1.0).expand_hermitian(&gallery::springs_pencil::<f64>(8)?)?;
/// let mass = Uniform::new(0.45, 1.0)?;
/// let draws = MonteCarlo::draw(mass, &mut StdRng::seed_from_u64(1), 10_000)?;
/// let lowest = draws.sample(&curves.branch(0)?)?;
/// assert!(lowest.outside() > 500);
/// assert!((0.12..0.15).contains(&lowest.real_part().mean()));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct MonteCarlo<R> {
    parameters: Vec<R>,
    /// The draws of each further parameter.
    further: Vec<Vec<R>>,
}

/// A branch's eigenvalue at the draws of a [`MonteCarlo`].
#[derive(Clone, Debug)]
pub struct Samples<L> {
    values: Vec<L>,
    outside: usize,
}

impl<R: Real> MonteCarlo<R> {
    /// `count` draws from a distribution over any precision, such as `f64`. Costs O(`count`).
    ///
    /// # Errors
    /// `InvalidArgument` for no draws, `TooLarge` for over 10⁸, and `NonFinite` if one is not
    /// finite.
    pub fn draw<X: Real>(
        distribution: impl Distribution<X>,
        rng: &mut (impl Rng + ?Sized),
        count: usize,
    ) -> Result<Self> {
        limits::check("the number of samples", count, limits::SAMPLES)?;
        limits::check_memory::<R>("the samples", &[count])?;
        Self::from_parameters((0..count).map(|_| distribution.sample(rng).convert()).collect())
    }

    /// From draws made elsewhere.
    ///
    /// # Errors
    /// `InvalidArgument` if there are none, and `NonFinite` if one is not finite.
    pub fn from_parameters(parameters: Vec<R>) -> Result<Self> {
        if parameters.is_empty() {
            return Err(Error::invalid("Monte Carlo sampling needs at least one sample"));
        }
        if parameters.iter().all(R::is_finite) {
            Ok(Self { parameters, further: Vec::new() })
        } else {
            Err(Error::non_finite("a sample of μ"))
        }
    }

    /// The draws of μ, or of the first of several parameters.
    pub fn parameters(&self) -> &[R] {
        &self.parameters
    }

    /// The branch at each draw. Costs O(p) a draw.
    ///
    /// Draws outside the trusted range, which is a Taylor series' radius or a Chebyshev interval
    /// without its gaps, are counted and left out. A branch from [`Branch::extrapolate`] keeps
    /// them in, except those in a gap.
    ///
    /// # Errors
    /// `InvalidArgument` if no draw is left, and `Overflow` if a value is not finite.
    pub fn sample<L: Scalar<Real = R>, V: Scalar<Real = R>>(
        &self,
        branch: &Branch<'_, L, V>,
    ) -> Result<Samples<L>> {
        crate::error::same_size(
            || "the list of random parameters".into(),
            1,
            1 + self.further.len(),
        )?;
        let trusted = branch.trusted();
        let is_trusted = |mu: &R| {
            trusted
                .get(trusted.partition_point(|span| span.interval.to < *mu))
                .is_some_and(|span| span.interval.from <= *mu)
        };
        let outside = self.parameters.iter().filter(|mu| !is_trusted(mu)).count();
        let values = if outside == 0 {
            branch.eigenvalues(&self.parameters)?
        } else {
            let is_kept =
                |mu: &&R| is_trusted(mu) || branch.extrapolates() && !branch.is_in_gap(mu);
            branch
                .eigenvalues(&self.parameters.iter().filter(is_kept).cloned().collect::<Vec<_>>())?
        };
        if values.is_empty() {
            return Err(Error::invalid(
                "every sample of μ falls outside the range where the branch can be trusted",
            ));
        }
        Ok(Samples { values, outside })
    }
}

impl<L: Scalar> Samples<L> {
    /// The eigenvalues, in the order of the draws that were kept. Never empty.
    pub fn values(&self) -> &[L] {
        &self.values
    }

    /// How many draws fell outside the trusted range.
    pub fn outside(&self) -> usize {
        self.outside
    }

    /// Statistics of the eigenvalue, or of its real part if it is complex. Costs a sort.
    pub fn real_part(&self) -> Statistics<L::Real> {
        Statistics::new(self.values.iter().map(L::real).collect())
    }

    /// Statistics of the imaginary part. Costs a sort.
    pub fn imaginary_part(&self) -> Statistics<L::Real> {
        Statistics::new(self.values.iter().map(L::imaginary).collect())
    }
}
