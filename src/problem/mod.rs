//! A family's coefficients at one point, checked and ready for a solver.

pub(crate) mod blocks;
mod kinks;
pub(crate) mod metric;
mod mirror;
pub(crate) mod scales;
mod selection;
mod split;
pub(crate) mod statement;

use crate::interrupt::Interrupt;
use std::borrow::Cow;

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use crate::error::same_size;
use crate::family::formula::place;
use crate::family::{Coefficients, Family, Symmetry};
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::bordered::Panel;
use crate::linalg::spectrum::{Decompose, Spectrum};
use crate::linalg::{dense, product};
use crate::scalar::fast::Sign;
use crate::scalar::{Real, Scalar, brief};
use crate::series::Series;
use crate::{Error, Result};
pub(crate) use selection::{Selection, matching, selection_setters};
pub(crate) use split::SplitForm;

/// Whether a matrix can be anything but dense. A constant, so that code behind it is not compiled
/// into a program that cannot reach it.
pub(crate) const HAS_OPERATORS: bool = cfg!(feature = "sparse");

/// A, and B if there is one.
pub(crate) type Sides<'a, T> = (Coefficients<'a, T>, Option<Coefficients<'a, T>>);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Storage {
    Dense,
    /// Known by products and solves.
    Sparse,
    /// Likewise, and several processes share the rows of each vector.
    Distributed,
}

/// Which eigensolver applies, as a value, so that the code above it is written once.
pub(crate) struct Kind<S: Scalar> {
    pub(crate) hermitian: bool,
    pub(crate) decompose: Decompose<S>,
}

impl<S: Scalar> Clone for Kind<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Scalar> Copy for Kind<S> {}

impl<S: Scalar> Kind<S> {
    pub(crate) fn hermitian() -> Self {
        Self { hermitian: true, decompose: Spectrum::hermitian }
    }
}

impl<R: Real> Kind<Complex<R>> {
    pub(crate) fn general() -> Self {
        Self { hermitian: false, decompose: Spectrum::general }
    }
}

/// A(μ)v = λB(μ)v about `center`.
pub(crate) struct Problem<'a, S: Scalar> {
    pub(crate) a: Coefficients<'a, S>,
    pub(crate) b: Option<Coefficients<'a, S>>,
    pub(crate) center: S,
    pub(crate) memory: Memory,
    pub(crate) interrupt: Interrupt,
    pub(crate) kind: Kind<S>,
    /// The relative error of the entries.
    pub(crate) rounding: S::Real,
    /// For the small matrix of a group: the absolute error that each coefficient came with.
    pub(crate) inherited_noise: Vec<S::Real>,
}

impl<'a, S: Scalar> Problem<'a, S> {
    /// The family's series. It counts as Hermitian until [`general`](Self::general) is called.
    pub(crate) fn series(family: &'a dyn Family<S>, center: &S, order: usize) -> Result<Self> {
        Self::checked(sides_of(family, center, Some(order))?, std::slice::from_ref(center))
    }

    /// The family's value at μ, also if it has no series.
    pub(crate) fn at(family: &'a dyn Family<S>, mu: &S::Real) -> Result<Self> {
        let center = S::from_real(mu.clone());
        Self::checked(sides_of(family, &center, None)?, &[center])
    }

    /// Of several parameters, `center` keeps one that is not real if there is any.
    fn checked((a, b): Sides<'a, S>, center: &[S]) -> Result<Self> {
        for (side, letter) in [&a].into_iter().chain(&b).zip(["A", "B"]) {
            if side.is_nonlinear() {
                return Err(Error::Nonlinear);
            }
            side.validate(&|| format!("{letter}(μ) at μ = {}", place(center)))?;
        }
        if let Some(b) = &b {
            same_size(|| "the mass matrix B".into(), a.size(), b.size())?;
            #[cfg(feature = "sparse")]
            if !a.shares_operator(b) {
                return Err(Error::invalid(
                    "state the mass matrix of a sparse family with `Sparse::mass_term`, not with \
                     `Pencil`",
                ));
            }
        }
        Ok(Self::new(
            a,
            b,
            center.iter().find(|own| !own.imaginary().is_zero()).unwrap_or(&center[0]).clone(),
        ))
    }

    /// From sides that have been checked.
    pub(crate) fn new(a: Coefficients<'a, S>, b: Option<Coefficients<'a, S>>, center: S) -> Self {
        Self {
            a,
            b,
            center,
            memory: Memory::DEFAULT,
            interrupt: Interrupt::default(),
            kind: Kind::hermitian(),
            rounding: Real::epsilon(),
            inherited_noise: Vec::new(),
        }
    }

    /// Of a small matrix, given by Taylor coefficients with an absolute `noise`.
    pub(crate) fn small(
        matrices: Vec<DMatrix<S>>,
        mu: &S::Real,
        kind: Kind<S>,
        noise: &S::Real,
    ) -> Self {
        Self {
            kind,
            inherited_noise: vec![noise.clone()],
            ..Self::new(matrices.into(), None, S::from_real(mu.clone()))
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.a.size()
    }

    pub(crate) fn storage(&self) -> Storage {
        if !HAS_OPERATORS || self.a.is_dense() {
            Storage::Dense
        } else if self.a.owned_rows().is_some() {
            Storage::Distributed
        } else {
            Storage::Sparse
        }
    }

    pub(crate) fn check_hermitian(&self, order: usize, symmetry: Symmetry) -> Result<()> {
        let name = |letter: &str| format!("{letter}(μ) at μ = {}", brief(&self.center));
        if !dense::is_real(std::slice::from_ref(&self.center)) {
            return Err(Error::NotHermitian { what: name("A") + ", which is not real," });
        }
        self.a.check_hermitian(&|| name("A"), order, symmetry)?;
        self.b.as_ref().map_or(Ok(()), |b| b.check_hermitian(&|| name("B"), order, symmetry))
    }

    /// Whether a dense problem has no imaginary parts.
    pub(crate) fn is_real(&self) -> bool {
        self.b.iter().chain([&self.a]).all(Coefficients::is_real)
    }

    /// A complex copy, for the general eigensolver.
    pub(crate) fn general(&self) -> Problem<'a, Complex<S::Real>> {
        self.cast(Kind::general())
    }

    pub(crate) fn cast<U: Scalar<Real = S::Real>>(&self, kind: Kind<U>) -> Problem<'a, U> {
        let (a, b) = (self.a.cast(), self.b.as_ref().map(Coefficients::cast));
        Problem {
            a,
            b,
            center: dense::cast(&self.center),
            memory: self.memory,
            interrupt: self.interrupt.clone(),
            kind,
            rounding: self.rounding.clone(),
            inherited_noise: Vec::new(),
        }
    }

    /// With dense matrices for A₀ and B₀, if it has none yet.
    pub(crate) fn into_dense(mut self) -> Result<Self> {
        for side in self.b.iter_mut().chain([&mut self.a]).filter(|side| !side.is_dense()) {
            *side = vec![side.coefficient(0)?].into();
        }
        Ok(self)
    }

    /// B₀·X.
    pub(crate) fn mass<'x>(&self, x: &'x DMatrix<S>) -> Cow<'x, DMatrix<S>> {
        self.b.as_ref().map_or(Cow::Borrowed(x), |b| Cow::Owned(b.apply(0, x)))
    }

    /// A₀·X − B₀·X·Λ, for blocks Λ laid out as in a panel.
    pub(crate) fn residual(&self, x: &DMatrix<S>, values: &DMatrix<S>) -> DMatrix<S> {
        let mut residual = self.a.apply(0, x);
        blocks::accumulate(&mut residual, Sign::Minus, &[(&self.mass(x), values)]);
        residual
    }

    /// For a panel of one group with the eigenvalue series `values`, the series of about
    /// |y|ᵀ·(|A| + |λ|·|B|)·|v|: what a relative error in the entries does to the eigenvalues.
    pub(crate) fn sensitivities(&self, panel: &Panel<S>, values: &[S]) -> Vec<S::Real> {
        let duals = dense::map(panel.duals.as_ref().unwrap_or(&panel.vectors), S::abs1);
        let sizes = |matrix: &Coefficients<'_, S>| {
            let size = |image| dense::largest(product::adjoint_mul(&duals, &image).iter().cloned());
            Series::from_coefficients(
                matrix.magnitudes(&panel.vectors, values.len() - 1).into_iter().map(size).gather(),
            )
        };
        let values = Series::from_coefficients(values.iter().map(S::abs1).gather());
        (sizes(&self.a) + self.b.as_ref().map_or(values.clone(), |b| sizes(b) * values))
            .into_coefficients()
    }

    /// λ·B₀ − A₀ as a dense matrix.
    pub(crate) fn shifted(&self, value: &S) -> DMatrix<S> {
        let mut shifted = dense::map(&self.a.matrix(0), |x| -x.clone());
        match &self.b {
            Some(b) => S::add_scaled(shifted.as_mut_slice(), value, b.matrix(0).as_slice()),
            None => dense::shift_diagonal(&mut shifted, value),
        }
        shifted
    }
}

/// The series of a family of one parameter, or without an `order` its values.
fn sides_of<'a, T: Scalar>(
    family: &'a dyn Family<T>,
    center: &T,
    order: Option<usize>,
) -> Result<Sides<'a, T>> {
    if !center.finite() {
        return Err(Error::non_finite("μ"));
    }
    let side = |part: &'a dyn Family<T>| match (part.taylor(center, order.unwrap_or(0)), order) {
        // A family may have a value where it has no series. If it has neither, the reason that names
        // the cause is the series', unless the family never has one.
        (Err(cause), None) => match part.matrix(&center.real()) {
            Ok(matrix) => Ok(vec![matrix].into()),
            Err(error) => Err(if cause == Error::NoDerivatives { error } else { cause }),
        },
        (series, _) => series,
    };
    Ok((side(family)?, family.mass().map(side).transpose()?))
}
