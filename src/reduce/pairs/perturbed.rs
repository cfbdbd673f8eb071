//! A nonlinear problem changed by a few roundings, to show what rounding does.

use num_complex::Complex;

use super::series::PairSeries;
use crate::Result;
use crate::eigen::nonlinear::pair::Pair;
use crate::eigen::nonlinear::point::Point;
use crate::problem::SplitForm;
use crate::scalar::{Real, Scalar};
use crate::series::Series;
use crate::series::monomials::Monomials;

pub(crate) struct Twin<'t, R: Real> {
    form: SplitForm<'t, Complex<R>>,
    amount: R,
}

impl<'t, R: Real> Twin<'t, R> {
    /// The entries change by about `amount` of themselves.
    pub(crate) fn new(form: &SplitForm<'t, Complex<R>>, amount: R) -> Self {
        let mut form = form.cast();
        form.terms.a.perturb(&amount, false, 1000);
        Self { form, amount }
    }

    /// The series of the pair that continues `pair`, in the same basis.
    pub(crate) fn series(
        &self,
        center: &[Complex<R>],
        pair: &Pair<R>,
        shape: &Monomials,
    ) -> Result<PairSeries<R>> {
        // Stretching the parameters makes the formulas round differently, also about zero.
        let factor = (R::one() + self.amount.clone().mul_pow2(-1)).to_complex();
        let parameters: Vec<_> =
            Series::variables(center, shape).into_iter().map(|own| own * factor.clone()).collect();
        let point =
            Point::new(&self.form, parameters.iter().map(|own| own.coefficient(0)).collect());
        PairSeries::new(&point, &pair.clone().polished(&point)?.0, &parameters, shape)
    }
}
