//! A problem from Python as one of the library's families.

use eigenpath::nalgebra::DMatrix;
use eigenpath::{
    Combination, Error, Family, MultiFamily, Nonlinear, Pencil, Result, Scalar, Sparse,
};
use pyo3::prelude::*;

use crate::matrix::Matrix;
use crate::program::{Program, Source};
use crate::reply::Reply;
use crate::worker::Link;

/// A(μ) or B(μ).
struct Side {
    /// The number of the Python callable that gives it, if it has no terms.
    callable: Option<usize>,
    terms: Vec<(Source, Matrix)>,
}

pub struct Problem {
    /// Whether the entries need a complex type.
    pub complex: bool,
    sparse: bool,
    nonlinear: bool,
    matrix: Side,
    mass: Option<Side>,
}

impl FromPyObject<'_, '_> for Side {
    type Error = PyErr;

    fn extract(tuple: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let (callable, terms) = tuple.extract()?;
        Ok(Self { callable, terms })
    }
}

impl FromPyObject<'_, '_> for Problem {
    type Error = PyErr;

    fn extract(tuple: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let (complex, sparse, nonlinear, matrix, mass) = tuple.extract()?;
        Ok(Self { complex, sparse, nonlinear, matrix, mass })
    }
}

pub type AnyFamily<'a, T> = Box<dyn Family<T> + 'a>;

impl Problem {
    pub fn family<'a, T: Scalar>(&self, link: &'a Link) -> Result<AnyFamily<'a, T>> {
        if self.complex && !T::IS_COMPLEX {
            return Err(Error::invalid("the family is complex, but the result is of a real one"));
        }
        if self.nonlinear {
            return self.nonlinear_family();
        }
        if self.sparse {
            return self.sparse_family();
        }
        let matrix = self.matrix.dense_family(link)?;
        Ok(match &self.mass {
            Some(mass) => Box::new(Pencil::new(matrix, mass.dense_family(link)?)),
            None => matrix,
        })
    }

    pub fn multi_family<T: Scalar>(&self, dimension: usize) -> Result<MultiFamily<'static, T>> {
        let mut family = MultiFamily::new(dimension);
        for (source, matrix) in &self.matrix.terms {
            family = if self.nonlinear {
                let program = Program::new(source)?;
                family.lambda_term(move |lambda, at| program.run(Some(lambda), at), matrix.term()?)
            } else {
                family.term(Program::new(source)?.of_parameters(), matrix.term()?)
            };
        }
        for (source, matrix) in self.mass.iter().flat_map(|mass| &mass.terms) {
            family = family.mass_term(Program::new(source)?.of_parameters(), matrix.term()?);
        }
        Ok(family)
    }

    fn nonlinear_family<'a, T: Scalar>(&self) -> Result<AnyFamily<'a, T>> {
        let mut family = Nonlinear::new();
        for (source, matrix) in &self.matrix.terms {
            let program = Program::new(source)?;
            family = family.term(
                move |lambda, mu| program.run(Some(lambda), std::slice::from_ref(mu)),
                matrix.term()?,
            );
        }
        Ok(Box::new(family))
    }

    fn sparse_family<'a, T: Scalar>(&self) -> Result<AnyFamily<'a, T>> {
        let terms = || self.matrix.terms.iter().chain(self.mass.iter().flat_map(|b| &b.terms));
        let matrices = terms().map(|(_, matrix)| matrix.sparse()).collect::<Result<_>>()?;
        let mut family = Sparse::from_matrices(matrices)?;
        for (k, (source, _)) in terms().enumerate() {
            let formula = Program::new(source)?.of_mu();
            family = if k < self.matrix.terms.len() {
                family.term(formula, k)
            } else {
                family.mass_term(formula, k)
            };
        }
        Ok(Box::new(family))
    }
}

impl Side {
    fn dense_family<'a, T: Scalar>(&self, link: &'a Link) -> Result<AnyFamily<'a, T>> {
        if let Some(number) = self.callable {
            return Ok(Box::new(Callable { number, link }));
        }
        let mut family = Combination::new();
        for (source, matrix) in &self.terms {
            family = family.term(Program::new(source)?.of_mu(), matrix.dense());
        }
        Ok(Box::new(family))
    }
}

struct Callable<'a> {
    number: usize,
    link: &'a Link,
}

impl<T: Scalar> Family<T> for Callable<'_> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        Ok(self.link.call(self.number, Reply::number(mu.clone()))?.dense())
    }
}
