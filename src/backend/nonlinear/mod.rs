//! Problems that are nonlinear in λ. A polynomial one becomes a larger pencil. Any other becomes a
//! small matrix for each group of eigenvalues, which a contour integral finds.

mod blocks;
mod companion;
mod contour;
mod jacobian;

mod pair;
mod point;
mod regroup;
mod search;
mod series;
mod step;
mod twin;

pub(crate) use companion::{Companion, Layout};
pub(crate) use pair::Pair;
pub(crate) use point::Point;
pub(crate) use regroup::{Watch, regroup};
pub(crate) use search::Search;
pub(crate) use series::PairSeries;
pub(crate) use step::Step;
pub(crate) use twin::Twin;
