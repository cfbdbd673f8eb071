//! The one way from a statement to a method: by its dependence on λ, and then by its symmetry.

use super::companion::{Companion, Layout};
use crate::Error;
use crate::Result;
use crate::eigen::Eigensolver;
use crate::eigen::automatic::Automatic;
use crate::family::Symmetry;
use crate::limits::Memory;
use crate::problem::Problem;
use crate::problem::Selection;
use crate::problem::SplitForm;
use crate::problem::statement::{Classified, Linear, Statement};
use crate::scalar::Real;
use crate::scalar::Scalar;
use num_complex::Complex;

/// What routing needs to know of a call.
pub(crate) struct Scope<'s, R> {
    pub(crate) selection: &'s Selection<R>,
    pub(crate) memory: Memory,
    /// Points that span the parameters' range. The selection is made at the first.
    pub(crate) samples: Vec<Vec<Complex<R>>>,
    /// The last term of the family's series that counts.
    pub(crate) last_term: usize,
}

/// A sweep or a series, in any number of parameters.
pub(crate) trait Method<R: Real> {
    type Output<S: Scalar<Real = R>>;

    fn scope(&self) -> Scope<'_, R>;

    /// The problem where the work begins.
    fn first<'f, T: Scalar<Real = R>>(&self, linear: &'f dyn Linear<T>) -> Result<Problem<'f, T>>;

    /// Whether the Hermitian solvers may serve a family whose `first` problem is Hermitian.
    fn stays_hermitian<T: Scalar<Real = R>>(&self, linear: &dyn Linear<T>) -> bool;

    fn linear<'f, T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &self,
        problem: &Classified<'f, T, S>,
        first: Problem<'f, S>,
        solver: &dyn Eigensolver<S>,
    ) -> Result<Self::Output<S>>;

    /// For a problem that is no polynomial in λ.
    fn nonlinear(&self, form: &SplitForm<'_, Complex<R>>) -> Result<Self::Output<Complex<R>>>;

    fn widen<S: Scalar<Real = R>>(output: Self::Output<S>) -> Self::Output<Complex<R>>;

    /// From the vectors of a companion pencil to those of its polynomial.
    fn extract(
        &self,
        output: &mut Self::Output<Complex<R>>,
        layout: &Layout<R>,
        form: &SplitForm<'_, Complex<R>>,
    ) -> Result<()>;

    /// Records that a faster method has failed.
    fn note_fallback(output: &mut Self::Output<Complex<R>>, message: String);
}

pub(crate) fn expand<T: Scalar, M: Method<T::Real>>(
    method: &M,
    statement: &Statement<'_, T>,
) -> Result<M::Output<Complex<T::Real>>> {
    let scope = method.scope();
    let linear = match statement {
        Statement::Linear(linear) => &**linear,
        Statement::Nonlinear(form) => return nonlinear(method, form),
    };
    let first = method.first(linear)?;
    if first.check_hermitian(scope.last_term, Symmetry::Exact).is_err()
        || !method.stays_hermitian(linear)
    {
        return general(method, linear, first);
    }
    let problem = Classified::hermitian(linear, Symmetry::Exact, scope.memory);
    match method.linear(&problem, problem.converted(first), &Automatic) {
        // A black box may lose its symmetry between the samples, and only a solve shows the signs of B.
        Err(refutation @ (Error::NotHermitian { .. } | Error::IndefiniteMass { .. })) => {
            let mut output = general(method, linear, method.first(linear)?)?;
            let cause = match refutation {
                Error::NotHermitian { what } => format!("{what} is not Hermitian"),
                _ => "B is not positive definite".into(),
            };
            M::note_fallback(&mut output, format!("{cause}, so the general eigensolver took over"));
            Ok(output)
        }
        outcome => outcome.map(M::widen),
    }
}

/// For a caller who says that the problem is Hermitian.
pub(crate) fn expand_hermitian<T: Scalar, M: Method<T::Real>>(
    method: &M,
    statement: &Statement<'_, T>,
) -> Result<M::Output<T>> {
    let Statement::Linear(linear) = statement else { return Err(Error::Nonlinear) };
    solve_hermitian(method, &**linear, &Automatic)
}

pub(crate) fn solve_hermitian<T: Scalar, M: Method<T::Real>>(
    method: &M,
    linear: &dyn Linear<T>,
    solver: &dyn Eigensolver<T>,
) -> Result<M::Output<T>> {
    let scope = method.scope();
    let problem = Classified::hermitian(linear, Symmetry::ToRounding, scope.memory);
    method.linear(&problem, problem.checked(method.first(linear)?, scope.last_term)?, solver)
}

fn general<'f, T: Scalar, M: Method<T::Real>>(
    method: &M,
    linear: &'f dyn Linear<T>,
    first: Problem<'f, T>,
) -> Result<M::Output<Complex<T::Real>>> {
    let problem = Classified::general(linear, method.scope().memory);
    method.linear(&problem, problem.converted(first), &Automatic)
}

fn nonlinear<T: Scalar, M: Method<T::Real>>(
    method: &M,
    form: &SplitForm<'_, T>,
) -> Result<M::Output<Complex<T::Real>>> {
    let (scope, complex) = (method.scope(), form.cast());
    let Some(layout) = Layout::new(&complex, &scope.samples, scope.selection)? else {
        complex.terms.a.check_held_here("the branches of a problem that is no polynomial in λ")?;
        return method.nonlinear(&complex);
    };
    // A real sparse pencil has a real basis, at a quarter of the cost.
    let mut output = if layout.is_real {
        let companion = Companion::new(form, &layout)?;
        general(method, &companion, method.first(&companion)?)?
    } else {
        let companion = Companion::new(&complex, &layout)?;
        general(method, &companion, method.first(&companion)?)?
    };
    method.extract(&mut output, &layout, &complex).map(|()| output)
}
