//! What a result claims at one point.

use num_complex::Complex;

use crate::scalar::Real;

pub(super) struct Sample<R: Real> {
    pub(super) values: Vec<Complex<R>>,
    pub(super) errors: Vec<R>,
    /// The branches that are so near a branch point that only their stated errors hold.
    pub(super) excused: Vec<usize>,
    /// The right and the left ones, where there are any.
    pub(super) vectors: Vec<[Option<Vec<Complex<R>>>; 2]>,
}
