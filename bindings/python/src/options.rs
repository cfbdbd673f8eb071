//! What Python asks of a solver, as the library's builders.

use crate::worker;
use eigenpath::nalgebra::DVector;
use eigenpath::num_complex::Complex;
use eigenpath::{Chebyshev, Method, MultiChebyshev, MultiTaylor, Real, Result, Scalar, Taylor};
use pyo3::prelude::*;

use crate::numbers::Numbers;
use crate::worker::Link;

/// The fields are those of `Options` in `_options.py`.
#[derive(FromPyObject)]
pub struct Options {
    pub precision: String,
    pub hermitian: bool,
    /// The centre, or the ends of each range.
    place: Numbers,
    pub dimension: usize,
    /// A Taylor expansion has one, and a sweep has none.
    pub order: Option<usize>,
    near: Option<(Numbers, usize)>,
    within: Option<(Numbers, Numbers)>,
    lowest: Option<usize>,
    highest: Option<usize>,
    modes: Option<usize>,
    above: Option<Numbers>,
    everywhere: bool,
    choose_at: Option<Numbers>,
    breaks: Option<Numbers>,
    branches: Option<Vec<usize>>,
    eigenpair: Option<(Numbers, Numbers)>,
    values_only: bool,
    left: bool,
    memory_limit: Option<usize>,
    errors: bool,
    pub digits: Option<u32>,
    equal_within: Option<Numbers>,
    skip_defective: bool,
    one_group: bool,
    tol: Option<Numbers>,
    degree: Option<usize>,
    galerkin: bool,
    budget: Option<usize>,
}

/// Applies the options that all builders share. They have the same methods, but no common trait.
macro_rules! select {
    ($options:expr, $builder:ident, $real:ty) => {
        if let Some((target, count)) = &$options.near {
            $builder = $builder.nearest(target.one::<Complex<$real>>()?, *count);
        }
        if let Some(count) = $options.lowest {
            $builder = $builder.lowest(count);
        }
        if let Some(count) = $options.highest {
            $builder = $builder.highest(count);
        }
        if let Some(positions) = &$options.branches {
            $builder = $builder.branches(positions.iter().copied());
        }
        if $options.values_only {
            $builder = $builder.values_only();
        }
        if let Some(mebibytes) = $options.memory_limit {
            $builder = $builder.memory_limit(mebibytes);
        }
    };
}

/// Likewise for those of the builders that have `within`.
macro_rules! select_more {
    ($options:expr, $builder:ident, $real:ty) => {
        select!($options, $builder, $real);
        if let Some((center, radius)) = &$options.within {
            $builder = $builder.within(center.one::<Complex<$real>>()?, radius.one::<$real>()?);
        }
        if let Some(count) = $options.modes {
            $builder = $builder.modes(count);
        }
        if let Some((level, count)) = $options.above.as_ref().zip($options.lowest) {
            $builder = $builder.lowest_above(level.one::<$real>()?, count);
        }
    };
}

impl Options {
    pub fn taylor<T: Scalar>(&self) -> Result<Taylor<T>> {
        let mut taylor = Taylor::<T>::at(self.place.one::<T>()?)
            .order(self.order.unwrap_or(0))
            .interrupted_by(worker::interrupt());
        select_more!(self, taylor, T::Real);
        if self.left {
            taylor = taylor.with_left_vectors();
        }
        if let Some((value, vector)) = &self.eigenpair {
            let vector = DVector::<Complex<T::Real>>::from_vec(vector.all());
            taylor = taylor.eigenpair(value.one::<Complex<T::Real>>()?, &vector);
        }
        if self.errors {
            taylor = taylor.with_errors();
        }
        if let Some(distance) = &self.equal_within {
            taylor = taylor.equal_within(distance.one::<T::Real>()?);
        }
        if self.skip_defective {
            taylor = taylor.skip_defective();
        }
        Ok(taylor)
    }

    pub fn chebyshev<'a, R: Real>(&self, link: &'a Link) -> Result<Chebyshev<'a, R>> {
        let [from, to] = self.place.exactly()?;
        let mut sweep = Chebyshev::on(from..=to).on_progress(|done| link.report(done.fraction));
        select_more!(self, sweep, R);
        if self.everywhere {
            sweep = sweep.everywhere();
        }
        if let Some(places) = &self.breaks {
            sweep = sweep.breaks(places.all());
        }
        if let Some(mu) = &self.choose_at {
            sweep = sweep.choose_at(mu.one()?);
        }
        if self.left {
            sweep = sweep.with_left_vectors();
        }
        if let Some(tolerance) = &self.tol {
            sweep = sweep.tolerance(tolerance.one()?);
        }
        if let Some(degree) = self.degree {
            sweep = sweep.degree(degree);
        }
        if self.galerkin {
            sweep = sweep.method(Method::Galerkin);
        }
        if let Some(solves) = self.budget {
            sweep = sweep.budget(solves);
        }
        Ok(sweep)
    }

    pub fn multi_taylor<T: Scalar>(&self) -> Result<MultiTaylor<T>> {
        let mut taylor = MultiTaylor::<T>::at(self.place.all::<T>())
            .order(self.order.unwrap_or(0))
            .interrupted_by(worker::interrupt());
        select_more!(self, taylor, T::Real);
        if self.errors {
            taylor = taylor.with_errors();
        }
        if let Some(distance) = &self.equal_within {
            taylor = taylor.equal_within(distance.one::<T::Real>()?);
        }
        if self.one_group {
            taylor = taylor.as_one_group();
        }
        Ok(taylor)
    }

    pub fn multi_chebyshev<'a, R: Real>(&self, link: &'a Link) -> Result<MultiChebyshev<'a, R>> {
        let ends = self.place.all::<R>();
        let ranges = ends.as_chunks().0.iter().map(|[from, to]| from.clone()..=to.clone());
        let mut sweep = MultiChebyshev::on(ranges).on_progress(|done| link.report(done.fraction));
        select!(self, sweep, R);
        if self.left {
            sweep = sweep.with_left_vectors();
        }
        if let Some(tolerance) = &self.tol {
            sweep = sweep.tolerance(tolerance.one()?);
        }
        if let Some(solves) = self.budget {
            sweep = sweep.budget(solves);
        }
        Ok(sweep)
    }
}
