//! Problems that are nonlinear in λ. A polynomial one becomes a larger pencil. Any other becomes a
//! small matrix for each group of eigenvalues, which a contour integral finds.

mod contour;
pub(crate) mod jacobian;

pub(crate) mod pair;
pub(crate) mod point;
pub(crate) mod rightmost;
pub(crate) mod search;
pub(crate) mod winding;

pub(crate) use pair::Pair;
pub(crate) use point::Point;
pub(crate) use search::Search;
