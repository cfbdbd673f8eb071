//! The sweep of a problem that is nonlinear in λ.

use num_complex::Complex;

use super::budget::Allowance;
use super::plan::Plan;
use super::{projection, stepping};
use crate::Result;
use crate::problem::{Problem, SplitForm};
use crate::reduce::companion::{Companion, Layout};
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::curves::piecewise::Rows;
use crate::scalar::{Real, Scalar};

pub(super) fn run<T: Scalar>(
    plan: &Plan<'_, T::Real>,
    form: &SplitForm<'_, T>,
    allowance: &Allowance<'_, '_>,
) -> Result<ChebyshevExpansion<Complex<T::Real>>> {
    let samples = [-1, 0, 1].map(|x| vec![plan.interval.point(&Real::from_int(x)).to_complex()]);
    let complex = form.cast();
    match Layout::new(&complex, &samples, plan.selection)? {
        // A real sparse pencil has a real basis, at a quarter of the cost.
        Some(layout) if layout.is_real => of_polynomial(plan, form, &layout, allowance),
        Some(layout) => of_polynomial(plan, &complex, &layout, allowance),
        None => stepping::run(plan, &complex, allowance),
    }
}

fn of_polynomial<T: Scalar>(
    plan: &Plan<'_, T::Real>,
    form: &SplitForm<'_, T>,
    layout: &Layout<T::Real>,
    allowance: &Allowance<'_, '_>,
) -> Result<ChebyshevExpansion<Complex<T::Real>>> {
    let companion = Companion::new(form, layout)?;
    let family = companion.family();
    let source = |mu: &T::Real| {
        Ok(Problem { memory: form.terms.memory, ..Problem::at(&family, mu)?.general() })
    };
    let mut curves = projection::run(plan, (&family, &source), None, allowance)?;
    curves.atlas.cut(form.size());
    Ok(ChebyshevExpansion { size: form.size(), rows: Rows::Cut, ..curves })
}
