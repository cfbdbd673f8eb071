//! Runs the formulas that `_formula.py` compiles.

use eigenpath::{Error, Real, Result, Scalar, Series, Table};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::numbers::Numbers;
use crate::table::Rows;

/// Steps of an operation and two operands, which are earlier steps, and the constants and tables they load.
#[derive(FromPyObject)]
pub struct Source(Vec<(PyBackedStr, i32, i32)>, Numbers, Vec<Rows>);

enum Step<T: Scalar> {
    Table(Table<T::Real>, usize),
    Constant(T),
    Parameter(usize),
    Lambda,
    Power(usize, i32),
    Conjugate(usize),
    Unary(fn(&Series<T>) -> Series<T>, usize),
    Binary(fn(&Series<T>, &Series<T>) -> Series<T>, usize, usize),
}

pub struct Program<T: Scalar>(Vec<Step<T>>);

impl<T: Scalar> Program<T> {
    pub fn new(Source(steps, constants, tables): &Source) -> Result<Self> {
        let constants: Vec<T> = constants.all();
        let step = |(operation, first, second): &(PyBackedStr, i32, i32)| {
            let (a, b) = (*first as usize, *second as usize);
            Ok(match &**operation {
                "constant" => Step::Constant(constants[a].clone()),
                "pi" => Step::Constant(T::from_real(Real::pi())),
                "mu" | "parameter" => Step::Parameter(a),
                "lam" => Step::Lambda,
                "powi" => Step::Power(a, *second),
                "+" => Step::Binary(|x, y| x + y, a, b),
                "-" => Step::Binary(|x, y| x - y, a, b),
                "*" => Step::Binary(|x, y| x * y, a, b),
                "/" => Step::Binary(|x, y| x / y, a, b),
                "**" => Step::Binary(|x, y| x.pow(y), a, b),
                "table" => Step::Table(tables[b].table()?, a),
                "minimum" => Step::Binary(|x, y| x.min(y), a, b),
                "maximum" => Step::Binary(|x, y| x.max(y), a, b),
                "below" => Step::Binary(|x, y| on_side(0, x, y), a, b),
                "above" => Step::Binary(|x, y| on_side(1, x, y), a, b),
                "absolute" => Step::Unary(Series::abs, a),
                "negative" => Step::Unary(|x| -x, a),
                "conjugate" => Step::Conjugate(a),
                "exp" => Step::Unary(Series::exp, a),
                "log" => Step::Unary(Series::ln, a),
                "sqrt" => Step::Unary(Series::sqrt, a),
                "sin" => Step::Unary(Series::sin, a),
                "cos" => Step::Unary(Series::cos, a),
                "tan" => Step::Unary(Series::tan, a),
                "sinh" => Step::Unary(Series::sinh, a),
                "cosh" => Step::Unary(Series::cosh, a),
                "tanh" => Step::Unary(Series::tanh, a),
                "arcsin" => Step::Unary(Series::asin, a),
                "arccos" => Step::Unary(Series::acos, a),
                "arctan" => Step::Unary(Series::atan, a),
                other => return Err(Error::invalid(format!("a formula cannot use `{other}`"))),
            })
        };
        steps.iter().map(step).collect::<Result<_>>().map(Self)
    }

    /// The formula's value. Python has checked that it uses only the variables given.
    pub fn run(&self, lambda: Option<&Series<T>>, parameters: &[Series<T>]) -> Series<T> {
        let mut values: Vec<Series<T>> = Vec::with_capacity(self.0.len());
        for step in &self.0 {
            values.push(match step {
                Step::Constant(value) => Series::constant(value.clone()),
                Step::Parameter(index) => parameters[*index].clone(),
                Step::Lambda => lambda.expect("the formula was checked to have no λ").clone(),
                Step::Power(base, exponent) => values[*base].powi(*exponent),
                // It is not analytic, so it has no value off the real axis.
                Step::Conjugate(x)
                    if parameters
                        .iter()
                        .all(|own| own.coefficient(0).imaginary() == T::zero().real()) =>
                {
                    values[*x].conj()
                }
                Step::Conjugate(_) => Series::constant(T::from_real(Real::from_f64(f64::NAN))),
                Step::Table(table, x) => table.at(&values[*x]),
                Step::Unary(function, x) => function(&values[*x]),
                Step::Binary(function, x, y) => function(&values[*x], &values[*y]),
            });
        }
        values.pop().unwrap_or_else(Series::zero)
    }

    pub fn of_parameters(self) -> impl Fn(&[Series<T>]) -> Series<T> + Send + Sync {
        move |parameters| self.run(None, parameters)
    }

    /// As a function of the one parameter.
    pub fn of_mu(self) -> impl Fn(&Series<T>) -> Series<T> + Send + Sync {
        move |mu| self.run(None, std::slice::from_ref(mu))
    }
}

/// `value` on one side of the zero of `x`, and zero on the other.
fn on_side<T: Scalar>(side: usize, x: &Series<T>, value: &Series<T>) -> Series<T> {
    x.piecewise(&[Real::from_int(0)], |k| if k == side { value.clone() } else { Series::zero() })
}
