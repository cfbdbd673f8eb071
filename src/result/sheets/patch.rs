//! A block in several parameters, A·V = B·V·M, and its eigenpairs at one point.

use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex;

use crate::Result;
use crate::eigen::node::Node;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{ordering, product};
use crate::problem::{Kind, Problem};
use crate::scalar::{Real, Scalar};

pub(crate) type Matrix<R> = DMatrix<Complex<R>>;

/// For each parameter at one point, the values of its polynomials and their slopes, by degree.
pub(crate) type Tables<R> = Vec<Vec<[Complex<R>; 2]>>;

/// A matrix as a sum of products of one polynomial in each parameter.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Terms<R> {
    /// Of each term's polynomials.
    pub(crate) degrees: Arc<Vec<Vec<usize>>>,
    /// Each column holds the entries of one.
    pub(crate) coefficients: Matrix<R>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Patch<R> {
    /// The rows of M.
    pub(crate) size: usize,
    pub(crate) matrix: Terms<R>,
    /// Absent if no vectors are kept.
    pub(crate) block_basis: Option<Terms<R>>,
}

/// The eigenpairs of M, in branch order.
pub(crate) struct Solved<R> {
    pub(crate) values: Vec<Complex<R>>,
    pub(crate) errors: Vec<R>,
    pub(crate) vectors: Matrix<R>,
    pub(crate) duals: Matrix<R>,
    /// For each, the first that M's error cannot tell from it, and whether those are defective.
    pub(crate) clusters: Vec<(usize, bool)>,
}

impl<R: Real> Terms<R> {
    /// Of each term, or of its derivative by one parameter.
    pub(crate) fn weights(&self, tables: &Tables<R>, by: Option<usize>) -> Matrix<R> {
        let factor = |(axis, &degree): (usize, &usize)| {
            (degree > 0 || by == Some(axis))
                .then(|| &tables[axis][degree][usize::from(by == Some(axis))])
        };
        dense::from_fn(self.degrees.len(), 1, |k, _| {
            self.degrees[k]
                .iter()
                .enumerate()
                .filter_map(factor)
                .fold(R::one().to_complex(), |product, own| product * own)
        })
    }

    /// The matrix, of `columns` columns, or its derivative by one parameter.
    pub(crate) fn sum(&self, columns: usize, tables: &Tables<R>, by: Option<usize>) -> Matrix<R> {
        let sum = product::mul(&self.coefficients, &self.weights(tables, by));
        DMatrix::from_vec(sum.len() / columns, columns, sum.data.into())
    }
}

impl<R: Real> Patch<R> {
    /// Where M is known to within `error`.
    pub(crate) fn solve(
        &self,
        tables: &Tables<R>,
        error: &R,
        hermitian: bool,
    ) -> Result<Solved<R>> {
        let mut matrix = self.matrix.sum(self.size, tables, None);
        if !dense::all_finite(matrix.as_slice()) {
            return Err(crate::Error::Overflow {
                what: "the series this far out".into(),
                order: 0,
            });
        }
        let first = matrix[0].clone();
        let is_scalar = (0..matrix.len()).all(|at| {
            matrix[at]
                == if at % (self.size + 1) == 0 { first.clone() } else { R::zero().to_complex() }
        });
        if is_scalar {
            let (vectors, duals) = (dense::identity(self.size), dense::identity(self.size));
            return Ok(Solved {
                values: vec![first; self.size],
                errors: vec![error.clone(); self.size],
                vectors,
                duals,
                clusters: vec![(0, false); self.size],
            });
        }
        // An error that is unknown or as large as the matrix would join all eigenvalues.
        let noise = error.clone().min(dense::norm(matrix.as_slice()) * R::epsilon().sqrt());
        let norm = dense::norm(matrix.as_slice());
        let mut solved = match hermitian {
            true if dense::is_real(matrix.as_slice()) => {
                Solved::new(dense::map(&matrix, Scalar::real), Kind::hermitian(), &noise)
            }
            true => {
                crate::problem::blocks::make_hermitian(&mut matrix);
                Solved::new(matrix, Kind::hermitian(), &noise)
            }
            false => Solved::new(matrix, Kind::general(), &noise),
        }?;
        let growth =
            Some(error.clone() / &noise).filter(|growth| *growth > R::one()).unwrap_or_else(R::one);
        // The solver takes the noise as spread over all entries, but all of it may act on one eigenvalue.
        let spread = norm / dense::largest(solved.values.iter().map(Scalar::modulus));
        let most = dense::count::<R>(self.size).sqrt();
        let spread = if spread < most { spread } else { most };
        for (own, &(_, is_defective)) in solved.errors.iter_mut().zip(&solved.clusters) {
            *own = match (hermitian, is_defective) {
                (true, _) => error.clone(),
                (_, true) => own.clone() * &growth,
                _ => own.clone() * &growth * &spread,
            };
        }
        Ok(solved)
    }
}

impl<R: Real> Solved<R> {
    fn new<S: Scalar<Real = R>>(matrix: DMatrix<S>, kind: Kind<S>, noise: &R) -> Result<Self> {
        let node = Node::solve(&Problem::small(
            vec![matrix],
            &R::zero(),
            kind,
            &noise.clone().mul_pow2(-1),
        ))?;
        let order = if kind.hermitian {
            (0..node.values.len()).gather()
        } else {
            ordering::branch_order(&node.values, &node.noise)
        };
        let cluster = |&slot: &usize| match node.cluster(slot) {
            Some(own) => {
                (order.iter().take_while(|&slot| !own.slots.contains(slot)).count(), own.defective)
            }
            None => (order.iter().take_while(|&&other| other != slot).count(), false),
        };
        let [vectors, duals] = [&node.vectors, node.duals()].map(|own| {
            dense::from_fn(order.len(), order.len(), |i, j| own.col(order[j])[i].to_complex())
        });
        Ok(Self {
            values: order.iter().map(|&slot| node.values[slot].to_complex()).gather(),
            errors: order.iter().map(|&slot| node.error(slot)).gather(),
            clusters: order.iter().map(cluster).gather(),
            vectors,
            duals,
        })
    }
}
