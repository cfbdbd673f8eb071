//! Answers about a sweep over a box, and about the sheets of any result in several parameters.

use eigenpath::num_complex::Complex;
use eigenpath::{MonteCarlo, Real, Result, Scalar, Sheet, Sheets};

use crate::question::{Answer, Question, diagnostics, joined, json, listed};
use crate::reply::Reply;
use crate::worker::Link;

impl<L: Scalar, V: Scalar<Real = L::Real>> Answer for Sheets<L, V> {
    fn answer(&self, question: &Question, _: &Link) -> Result<Reply> {
        let ranges = self.ranges();
        let chosen = question.branches.iter().map(|&index| self.sheet(index));
        let chosen = chosen.collect::<Result<Vec<_>>>()?;
        match question.name.as_str() {
            "json" => json(self),
            "diagnostics" => diagnostics(self.diagnostics()),
            "count" => Ok(Reply::Count(self.sheets().len())),
            "hermitian" => Ok(Reply::Count((!L::IS_COMPLEX).into())),
            "ranges" => joined(&ranges, |own| Ok(vec![own.start().clone(), own.end().clone()])),
            "error" => Ok(Reply::number(self.error())),
            "neutral_curves" => listed(&self.neutral_curves(question.unstable()?)?, |curve| {
                Ok(Reply::numbers(curve.as_flattened()))
            }),
            "chern_number" => Ok(Reply::number(self.chern_number(&question.branches)? as f64)),
            "solves" => Ok(Reply::Count(self.solves())),
            "values" => values(question, ranges.len(), &|point| self.eigenvalues(point)),
            _ => answer(&chosen, ranges.len(), question),
        }
    }
}

/// The chosen of `all` eigenvalues at each point. Unlike the other answers it runs by point.
pub fn values<P: Scalar, L: Scalar>(
    question: &Question,
    dimension: usize,
    all: &dyn Fn(&[P]) -> Result<Vec<L>>,
) -> Result<Reply> {
    joined(&question.points::<P>().chunks(dimension).collect::<Vec<_>>(), |point| {
        let values = all(point)?;
        Ok(question.branches.iter().map(|&index| values[index].clone()).collect())
    })
}

pub fn answer<L: Scalar, V: Scalar<Real = L::Real>>(
    sheets: &[Sheet<'_, L, V>],
    dimension: usize,
    question: &Question,
) -> Result<Reply> {
    let numbers = question.points::<L::Real>();
    let points = numbers.chunks(dimension);
    let pairs: Vec<_> =
        sheets.iter().flat_map(|sheet| points.clone().map(move |point| (sheet, point))).collect();
    match question.name.as_str() {
        "vectors" => joined(&pairs, |(sheet, point)| Ok(sheet.eigenvector(point)?.data.into())),
        "left_vectors" => {
            joined(&pairs, |(sheet, point)| Ok(sheet.left_eigenvector(point)?.data.into()))
        }
        "expectation" => {
            let operator = question.problem()?.multi_family::<Complex<L::Real>>(dimension)?;
            joined(&pairs, |(sheet, point)| Ok(vec![sheet.expectation(&operator, point)?]))
        }
        "error_at" => joined(&pairs, |(sheet, point)| Ok(vec![sheet.error_at(point)?])),
        "gradient" => joined(&pairs, |(sheet, point)| sheet.gradient(point)),
        "berry_curvature" => {
            joined(&pairs, |(sheet, point)| Ok(sheet.berry_curvature(point)?.data.into()))
        }
        "quantum_metric" => {
            joined(&pairs, |(sheet, point)| Ok(sheet.quantum_metric(point)?.data.into()))
        }
        "sample" => {
            let draws = draws(&numbers, dimension)?;
            listed(sheets, |sheet| Ok(Reply::numbers(draws.sample_sheet(sheet)?.values())))
        }
        "trusted" => {
            let draws = draws(&numbers, dimension)?;
            let trusted = |sheet| draws.sample_sheet(sheet).is_ok_and(|own| own.outside() == 0);
            Ok(Reply::Count(sheets.iter().all(trusted).into()))
        }
        "variance_shares" => {
            let draws = draws(&numbers, dimension)?;
            joined(sheets, |sheet| {
                let shares = draws.variance_shares(sheet)?;
                Ok(shares.into_iter().flat_map(|share| [share.alone, share.total]).collect())
            })
        }
        _ => Err(question.unknown()),
    }
}

fn draws<R: Real>(points: &[R], dimension: usize) -> Result<MonteCarlo<R>> {
    let axis = |k| {
        MonteCarlo::from_parameters(points.iter().skip(k).step_by(dimension).cloned().collect())
    };
    (1..dimension).try_fold(axis(0)?, |draws, k| draws.and(axis(k)?))
}
