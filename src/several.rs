//! Expansions in several parameters: Taylor about a point, and Chebyshev over a box.


pub use crate::sweep::multi_builder::MultiChebyshev;
pub use crate::result::sheets::series::MultiSeries;
pub use crate::result::sheets::sheet::Sheet;
pub use crate::result::sheets::boxes::Sheets;
pub use crate::taylor::multi_builder::MultiTaylor;
pub use crate::analysis::singularity::triple::TriplePoint;
