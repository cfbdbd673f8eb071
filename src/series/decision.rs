//! Whether to accept a block's series, raise the degree, merge the block or split the subinterval.
//!
//! The rules are tried in this order.
//!
//! 1. **Accept** a series that meets its goal, or that has levelled off at rounding. Noise is only
//!    estimated, so each split that has left the level where it was allows it one more bit. A goal
//!    that is only for the sake of branch points yields to any level within the tolerance.
//! 2. **Raise** the degree if the decay reaches the goal by a degree that is cheap: the highest for a
//!    small matrix, else half of that. This keeps smooth branches plain polynomials.
//! 3. **Merge** the block with the neighbour that disturbs it, unless the two are too many. A
//!    cluster is analytic where its branches are not, and merging costs no solve.
//! 4. **Raise** the degree if the decay reaches the goal by the highest degree.
//! 5. **Split** the subinterval, which keeps only the solves at its ends and middle.

use super::decay::Decay;
use crate::linalg::dense::log2;
use crate::scalar::Real;

/// Bits above the estimated noise at which a level tail counts as rounding, before any split.
const PLATEAU_BITS: f64 = 3.0;
/// The same after many splits. A level beyond this is a feature of the family.
const MAX_PLATEAU_BITS: f64 = 9.0;

/// Coefficients that still fall are followed this many bits below the estimated rounding.
const PURSUIT_BITS: f64 = 1.0;

/// Up to this size a solve costs less than fitting a block does at its node.
const CHEAP_SIZE: usize = 16;

/// Ordered by cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Action {
    Accept,
    Raise,
    Merge,
    Split,
}

/// One series. Sizes are given by their log₂, so the decision is the same in every precision.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Symptoms {
    pub(crate) error: f64,
    pub(crate) goal: f64,
    /// What must be met, where the goal is only a wish.
    pub(crate) limit: f64,
    pub(crate) noise: f64,
    /// The part of the noise that stops coefficients from falling.
    pub(crate) rounding: f64,
    /// Bits gained for each degree.
    pub(crate) rate: f64,
    /// Whether the coefficients have stopped falling.
    pub(crate) flat: bool,
}

/// What can still be done on a subinterval.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Room {
    pub(crate) degree: usize,
    pub(crate) max_degree: usize,
    /// The rows of the matrix.
    pub(crate) size: usize,
    /// The splits that led to the subinterval.
    pub(crate) splits: usize,
    pub(crate) can_merge: bool,
}

pub(crate) fn decide(series: Symptoms, room: Room) -> Action {
    let goal = series.goal.max(series.rounding - PURSUIT_BITS);
    let plateau = series.noise + (PLATEAU_BITS + room.splits as f64).min(MAX_PLATEAU_BITS);
    let reaches = |degree: usize| {
        series.error - goal < series.rate * degree.saturating_sub(room.degree) as f64
    };
    if series.error <= goal || series.flat && series.error <= plateau.max(series.limit) {
        Action::Accept
    } else if reaches(room.max_degree >> usize::from(room.size > CHEAP_SIZE)) {
        Action::Raise
    } else if room.can_merge {
        Action::Merge
    } else if reaches(room.max_degree) {
        Action::Raise
    } else {
        Action::Split
    }
}

/// For a series that belongs to no block, and whose samples are cheap. All its `noise` is rounding.
pub(crate) fn decide_alone<R: Real>(
    decay: &Decay<R>,
    [goal, noise]: [&R; 2],
    [degree, max_degree]: [usize; 2],
    splits: usize,
) -> Action {
    let Decay { error, rate, flat } = decay;
    let (error, goal, noise) = (log2(error), log2(goal), log2(noise));
    decide(
        Symptoms { error, goal, limit: goal, noise, rounding: noise, rate: *rate, flat: *flat },
        Room { degree, max_degree, size: 0, splits, can_merge: false },
    )
}

#[cfg(test)]
mod tests {
    use super::Action::{Accept, Merge, Raise, Split};
    use super::{Room, Symptoms, decide};

    const ROOM: Room = Room { degree: 16, max_degree: 64, size: 100, splits: 0, can_merge: true };
    const ALONE: Room = Room { can_merge: false, ..ROOM };

    /// Coefficients that fall from 1 at this rate, against a goal of 2⁻³⁰.
    fn falling(rate: f64) -> Symptoms {
        Symptoms {
            error: -16.0 * rate,
            goal: -30.0,
            limit: -30.0,
            noise: -50.0,
            rounding: -50.0,
            rate,
            flat: false,
        }
    }

    fn level(error: f64) -> Symptoms {
        Symptoms {
            error,
            goal: -60.0,
            limit: -60.0,
            noise: -50.0,
            rounding: -50.0,
            rate: 0.0,
            flat: true,
        }
    }

    #[test]
    fn slower_decay_calls_for_dearer_remedies() {
        let actions = |room| [2.0, 1.0, 0.5, 0.4].map(|rate| decide(falling(rate), room));
        assert_eq!(actions(ROOM), [Accept, Raise, Merge, Merge]);
        assert_eq!(actions(ALONE), [Accept, Raise, Raise, Split]);
        assert_eq!(actions(Room { size: 8, ..ROOM }), [Accept, Raise, Raise, Merge]);
    }

    #[test]
    fn the_highest_degree_is_never_passed() {
        assert_eq!(decide(falling(1.8), Room { degree: 32, ..ROOM }), Merge);
        assert_eq!(decide(falling(1.8), Room { degree: 32, ..ALONE }), Raise);
        assert_eq!(decide(falling(1.8), Room { degree: 64, ..ALONE }), Split);
    }

    #[test]
    fn a_level_tail_is_rounding_only_near_the_noise() {
        assert_eq!(decide(level(-48.0), ALONE), Accept);
        assert_eq!(decide(level(-44.0), ALONE), Split);
        assert_eq!(decide(level(-44.0), Room { splits: 3, ..ALONE }), Accept);
        assert_eq!(decide(level(-40.0), Room { splits: 100, ..ALONE }), Split);
        assert_eq!(decide(Symptoms { limit: -35.0, ..level(-40.0) }, ALONE), Accept);
        assert_eq!(decide(Symptoms { flat: false, rate: 2.0, ..level(-48.0) }, ALONE), Raise);
    }

    #[test]
    fn exact_and_hopeless_series_are_decided() {
        let zero = f64::NEG_INFINITY;
        assert_eq!(
            decide(
                Symptoms { goal: zero, limit: zero, noise: zero, rounding: zero, ..level(zero) },
                ROOM
            ),
            Accept
        );
        assert_eq!(decide(level(f64::INFINITY), ALONE), Split);
    }
}
