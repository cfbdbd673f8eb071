//! The small matrix of two eigenvalues of a problem that is nonlinear in λ, at complex μ.

use num_complex::Complex;

use super::candidates::Candidate;
use super::newton::{self, Polished};
use crate::eigen::nonlinear::{Pair, Point, Search};
use crate::problem::{Selection, SplitForm};
use crate::reduce::pairs::series::PairSeries;
use crate::scalar::Real;
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::taylor::group::Effective;

pub(super) fn polish<R: Real>(
    form: &SplitForm<'_, Complex<R>>,
    candidate: &Candidate<R>,
    order: usize,
) -> Option<Polished<R>> {
    let pair = |offset: &Complex<R>, value: &Complex<R>, order: usize| {
        let (mu, shape) = ([form.terms.center.clone() + offset], Monomials::new(1, order).ok()?);
        let (point, count) = (Point::new(form, mu.to_vec()), 2 * candidate.copies);
        let pair: Pair<R> = Search::group(&point, &Selection::Nearest(value.clone(), count))
            .ok()
            .filter(|pair| pair.size() == count)?;
        let series =
            PairSeries::new(&point, &pair, &Series::variables(&mu, &shape), &shape).ok()?;
        newton::Pair::new(
            Effective { matrices: series.matrices, noise: vec![pair.noise; order + 1] },
            R::one(),
        )
    };
    newton::polish(&pair, candidate, order)
}
