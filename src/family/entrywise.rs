//! A family stated entry by entry.

use super::formula::Watched;
use crate::series::chebyshev::Interval;
use crate::series::roughness::Roughness;
use nalgebra::DMatrix;

use super::{Coefficients, Family, formula};
use crate::Result;
use crate::limits;
use crate::linalg::dense;
use crate::scalar::Scalar;
use crate::series::Series;

type Entry<'a, T> = Box<dyn Fn(usize, usize, &Series<T>) -> Series<T> + Send + Sync + 'a>;

/// A(μ) from one formula for entry (i, j), counted from 0.
///
/// Its coefficients to order p cost n² evaluations of the formula, each O(p²) at most.
///
/// ```
/// use eigenpath::{Entrywise, Series, Taylor};
///
/// let family = Entrywise::<f64>::new(2, |i, j, mu| match (i, j) {
///     (0, 0) => mu.cos(),
///     (1, 1) => Series::constant(3.0),
///     _ => mu / 2,
/// });
/// let series = Taylor::at(0.0).order(2).expand_hermitian(&family)?;
/// assert_eq!(series.branch(1)?.coefficients(), [3.0, 0.0, 0.125]);
/// # Ok::<(), eigenpath::Error>(())
/// ```
pub struct Entrywise<'a, T> {
    size: usize,
    entry: Entry<'a, T>,
    memory: limits::Memory,
}

impl<'a, T: Scalar> Entrywise<'a, T> {
    /// A `size`×`size` family with entries `entry(i, j, μ)`.
    pub fn new(
        size: usize,
        entry: impl Fn(usize, usize, &Series<T>) -> Series<T> + Send + Sync + 'a,
    ) -> Self {
        Self { size, entry: Box::new(entry), memory: limits::Memory::DEFAULT }
    }

    /// The most mebibytes that the family's own Taylor coefficients may take; 8192 by default.
    /// More is refused with `TooLarge` before it is allocated.
    #[must_use]
    pub fn memory_limit(self, mebibytes: usize) -> Self {
        Self { memory: limits::Memory(mebibytes), ..self }
    }
}

impl<T: Scalar> Family<T> for Entrywise<'_, T> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        super::value_from_taylor(self, mu)
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        limits::check("the order", order, limits::ORDER)?;
        let mu = Series::variable(center.clone(), order);
        let found = coefficients(self.size, self.memory, |i, j| {
            formula::checked(&|mu| (self.entry)(i, j, mu), &mu, order, &|| {
                format!("entry ({i}, {j})")
            })
        })?;
        Ok(found.with_formulas(self, center))
    }
}

impl<T: Scalar> Watched<T::Real> for Entrywise<'_, T> {
    fn roughness(&self, part: &[Interval<T::Real>]) -> Roughness {
        let (n, mu) = (self.size, Series::watched(part).swap_remove(0));
        (0..n * n).fold(Roughness::default(), |worst, k| {
            (self.entry)(k % n, k / n, &mu).roughness().max(worst)
        })
    }
}

/// From the series of each entry of an n×n family.
pub(super) fn coefficients<T: Scalar>(
    n: usize,
    memory: limits::Memory,
    entry: impl Fn(usize, usize) -> Result<Vec<T>>,
) -> Result<Coefficients<'static, T>> {
    limits::check("the size of a dense family", n, limits::DENSE_SIZE)?;
    let mut matrices = Vec::new();
    for (i, j) in (0..n).flat_map(|j| (0..n).map(move |i| (i, j))) {
        let entry = entry(i, j)?;
        if entry.len() > matrices.len() {
            memory.check::<T>("the family's coefficients", &[n, n, entry.len()])?;
            matrices.resize_with(entry.len(), || dense::zeros(n, n));
        }
        matrices.iter_mut().zip(entry).for_each(|(matrix, value)| matrix[(i, j)] = value);
    }
    matrices.resize_with(matrices.len().max(1), || dense::zeros(n, n));
    Ok(matrices.into())
}

impl<T> std::fmt::Debug for Entrywise<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Entrywise").field("size", &self.size).finish_non_exhaustive()
    }
}
