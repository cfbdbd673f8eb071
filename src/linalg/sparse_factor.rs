//! Sparse factorisation in `f64`, with one symbolic analysis for all shifts: the cheapest kind that
//! proves stable.

use std::sync::OnceLock;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    self, IntranodeLbltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
};
use faer::sparse::linalg::lu::{self, LuRef, LuSymbolicParams, NumericLu, SymbolicLu};
use faer::sparse::{FaerError, SparseColMatRef};
use faer::traits::ComplexField;
use faer::{Conj, MatMut, Par, Side};
use nalgebra::DMatrix;
use nalgebra_sparse::pattern::SparsityPattern;
use num_complex::Complex64;

use super::dense::{self, Columns};
use super::dense_factor::by_real_parts;
use super::frontal::{self, Frontal};
use super::stretching::{self, Stretched, Structure};
use super::supernodal::{Entry, Supernodal, Triangle};
use crate::scalar::Scalar;
use crate::{Error, Result};

/// The backward error above which the symmetric factors, which pivot only within supernodes, give
/// way to LU.
const SYMMETRIC_ERROR: f64 = 1e-12;
/// Likewise for the frontal ones, in any row: projection takes their solves for exact.
const FRONTAL_ERROR: f64 = 128.0 * f64::EPSILON;

/// Of one solve, beside the terms that cancel in it.
struct BackwardErrors {
    in_norm: f64,
    /// Infinite if the solution is not finite.
    by_row: f64,
}

/// The positions that any combination of some matrices and the identity can fill.
pub(crate) struct Pattern {
    offsets: Vec<usize>,
    rows: Vec<usize>,
    symmetric: OnceLock<Option<SymbolicCholesky<usize>>>,
    frontal: OnceLock<Option<frontal::Analysis>>,
    general: OnceLock<Result<GeneralAnalysis, FaerError>>,
}

/// What all LU factorisations of one pattern share.
pub(crate) struct GeneralAnalysis {
    stretched: Option<Stretched>,
    symbolic: SymbolicLu<usize>,
}

/// Real factors where the matrix is real: half the memory and a quarter of the work.
pub(crate) enum Factorization<'a> {
    Real(Factors<'a, f64>),
    Complex(Factors<'a, Complex64>),
}

pub(crate) enum Factors<'a, F> {
    Symmetric {
        symbolic: &'a SymbolicCholesky<usize>,
        values: Vec<F>,
        subdiagonal: Vec<F>,
        permutation: [Vec<usize>; 2],
    },
    Frontal(Frontal<'a, F>),
    General {
        symbolic: &'a SymbolicLu<usize>,
        numeric: Box<NumericLu<usize, F>>,
    },
}

impl Pattern {
    pub(crate) fn union<'a>(
        size: usize,
        patterns: impl Iterator<Item = &'a SparsityPattern> + Clone,
    ) -> Self {
        let (mut offsets, mut rows, mut column) = (vec![0], Vec::new(), Vec::new());
        for j in 0..size {
            column.extend(patterns.clone().flat_map(|pattern| pattern.lane(j)).copied().chain([j]));
            column.sort_unstable();
            column.dedup();
            rows.append(&mut column);
            offsets.push(rows.len());
        }
        Self {
            offsets,
            rows,
            symmetric: OnceLock::new(),
            frontal: OnceLock::new(),
            general: OnceLock::new(),
        }
    }

    /// Factors the sum of `entries`, which must lie in the pattern. Fails with
    /// [`Error::SingularMatrix`], [`Error::OutOfMemory`] or, past the range of `f64`,
    /// [`Error::NonFinite`].
    pub(crate) fn factor(
        &self,
        entries: &mut dyn Iterator<Item = (usize, usize, Complex64)>,
        hermitian: bool,
    ) -> Result<Factorization<'_>> {
        let mut values = vec![Complex64::ZERO; self.rows.len()];
        for (i, j, value) in entries {
            let start = self.offsets[j];
            values
                [start + self.rows[start..self.offsets[j + 1]].partition_point(|&row| row < i)] +=
                value;
        }
        if !dense::all_finite(&values) {
            return Err(Error::non_finite(
                "a sparse matrix, rounded to f64 for its factorisation,",
            ));
        }
        if !dense::is_real(&values) {
            return self.factors(&values, hermitian).map(Factorization::Complex);
        }
        let real: Vec<_> = values.into_iter().map(|z| z.re).collect();
        self.factors(&real, hermitian).map(Factorization::Real)
    }

    fn factors<F: ComplexField + From<f64> + Entry>(
        &self,
        values: &[F],
        hermitian: bool,
    ) -> Result<Factors<'_, F>> {
        let structure = stretching::square(&self.offsets, &self.rows);
        let matrix = SparseColMatRef::new(structure, values);
        let analyse = || {
            cholesky::factorize_symbolic_cholesky(
                structure,
                Side::Lower,
                SymmetricOrdering::Amd,
                Default::default(),
            )
            .ok()
        };
        let symmetric = hermitian
            .then(|| self.symmetric.get_or_init(analyse).as_ref())
            .flatten()
            .and_then(|symbolic| Factors::symmetric(symbolic, matrix));
        if let Some(factors) = symmetric
            .filter(|factors| self.backward_errors(values, factors).in_norm <= SYMMETRIC_ERROR)
        {
            return Ok(factors);
        }
        let frontal = self.frontal.get_or_init(|| frontal::Analysis::new(structure)).as_ref();
        let frontal =
            frontal.and_then(|analysis| analysis.factor(structure, values)).map(Factors::Frontal);
        if let Some(factors) =
            frontal.filter(|factors| self.backward_errors(values, factors).by_row <= FRONTAL_ERROR)
        {
            return Ok(factors);
        }
        let factors = (self.general.get_or_init(|| GeneralAnalysis::new(structure)).as_ref())
            .map_err(|&error| LuError::from(error))
            .and_then(|analysis| analysis.factor(matrix));
        match factors {
            // A pivot that is zero in value, not in structure, shows only in a solve.
            Ok(factors) if self.backward_errors(values, &factors).in_norm.is_finite() => {
                Ok(factors)
            }
            Ok(_) | Err(LuError::SymbolicSingular { .. }) => Err(Error::SingularMatrix),
            Err(LuError::Generic(_)) => {
                let what = format!("the factors of a sparse matrix with {} rows", matrix.nrows());
                Err(Error::OutOfMemory { what })
            }
        }
    }

    /// Of one solve with an arbitrary right-hand side.
    fn backward_errors<F: ComplexField + Entry>(
        &self,
        values: &[F],
        factors: &Factors<'_, F>,
    ) -> BackwardErrors {
        let mut residual =
            dense::from_fn(self.offsets.len() - 1, 1, |i, _| F::from_real(dense::scatter(2, i)));
        let mut x = residual.clone();
        factors.solve(&mut x);
        let mut magnitudes = vec![0.0; x.len()];
        for (span, x) in self.offsets.windows(2).zip(x.col(0)) {
            for at in span[0]..span[1] {
                residual.col_mut(0)[self.rows[at]].sub_mul(&values[at], x);
                magnitudes[self.rows[at]] += values[at].abs1() * x.abs1();
            }
        }
        let shares = residual.iter().zip(&magnitudes).map(|(rest, size)| rest.abs1() / size);
        BackwardErrors {
            in_norm: dense::norm(residual.as_slice()) / dense::norm(&magnitudes),
            by_row: shares
                .map(|share| if share.is_nan() { f64::INFINITY } else { share })
                .fold(0.0, f64::max),
        }
    }
}

impl GeneralAnalysis {
    fn new(structure: Structure<'_>) -> Result<Self, FaerError> {
        let stretched = Stretched::new(structure)?;
        let structure = stretched.as_ref().map_or(structure, Stretched::structure);
        let colamd_params = stretching::ordering_control(structure.ncols());
        let parameters = LuSymbolicParams { colamd_params, ..Default::default() };
        Ok(Self { symbolic: lu::factorize_symbolic_lu(structure, parameters)?, stretched })
    }

    /// faer's own `Lu` would read its process-wide parallelism, and panic if that is disabled.
    fn factor<F: ComplexField + From<f64>>(
        &self,
        matrix: SparseColMatRef<'_, usize, F>,
    ) -> Result<Factors<'_, F>, LuError> {
        let values;
        let matrix = match &self.stretched {
            Some(stretched) => {
                values = stretched.values(matrix.val());
                SparseColMatRef::new(stretched.structure(), &values)
            }
            None => matrix,
        };
        let (symbolic, mut numeric) = (&self.symbolic, Box::new(NumericLu::new()));
        let mut scratch = MemBuffer::try_new(
            symbolic.factorize_numeric_lu_scratch::<F>(Par::Seq, Default::default()),
        )?;
        let stack = MemStack::new(&mut scratch);
        symbolic.factorize_numeric_lu(&mut numeric, matrix, Par::Seq, stack, Default::default())?;
        Ok(Factors::General { symbolic, numeric })
    }
}

impl<'a, F: ComplexField + Entry> Factors<'a, F> {
    fn symmetric(
        symbolic: &'a SymbolicCholesky<usize>,
        matrix: SparseColMatRef<'_, usize, F>,
    ) -> Option<Self> {
        let n = symbolic.nrows();
        let mut values = Vec::new();
        values.try_reserve_exact(symbolic.len_val()).ok()?;
        values.resize(symbolic.len_val(), F::from_real(0.0));
        let (mut subdiagonal, mut forward, mut inverse) =
            (vec![F::from_real(0.0); n], vec![0; n], vec![0; n]);
        let mut scratch = MemBuffer::try_new(
            symbolic.factorize_numeric_intranode_lblt_scratch::<F>(Par::Seq, Default::default()),
        )
        .ok()?;
        let stack = MemStack::new(&mut scratch);
        symbolic.factorize_numeric_intranode_lblt(
            &mut values,
            &mut subdiagonal,
            &mut forward,
            &mut inverse,
            matrix,
            Side::Lower,
            Par::Seq,
            stack,
            Default::default(),
        );
        Some(Self::Symmetric { symbolic, values, subdiagonal, permutation: [forward, inverse] })
    }

    fn negative_pivots(&self) -> Option<usize> {
        let Self::Symmetric { symbolic, values, subdiagonal, .. } = self else { return None };
        let diagonal: Vec<_> = match symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(columns) => columns.col_ptr()[..columns.ncols()]
                .iter()
                .map(|&at| Scalar::real(&values[at]))
                .collect(),
            SymbolicCholeskyRaw::Supernodal(nodes) => {
                let factors = SupernodalLdltRef::new(nodes, values);
                let blocks = (0..nodes.n_supernodes()).map(|node| factors.supernode(node).val());
                blocks
                    .flat_map(|block| (0..block.ncols()).map(move |k| Scalar::real(&block[(k, k)])))
                    .collect()
            }
        };
        // Bunch and Kaufman take a 2×2 pivot only if it has one eigenvalue of each sign.
        let is_paired = |k: usize| !subdiagonal[k].is_zero();
        let is_negative =
            |&k: &usize| is_paired(k) || diagonal[k] < 0.0 && !(k > 0 && is_paired(k - 1));
        Some((0..diagonal.len()).filter(is_negative).count())
    }

    fn solve(&self, b: &mut DMatrix<F>) {
        let (rows, columns) = b.shape();
        match self {
            Self::Frontal(factors) => factors.solve(b),
            Self::General { symbolic, numeric } => {
                let mut scratch =
                    MemBuffer::new(symbolic.solve_in_place_scratch::<F>(columns, Par::Seq));
                let mut solve = |b: &mut DMatrix<F>| {
                    LuRef::new_unchecked(symbolic, numeric).solve_in_place_with_conj(
                        Conj::No,
                        view(b),
                        Par::Seq,
                        MemStack::new(&mut scratch),
                    );
                };
                if symbolic.nrows() == rows {
                    return solve(b);
                }
                let mut stretched = dense::zeros(symbolic.nrows(), columns);
                (0..columns).for_each(|j| stretched.col_mut(j)[..rows].clone_from_slice(b.col(j)));
                solve(&mut stretched);
                (0..columns).for_each(|j| b.col_mut(j).clone_from_slice(&stretched.col(j)[..rows]));
            }
            Self::Symmetric { symbolic, values, subdiagonal, permutation: [forward, inverse] } => {
                let mut scratch =
                    MemBuffer::new(symbolic.solve_in_place_scratch::<F>(columns, Par::Seq));
                let factors = IntranodeLbltRef::new(
                    symbolic,
                    values,
                    subdiagonal,
                    PermRef::new_checked(forward, inverse, rows),
                );
                factors.solve_in_place_with_conj(
                    Conj::No,
                    view(b),
                    Par::Seq,
                    MemStack::new(&mut scratch),
                );
            }
        }
    }
}

impl Factors<'_, f64> {
    fn solve_real(&self, b: &mut DMatrix<f64>) {
        let Self::Symmetric { symbolic, values, subdiagonal, permutation: [_, inverse] } = self
        else {
            return self.solve(b);
        };
        let SymbolicCholeskyRaw::Supernodal(nodes) = symbolic.raw() else { return self.solve(b) };
        let (lower, ordering) =
            (Triangle { values, pivoted: inverse }, symbolic.perm().map(|order| order.arrays().1));
        Supernodal { nodes, ordering, lower, upper: lower, subdiagonal }.solve(b);
    }
}

fn view<F: Scalar>(matrix: &mut DMatrix<F>) -> MatMut<'_, F> {
    let (rows, columns) = matrix.shape();
    MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), rows, columns)
}

impl Factorization<'_> {
    pub(crate) fn solve_in_place(&self, b: &mut DMatrix<Complex64>) {
        match self {
            Self::Complex(factors) => factors.solve(b),
            Self::Real(factors) => by_real_parts(b, |parts| factors.solve_real(parts)),
        }
    }

    /// The number of negative eigenvalues, if the factors are symmetric.
    pub(crate) fn negative_pivots(&self) -> Option<usize> {
        match self {
            Self::Real(factors) => factors.negative_pivots(),
            Self::Complex(factors) => factors.negative_pivots(),
        }
    }
}
