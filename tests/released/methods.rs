//! Every inherent method, called with the released argument types for the released result type.

use crate::prelude::*;

/// `'s` is the lifetime of the borrow of `this`, where the result holds on to it.
macro_rules! methods {
    ($(
        $(#[$condition:meta])?
        impl $generics:tt $owner:ty {
            $($(#[$own_condition:meta])? fn $name:ident $(<$($own:ident: $bound:path),*>)?
                ($($argument:ident: $type:ty),* $(,)?) -> $result:ty;)*
        }
    )*) => {$(
        $(#[$condition])?
        const _: () = {$(
            $(#[$own_condition])?
            methods! {
                @one $generics $owner, $name [$($($own: $bound),*)?] ($($argument: $type),*) $result
            }
        )*};
    )*};
    (
        @one [$($generics:tt)*] $owner:ty, $name:ident [$($own:ident: $bound:path),*]
        ($($argument:ident: $type:ty),*) $result:ty
    ) => {
        fn $name<'s, $($generics)* $($own: $bound),*>($($argument: $type),*) -> $result {
            <$owner>::$name::<$($own),*>($($argument),*)
        }
    };
}

methods! {
    impl['a, L: Scalar, V: Scalar<Real = L::Real>,] Branch<'a, L, V> {
        fn crossings(
            this: &Branch<'a, L, V>,
            other: &Branch<'_, L, V>,
            range: RangeInclusive<L::Real>,
        ) -> Result<Vec<L::Real>>;
        fn position(this: &Branch<'a, L, V>) -> usize;
        fn extrapolate(this: &Branch<'a, L, V>) -> Branch<'a, L, V>;
        fn eigenvalue(this: &Branch<'a, L, V>, mu: impl Borrow<L::Real>) -> Result<L>;
        fn eigenvalues(this: &Branch<'a, L, V>, mus: &[L::Real]) -> Result<Vec<L>>;
        fn eigenvalues_into(this: &Branch<'a, L, V>, mus: &[L::Real], out: &mut [L]) -> Result<()>;
        fn derivative(this: &Branch<'a, L, V>, order: usize, mu: impl Borrow<L::Real>) -> Result<L>;
        fn derivatives_at(this: &Branch<'a, L, V>, order: usize, mus: &[L::Real]) -> Result<Vec<L>>;
        fn eigenvector(this: &Branch<'a, L, V>, mu: impl Borrow<L::Real>) -> Result<DVector<V>>;
        fn eigenvectors(this: &Branch<'a, L, V>, mus: &[L::Real]) -> Result<DMatrix<V>>;
        fn vector_derivative(
            this: &Branch<'a, L, V>,
            order: usize,
            mu: impl Borrow<L::Real>,
        ) -> Result<DVector<V>>;
        fn vector_derivatives_at(
            this: &Branch<'a, L, V>,
            order: usize,
            mus: &[L::Real],
        ) -> Result<DMatrix<V>>;
        fn residual<T: Scalar<Real = L::Real>>(
            this: &Branch<'a, L, V>,
            family: &dyn Family<T>,
            mu: impl Borrow<L::Real>,
        ) -> Result<L::Real>;
        fn rayleigh_quotient<T: Scalar<Real = L::Real>>(
            this: &Branch<'a, L, V>,
            family: &dyn Family<T>,
            mu: impl Borrow<L::Real>,
        ) -> Result<L>;
    }

    impl[L: Scalar, V: Scalar<Real = L::Real>,] ChebyshevExpansion<L, V> {
        fn branch(this: &'s ChebyshevExpansion<L, V>, index: usize) -> Result<Branch<'s, L, V>>;
        fn branches(
            this: &'s ChebyshevExpansion<L, V>,
        ) -> impl ExactSizeIterator<Item = Branch<'s, L, V>> + DoubleEndedIterator;
        fn interval(this: &ChebyshevExpansion<L, V>) -> RangeInclusive<L::Real>;
        fn error(this: &ChebyshevExpansion<L, V>) -> L::Real;
        fn pieces(this: &ChebyshevExpansion<L, V>) -> Vec<RangeInclusive<L::Real>>;
        fn gaps(this: &ChebyshevExpansion<L, V>) -> Vec<RangeInclusive<L::Real>>;
        fn degree(this: &ChebyshevExpansion<L, V>) -> usize;
        fn solves(this: &ChebyshevExpansion<L, V>) -> usize;
        fn galerkin_outcomes(this: &'s ChebyshevExpansion<L, V>) -> &'s [GalerkinOutcome];
    }

    impl['a, R: Real,] Chebyshev<'a, R> {
        fn on(interval: RangeInclusive<R>) -> Chebyshev<'a, R>;
        fn tolerance(this: Chebyshev<'a, R>, tolerance: R) -> Chebyshev<'a, R>;
        fn degree(this: Chebyshev<'a, R>, degree: usize) -> Chebyshev<'a, R>;
        fn branches(
            this: Chebyshev<'a, R>,
            positions: impl IntoIterator<Item = usize>,
        ) -> Chebyshev<'a, R>;
        fn nearest(
            this: Chebyshev<'a, R>,
            target: impl IntoScalar<Complex<R>>,
            count: usize,
        ) -> Chebyshev<'a, R>;
        fn values_only(this: Chebyshev<'a, R>) -> Chebyshev<'a, R>;
        fn method(this: Chebyshev<'a, R>, method: Method) -> Chebyshev<'a, R>;
        fn budget(this: Chebyshev<'a, R>, solves: usize) -> Chebyshev<'a, R>;
        fn on_progress(
            this: Chebyshev<'a, R>,
            callback: impl FnMut(Progress) -> ControlFlow<()> + 'a,
        ) -> Chebyshev<'a, R>;
        fn expand<T: Scalar<Real = R>>(
            this: &Chebyshev<'a, R>,
            family: &dyn Family<T>,
        ) -> Result<ChebyshevExpansion<Complex<R>>>;
        fn expand_hermitian<T: Scalar<Real = R>>(
            this: &Chebyshev<'a, R>,
            family: &dyn Family<T>,
        ) -> Result<ChebyshevExpansion<R, T>>;
    }

    impl[] Error {
        fn invalid(cause: impl Into<String>) -> Error;
    }

    impl['a, T: Scalar,] Coefficients<'a, T> {
        fn coefficient(this: &Coefficients<'a, T>, k: usize) -> Result<DMatrix<T>>;
    }

    impl['a, T: Scalar,] Combination<'a, T> {
        fn new() -> Combination<'a, T>;
        fn term(
            this: Combination<'a, T>,
            formula: impl Fn(&Series<T>) -> Series<T> + Send + Sync + 'a,
            matrix: DMatrix<T>,
        ) -> Combination<'a, T>;
        fn constant(this: Combination<'a, T>, matrix: DMatrix<T>) -> Combination<'a, T>;
        fn chebyshev_second_kind(
            interval: RangeInclusive<T::Real>,
            coefficients: Vec<DMatrix<T>>,
        ) -> Combination<'a, T>;
    }

    impl['a, T: Scalar,] Entrywise<'a, T> {
        fn new(
            size: usize,
            entry: impl Fn(usize, usize, &Series<T>) -> Series<T> + Send + Sync + 'a,
        ) -> Entrywise<'a, T>;
    }

    impl[A, B,] Pencil<A, B> {
        fn new(a: A, b: B) -> Pencil<A, B>;
    }

    impl[T: Scalar,] Polynomial<T> {
        fn new(coefficients: impl IntoIterator<Item = DMatrix<T>>) -> Polynomial<T>;
        fn about(
            center: impl IntoScalar<T>,
            coefficients: impl IntoIterator<Item = DMatrix<T>>,
        ) -> Polynomial<T>;
        fn to_complex(this: &Polynomial<T>) -> Polynomial<Complex<T::Real>>;
    }

    #[cfg(feature = "sparse")]
    impl['a, T: Scalar,] Sparse<'a, T> {
        fn new(operator: impl Operator<T> + 'a) -> Sparse<'a, T>;
        fn from_matrices(matrices: Vec<CscMatrix<T>>) -> Result<Sparse<'a, T>>;
        fn polynomial(a: Vec<CscMatrix<T>>, b: Vec<CscMatrix<T>>) -> Result<Sparse<'a, T>>;
        fn term(
            this: Sparse<'a, T>,
            formula: impl Fn(&Series<T>) -> Series<T> + Send + Sync + 'a,
            matrix: usize,
        ) -> Sparse<'a, T>;
        fn constant(this: Sparse<'a, T>, matrix: usize) -> Sparse<'a, T>;
        fn mass_term(
            this: Sparse<'a, T>,
            formula: impl Fn(&Series<T>) -> Series<T> + Send + Sync + 'a,
            matrix: usize,
        ) -> Sparse<'a, T>;
        fn mass_constant(this: Sparse<'a, T>, matrix: usize) -> Sparse<'a, T>;
    }

    impl[T: Scalar,] TruncatedSeries<T> {
        fn from_coefficients(
            center: impl IntoScalar<T>,
            coefficients: impl IntoIterator<Item = DMatrix<T>>,
        ) -> TruncatedSeries<T>;
        fn from_derivatives(
            center: impl IntoScalar<T>,
            derivatives: impl IntoIterator<Item = DMatrix<T>>,
        ) -> TruncatedSeries<T>;
    }

    impl[] File {
        fn open(path: impl AsRef<Path>) -> Result<File>;
        fn from_bytes(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Result<File>;
        fn shape(this: &File) -> (usize, usize);
        fn is_complex(this: &File) -> bool;
        fn to_dense<T: Scalar>(this: &File) -> Result<DMatrix<T>>;
        #[cfg(feature = "sparse")]
        fn to_sparse<T: Scalar>(this: &File) -> Result<nalgebra_sparse::CscMatrix<T>>;
    }

    impl[R: Real,] MonteCarlo<R> {
        fn draw<X: Real>(
            distribution: impl Distribution<X>,
            rng: &mut (impl Rng + ?Sized),
            count: usize,
        ) -> Result<MonteCarlo<R>>;
        fn from_parameters(parameters: Vec<R>) -> Result<MonteCarlo<R>>;
        fn parameters(this: &'s MonteCarlo<R>) -> &'s [R];
        fn sample<L: Scalar<Real = R>, V: Scalar<Real = R>>(
            this: &MonteCarlo<R>,
            branch: &Branch<'_, L, V>,
        ) -> Result<Samples<L>>;
    }

    impl[L: Scalar,] Samples<L> {
        fn values(this: &'s Samples<L>) -> &'s [L];
        fn outside(this: &Samples<L>) -> usize;
        fn real_part(this: &Samples<L>) -> Statistics<L::Real>;
        fn imaginary_part(this: &Samples<L>) -> Statistics<L::Real>;
    }

    impl[R: Real,] Statistics<R> {
        fn mean(this: &Statistics<R>) -> R;
        fn variance(this: &Statistics<R>) -> R;
        fn quantile(this: &Statistics<R>, probability: f64) -> Result<R>;
        fn histogram(this: &Statistics<R>, bins: usize) -> Result<Histogram<R>>;
    }

    impl[T: Scalar,] Series<T> {
        fn exp(this: &Series<T>) -> Series<T>;
        fn ln(this: &Series<T>) -> Series<T>;
        fn sqrt(this: &Series<T>) -> Series<T>;
        fn recip(this: &Series<T>) -> Series<T>;
        fn powi(this: &Series<T>, n: i32) -> Series<T>;
        fn pow(this: &Series<T>, exponent: impl Operand<T>) -> Series<T>;
        fn sin(this: &Series<T>) -> Series<T>;
        fn cos(this: &Series<T>) -> Series<T>;
        fn tan(this: &Series<T>) -> Series<T>;
        fn sinh(this: &Series<T>) -> Series<T>;
        fn cosh(this: &Series<T>) -> Series<T>;
        fn tanh(this: &Series<T>) -> Series<T>;
        fn asin(this: &Series<T>) -> Series<T>;
        fn acos(this: &Series<T>) -> Series<T>;
        fn atan(this: &Series<T>) -> Series<T>;
        fn conj(this: &Series<T>) -> Series<T>;
        fn variable(center: T, order: usize) -> Series<T>;
        fn constant(value: T) -> Series<T>;
        fn zero() -> Series<T>;
        fn coefficient(this: &Series<T>, k: usize) -> T;
    }

    impl[R: Real,] ExceptionalPoint<R> {
        fn mu(this: &ExceptionalPoint<R>) -> Complex<R>;
        fn error(this: &ExceptionalPoint<R>) -> R;
        fn positions(this: &ExceptionalPoint<R>) -> [usize; 2];
        fn eigenvalue(this: &ExceptionalPoint<R>) -> Complex<R>;
        fn puiseux(this: &'s ExceptionalPoint<R>) -> &'s [Complex<R>];
        fn eigenvalues_at(
            this: &ExceptionalPoint<R>,
            mu: impl IntoScalar<Complex<R>>,
        ) -> Result<[Complex<R>; 2]>;
    }

    impl[L: Scalar, V: Scalar<Real = L::Real>,] TaylorExpansion<L, V> {
        fn exceptional_points<T: Scalar<Real = L::Real>>(
            this: &TaylorExpansion<L, V>,
            family: &dyn Family<T>,
        ) -> Result<Vec<ExceptionalPoint<L::Real>>>;
        fn center(this: &'s TaylorExpansion<L, V>) -> &'s L;
        fn order(this: &TaylorExpansion<L, V>) -> usize;
        fn branch(this: &'s TaylorExpansion<L, V>, index: usize) -> Result<TaylorBranch<'s, L, V>>;
        fn branches(
            this: &'s TaylorExpansion<L, V>,
        ) -> impl ExactSizeIterator<Item = TaylorBranch<'s, L, V>> + DoubleEndedIterator;
        fn groups(this: &'s TaylorExpansion<L, V>) -> &'s [Group<L, V>];
    }

    impl['a, L: Scalar, V: Scalar<Real = L::Real>,] TaylorBranch<'a, L, V> {
        fn coefficients(this: &'s TaylorBranch<'a, L, V>) -> &'a [L];
        fn derivatives(this: &TaylorBranch<'a, L, V>) -> Result<Vec<L>>;
        fn vector_coefficients(this: &'s TaylorBranch<'a, L, V>) -> Result<&'a DMatrix<V>>;
        fn errors(this: &'s TaylorBranch<'a, L, V>) -> Result<&'a [L::Real]>;
        fn vector_errors(this: &'s TaylorBranch<'a, L, V>) -> Result<&'a [L::Real]>;
        fn useful_order(this: &TaylorBranch<'a, L, V>) -> Result<usize>;
        fn radius(this: &TaylorBranch<'a, L, V>) -> L::Real;
        fn estimate(this: &TaylorBranch<'a, L, V>, mu: impl IntoScalar<L>) -> Result<Estimate<L>>;
        fn eigenvalue_at(this: &TaylorBranch<'a, L, V>, mu: impl IntoScalar<L>) -> Result<L>;
        fn pade(this: &TaylorBranch<'a, L, V>) -> Pade<L>;
    }

    impl[] Precision {
        fn bits(this: Precision) -> u32;
    }

    impl[] Digits {
        fn new(digits: u32) -> Digits;
        fn expand<Out: Real, P: AnyPrecision>(
            this: Digits,
            problem: &P,
        ) -> Result<Accurate<Complex<Out>>>;
        fn expand_hermitian<Out: Real, P: AnyPrecision>(
            this: Digits,
            problem: &P,
        ) -> Result<Accurate<Out, P::Entry<Out>>>;
    }

    impl[L, V,] Group<L, V> {
        fn positions(this: &'s Group<L, V>) -> &'s [usize];
        fn sum(this: &'s Group<L, V>) -> &'s [L];
        fn subspace(this: &'s Group<L, V>) -> Result<&'s [DMatrix<V>]>;
        fn is_defective(this: &Group<L, V>) -> bool;
    }

    impl[T: Scalar,] Taylor<T> {
        fn at(center: impl IntoScalar<T>) -> Taylor<T>;
    }

    impl[T: Scalar, E: Real,] Taylor<T, E> {
        fn order(this: Taylor<T, E>, order: usize) -> Taylor<T, E>;
        fn branches(this: Taylor<T, E>, positions: impl IntoIterator<Item = usize>) -> Taylor<T, E>;
        fn nearest(
            this: Taylor<T, E>,
            target: impl IntoScalar<Complex<T::Real>>,
            count: usize,
        ) -> Taylor<T, E>;
        fn eigenpair<V: Scalar<Real = T::Real>>(
            this: Taylor<T, E>,
            value: impl IntoScalar<Complex<T::Real>>,
            vector: &DVector<V>,
        ) -> Taylor<T, E>;
        fn values_only(this: Taylor<T, E>) -> Taylor<T, E>;
        fn with_errors(this: Taylor<T, E>) -> Taylor<T, E>;
        fn skip_defective(this: Taylor<T, E>) -> Taylor<T, E>;
        fn solve_in<Low: Real>(this: Taylor<T, E>) -> Taylor<T, Low>;
        fn refined(this: Taylor<T, E>) -> Taylor<T, E>;
        fn expand(
            this: &Taylor<T, E>,
            family: &dyn Family<T>,
        ) -> Result<TaylorExpansion<Complex<T::Real>>>;
        fn expand_hermitian(
            this: &Taylor<T, E>,
            family: &dyn Family<T>,
        ) -> Result<TaylorExpansion<T::Real, T>>;
    }

    impl[L: Scalar,] Pade<L> {
        fn eigenvalue(this: &Pade<L>, mu: impl IntoScalar<L>) -> Result<L>;
        fn estimate(this: &Pade<L>, mu: impl IntoScalar<L>) -> Result<Estimate<L>>;
    }

    impl['a, L: Scalar, V: Scalar<Real = L::Real>,] Branch<'a, L, V> {
        fn expectation<T: Scalar<Real = L::Real>>(
            this: &Branch<'a, L, V>,
            operator: &dyn Family<T>,
        ) -> Result<Expectation<L::Real>>;
        fn left_eigenvector(
            this: &Branch<'a, L, V>,
            mu: impl Borrow<L::Real>,
        ) -> Result<DVector<V>>;
        fn condition(this: &Branch<'a, L, V>, mu: impl Borrow<L::Real>) -> Result<L::Real>;
        fn error_at(this: &Branch<'a, L, V>, mu: impl Borrow<L::Real>) -> Result<L::Real>;
        fn error(this: &Branch<'a, L, V>) -> L::Real;
        fn stability_changes(
            this: &Branch<'a, L, V>,
            range: RangeInclusive<L::Real>,
        ) -> Result<Vec<Event<L::Real>>>;
        fn meetings(
            this: &Branch<'a, L, V>,
            part: Part,
            curve: impl Fn(L::Real) -> L::Real,
            range: RangeInclusive<L::Real>,
        ) -> Result<Vec<Event<L::Real>>>;
        fn extrema(
            this: &Branch<'a, L, V>,
            part: Part,
            range: RangeInclusive<L::Real>,
        ) -> Result<Vec<Event<L::Real>>>;
        fn least_gap(
            this: &Branch<'a, L, V>,
            other: &Branch<'_, L, V>,
            range: RangeInclusive<L::Real>,
        ) -> Result<Event<L::Real>>;
    }

    impl[R: Real,] Expectation<R> {
        fn at(this: &Expectation<R>, mu: impl Borrow<R>) -> Result<Complex<R>>;
        fn coefficients(this: &'s Expectation<R>) -> Option<&'s [Complex<R>]>;
    }

    impl[R: Real,] BranchPoint<R> {
        fn mu(this: &BranchPoint<R>) -> R;
        fn eigenvalue(this: &BranchPoint<R>) -> Complex<R>;
        fn order(this: &BranchPoint<R>) -> usize;
        fn branches(this: &'s BranchPoint<R>) -> &'s [usize];
    }

    impl['a, R: Real,] Chebyshev<'a, R> {
        fn within(
            this: Chebyshev<'a, R>,
            center: impl IntoScalar<Complex<R>>,
            radius: R,
        ) -> Chebyshev<'a, R>;
        fn lowest(this: Chebyshev<'a, R>, count: usize) -> Chebyshev<'a, R>;
        fn highest(this: Chebyshev<'a, R>, count: usize) -> Chebyshev<'a, R>;
        fn with_left_vectors(this: Chebyshev<'a, R>) -> Chebyshev<'a, R>;
        fn memory_limit(this: Chebyshev<'a, R>, mebibytes: usize) -> Chebyshev<'a, R>;
    }

    impl[L: Scalar, V: Scalar<Real = L::Real>,] ChebyshevExpansion<L, V> {
        fn branch_points(this: &'s ChebyshevExpansion<L, V>) -> &'s [BranchPoint<L::Real>];
        fn infinite_count(this: &ChebyshevExpansion<L, V>) -> usize;
        fn projector(
            this: &ChebyshevExpansion<L, V>,
            indices: &[usize],
            mu: impl Borrow<L::Real>,
        ) -> Result<DMatrix<V>>;
        fn stability_changes(this: &ChebyshevExpansion<L, V>) -> Result<Vec<Event<L::Real>>>;
    }

    impl['a, T: Scalar,] Entrywise<'a, T> {
        fn memory_limit(this: Entrywise<'a, T>, mebibytes: usize) -> Entrywise<'a, T>;
    }

    impl['a, T: Scalar,] MultiFamily<'a, T> {
        fn new(parameters: usize) -> MultiFamily<'a, T>;
        #[cfg(feature = "sparse")]
        fn over(parameters: usize, operator: impl Operator<T> + 'a) -> MultiFamily<'a, T>;
        fn entrywise(
            parameters: usize,
            size: usize,
            entry: impl Fn(usize, usize, &[Series<T>]) -> Series<T> + Send + Sync + 'a,
        ) -> MultiFamily<'a, T>;
        fn term(
            this: MultiFamily<'a, T>,
            formula: impl Fn(&[Series<T>]) -> Series<T> + Send + Sync + 'a,
            matrix: impl Into<TermMatrix<T>>,
        ) -> MultiFamily<'a, T>;
        fn constant(
            this: MultiFamily<'a, T>,
            matrix: impl Into<TermMatrix<T>>,
        ) -> MultiFamily<'a, T>;
        fn mass_term(
            this: MultiFamily<'a, T>,
            formula: impl Fn(&[Series<T>]) -> Series<T> + Send + Sync + 'a,
            matrix: impl Into<TermMatrix<T>>,
        ) -> MultiFamily<'a, T>;
        fn mass_constant(
            this: MultiFamily<'a, T>,
            matrix: impl Into<TermMatrix<T>>,
        ) -> MultiFamily<'a, T>;
        fn lambda_term(
            this: MultiFamily<'a, T>,
            formula: impl Fn(&Series<Complex<T::Real>>, &[Series<Complex<T::Real>>])
                -> Series<Complex<T::Real>> + Send + Sync + 'a,
            matrix: impl Into<TermMatrix<T>>,
        ) -> MultiFamily<'a, T>;
        fn along(
            this: &'s MultiFamily<'a, T>,
            path: impl Fn(&Series<Complex<T::Real>>) -> Vec<Series<Complex<T::Real>>>
                + Send + Sync + 's,
        ) -> impl Family<T> + 's;
        fn line(
            this: &'s MultiFamily<'a, T>,
            from: &[T],
            to: &[T],
        ) -> impl Family<T> + use<'s, 'a, T>;
    }

    impl['a, T: Scalar,] Nonlinear<'a, T> {
        fn new() -> Nonlinear<'a, T>;
        #[cfg(feature = "sparse")]
        fn over(operator: impl Operator<T> + 'a) -> Nonlinear<'a, T>;
        fn quadratic<M: Into<TermMatrix<T>>>(
            mass: impl IntoIterator<Item = M>,
            damping: impl IntoIterator<Item = M>,
            stiffness: impl IntoIterator<Item = M>,
        ) -> Nonlinear<'a, T>;
        fn term(
            this: Nonlinear<'a, T>,
            formula: impl Fn(&Series<Complex<T::Real>>, &Series<Complex<T::Real>>)
                -> Series<Complex<T::Real>> + Send + Sync + 'a,
            matrix: impl Into<TermMatrix<T>>,
        ) -> Nonlinear<'a, T>;
    }

    impl[R: Real,] MonteCarlo<R> {
        fn and(this: MonteCarlo<R>, other: MonteCarlo<R>) -> Result<MonteCarlo<R>>;
        fn sample_sheet<L: Scalar<Real = R>, V: Scalar<Real = R>>(
            this: &MonteCarlo<R>,
            sheet: &Sheet<'_, L, V>,
        ) -> Result<Samples<L>>;
        fn variance_shares<L: Scalar<Real = R>, V: Scalar<Real = R>>(
            this: &MonteCarlo<R>,
            sheet: &Sheet<'_, L, V>,
        ) -> Result<Vec<VarianceShare<R>>>;
    }

    impl['a, R: Real,] MultiChebyshev<'a, R> {
        fn on(ranges: impl IntoIterator<Item = RangeInclusive<R>>) -> MultiChebyshev<'a, R>;
        fn tolerance(this: MultiChebyshev<'a, R>, tolerance: R) -> MultiChebyshev<'a, R>;
        fn branches(
            this: MultiChebyshev<'a, R>,
            positions: impl IntoIterator<Item = usize>,
        ) -> MultiChebyshev<'a, R>;
        fn nearest(
            this: MultiChebyshev<'a, R>,
            target: impl IntoScalar<Complex<R>>,
            count: usize,
        ) -> MultiChebyshev<'a, R>;
        fn lowest(this: MultiChebyshev<'a, R>, count: usize) -> MultiChebyshev<'a, R>;
        fn highest(this: MultiChebyshev<'a, R>, count: usize) -> MultiChebyshev<'a, R>;
        fn values_only(this: MultiChebyshev<'a, R>) -> MultiChebyshev<'a, R>;
        fn budget(this: MultiChebyshev<'a, R>, solves: usize) -> MultiChebyshev<'a, R>;
        fn memory_limit(this: MultiChebyshev<'a, R>, mebibytes: usize) -> MultiChebyshev<'a, R>;
        fn on_progress(
            this: MultiChebyshev<'a, R>,
            callback: impl FnMut(Progress) -> ControlFlow<()> + 'a,
        ) -> MultiChebyshev<'a, R>;
        fn expand<T: Scalar<Real = R>>(
            this: &MultiChebyshev<'a, R>,
            family: &MultiFamily<'_, T>,
        ) -> Result<Sheets<Complex<R>>>;
        fn expand_hermitian<T: Scalar<Real = R>>(
            this: &MultiChebyshev<'a, R>,
            family: &MultiFamily<'_, T>,
        ) -> Result<Sheets<R, T>>;
    }

    impl[L: Scalar, V: Scalar<Real = L::Real>,] MultiSeries<L, V> {
        fn center(this: &'s MultiSeries<L, V>) -> &'s [L];
        fn order(this: &MultiSeries<L, V>) -> usize;
        fn exponents(this: &'s MultiSeries<L, V>) -> &'s [Vec<usize>];
        fn sheet(this: &'s MultiSeries<L, V>, index: usize) -> Result<Sheet<'s, L, V>>;
        fn sheets(
            this: &'s MultiSeries<L, V>,
        ) -> impl ExactSizeIterator<Item = Sheet<'s, L, V>> + DoubleEndedIterator;
        fn eigenvalues(this: &MultiSeries<L, V>, point: &[L]) -> Result<Vec<L>>;
        fn coefficients(this: &MultiSeries<L, V>, index: usize) -> Result<Vec<L>>;
        fn coefficient(this: &MultiSeries<L, V>, index: usize, exponents: &[usize]) -> Result<L>;
        fn hessian(this: &MultiSeries<L, V>, index: usize) -> Result<DMatrix<L>>;
        fn errors(this: &'s MultiSeries<L, V>, index: usize) -> Result<&'s [L::Real]>;
        fn vector_coefficients(this: &MultiSeries<L, V>, index: usize) -> Result<DMatrix<V>>;
        fn group(this: &'s MultiSeries<L, V>, index: usize) -> Result<&'s [usize]>;
        fn effective(this: &MultiSeries<L, V>, index: usize) -> Result<Vec<DMatrix<V>>>;
        fn effective_basis(this: &MultiSeries<L, V>, index: usize) -> Result<Vec<DMatrix<V>>>;
        fn triple_points(
            this: &MultiSeries<L, V>,
            family: &MultiFamily<'_, Complex<L::Real>>,
        ) -> Result<Vec<TriplePoint<L::Real>>>;
    }

    impl[T: Scalar,] MultiTaylor<T> {
        fn at(center: impl IntoIterator<Item = impl IntoScalar<T>>) -> MultiTaylor<T>;
        fn order(this: MultiTaylor<T>, order: usize) -> MultiTaylor<T>;
        fn branches(
            this: MultiTaylor<T>,
            positions: impl IntoIterator<Item = usize>,
        ) -> MultiTaylor<T>;
        fn nearest(
            this: MultiTaylor<T>,
            target: impl IntoScalar<Complex<T::Real>>,
            count: usize,
        ) -> MultiTaylor<T>;
        fn within(
            this: MultiTaylor<T>,
            center: impl IntoScalar<Complex<T::Real>>,
            radius: impl IntoScalar<T::Real>,
        ) -> MultiTaylor<T>;
        fn lowest(this: MultiTaylor<T>, count: usize) -> MultiTaylor<T>;
        fn highest(this: MultiTaylor<T>, count: usize) -> MultiTaylor<T>;
        fn as_one_group(this: MultiTaylor<T>) -> MultiTaylor<T>;
        fn values_only(this: MultiTaylor<T>) -> MultiTaylor<T>;
        fn with_errors(this: MultiTaylor<T>) -> MultiTaylor<T>;
        fn equal_within(this: MultiTaylor<T>, distance: impl IntoScalar<T::Real>) -> MultiTaylor<T>;
        fn memory_limit(this: MultiTaylor<T>, mebibytes: usize) -> MultiTaylor<T>;
        fn expand(
            this: &MultiTaylor<T>,
            family: &MultiFamily<'_, T>,
        ) -> Result<MultiSeries<Complex<T::Real>>>;
        fn expand_hermitian(
            this: &MultiTaylor<T>,
            family: &MultiFamily<'_, T>,
        ) -> Result<MultiSeries<T::Real, T>>;
    }

    impl['a, L: Scalar, V: Scalar<Real = L::Real>,] Sheet<'a, L, V> {
        fn eigenvalue(this: &Sheet<'a, L, V>, point: &[L::Real]) -> Result<L>;
        fn error_at(this: &Sheet<'a, L, V>, point: &[L::Real]) -> Result<L::Real>;
        fn eigenvector(this: &Sheet<'a, L, V>, point: &[L::Real]) -> Result<DVector<V>>;
        fn gradient(this: &Sheet<'a, L, V>, point: &[L::Real]) -> Result<Vec<L>>;
        fn berry_curvature(this: &Sheet<'a, L, V>, point: &[L::Real]) -> Result<DMatrix<L::Real>>;
        fn quantum_metric(this: &Sheet<'a, L, V>, point: &[L::Real]) -> Result<DMatrix<L::Real>>;
    }

    impl[L: Scalar, V: Scalar<Real = L::Real>,] Sheets<L, V> {
        fn sheet(this: &'s Sheets<L, V>, index: usize) -> Result<Sheet<'s, L, V>>;
        fn sheets(
            this: &'s Sheets<L, V>,
        ) -> impl ExactSizeIterator<Item = Sheet<'s, L, V>> + DoubleEndedIterator;
        fn eigenvalues(this: &Sheets<L, V>, point: &[L::Real]) -> Result<Vec<L>>;
        fn ranges(this: &Sheets<L, V>) -> Vec<RangeInclusive<L::Real>>;
        fn error(this: &Sheets<L, V>) -> L::Real;
        fn solves(this: &Sheets<L, V>) -> usize;
    }

    impl[T: Scalar, E: Real,] Taylor<T, E> {
        fn within(
            this: Taylor<T, E>,
            center: impl IntoScalar<Complex<T::Real>>,
            radius: impl IntoScalar<T::Real>,
        ) -> Taylor<T, E>;
        fn lowest(this: Taylor<T, E>, count: usize) -> Taylor<T, E>;
        fn highest(this: Taylor<T, E>, count: usize) -> Taylor<T, E>;
        fn with_left_vectors(this: Taylor<T, E>) -> Taylor<T, E>;
        fn equal_within(this: Taylor<T, E>, distance: impl IntoScalar<T::Real>) -> Taylor<T, E>;
        fn memory_limit(this: Taylor<T, E>, mebibytes: usize) -> Taylor<T, E>;
    }

    impl[L: Scalar, V: Scalar<Real = L::Real>,] TaylorExpansion<L, V> {
        fn projector(
            this: &TaylorExpansion<L, V>,
            indices: &[usize],
            mu: impl Borrow<L::Real>,
        ) -> Result<DMatrix<V>>;
        fn infinite_count(this: &TaylorExpansion<L, V>) -> usize;
        fn unreliable(this: &'s TaylorExpansion<L, V>) -> &'s [usize];
    }
}
