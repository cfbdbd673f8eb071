//! Runs the formulas that `_formula.py` compiles.

use eigenpath::{Error, Real, Result, Scalar, Series};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::numbers::Numbers;

/// Steps of an operation and two operands, which are earlier steps, and the constants they load.
#[derive(FromPyObject)]
pub struct Source(Vec<(PyBackedStr, i32, i32)>, Numbers);

enum Step<T> {
    Constant(T),
    Parameter(usize),
    Lambda,
    Power(usize, i32),
    Conjugate(usize),
    Unary(fn(&Series<T>) -> Series<T>, usize),
    Binary(fn(&Series<T>, &Series<T>) -> Series<T>, usize, usize),
}

pub struct Program<T>(Vec<Step<T>>);

impl<T: Scalar> Program<T> {
    pub fn new(Source(steps, constants): &Source) -> Result<Self> {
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
