//! What the caller has stated, classified once: its dependence on λ, and its symmetry.

use super::{Kind, Problem, Sides, SplitForm, sides_of};
use crate::Error;
use crate::Result;
use crate::family::formula::Watched;
use crate::family::matrices::Side;
use crate::family::transposed::TransposedTerms;
use crate::family::{Family, MultiFamily, Symmetry};
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::dense;
use crate::scalar::Scalar;
use crate::series::Series;
use crate::series::monomials::Monomials;
use num_complex::Complex;

/// A·v = λ·B·v, in any number of parameters.
pub(crate) trait Linear<T: Scalar>: Sync {
    /// Their series about `center`, as yet unchecked.
    fn sides(&self, center: &[T], shape: &Monomials) -> Result<Sides<'_, T>>;

    /// Their values, likewise.
    fn values(&self, point: &[T]) -> Result<Sides<'_, T>> {
        self.sides(point, &Monomials::new(point.len(), 0)?)
    }

    /// The caller's own family, if it has one parameter. It may be a black box.
    fn family(&self) -> Option<&dyn Family<T>> {
        None
    }

    /// Its formulas, if it has several parameters.
    fn watched(&self) -> Option<&dyn Watched<T::Real>> {
        None
    }
}

impl<T: Scalar> dyn Linear<T> + '_ {
    pub(crate) fn at(&self, point: &[T::Real]) -> Result<Problem<'_, T>> {
        let center: Vec<_> = point.iter().cloned().map(T::from_real).gather();
        Problem::checked(self.values(&center)?, &center)
    }

    pub(crate) fn series(&self, center: &[T], shape: &Monomials) -> Result<Problem<'_, T>> {
        let (mut a, mut b) = self.sides(center, shape)?;
        if center.len() > 1 {
            (a, b) = (a.shaped(shape), b.map(|b| b.shaped(shape)));
        }
        Problem::checked((a, b), center)
    }
}

impl<T: Scalar> Linear<T> for &dyn Family<T> {
    fn sides(&self, center: &[T], shape: &Monomials) -> Result<Sides<'_, T>> {
        sides_of(*self, &center[0], Some(shape.order()))
    }

    fn values(&self, point: &[T]) -> Result<Sides<'_, T>> {
        sides_of(*self, &point[0], None)
    }

    fn family(&self) -> Option<&dyn Family<T>> {
        Some(*self)
    }
}

impl<T: Scalar> Linear<T> for &MultiFamily<'_, T> {
    fn sides(&self, center: &[T], shape: &Monomials) -> Result<Sides<'_, T>> {
        let parameters = Series::variables(center, shape);
        let side = |side| self.side(side, &parameters, shape);
        let sides = (side(Side::A)?, self.has_mass().then(|| side(Side::B)).transpose()?);
        sides.0.check_held_here(SEVERAL).map(|()| sides)
    }

    fn watched(&self) -> Option<&dyn Watched<T::Real>> {
        Some(*self)
    }
}

/// Aᵀ·u = λ·Bᵀ·u.
struct Transposed<'f, T: Scalar> {
    linear: Box<dyn Linear<T> + 'f>,
    terms: [TransposedTerms<T>; 2],
}

impl<T: Scalar> Linear<T> for Transposed<'_, T> {
    fn sides(&self, center: &[T], shape: &Monomials) -> Result<Sides<'_, T>> {
        let (a, b) = self.linear.sides(center, shape)?;
        Ok((self.terms[0].of(a)?, b.map(|b| self.terms[1].of(b)).transpose()?))
    }
}

/// What a distributed family cannot give.
const SEVERAL: &str = "results in several parameters";

/// A problem by its dependence on λ.
#[allow(clippy::large_enum_variant, reason = "there is one for each call")]
pub(crate) enum Statement<'f, T: Scalar> {
    Linear(Box<dyn Linear<T> + 'f>),
    Nonlinear(SplitForm<'f, T>),
}

impl<'f, T: Scalar> Statement<'f, T> {
    /// Of one parameter, by what the family is at `center`.
    pub(crate) fn of(family: &'f dyn Family<T>, center: &T, memory: Memory) -> Result<Self> {
        if !center.finite() {
            return Err(Error::non_finite("μ"));
        }
        match family.taylor(center, 0) {
            Ok(terms) if terms.is_nonlinear() && family.mass().is_none() => {
                SplitForm::new(terms, center, memory).map(Self::Nonlinear)
            }
            _ => Ok(Self::Linear(Box::new(family))),
        }
    }

    pub(crate) fn several(family: &'f MultiFamily<'_, T>, memory: Memory) -> Result<Self> {
        let Some(terms) = family.split().transpose()? else {
            return Ok(Self::Linear(Box::new(family)));
        };
        terms.check_held_here(SEVERAL)?;
        SplitForm::new(terms, &T::zero(), memory).map(Self::Nonlinear)
    }

    /// The problem whose eigenvectors are the conjugates of that one's left ones.
    pub(crate) fn several_transposed(
        family: &'f MultiFamily<'_, T>,
        memory: Memory,
    ) -> Result<Self> {
        let Some(terms) = family.transposed_split().transpose()? else {
            let terms = [TransposedTerms::new(), TransposedTerms::new()];
            return Ok(Self::Linear(Box::new(Transposed { linear: Box::new(family), terms })));
        };
        SplitForm::new(terms, &T::zero(), memory).map(Self::Nonlinear)
    }
}

/// A linear problem with entries of type `T` whose symmetry is settled, and so the type `S` that it is
/// solved in.
pub(crate) struct Classified<'f, T: Scalar, S: Scalar> {
    pub(crate) linear: &'f dyn Linear<T>,
    pub(crate) kind: Kind<S>,
    /// How closely every matrix must be Hermitian, if it must.
    pub(crate) symmetry: Option<Symmetry>,
    pub(crate) memory: Memory,
    convert: fn(Problem<'f, T>) -> Problem<'f, S>,
}

impl<'f, T: Scalar> Classified<'f, T, T> {
    pub(crate) fn hermitian(linear: &'f dyn Linear<T>, symmetry: Symmetry, memory: Memory) -> Self {
        let (kind, symmetry) = (Kind::hermitian(), Some(symmetry));
        Self { linear, kind, symmetry, memory, convert: |problem| problem }
    }
}

impl<'f, T: Scalar> Classified<'f, T, Complex<T::Real>> {
    pub(crate) fn general(linear: &'f dyn Linear<T>, memory: Memory) -> Self {
        let convert = |problem: Problem<'f, T>| problem.general();
        Self { linear, kind: Kind::general(), symmetry: None, memory, convert }
    }
}

impl<'f, T: Scalar, S: Scalar<Real = T::Real>> Classified<'f, T, S> {
    pub(crate) fn at(&self, point: &[T::Real]) -> Result<Problem<'f, S>> {
        self.checked(self.linear.at(point)?, 0)
    }

    pub(crate) fn series(&self, center: &[S], shape: &Monomials) -> Result<Problem<'f, S>> {
        let center: Vec<T> = center.iter().map(dense::cast).gather();
        self.checked(self.linear.series(&center, shape)?, shape.count() - 1)
    }

    /// For a problem that is known to have the symmetry.
    pub(crate) fn converted(&self, problem: Problem<'f, T>) -> Problem<'f, S> {
        Problem { memory: self.memory, ..(self.convert)(problem) }
    }

    /// If its terms up to the `last` have it.
    pub(crate) fn checked(&self, problem: Problem<'f, T>, last: usize) -> Result<Problem<'f, S>> {
        if let Some(symmetry) = self.symmetry {
            problem.check_hermitian(last, symmetry)?;
        }
        Ok(self.converted(problem))
    }
}
