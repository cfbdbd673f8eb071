//! The small family that stands for a sparse one within a circle of complex μ.
//!
//! A group's invariant subspace is analytic, so a basis that holds it on the circle holds it inside.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::{One, Zero};

use super::basis::Subspace;
use super::enrichment::{Accuracy, SamplePoint};
use super::model::Dependence;
use super::model::Model;
use super::start::Start;
use crate::eigen::space::{Converted, Weights};
use crate::family::{Coefficients, Family};
use crate::gather::Gather;
use crate::limits;
use crate::linalg::dense::{self, log2};
use crate::problem::{Kind, Problem, Selection};
use crate::scalar::{Real, Scalar};
use crate::series::polynomial;
use crate::{Error, Result};

/// Bits of the basis that each point on the circle brings.
const BITS_PER_POINT: u32 = 6;
/// Points on the given circle, which only have to lead to the point.
const FIRST_POINTS: i64 = 3;
/// log₂ of the error of the basis there.
const ROUGH: i32 = -14;
/// log₂ of the radius of the circle around the point that is found, beside the given one's. The series
/// about that point is right within it.
const CLOSER: i32 = -2;
/// The basis has room for so many vectors a bit of precision, for each eigenvalue that it follows.
const ROOM_PER_BIT: usize = 2;
/// Times that the point which the caller finds may call for a better basis.
const MAX_ROUNDS: usize = 6;
/// The order at which the weights' series are tried first.
const FIRST_ORDER: usize = 16;

/// Where a group of eigenvalues is sought.
pub(crate) struct Circle<R> {
    /// Of its centre from μ₀.
    pub(crate) offset: Complex<R>,
    pub(crate) radius: R,
    /// The group is the `count` eigenvalues nearest `value` at the centre.
    pub(crate) value: Complex<R>,
    pub(crate) count: usize,
}

/// Takes a small family and the relative error of its entries, and gives the offset of the point that
/// it must be right at, if there is one.
pub(crate) type Locate<'l, R> =
    &'l mut dyn FnMut(&dyn Family<Complex<R>>, &R) -> Result<Option<Complex<R>>>;

/// One side of the small pencil: the weights of a side of the family on small terms, and a constant.
struct Side<'f, T: Scalar> {
    weights: Option<&'f dyn Family<T>>,
    terms: Vec<DMatrix<Complex<T::Real>>>,
    constant: DMatrix<Complex<T::Real>>,
    mass: Option<Box<Self>>,
}

/// Calls `locate` until the point that it gives needs no more of the basis. False if it gives none,
/// or the family's series or the basis do not reach.
pub(crate) fn project_around<T: Scalar>(
    family: &dyn Family<T>,
    center: &T,
    circle: &Circle<T::Real>,
    locate: Locate<'_, T::Real>,
) -> Result<bool> {
    let Some(problem) = series(family, center, &(circle.offset.modulus() + &circle.radius))? else {
        return Ok(false);
    };
    // The model's two parameters are the parts of the offset from μ₀.
    let series: Vec<Vec<_>> =
        problem.b.iter().chain([&problem.a]).map(Coefficients::term_series).gather();
    let weights = |point: &[T::Real]| {
        let offset = Complex::new(point[0].clone(), point[1].clone());
        let sum = |own: &Vec<T>| {
            polynomial::value(&own.iter().map(T::to_complex).gather::<Vec<_>>(), &offset)
        };
        let mut sides = series.iter().rev().map(|side| side.iter().map(sum).gather());
        Ok(Weights::stacked(sides.next().unwrap_or_default(), sides.next()))
    };
    let around = |offset: &Complex<T::Real>, radius: T::Real, count: i64| {
        let mut points = vec![vec![offset.re.clone(), offset.im.clone()]];
        for angle in (0..count).map(|k| T::Real::pi() * T::Real::ratio(2 * k, count)) {
            points
                .push(vec![angle.cos() * &radius + &offset.re, angle.sin() * &radius + &offset.im]);
        }
        points
    };
    let points = around(&circle.offset, circle.radius.clone(), FIRST_POINTS);
    let samples = points.iter().map(|point| weights(point)).gather::<Result<Vec<_>>>()?;
    let model = Model {
        space: &Converted::new(&problem),
        weights: Dependence::Linear(&weights),
        hermitian: false,
    };
    let selection = Selection::Nearest(circle.value.clone(), circle.count);
    let entry = Start::search(model, &points[0], &selection)?.entry(model.space)?;
    let shift = entry.shift(model, [&points[0], &points[0]])?;
    let mut subspace = Subspace::new(model, Kind::general(), (&samples[0], shift), &samples)?;
    subspace.add(&entry.basis)?;
    let mut sample_points: Vec<_> =
        points.into_iter().map(|point| SamplePoint::new(point, None)).gather();
    sample_points[0].guide = Some(entry.guide());

    let limits = (0, ROOM_PER_BIT * T::Real::PRECISION as usize * entry.values.len());
    for round in 0..MAX_ROUNDS {
        let error = if round == 0 { T::Real::one().mul_pow2(ROUGH) } else { Zero::zero() };
        let (size, mut accuracy) = (
            subspace.size(),
            Accuracy { vector: error.clone(), value: error, scale: Zero::zero() },
        );
        if !subspace.converge(&mut sample_points, &mut accuracy, limits, &mut |_| Ok(()))? {
            return Ok(false);
        } else if round > 2 && subspace.size() == size {
            return Ok(true);
        }
        let ritz_residuals = sample_points
            .iter()
            .flat_map(|sample_point| &sample_point.evaluation)
            .flat_map(|evaluation| &evaluation.ritz_residuals[..evaluation.pairs.core]);
        let noise =
            dense::largest(ritz_residuals.map(|ritz_residual| ritz_residual.entry_noise.clone()));
        let Some(offset) = locate(&Side::pencil(family, &problem, &subspace), &noise)? else {
            return Ok(false);
        };
        // Only a point that has stood a second look is worth a circle of its own.
        let count = if round == 1 { (T::Real::PRECISION / BITS_PER_POINT).into() } else { 0 };
        for point in around(&offset, circle.radius.clone().mul_pow2(CLOSER), count) {
            sample_points.push(SamplePoint::new(point, sample_points[0].guide.clone()));
        }
    }
    Ok(false)
}

/// The family to an order at which the rest is rounding within `reach`, or as far as it goes.
fn series<'f, T: Scalar>(
    family: &'f dyn Family<T>,
    center: &T,
    reach: &T::Real,
) -> Result<Option<Problem<'f, T>>> {
    let (mut order, mut known) = (FIRST_ORDER, None);
    while order <= limits::ORDER.min(FIRST_ORDER * T::Real::PRECISION as usize) {
        let problem = match Problem::series(family, center, order) {
            Err(Error::Overflow { .. }) => break,
            problem => problem?,
        };
        let tail = |series: Vec<T>| {
            let terms: Vec<_> = series
                .iter()
                .zip(0..)
                .map(|(x, k)| log2(&x.abs1()) + f64::from(k) * log2(reach))
                .gather();
            let top = |terms: &[f64]| terms.iter().copied().fold(f64::MIN, f64::max);
            top(terms.get(order - 1..).unwrap_or_default()) - top(&terms).max(f64::MIN / 2.0)
        };
        let tails =
            problem.b.iter().chain([&problem.a]).flat_map(Coefficients::term_series).map(tail);
        let tail = tails.fold(f64::MIN, f64::max);
        known = (tail < -f64::from(T::Real::PRECISION / BITS_PER_POINT)).then_some(problem);
        if tail < -f64::from(T::Real::PRECISION) {
            break;
        }
        order *= 2;
    }
    Ok(known)
}

impl<'f, T: Scalar> Side<'f, T> {
    /// Vᴴ·P·A·V and Vᴴ·P·B·V, in which P cancels what was factored.
    fn pencil(
        family: &'f dyn Family<T>,
        problem: &Problem<'_, T>,
        subspace: &Subspace<'_, Complex<T::Real>, Complex<T::Real>>,
    ) -> Self {
        let (size, (mut terms, constant)) = (subspace.size(), subspace.reduced().matrices());
        let mut of_mass = terms.split_off(problem.a.term_count());
        let identity = of_mass.pop().unwrap_or_else(|| dense::zeros(size, size));
        let mass = Self { weights: family.mass(), terms: of_mass, constant: identity, mass: None };
        Self { weights: Some(family), terms, constant, mass: Some(Box::new(mass)) }
    }
}

impl<T: Scalar> Family<Complex<T::Real>> for Side<'_, T> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<Complex<T::Real>>> {
        self.taylor(&mu.to_complex(), 0)?.coefficient(0)
    }

    fn taylor(
        &self,
        center: &Complex<T::Real>,
        order: usize,
    ) -> Result<Coefficients<'_, Complex<T::Real>>> {
        let Some(family) = self.weights else { return Ok(vec![self.constant.clone()].into()) };
        Ok(family.taylor(&dense::cast(center), order)?.with_terms(&self.terms, &self.constant))
    }

    fn mass(&self) -> Option<&dyn Family<Complex<T::Real>>> {
        self.mass.as_deref().map(|mass| mass as _)
    }
}
