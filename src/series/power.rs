//! Truncated power series and their arithmetic.

use super::ball::Watch;
use super::monomials::{self, Monomials};
use crate::linalg::dense;
use crate::scalar::Scalar;

/// The parameter μ in a formula, and whatever is computed from it.
///
/// It is a truncated power series, so an ordinary formula yields all its derivatives. It combines
/// by `+ - * /` with other series, with scalars of its own type and with integers; see
/// [`Operand`](crate::Operand). A product, quotient or function costs O(p²) at order p. No
/// operation fails: a singularity leaves coefficients that are not finite, which the solvers
/// report.
///
/// ```
/// use eigenpath::Series;
///
/// let mu = &Series::variable(0.0, 3);
/// let f = (2 * mu).exp() / (1 - mu);
/// assert_eq!(f.coefficient(2), 5.0);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Series<T> {
    /// Never empty. Those not stored are zero, which keeps polynomials cheap.
    pub(super) coefficients: Vec<T>,
    /// The number of the last term; `usize::MAX` for a constant.
    pub(super) order: usize,
    /// How the terms are numbered, if there are several variables.
    pub(super) shape: Option<Monomials>,
    /// If a sweep is looking for narrow features.
    pub(super) watch: Option<Watch>,
}

impl<T: Scalar> Series<T> {
    /// μ itself, about `center` and to `order`, which is capped at 10 000.
    pub fn variable(center: T, order: usize) -> Self {
        let order = order.min(crate::limits::ORDER);
        let mut coefficients = Vec::with_capacity(order.min(1) + 1);
        coefficients.push(center);
        coefficients.extend((order > 0).then(T::one));
        Self { coefficients, order, shape: None, watch: None }
    }

    /// A value that does not depend on μ.
    pub fn constant(value: T) -> Self {
        Self { coefficients: vec![value], order: usize::MAX, shape: None, watch: None }
    }

    /// Zero, for the empty entries of a matrix.
    pub fn zero() -> Self {
        Self::constant(T::zero())
    }

    /// The coefficient of (μ − center)ᵏ, or zero past the order of the series.
    pub fn coefficient(&self, k: usize) -> T {
        self.coefficients.get(k).cloned().unwrap_or_else(T::zero)
    }

    /// `coefficients` must not be empty.
    pub(crate) fn from_coefficients(coefficients: Vec<T>) -> Self {
        Self { order: coefficients.len() - 1, coefficients, shape: None, watch: None }
    }

    /// From the first terms of `shape`; the others are zero.
    pub(crate) fn shaped(mut coefficients: Vec<T>, shape: &Monomials) -> Self {
        coefficients.truncate(shape.count());
        let length = coefficients.iter().rposition(|c| !c.is_zero()).map_or(1, |last| last + 1);
        coefficients.resize(length, T::zero());
        Self { coefficients, order: shape.count() - 1, shape: Some(shape.clone()), watch: None }
    }

    /// The variables of a layer of `shape`, about `center`.
    pub(crate) fn variables(center: &[T], shape: &Monomials) -> Vec<Self> {
        let variable = |(k, value): (usize, &T)| {
            Self::shaped(
                [vec![value.clone()], vec![T::zero(); k], vec![T::one()]].concat()
                    [..(k + 2).min(shape.width())]
                    .to_vec(),
                shape,
            )
        };
        center.iter().enumerate().map(variable).collect()
    }

    /// The same terms, as the first layer of `shape`.
    pub(crate) fn reshaped(&self, shape: &Monomials) -> Self {
        Self::shaped(
            self.coefficients[..self.coefficients.len().min(shape.width())].to_vec(),
            shape,
        )
    }

    /// The pairs of terms whose product is term k, as far as this series has the first.
    pub(super) fn splits(&self, k: usize) -> impl Iterator<Item = (usize, usize)> {
        monomials::splits(self.shape.as_ref(), k).take_while(|&(a, _)| a < self.coefficients.len())
    }

    pub(super) fn degree(&self, k: usize) -> usize {
        self.shape.as_ref().map_or(k, |shape| shape.degree(k))
    }

    /// Makes it a series of the kind that its sum with `other` is.
    fn join(&mut self, other: &Self) {
        self.order = self.order.min(other.order);
        if self.shape.is_none() {
            self.shape.clone_from(&other.shape);
        }
    }

    pub(crate) fn into_coefficients(self) -> Vec<T> {
        self.coefficients
    }

    pub(crate) fn is_constant(&self) -> bool {
        self.coefficients.len() == 1
    }

    /// Adds or subtracts, as `merge` does for slices.
    pub(super) fn combine(mut self, other: &Self, merge: fn(&mut [T], &[T])) -> Self {
        self.watch = self.watch_sum(other);
        self.join(other);
        let length = self.coefficients.len().max(other.coefficients.len());
        self.coefficients.resize(length.min(self.order.saturating_add(1)), T::zero());
        merge(&mut self.coefficients, &other.coefficients);
        self
    }

    pub(super) fn scaled(mut self, factor: &T) -> Self {
        self.watch = self.watch_scaled(factor);
        if factor.is_zero() && dense::all_finite(&self.coefficients) {
            self.coefficients.truncate(1);
        }
        dense::scale(&mut self.coefficients, factor);
        self
    }

    pub(super) fn product(&self, other: &Self) -> Self {
        let (order, watch) = (self.order.min(other.order), self.watch_product(other));
        let (a, b) = (&self.coefficients, &other.coefficients);
        let shape = self.shape.as_ref().or(other.shape.as_ref());
        if let Some(shape) = shape.filter(|_| a.len() > 1 && b.len() > 1) {
            let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
            let term = |k: usize| {
                let mut sum = T::zero();
                for (i, j) in shape.splits(k).take_while(|&(i, _)| i < short.len()) {
                    long.get(j)
                        .into_iter()
                        .filter(|_| !short[i].is_zero())
                        .for_each(|x| sum.add_mul(&short[i], x));
                }
                sum
            };
            return Self { watch, ..Self::shaped((0..shape.count()).map(term).collect(), shape) };
        }
        let mut coefficients =
            vec![T::zero(); (a.len() + b.len() - 1).min(order.saturating_add(1))];
        for (k, factor) in a.iter().enumerate().take(coefficients.len()) {
            T::add_scaled(&mut coefficients[k..], factor, b);
        }
        Self { coefficients, order, shape: shape.cloned(), watch }
    }

    /// Both over μ − μ₀, if both vanish there. Their last term is then unknown.
    fn cancelled(&self, divisor: &Self) -> Option<[Self; 2]> {
        let both = [self, divisor];
        let vanishes = |own: &&Self| {
            own.coefficients[0].is_zero()
                && !own.is_constant()
                && own.shape.is_none()
                && own.watch.is_none()
        };
        both.iter().all(vanishes).then(|| {
            both.map(|own| {
                let mut coefficients = own.coefficients[1..].to_vec();
                coefficients.resize(own.order, T::zero());
                coefficients.push(T::from_real(crate::Real::from_f64(f64::NAN)));
                Self { coefficients, ..own.clone() }
            })
        })
    }

    pub(super) fn quotient(mut self, divisor: &Self) -> Self {
        if let Some([numerator, divisor]) = self.cancelled(divisor) {
            return numerator.quotient(&divisor);
        }
        self.watch = self.watch_quotient(divisor);
        self.join(divisor);
        let length = if divisor.is_constant() { self.coefficients.len() } else { usize::MAX };
        self.coefficients.resize(length.min(self.order.saturating_add(1)), T::zero());
        for k in 0..self.coefficients.len() {
            if self.shape.is_some() {
                let mut rest = self.coefficients[k].clone();
                divisor.splits(k).skip(1).for_each(|(a, b)| {
                    rest.sub_mul(&divisor.coefficients[a], &self.coefficients[b])
                });
                self.coefficients[k] = rest.over(&divisor.coefficients[0]);
                continue;
            }
            let digit = self.coefficients[k].clone().over(&divisor.coefficients[0]);
            T::add_scaled(
                &mut self.coefficients[k + 1..],
                &-digit.clone(),
                &divisor.coefficients[1..],
            );
            self.coefficients[k] = digit;
        }
        self
    }
}

impl<T: Scalar> From<T> for Series<T> {
    fn from(value: T) -> Self {
        Self::constant(value)
    }
}
