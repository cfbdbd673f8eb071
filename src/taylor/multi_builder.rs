//! What to expand about a point in several parameters, and how.

use std::marker::PhantomData;

use num_complex::Complex;

use super::multi_driver::{Found, Job, Settings};
use crate::family::{self, MultiFamily};
use crate::limits::{self, Memory};
use crate::linalg::dense;
use crate::problem::{self, Kind, Problem, Selection, SplitForm};
use crate::reduce::companion::{Companion, Layout};
use crate::result::sheets::series::MultiSeries;
use crate::result::sheets::sheet::{Symmetry, check_point};
use crate::scalar::{IntoScalar, Real, Scalar};
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::{Error, Result};

/// Expands eigenvalues and eigenvectors in powers of the offsets of several parameters, up to a total
/// order. At order p, d parameters have C(d + p, d) terms, each of which costs what one order does.
///
/// ```
/// use eigenpath::nalgebra::dmatrix;
/// use eigenpath::{MultiFamily, MultiTaylor};
///
/// let family = MultiFamily::<f64>::new(2)
///     .constant(dmatrix![0.0, 0.0; 0.0, 1.0])
///     .term(|p| &p[0] + 2 * &p[1], dmatrix![0.0, 1.0; 1.0, 0.0]);
/// let series = MultiTaylor::at([0.0, 0.0]).order(4).expand_hermitian(&family)?;
/// assert_eq!(series.coefficient(0, &[1, 1])?, -4.0);
/// # Ok::<(), eigenpath::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct MultiTaylor<T: Scalar> {
    center: Vec<T>,
    settings: Settings<T::Real>,
}

impl<T: Scalar> MultiTaylor<T> {
    /// All branches about `center`, to order 2, with eigenvectors.
    pub fn at(center: impl IntoIterator<Item = impl IntoScalar<T>>) -> Self {
        let settings = Settings {
            order: 2,
            selection: Selection::All,
            vectors: true,
            errors: false,
            joint: false,
            equal_within: T::zero().real(),
            memory: Memory::DEFAULT,
        };
        Self {
            center: center
                .into_iter()
                .take(limits::TERMS + 1)
                .map(IntoScalar::into_scalar)
                .collect(),
            settings,
        }
    }

    /// The highest total power. The terms may number 200 000, and their products 10⁸.
    pub fn order(mut self, order: usize) -> Self {
        self.settings.order = order;
        self
    }

    /// Only the branches at these positions, as for [`Taylor::branches`](crate::Taylor::branches).
    pub fn branches(self, positions: impl IntoIterator<Item = usize>) -> Self {
        self.select(Selection::Positions(
            positions.into_iter().take(limits::DENSE_SIZE + 1).collect(),
        ))
    }

    /// Only the `count` branches nearest `target` at the centre.
    pub fn nearest(self, target: impl IntoScalar<Complex<T::Real>>, count: usize) -> Self {
        self.select(Selection::Nearest(target.into_scalar(), count))
    }

    /// Only the branches within `radius` of `center` there.
    pub fn within(
        self,
        center: impl IntoScalar<Complex<T::Real>>,
        radius: impl IntoScalar<T::Real>,
    ) -> Self {
        self.select(Selection::Within(center.into_scalar(), radius.into_scalar()))
    }

    /// Only the `count` branches with the lowest real parts there.
    pub fn lowest(self, count: usize) -> Self {
        self.select(Selection::Lowest(count))
    }

    /// Only the `count` branches with the highest real parts there.
    pub fn highest(self, count: usize) -> Self {
        self.select(Selection::Highest(count))
    }

    /// Makes one group of the chosen branches. Its [effective matrix](MultiSeries::effective) holds until
    /// one of them meets a branch that is not chosen.
    pub fn as_one_group(mut self) -> Self {
        self.settings.joint = true;
        self
    }

    /// Keeps no eigenvectors. A Hermitian family then needs them to half the order only.
    pub fn values_only(mut self) -> Self {
        self.settings.vectors = false;
        self
    }

    /// Also estimates every coefficient's error, for three times the time.
    pub fn with_errors(mut self) -> Self {
        self.settings.errors = true;
        self
    }

    /// As [`Taylor::equal_within`](crate::Taylor::equal_within).
    pub fn equal_within(mut self, distance: impl IntoScalar<T::Real>) -> Self {
        self.settings.equal_within = distance.into_scalar();
        self
    }

    /// As [`Taylor::memory_limit`](crate::Taylor::memory_limit).
    pub fn memory_limit(mut self, mebibytes: usize) -> Self {
        self.settings.memory = Memory(mebibytes);
        self
    }

    /// Expands any family. The results are complex. One that is exactly Hermitian takes the faster
    /// path of [`expand_hermitian`](Self::expand_hermitian).
    ///
    /// # Errors
    /// Those of [`Taylor::expand`](crate::Taylor::expand), but never `Defective`.
    pub fn expand(&self, family: &MultiFamily<'_, T>) -> Result<MultiSeries<Complex<T::Real>>> {
        let shape = self.shape(family)?;
        let job = Job::new(&self.settings, &shape);
        if let Some(terms) = family.split() {
            let found = self.nonlinear(
                &job,
                &SplitForm::new(terms?, &T::zero(), self.settings.memory)?.cast(),
            )?;
            return Ok(self.finish(found, shape, Symmetry::General));
        }
        match self.hermitian(&job, family, family::Symmetry::Exact) {
            Err(error) if problem::needs_general(&error) => {
                let found =
                    job.linear(&|stretch| Ok(self.problem(family, stretch, &shape)?.general()))?;
                Ok(self.finish(found, shape, Symmetry::General))
            }
            found => Ok(self.finish(found?, shape, Symmetry::hermitian(family.has_mass()))),
        }
    }

    /// Expands a Hermitian family about a real point.
    ///
    /// # Errors
    /// Those of [`Taylor::expand_hermitian`](crate::Taylor::expand_hermitian).
    pub fn expand_hermitian(&self, family: &MultiFamily<'_, T>) -> Result<MultiSeries<T::Real, T>> {
        let shape = self.shape(family)?;
        family.split().map_or(Ok(()), |_| Err(Error::Nonlinear))?;
        let found = self.hermitian(
            &Job::new(&self.settings, &shape),
            family,
            family::Symmetry::ToRounding,
        )?;
        Ok(self.finish(found, shape, Symmetry::hermitian(family.has_mass())))
    }

    fn select(mut self, selection: Selection<T::Real>) -> Self {
        self.settings.selection = selection;
        self
    }

    fn shape(&self, family: &MultiFamily<'_, T>) -> Result<Monomials> {
        family.check(self.center.len())?;
        check_point(&self.center, self.center.len())?;
        if !(self.settings.equal_within.is_finite()
            && self.settings.equal_within >= T::zero().real())
        {
            return Err(Error::invalid(
                "the distance of `equal_within` must be finite and not negative",
            ));
        }
        Monomials::new(self.center.len(), self.settings.order)
    }

    fn stretched<S: Scalar<Real = T::Real>>(&self, stretch: &T::Real) -> Vec<S> {
        self.center.iter().map(|own| dense::cast(&own.clone().times(stretch))).collect()
    }

    fn problem<'f>(
        &self,
        family: &'f MultiFamily<'_, T>,
        stretch: &T::Real,
        shape: &Monomials,
    ) -> Result<Problem<'f, T>> {
        let center = self.stretched(stretch);
        let parameters = Series::variables(&center, shape);
        Problem::several(
            &|side| family.side(side, &parameters, shape),
            family.has_mass(),
            &center,
            shape,
        )
    }

    fn hermitian(
        &self,
        job: &Job<'_, T::Real>,
        family: &MultiFamily<'_, T>,
        symmetry: family::Symmetry,
    ) -> Result<Found<T::Real>> {
        job.linear(&|stretch| {
            self.problem(family, stretch, job.shape)?.hermitian(job.shape.count() - 1, symmetry)
        })
    }

    fn nonlinear(
        &self,
        job: &Job<'_, T::Real>,
        form: &SplitForm<'_, Complex<T::Real>>,
    ) -> Result<Found<T::Real>> {
        let (center, shape) = ([self.stretched(&T::one().real())], job.shape);
        let Some(layout) = Layout::new(form, &center, &self.settings.selection)? else {
            return job.nonlinear(form, &center[0]);
        };
        let companion = Companion::new(form, &layout)?;
        let (mut blocks, positions) = job.linear(&|stretch| {
            let center = self.stretched(stretch);
            let parameters = Series::variables(&center, shape);
            Ok(Problem {
                kind: Kind::general(),
                ..Problem::several(
                    &|side| companion.side(side, &parameters, shape),
                    true,
                    &center,
                    shape,
                )?
            })
        })?;
        for patch in blocks.iter_mut().map(|block| &mut block.patch) {
            match &mut patch.frame {
                Some(frame) if patch.size == 1 => drop(layout.extract(
                    &patch.matrix.coefficients[0],
                    &mut frame.coefficients,
                    shape,
                )),
                Some(frame) => frame.cut(patch.size, form.size()),
                None => {}
            }
        }
        Ok((blocks, positions))
    }

    fn finish<L: Scalar<Real = T::Real>, V: Scalar<Real = T::Real>>(
        &self,
        (blocks, positions): Found<T::Real>,
        shape: Monomials,
        symmetry: Symmetry,
    ) -> MultiSeries<L, V> {
        let place = |position: &usize| {
            blocks
                .iter()
                .enumerate()
                .find_map(|(k, block)| Some([k, block.positions.binary_search(position).ok()?]))
        };
        let branches = positions.iter().filter_map(place).collect();
        MultiSeries {
            diagnostics: Vec::new(),
            center: self.stretched(&T::one().real()),
            shape,
            symmetry,
            blocks,
            branches,
            vectors: PhantomData,
        }
        .reviewed()
    }
}
