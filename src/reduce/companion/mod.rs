//! A polynomial in λ as a pencil of d times its size, scaled after Fan, Lin and Van Dooren.
//!
//! The unknown is z = (x, (λ/γ)·x, …). The first d − 1 block rows say γ·zⱼ₊₁ = λ·zⱼ, and the last is
//! δ·T(λ)·x = 0.

pub(crate) mod blocks;

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use crate::eigen::nonlinear::point::Point;
use crate::eigen::space::Space;
use crate::family::Coefficients;
use crate::family::formula::{self, place};
use crate::family::matrices::{Matrices, Side};
use crate::gather::Gather;
use crate::limits;
use crate::linalg::dense::{self, log2};
use crate::linalg::product;
use crate::problem::Sides;
use crate::problem::statement::Linear;
use crate::problem::{Selection, SplitForm, Storage};
use crate::scalar::{Internal, Real, Scalar};
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::{Error, Result};
use blocks::{BlockTerm, Blocks};

/// A higher degree is solved like any other function of λ.
const MAX_DEGREE: usize = 16;
/// The scale of a few eigenvalues is that of so many more, in case the first are zero.
const SPARE: usize = 6;
/// log₂ of the least scale of a few eigenvalues, beside that of all.
const LEAST_SCALE: i32 = -16;
/// Deflation leaves a few roundings of a dependent vector, so up to 2³ of them are no new direction.
const DEPENDENT_BITS: i32 = 3;

/// What the pencil's terms are made of.
pub(crate) struct Layout<R> {
    pub(crate) degree: usize,
    /// The exponents of γ and δ.
    pub(crate) scales: [i32; 2],
    /// The terms of T and powers of λ whose weights do not depend on the parameters, with those.
    fixed: Vec<(usize, usize, Complex<R>)>,
    /// The others that occur.
    varying: Vec<(usize, usize)>,
    /// Whether the weights are real at real parameters.
    pub(crate) is_real: bool,
}

impl<R: Real> Layout<R> {
    /// `None` unless T is a polynomial in λ. It is scaled for the `samples` of the parameters, and for
    /// the selection at the first.
    pub(crate) fn new(
        form: &SplitForm<'_, Complex<R>>,
        samples: &[Vec<Complex<R>>],
        selection: &Selection<R>,
    ) -> Result<Option<Self>> {
        // Series keep no terms beyond a polynomial's degree. No weight vanishes by chance at such a point.
        let odd = |k: usize| {
            Complex::new(R::ratio(37 + 11 * k as i64, 101), R::ratio(23, 107 + 7 * k as i64))
        };
        let generic: Vec<_> = (0..samples[0].len()).map(odd).gather();
        let with = |lambda: Series<_>, order: usize| {
            form.formulas.weights(
                &lambda,
                &generic
                    .iter()
                    .map(|own| {
                        if order > 0 {
                            Series::variable(own.clone(), order)
                        } else {
                            Series::constant(own.clone())
                        }
                    })
                    .gather::<Vec<_>>(),
            )
        };
        let lengths = with(Series::variable(odd(9), MAX_DEGREE + 1), 0)
            .into_iter()
            .map(|own| own.into_coefficients().len());
        let lengths: Vec<_> = lengths.gather();
        let degree = lengths.iter().copied().max().unwrap_or(1) - 1;
        if degree == 0 {
            return Err(Error::invalid("no formula of T depends on λ, so it has no eigenvalues"));
        } else if degree > MAX_DEGREE {
            return Ok(None);
        }
        let at = |parameters: &Vec<Complex<R>>| {
            Point::new(form, parameters.clone()).weights(&Zero::zero(), &R::one(), degree)
        };
        let (anywhere, sampled): (_, Vec<_>) = (at(&generic), samples.iter().map(at).gather());
        let is_fixed: Vec<_> =
            with(Series::constant(odd(9)), 1).iter().map(Series::is_constant).gather();
        let is_seen = |at: (usize, usize)| {
            sampled.iter().chain([&anywhere]).any(|weights| !weights[at].is_zero())
        };
        // A narrow bump underflows at every sample.
        let occurs = |&(i, j): &(usize, usize)| {
            is_seen((i, j))
                || !is_fixed[i] && j < lengths[i] && !(0..=degree).any(|j| is_seen((i, j)))
        };
        let all = (0..is_fixed.len()).flat_map(|i| (0..=degree).map(move |j| (i, j)));
        let (fixed, varying): (Vec<_>, Vec<_>) =
            all.filter(occurs).partition(|&(i, _)| is_fixed[i]);
        let fixed: Vec<_> =
            fixed.into_iter().map(|(i, j)| (i, j, anywhere[(i, j)].clone())).gather();
        if fixed.iter().any(|(.., weight)| !weight.finite()) {
            return Err(Error::non_finite("a constant in a formula"));
        }
        let on_axis = at(&generic.iter().map(|own| own.re.to_complex()).gather());
        let is_real =
            sampled.iter().chain([&on_axis]).all(|weights| dense::is_real(weights.as_slice()));

        let space: &dyn Space<Complex<R>> = &form.terms;
        let norms: Vec<_> = (0..is_fixed.len())
            .map(|i| {
                space.norms(&space.apply(i, &space.random(1, 3))).swap_remove(0)
                    / dense::count::<R>(form.size()).sqrt()
            })
            .gather();
        let size = |among: &[DMatrix<Complex<R>>], j: usize| {
            let parts = among.iter().flat_map(|weights| {
                norms.iter().enumerate().map(move |(i, norm)| weights[(i, j)].abs1() * norm)
            });
            Some(log2(&dense::largest(parts.filter(R::is_finite)))).filter(|size| size.is_finite())
        };
        let sizes = |among| {
            (0..=degree).filter_map(|j| Some((j as f64, size(among, j)?))).gather::<Vec<_>>()
        };
        let sizes = Some(sizes(&sampled))
            .filter(|sizes| sizes.len() > 1)
            .unwrap_or_else(|| sizes(std::slice::from_ref(&anywhere)));
        let mut scale = match sizes[..] {
            [(low, first), .., (high, last)] => (first - last) / (high - low),
            _ => 0.0,
        };
        // The vectors of a few eigenvalues far below the rest would be nearly parallel at that scale.
        let is_around = selection.is_local()
            && !matches!(selection, Selection::Lowest(_) | Selection::Highest(_));
        let local = is_around.then(|| selection.neighbourhood());
        if let Some((target, count)) = local.filter(|(target, _)| target.finite()) {
            let least = dense::exp2::<R>(scale).mul_pow2(LEAST_SCALE);
            let reach = Point::new(form, samples[0].clone()).distance(
                &(target.clone() + least.to_complex()),
                (count / degree).min(SPARE) + SPARE,
                degree,
            );
            let own = log2(
                &reach
                    .map_or(dense::exp2(scale), |reach| reach.mul_pow2(-1))
                    .max(target.modulus())
                    .max(least),
            );
            scale = if form.size() > 2 * SPARE { scale.min(own) } else { scale };
        }
        let top =
            sizes.iter().map(|(j, size)| size + (j - 1.0) * scale).reduce(f64::max).unwrap_or(0.0);
        let leading = sizes.last().map_or(top, |(j, size)| size + (j - 1.0) * scale);
        let scales = [scale, -(top + leading) / 2.0].map(|exponent| exponent.round() as i32);
        Ok(Some(Self { degree, scales, fixed, varying, is_real }))
    }

    /// The series of x, of unit length, from that of z for a branch that starts at `value`. Returns
    /// the factor by which errors have grown.
    pub(crate) fn extract(
        &self,
        value: &Complex<R>,
        vector: &mut DMatrix<Complex<R>>,
        shape: &Monomials,
        form: &SplitForm<'_, Complex<R>>,
    ) -> Result<R> {
        let (rows, ratio) =
            (vector.nrows() / self.degree, value.clone().times_pow2(-self.scales[0]));
        let mut own = vector.rows(0, rows).into_owned();
        // The longest block has the least rounding.
        if ratio.modulus() > R::one() {
            let power = num_traits::pow(ratio, self.degree - 1);
            (0..rows).for_each(|i| {
                own[(i, 0)] = vector[(vector.nrows() - rows + i, 0)].clone().over(&power)
            });
        }
        let mut basis = None;
        if form.terms.storage() == Storage::Distributed {
            let [orthonormal, coordinates] = shared_factors(form, &own)?;
            (basis, own) = (Some(orthonormal), coordinates);
        }
        let length = crate::series::vector::normalize(&mut own, shape);
        *vector = basis.map(|basis| product::mul(&basis, &own)).unwrap_or(own);
        Ok(R::from_int(2) / length)
    }

    /// Where the weight of λʲ goes: its side, its block column and its factor.
    fn place(&self, j: usize) -> (Side, usize, Complex<R>) {
        let ([gamma, delta], block) = (self.scales, j.min(self.degree - 1));
        let factor = R::one().mul_pow2(delta + gamma * block as i32).to_complex();
        if j == self.degree { (Side::B, block, factor) } else { (Side::A, block, -factor) }
    }

    /// One side's terms: all that is fixed, and then each that varies.
    fn terms<S: Scalar<Real = R>>(&self, side: Side) -> Vec<BlockTerm<S>> {
        let part = |i: usize, j: usize, weight: Complex<R>| {
            let (own, block, factor) = self.place(j);
            (own == side).then(|| (i, block, dense::cast(&(factor * weight))))
        };
        let chain = match side {
            Side::A => [S::zero(), S::one().times_pow2(self.scales[0])],
            Side::B => [S::one(), S::zero()],
        };
        let fixed = BlockTerm {
            chain,
            parts: self
                .fixed
                .iter()
                .filter_map(|(i, j, weight)| part(*i, *j, weight.clone()))
                .gather(),
        };
        let varying = self.varying.iter().filter_map(|&(i, j)| part(i, j, R::one().to_complex()));
        [fixed]
            .into_iter()
            .chain(
                varying.map(|part| BlockTerm { chain: [S::zero(), S::zero()], parts: vec![part] }),
            )
            .gather()
    }
}

/// X = Q·C for vectors whose rows several processes share. Q is orthonormal over all rows, so C has the
/// lengths of X, and is the same on each process. The columns of X may be dependent.
pub(crate) fn shared_factors<R: Real>(
    form: &SplitForm<'_, Complex<R>>,
    x: &DMatrix<Complex<R>>,
) -> Result<[DMatrix<Complex<R>>; 2]> {
    let space: &dyn Space<Complex<R>> = &form.terms;
    let (mut basis, mut directions) = (space.zeros(0), x.clone());
    space.normalize(&mut directions);
    space.include(&mut basis, directions, &R::epsilon().mul_pow2(DEPENDENT_BITS))?;
    let coordinates = space.gram(&basis, x);
    Ok([basis, coordinates])
}

/// The pencil. Real entries need real weights.
pub(crate) struct Companion<'c, S: Scalar> {
    form: &'c SplitForm<'c, S>,
    layout: &'c Layout<S::Real>,
    matrices: Matrices<'c, S>,
}

impl<'c, S: Scalar> Companion<'c, S> {
    pub(crate) fn new(form: &'c SplitForm<'c, S>, layout: &'c Layout<S::Real>) -> Result<Self> {
        let [a, b] = [Side::A, Side::B].map(|side| layout.terms(side));
        let sides = std::iter::repeat_n(Side::A, a.len())
            .chain(std::iter::repeat_n(Side::B, b.len()))
            .enumerate();
        let blocks = Blocks { form, degree: layout.degree, terms: a.into_iter().chain(b).gather() };
        #[cfg(feature = "sparse")]
        if !form.terms.a.is_dense() {
            let matrices =
                sides.fold(Matrices::over(blocks), |all, (term, side)| all.with(side, term.into()));
            return Ok(Self { form, layout, matrices });
        }
        let size = form.size() * layout.degree;
        limits::check("the size of a dense T times its degree in λ", size, limits::DENSE_SIZE)?;
        form.terms
            .memory
            .check::<S>("the pencil of a polynomial in λ", &[size, size, blocks.terms.len()])?;
        let matrices = sides
            .fold(Matrices::new(), |all, (term, side)| all.with(side, blocks.matrix(term).into()));
        Ok(Self { form, layout, matrices })
    }

    /// One side's series about `center`, from those of each term's weight for each power of λ.
    fn side(
        &self,
        side: Side,
        layers: &[Vec<Vec<Complex<S::Real>>>],
        center: &[Complex<S::Real>],
        shape: &Monomials,
    ) -> Result<Coefficients<'_, S>> {
        let Layout { degree, fixed, varying, .. } = self.layout;
        let mut weights = vec![vec![S::one()]];
        for (i, j) in (0..layers.len())
            .flat_map(|i| (0..=*degree).map(move |j| (i, j)))
            .filter(|&(_, j)| self.layout.place(j).0 == side)
        {
            let what = || format!("the formula of term {i}");
            let series = formula::checked_in(
                Series::shaped(layers[i][j].clone(), shape),
                center,
                shape,
                what,
            )?;
            if varying.contains(&(i, j)) && (S::IS_COMPLEX || dense::is_real(&series)) {
                weights.push(series.iter().map(dense::cast).gather());
            } else if !series.iter().all(Zero::is_zero)
                && fixed.iter().all(|own| (own.0, own.1) != (i, j))
            {
                return Err(Error::invalid(format!(
                    "{} changes its kind at μ = {}; expand each part on its own",
                    what(),
                    place(center)
                )));
            }
        }
        Coefficients::of(&self.matrices, side, weights)
    }
}

impl<S: Scalar> Linear<S> for Companion<'_, S> {
    fn sides(&self, center: &[S], shape: &Monomials) -> Result<Sides<'_, S>> {
        let center: Vec<_> = center.iter().map(S::to_complex).gather();
        let (lambda, unit) = (Series::zero(), S::one().real());
        let layers = self.form.layers(
            (&lambda, &unit),
            &Series::variables(&center, shape),
            shape,
            self.layout.degree + 1,
        );
        Ok((
            self.side(Side::A, &layers, &center, shape)?,
            Some(self.side(Side::B, &layers, &center, shape)?),
        ))
    }
}
