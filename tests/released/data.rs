//! Free functions, variants, public fields and default type parameters.

use crate::prelude::*;

fn free_functions<T: Scalar>(path: impl AsRef<Path>) -> Result<DMatrix<T>> {
    let _: fn(usize) -> Result<Entrywise<'static, T>> = gallery::torus::<T>;
    let _: fn(usize) -> Result<Combination<'static, T>> = gallery::springs::<T>;
    let _: fn(usize) -> Result<Polynomial<T>> = gallery::jordan::<T>;
    let _: Result<Pencil<Polynomial<T>, Polynomial<T>>> = gallery::springs_pencil::<T>(0usize);
    market::read::<T>(path)
}

macro_rules! variants {
    ($(Error::$variant:ident { $($field:ident: $type:ty),* })*) => {
        fn variants_with_fields(error: &Error) {$(
            if let Error::$variant { $($field,)* .. } = error {
                $(let _: $type = Clone::clone($field);)*
            }
        )*}
    };
}

variants! {
    Error::NonFinite { what: String }
    Error::NotSquare { what: String, rows: usize, columns: usize }
    Error::SizeMismatch { what: String, expected: usize, found: usize }
    Error::NotHermitian { what: String }
    Error::SingularFamily { what: String, mu: String, order: usize }
    Error::Overflow { what: String, order: usize }
    Error::NoConvergence { what: String, iterations: usize }
    Error::Defective { branches: Vec<usize>, eigenvalue: String, mu: String, suggestion: String }
    Error::TooFewOrders { needed: usize, available: usize }
    Error::SingularMass { mu: String }
    Error::IndefiniteMass { mu: String }
    Error::NoSuchBranch { index: usize, count: usize }
    Error::InvalidArgument { cause: String }
    Error::TooLarge { what: String, size: usize, limit: usize }
    Error::ToleranceTooSmall { requested: String, attainable: String }
    Error::BudgetSpent { budget: usize, mu: String }
    Error::OutsideInterval { mu: String, from: String, to: String }
    Error::InsideGap { mu: String, from: String, to: String }
    Error::NotComputed { what: &'static str, remedy: &'static str }
    Error::NeedsPrecision { digits: u32, bits: u32, remedy: &'static str }
    Error::Parse { text: String, cause: &'static str }
    Error::File { file: String, line: Option<usize>, cause: String }
    Error::SingularPencil { mu: String }
    Error::OutOfMemory { what: String }
    Error::Pole { mu: String }
    Error::BranchAtPole { mu: String, eigenvalue: String }
    Error::EmptyRegion { center: String, radius: String }
}

fn plain_variants() {
    let _ = [Error::NoDerivatives, Error::Cancelled];
    let _ = [Method::Collocation, Method::Galerkin];
    let _ = [Precision::F64, Precision::Dd, Precision::Mp(0u32)];
    let _ = [Error::SingularMatrix, Error::Nonlinear];
}

// A cast to an integer shows these numbers.
const _: () = assert!(Method::Collocation as u8 == 0 && Method::Galerkin as u8 == 1);
const _: () = assert!(GalerkinOutcome::Converged as u8 == 0);
const _: () = assert!(GalerkinOutcome::Restarted as u8 == 1);
const _: () = assert!(GalerkinOutcome::KeptCollocation as u8 == 2);
const _: () = assert!(Part::Real as u8 == 0 && Part::Imaginary as u8 == 1);
const _: () = assert!(Direction::Rising as u8 == 0 && Direction::Falling as u8 == 1);
const _: () = assert!(Direction::Touching as u8 == 2);
const _: () = assert!(Direction::Minimum as u8 == 3 && Direction::Maximum as u8 == 4);

fn fields<L: Scalar, V, R>(p: Progress, e: Estimate<L>, h: Histogram<R>, a: Accurate<L, V>) {
    let _: (f64, usize) = (p.fraction, p.solves);
    let _: (L, L::Real, usize) = (e.value, e.error, e.order);
    let _: (Vec<R>, Vec<usize>) = (h.edges, h.counts);
    let _: (TaylorExpansion<L, V>, Precision) = (a.expansion, a.precision);
}

fn fields_of_findings<R>(e: Event<R>, t: TriplePoint<R>, v: VarianceShare<R>) {
    let _: (usize, R, R, Complex<R>, Direction) = (e.branch, e.mu, e.error, e.value, e.direction);
    let _: ([Complex<R>; 2], R, Complex<R>) = (t.mu, t.error, t.eigenvalue);
    let _: (R, R) = (v.alone, v.total);
}

fn default_parameters<'a, L: Scalar>() {
    fn same<T>(_: Option<T>, _: Option<T>) {}
    same(None::<Result<L>>, None::<std::result::Result<L, Error>>);
    same(None::<Result<L, u8>>, None::<std::result::Result<L, u8>>);
    same(None::<Taylor<L>>, None::<Taylor<L, L::Real>>);
    same(None::<TaylorExpansion<L>>, None::<TaylorExpansion<L, L>>);
    same(None::<ChebyshevExpansion<L>>, None::<ChebyshevExpansion<L, L>>);
    same(None::<Branch<'a, L>>, None::<Branch<'a, L, L>>);
    same(None::<TaylorBranch<'a, L>>, None::<TaylorBranch<'a, L, L>>);
    same(None::<Group<L>>, None::<Group<L, L>>);
    same(None::<Accurate<L>>, None::<Accurate<L, L>>);
    same(None::<MultiSeries<L>>, None::<MultiSeries<L, L>>);
    same(None::<Sheets<L>>, None::<Sheets<L, L>>);
    same(None::<Sheet<'a, L>>, None::<Sheet<'a, L, L>>);
}

/// The re-exported crates, with the features that they came with.
fn other_crates() {
    use eigenpath::nalgebra::{self, dmatrix};
    use eigenpath::rand::rngs::{StdRng, SysRng};
    use eigenpath::rand::{RngExt, SeedableRng};

    let _ = dmatrix![1.0f64].exp();
    let _: f64 = eigenpath::num_traits::Float::exp(Complex::new(0.0f64, 1.0).norm());
    let _: (f64, f64) = (eigenpath::rand::rng().random(), StdRng::seed_from_u64(0).random());
    let _ = SysRng;
}
