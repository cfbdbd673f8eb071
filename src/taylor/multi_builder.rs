//! What to expand about a point in several parameters, and how.

use std::marker::PhantomData;
use std::sync::atomic::AtomicBool;

use num_complex::Complex;

use super::driver::{Found, WholeGroup};
use super::local::{Groups, Settings};
use super::method::Job;
use crate::Result;
use crate::family::MultiFamily;
use crate::gather::Gather;
use crate::limits::{self, Memory};
use crate::linalg::dense;
use crate::linalg::ordering;
use crate::problem::Selection;
use crate::problem::selection_setters;
use crate::problem::statement::Statement;

use crate::result::series::expansion::BranchSeries;
use crate::result::sheets::patch::{Patch, Terms};
use crate::result::sheets::series::MultiSeries;
use crate::result::sheets::series::SeriesBlock;
use crate::result::sheets::sheet::{Symmetry, check_point};
use crate::scalar::{IntoScalar, Real, Scalar};
use crate::series::monomials::Monomials;
use nalgebra::DMatrix;
use num_traits::Zero;
use std::sync::Arc;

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
        let settings = Settings::new(2, Groups::Whole);
        Self {
            center: center
                .into_iter()
                .take(limits::TERMS + 1)
                .map(IntoScalar::into_scalar)
                .gather(),
            settings,
        }
    }

    /// The highest total power. The terms may number 200 000, and their products 10⁸.
    pub fn order(mut self, order: usize) -> Self {
        self.settings.order = order;
        self
    }

    selection_setters!(T::Real, "at the centre", impl IntoScalar<T::Real>);

    /// Makes one group of the chosen branches. Its [effective matrix](MultiSeries::effective) holds until
    /// one of them meets a branch that is not chosen.
    pub fn as_one_group(mut self) -> Self {
        self.settings.groups = Groups::Joint;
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
        self.settings.equal_within = Some(distance.into_scalar()).filter(|own| !own.is_zero());
        self
    }

    /// As [`Taylor::memory_limit`](crate::Taylor::memory_limit).
    pub fn memory_limit(mut self, mebibytes: usize) -> Self {
        self.settings.memory = Memory(mebibytes);
        self
    }

    /// As [`Taylor::interrupted_by`](crate::Taylor::interrupted_by).
    pub fn interrupted_by(mut self, flag: Arc<AtomicBool>) -> Self {
        self.settings.interrupt.0 = Some(flag);
        self
    }

    /// Expands any family. The results are complex. One that is exactly Hermitian takes the faster
    /// path of [`expand_hermitian`](Self::expand_hermitian).
    ///
    /// # Errors
    /// Those of [`Taylor::expand`](crate::Taylor::expand), but never `Defective`.
    pub fn expand(&self, family: &MultiFamily<'_, T>) -> Result<MultiSeries<Complex<T::Real>>> {
        let mut job = self.job(family)?;
        let found = job.expand(&Statement::several(family, self.settings.memory)?)?;
        Ok(self.finish(found, job.shape))
    }

    /// Expands a Hermitian family about a real point.
    ///
    /// # Errors
    /// Those of [`Taylor::expand_hermitian`](crate::Taylor::expand_hermitian).
    pub fn expand_hermitian(&self, family: &MultiFamily<'_, T>) -> Result<MultiSeries<T::Real, T>> {
        let job = self.job(family)?;
        let found = job.expand_hermitian(&Statement::several(family, self.settings.memory)?)?;
        Ok(self.finish(found, job.shape))
    }

    fn select(mut self, selection: Selection<T::Real>) -> Self {
        self.settings.selection = selection;
        self
    }

    fn job(&self, family: &MultiFamily<'_, T>) -> Result<Job<T::Real, T::Real>> {
        family.check(self.center.len())?;
        check_point(&self.center, self.center.len())?;
        Job::new(&self.settings, &self.center)
    }

    fn finish<S: Scalar<Real = T::Real>, L: Scalar<Real = T::Real>, V: Scalar<Real = T::Real>>(
        &self,
        found: Found<S>,
        shape: Monomials,
    ) -> MultiSeries<L, V> {
        let Found { series, mut whole, chosen, has_mass, .. } = found;
        for BranchSeries { position, values, vectors, errors } in series.branches {
            whole.push(WholeGroup {
                positions: vec![position],
                matrix: dense::converted(DMatrix::from_vec(1, values.len(), values)),
                basis: vectors.map(dense::converted),
                errors: errors.map(|errors| errors.values),
            });
        }
        let (blocks, branches) = blocks(whole, &chosen, &shape);
        MultiSeries {
            diagnostics: series.diagnostics,
            center: self.center.iter().map(dense::cast).gather(),
            shape,
            symmetry: if series.hermitian {
                Symmetry::hermitian(has_mass)
            } else {
                Symmetry::General
            },
            blocks,
            branches,
            vectors: PhantomData,
        }
        .reviewed()
    }
}

/// The groups in branch order, and the block and place of each chosen branch.
fn blocks<R: Real>(
    groups: Vec<WholeGroup<R>>,
    chosen: &[usize],
    shape: &Monomials,
) -> (Vec<SeriesBlock<R>>, Vec<[usize; 2]>) {
    let degrees = Arc::new(shape.exponents().to_vec());
    let terms = |coefficients| Terms { degrees: degrees.clone(), coefficients };
    let mut order: Vec<_> = (0..groups.len()).gather();
    ordering::sort_indices(&mut order, &|i, j| groups[i].positions[0].cmp(&groups[j].positions[0]));
    let mut blocks = Vec::new();
    for WholeGroup { positions, matrix, basis, errors } in groups {
        let patch =
            Patch { size: positions.len(), matrix: terms(matrix), block_basis: basis.map(terms) };
        blocks.push(SeriesBlock { positions, patch, errors });
    }
    ordering::permute(&mut blocks, &order);
    let place = |position: &usize| {
        blocks
            .iter()
            .enumerate()
            .find_map(|(k, block)| Some([k, block.positions.binary_search(position).ok()?]))
    };
    let places = chosen.iter().filter_map(place).gather();
    (blocks, places)
}
