//! Chooses the number types and calls a solver.

use std::marker::PhantomData;
use std::sync::Arc;

use eigenpath::num_complex::Complex;
use eigenpath::{AnyPrecision, Digits, Family, Real, Result, Scalar, Taylor};

use crate::options::Options;
use crate::precision::in_precision;
use crate::problem::Problem;
use crate::question::Answer;
use crate::reply::Reply;
use crate::worker::Link;

/// A result, and the precision that `digits` chose.
type Solved = (Arc<dyn Answer>, Reply);

pub fn solve(problem: &Problem, options: &Options, link: &Link) -> Result<Solved> {
    in_precision!(options.precision.as_str(), solve_in(problem, options, link))
}

fn solve_in<R: Real>(problem: &Problem, options: &Options, link: &Link) -> Result<Solved> {
    if problem.complex {
        Job { problem, options, link, entries: PhantomData::<Complex<f64>> }.run::<R>()
    } else {
        Job { problem, options, link, entries: PhantomData::<f64> }.run::<R>()
    }
}

/// `K` says only whether the entries are real or complex.
struct Job<'a, K> {
    problem: &'a Problem,
    options: &'a Options,
    link: &'a Link,
    entries: PhantomData<K>,
}

fn erased(result: Result<impl Answer + 'static>) -> Result<Solved> {
    Ok((Arc::new(result?), Reply::Nothing))
}

impl<K: Scalar> Job<'_, K> {
    fn run<R: Real>(&self) -> Result<Solved> {
        let Self { problem, options, link, .. } = self;
        if let Some(digits) = options.digits {
            return self.climb::<R>(Digits::new(digits));
        }
        if options.dimension > 1 {
            let family = &problem.multi_family::<K::In<R>>(options.dimension)?;
            return match (options.order.is_some(), options.hermitian) {
                (true, true) => erased(options.multi_taylor()?.expand_hermitian(family)),
                (true, false) => erased(options.multi_taylor()?.expand(family)),
                (false, true) => erased(options.multi_chebyshev(link)?.expand_hermitian(family)),
                (false, false) => erased(options.multi_chebyshev(link)?.expand(family)),
            };
        }
        let family = &*problem.family::<K::In<R>>(link)?;
        match (options.order.is_some(), options.hermitian) {
            (true, true) => erased(options.taylor()?.expand_hermitian(family)),
            (true, false) => erased(options.taylor()?.expand(family)),
            (false, true) => erased(options.chebyshev(link)?.expand_hermitian(family)),
            (false, false) => erased(options.chebyshev(link)?.expand(family)),
        }
    }

    fn climb<R: Real>(&self, digits: Digits) -> Result<Solved> {
        if cfg!(only_f64) {
            return Err(eigenpath::Error::invalid("this build has f64 only"));
        }
        Ok(if self.options.hermitian {
            let found = digits.expand_hermitian::<R, _>(self)?;
            (Arc::new(found.expansion), Reply::Text(found.precision.to_string()))
        } else {
            let found = digits.expand::<R, _>(self)?;
            (Arc::new(found.expansion), Reply::Text(found.precision.to_string()))
        })
    }
}

impl<K: Scalar> AnyPrecision for Job<'_, K> {
    type Entry<R: Real> = K::In<R>;

    fn family<R: Real>(&self) -> Result<impl Family<K::In<R>>> {
        self.problem.family(self.link)
    }

    fn taylor<R: Real>(&self) -> Result<Taylor<K::In<R>>> {
        self.options.taylor()
    }
}
