//! A family of several parameters, and its restriction to a path.

use super::formula::Watched;
use crate::series::chebyshev::Interval;
use crate::series::roughness::Roughness;
use nalgebra::DMatrix;
use num_complex::Complex;

#[cfg(feature = "sparse")]
use super::Operator;
use super::formula::{self, Formulas, SplitFormula};
use super::matrices::{Matrices, Side, TermMatrix};
use super::{Coefficients, Family, entrywise};
use crate::error::same_size;
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::dense;
use crate::scalar::{Real, Scalar};
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::{Error, Result};

type Formula<'a, T> = Box<dyn Fn(&[Series<T>]) -> Series<T> + Send + Sync + 'a>;
type Entry<'a, T> = Box<dyn Fn(usize, usize, &[Series<T>]) -> Series<T> + Send + Sync + 'a>;
type Variable<T> = Series<Complex<<T as Scalar>::Real>>;

/// A problem in the parameters μ₁, …, μ_d: A·v = λ·v, A·v = λ·B·v, or T(λ)·x = 0.
///
/// A formula gets the parameters as a slice of [`Series`]. Expand it with
/// [`MultiTaylor`](crate::MultiTaylor) or [`MultiChebyshev`](crate::MultiChebyshev), or take it
/// [`along`](Self::along) a path.
///
/// ```
/// use eigenpath::nalgebra::dmatrix;
/// use eigenpath::{Chebyshev, MultiFamily};
///
/// let cone = MultiFamily::<f64>::new(2)
///     .term(|k| k[0].clone(), dmatrix![0.0, 1.0; 1.0, 0.0])
///     .term(|k| k[1].clone(), dmatrix![1.0, 0.0; 0.0, -1.0]);
/// let path = cone.line(&[0.0, 4.0], &[3.0, 4.0]);
/// let bands = Chebyshev::on(0.0..=1.0).expand_hermitian(&path)?;
/// assert!((bands.branch(1)?.eigenvalue(1.0)? - 5.0).abs() < 1e-10);
/// # Ok::<(), eigenpath::Error>(())
/// ```
pub struct MultiFamily<'a, T: Scalar> {
    parameters: usize,
    /// Of A and of B.
    formulas: [Vec<Formula<'a, T>>; 2],
    /// Of T.
    split: Vec<SplitFormula<'a, T::Real>>,
    entries: Option<(usize, Entry<'a, T>)>,
    matrices: Matrices<'a, T>,
}

impl<'a, T: Scalar> MultiFamily<'a, T> {
    /// A sum with no terms yet, in so many parameters.
    pub fn new(parameters: usize) -> Self {
        Self {
            parameters,
            formulas: Default::default(),
            split: Vec::new(),
            entries: None,
            matrices: Matrices::new(),
        }
    }

    /// The same, with matrices that are given by their numbers in your own operator. Needs the feature
    /// `sparse`.
    #[cfg(feature = "sparse")]
    pub fn over(parameters: usize, operator: impl Operator<T> + 'a) -> Self {
        Self { matrices: Matrices::over(operator), ..Self::new(parameters) }
    }

    /// A `size`×`size` A with entries `entry(i, j, parameters)`. Only dense mass terms can be added.
    pub fn entrywise(
        parameters: usize,
        size: usize,
        entry: impl Fn(usize, usize, &[Series<T>]) -> Series<T> + Send + Sync + 'a,
    ) -> Self {
        Self { entries: Some((size, Box::new(entry))), ..Self::new(parameters) }
    }

    /// Adds `formula(parameters)`·`matrix` to A.
    #[must_use]
    pub fn term(
        self,
        formula: impl Fn(&[Series<T>]) -> Series<T> + Send + Sync + 'a,
        matrix: impl Into<TermMatrix<T>>,
    ) -> Self {
        self.with(Side::A, Box::new(formula), matrix.into())
    }

    /// Adds `matrix` to A.
    #[must_use]
    pub fn constant(self, matrix: impl Into<TermMatrix<T>>) -> Self {
        self.term(|_| Series::constant(T::one()), matrix)
    }

    /// Adds `formula(parameters)`·`matrix` to B, which is the identity until it has a term.
    #[must_use]
    pub fn mass_term(
        self,
        formula: impl Fn(&[Series<T>]) -> Series<T> + Send + Sync + 'a,
        matrix: impl Into<TermMatrix<T>>,
    ) -> Self {
        self.with(Side::B, Box::new(formula), matrix.into())
    }

    /// Adds `matrix` to B.
    #[must_use]
    pub fn mass_constant(self, matrix: impl Into<TermMatrix<T>>) -> Self {
        self.mass_term(|_| Series::constant(T::one()), matrix)
    }

    /// Adds `formula(λ, parameters)`·`matrix` to T, as in [`Nonlinear`](crate::Nonlinear). All terms
    /// must then be of this kind.
    #[must_use]
    pub fn lambda_term(
        mut self,
        formula: impl Fn(
            &Series<Complex<T::Real>>,
            &[Series<Complex<T::Real>>],
        ) -> Series<Complex<T::Real>>
        + Send
        + Sync
        + 'a,
        matrix: impl Into<TermMatrix<T>>,
    ) -> Self {
        self.split.push(Box::new(formula));
        Self { matrices: self.matrices.with(Side::A, matrix.into()), ..self }
    }

    /// The family of one parameter t at the point `path(t)`. Its formulas are complex, like those of
    /// T, but a real family needs a real path.
    pub fn along<'p>(
        &'p self,
        path: impl Fn(&Series<Complex<T::Real>>) -> Vec<Series<Complex<T::Real>>> + Send + Sync + 'p,
    ) -> impl Family<T> + 'p {
        let path: std::sync::Arc<Route<'p, T>> = std::sync::Arc::new(path);
        let half = |side, mass| Path { family: self, path: path.clone(), side, mass };
        half(Side::A, self.has_mass().then(|| Box::new(half(Side::B, None))))
    }

    /// Likewise on the straight line that is at `from` for t = 0 and at `to` for t = 1.
    pub fn line<'p>(&'p self, from: &[T], to: &[T]) -> impl Family<T> + use<'p, 'a, T> {
        // Ends of different lengths give no coordinates, which is refused.
        let ends: Vec<_> = from
            .iter()
            .zip(to)
            .filter(|_| from.len() == to.len())
            .map(|(from, to)| [from, to].map(T::to_complex))
            .gather();
        self.along(move |t| {
            ends.iter().map(|[from, to]| t * (to.clone() - from) + from.clone()).gather()
        })
    }

    fn with(mut self, side: Side, formula: Formula<'a, T>, matrix: TermMatrix<T>) -> Self {
        self.formulas[side as usize].push(formula);
        Self { matrices: self.matrices.with(side, matrix), ..self }
    }

    pub(crate) fn has_mass(&self) -> bool {
        !self.formulas[Side::B as usize].is_empty()
    }

    /// Refuses a point with so many coordinates, or terms that do not go together.
    pub(crate) fn check(&self, coordinates: usize) -> Result<()> {
        let kinds = [
            !self.split.is_empty(),
            self.entries.is_some(),
            !self.formulas[Side::A as usize].is_empty(),
        ];
        if self.parameters == 0 {
            return Err(Error::invalid("a family needs at least one parameter"));
        } else if kinds.into_iter().filter(|&used| used).count() > 1 || kinds[0] && self.has_mass()
        {
            return Err(Error::invalid(
                "state a family by `entrywise`, by `term` or by `lambda_term` alone; only the first two take a mass",
            ));
        }
        same_size(|| "the list of parameters".into(), self.parameters, coordinates)
    }

    /// The terms of T, if the problem is nonlinear in λ.
    pub(crate) fn split(&self) -> Option<Result<Coefficients<'_, T>>> {
        (!self.split.is_empty())
            .then(|| Coefficients::split(&self.matrices, &self.split, &T::zero()))
    }

    /// Likewise of Tᵀ.
    pub(crate) fn transposed_split(&self) -> Option<Result<Coefficients<'_, T>>> {
        self.split().map(|terms| terms?.transposed())
    }

    /// The largest [`Series::roughness`] of a problem that is linear in λ.
    fn roughness_of(&self, parameters: &[Series<T>]) -> Roughness {
        let mut worst = Roughness::default();
        for formula in self.formulas.iter().flatten() {
            worst = formula(parameters).roughness().max(worst);
        }
        if let Some((n, entry)) = &self.entries {
            for k in 0..n * n {
                worst = entry(k % n, k / n, parameters).roughness().max(worst);
            }
        }
        worst
    }

    /// One side's series, for `parameters` that are series of `shape`.
    pub(crate) fn side(
        &self,
        side: Side,
        parameters: &[Series<T>],
        shape: &Monomials,
    ) -> Result<Coefficients<'_, T>> {
        let center: Vec<_> = parameters.iter().map(|own| own.coefficient(0)).gather();
        if let (Some((size, entry)), Side::A) = (&self.entries, side) {
            let checked = |i, j| {
                formula::checked_in(entry(i, j, parameters), &center, shape, || {
                    format!("entry ({i}, {j})")
                })
            };
            return entrywise::coefficients(*size, Memory::DEFAULT, checked);
        }
        let weight = |(i, own): (usize, &Formula<'a, T>)| {
            formula::checked_in(own(parameters), &center, shape, || {
                format!("the formula of term {i}")
            })
        };
        Coefficients::of(
            &self.matrices,
            side,
            self.formulas[side as usize].iter().enumerate().map(weight).gather::<Result<_>>()?,
        )
    }
}

impl<T: Scalar> Watched<T::Real> for MultiFamily<'_, T> {
    fn roughness(&self, part: &[Interval<T::Real>]) -> Roughness {
        let split: &dyn Formulas<T::Real> = &self.split;
        self.roughness_of(&Series::watched(part)).max(split.roughness(part))
    }
}

impl<T: Scalar> Watched<T::Real> for Path<'_, '_, T> {
    fn roughness(&self, part: &[Interval<T::Real>]) -> Roughness {
        let point = (self.path)(&Series::watched(part)[0]);
        self.family.roughness_of(&point.iter().map(Series::cast).gather::<Vec<_>>())
    }
}

impl<T: Scalar> std::fmt::Debug for MultiFamily<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MultiFamily").field("parameters", &self.parameters).finish_non_exhaustive()
    }
}

type Route<'p, T> = dyn Fn(&Variable<T>) -> Vec<Variable<T>> + Send + Sync + 'p;

struct Path<'p, 'a, T: Scalar> {
    family: &'p MultiFamily<'a, T>,
    path: std::sync::Arc<Route<'p, T>>,
    side: Side,
    mass: Option<Box<Self>>,
}

impl<T: Scalar> Family<T> for Path<'_, '_, T> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        super::value_from_taylor(self, mu)
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        let (shape, point) =
            (Monomials::new(1, order)?, (self.path)(&Series::variable(center.to_complex(), order)));
        self.family.check(point.len())?;
        if !self.family.split.is_empty() {
            return Coefficients::split(&self.family.matrices, self, center);
        }
        let coordinate = |own: Variable<T>| {
            let terms =
                formula::checked_in(own, &[center.to_complex()], &shape, || "the path".into())?;
            let rounding = dense::norm(&terms) * T::Real::epsilon().sqrt();
            if !T::IS_COMPLEX && terms.iter().any(|term| term.im.abs() > rounding) {
                return Err(Error::invalid(
                    "the path leaves the real axis, which needs a family with complex entries",
                ));
            }
            Ok(Series::shaped(terms.iter().map(dense::cast).gather(), &shape))
        };
        let point = point.into_iter().map(coordinate).gather::<Result<Vec<_>>>()?;
        Ok(self.family.side(self.side, &point, &shape)?.with_formulas(self, center))
    }

    fn mass(&self) -> Option<&dyn Family<T>> {
        self.mass.as_deref().map(|mass| mass as _)
    }
}

impl<T: Scalar> Formulas<T::Real> for Path<'_, '_, T> {
    fn weights(&self, lambda: &Variable<T>, parameters: &[Variable<T>]) -> Vec<Variable<T>> {
        self.family.split.weights(lambda, &(self.path)(&parameters[0]))
    }
}
