//! Answers about a Taylor expansion in several parameters.

use eigenpath::nalgebra::DMatrix;
use eigenpath::{MultiSeries, Result, Scalar};

use crate::question::{Answer, Question, diagnostics, joined, json, listed};
use crate::reply::Reply;
use crate::sheets;
use crate::worker::Link;

impl<L: Scalar, V: Scalar<Real = L::Real>> Answer for MultiSeries<L, V> {
    fn answer(&self, question: &Question, _: &Link) -> Result<Reply> {
        let (indices, dimension) = (&question.branches, self.center().len());
        let chosen = indices.iter().map(|&index| self.sheet(index)).collect::<Result<Vec<_>>>()?;
        match question.name.as_str() {
            "json" => json(self),
            "diagnostics" => diagnostics(self.diagnostics()),
            "count" => Ok(Reply::Count(self.sheets().len())),
            "hermitian" => Ok(Reply::Count((!L::IS_COMPLEX).into())),
            "center" => Ok(Reply::numbers(self.center())),
            "order" => Ok(Reply::Count(self.order())),
            "exponents" => listed(self.exponents(), |powers| Ok(Reply::counts(powers))),
            "values" => sheets::values(question, dimension, &|point| self.eigenvalues(point)),
            "coefficients" => joined(indices, |&index| self.coefficients(index)),
            "coefficient_errors" => joined(indices, |&index| Ok(self.errors(index)?.to_vec())),
            "hessian" => joined(indices, |&index| Ok(self.hessian(index)?.data.into())),
            "vector_coefficients" => {
                joined(indices, |&index| Ok(self.vector_coefficients(index)?.data.into()))
            }
            "groups" => listed(indices, |&index| self.group(index).map(Reply::counts)),
            "effective" => joined(indices, |&index| self.effective(index).map(entries)),
            "effective_basis" => joined(indices, |&index| self.effective_basis(index).map(entries)),
            "triple_points" => {
                let family = question.problem()?.multi_family(dimension)?;
                listed(&self.triple_points(&family)?, |point| {
                    Ok(Reply::list([
                        Reply::numbers(&point.mu),
                        Reply::number(point.eigenvalue.clone()),
                        Reply::number(point.error.clone()),
                    ]))
                })
            }
            _ => sheets::answer(&chosen, dimension, question),
        }
    }
}

fn entries<V: Scalar>(matrices: Vec<DMatrix<V>>) -> Vec<V> {
    matrices.iter().flatten().cloned().collect()
}
