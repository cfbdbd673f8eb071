//! Expansions in several parameters: Taylor about a point, and Chebyshev over a box.

mod cell;
mod chebyshev;
mod cover;
mod expansion;
mod lattice;
pub(crate) mod patch;
pub(crate) mod series;
pub(crate) mod sheet;
pub(crate) mod sheets;
mod site;
mod taylor;
mod triple;
mod wigner;

pub use chebyshev::MultiChebyshev;
pub use series::MultiSeries;
pub use sheet::Sheet;
pub use sheets::Sheets;
pub use taylor::MultiTaylor;
pub use triple::TriplePoint;
