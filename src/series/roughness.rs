//! What a formula shows of itself over a part of the parameters' range.

use crate::{Error, Result};

/// All of it only steers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Roughness {
    /// Above 1 if some step of the formula may change more than a few samples would show.
    pub(crate) level: f64,
    /// Whether it is made of pieces, which need not meet in this part.
    pub(crate) has_pieces: bool,
    /// A place in [−1, 1] where two pieces may meet, and how far off that may be.
    pub(crate) kink: Option<[f64; 2]>,
    /// The argument of a table that has no value at the centre, and its first and last points.
    pub(crate) outside: Option<[f32; 3]>,
}

impl From<f64> for Roughness {
    fn from(level: f64) -> Self {
        Self { level, ..Self::default() }
    }
}

impl Roughness {
    /// Refuses the `place` of the part's centre if a table has no value there.
    pub(crate) fn check_inside(&self, place: &dyn Fn() -> String) -> Result<()> {
        let Some([argument, first, last]) = self.outside else { return Ok(()) };
        Err(Error::invalid(format!(
            "at μ = {} a table's argument is {argument}, outside its points from {first} in the first row to {last} in the last; add rows, or shorten the range",
            place()
        )))
    }

    /// Of a formula that has both.
    #[inline(never)]
    pub(crate) fn max(self, other: Self) -> Self {
        // The kink nearest the middle parts the others evenly, and a sharp one parts them at once.
        let cost = |own: &[f64; 2]| own[0].abs() + 4.0 * own[1];
        Self {
            level: self.level.max(other.level),
            has_pieces: self.has_pieces || other.has_pieces,
            kink: self
                .kink
                .into_iter()
                .chain(other.kink)
                .min_by(|a, b| cost(a).total_cmp(&cost(b))),
            outside: self.outside.or(other.outside),
        }
    }
}
