//! The one error type.

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. Each message names the cause and, where there is one, the remedy.
///
/// Parameter values and eigenvalues are held as decimal text, so that one type serves every
/// precision.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An input holds NaN or infinity.
    #[error("{what} is NaN or infinite; every input must be finite")]
    #[non_exhaustive]
    NonFinite {
        /// The input at fault.
        what: String,
    },

    /// A matrix is not square.
    #[error("{what} is {rows}×{columns}; it must be square")]
    #[non_exhaustive]
    NotSquare {
        /// The matrix at fault.
        what: String,
        /// Its number of rows.
        rows: usize,
        /// Its number of columns.
        columns: usize,
    },

    /// Two sizes that must agree do not.
    #[error("{what} has size {found} where size {expected} is needed")]
    #[non_exhaustive]
    SizeMismatch {
        /// The input at fault.
        what: String,
        /// The size that the other inputs call for.
        expected: usize,
        /// The size it has.
        found: usize,
    },

    /// A Hermitian solver was given a matrix that is not Hermitian to rounding.
    #[error("{what} is not Hermitian; use `expand` for general families")]
    #[non_exhaustive]
    NotHermitian {
        /// The matrix at fault.
        what: String,
    },

    /// A formula has no finite value or derivative at the parameter value.
    #[error(
        "the family is singular at μ = {mu}: {what} has no finite coefficient of order {order}; \
         check its constants or keep away from this μ"
    )]
    #[non_exhaustive]
    SingularFamily {
        /// The entry or term at fault.
        what: String,
        /// The parameter value.
        mu: String,
        /// The first order that is not finite.
        order: usize,
    },

    /// A coefficient or value left the type's range.
    #[error("{what} overflows at order {order}; lower the order, rescale μ or use a wider type")]
    #[non_exhaustive]
    Overflow {
        /// The branch, entry or term at fault.
        what: String,
        /// The first order that overflows.
        order: usize,
    },

    /// An iteration reached its cap.
    #[error("{what} did not converge in {iterations} iterations")]
    #[non_exhaustive]
    NoConvergence {
        /// The iteration.
        what: String,
        /// The number of steps it took.
        iterations: usize,
    },

    /// Branches coalesce at the expansion point and have no Taylor series there.
    #[error(
        "branches {branches:?} share the defective eigenvalue {eigenvalue} at μ = {mu} and have \
         no Taylor series there; expand about another point, such as μ = {suggestion}, or choose \
         other branches; if they are only too ill conditioned to tell apart, use a wider type"
    )]
    #[non_exhaustive]
    Defective {
        /// The branches of the group.
        branches: Vec<usize>,
        /// Their eigenvalue.
        eigenvalue: String,
        /// The expansion point.
        mu: String,
        /// A nearby point to try.
        suggestion: String,
    },

    /// The family cannot supply as many orders as the expansion consumes.
    #[error(
        "the expansion needs the family to order {needed} but it is known to order {available}; \
         supply more coefficients or lower the order (repeated eigenvalues consume extra orders)"
    )]
    #[non_exhaustive]
    TooFewOrders {
        /// The order needed.
        needed: usize,
        /// The last order the family has.
        available: usize,
    },

    /// A Taylor expansion was asked of a family that only gives values.
    #[error(
        "the family gives values but no derivatives; state it as an `Entrywise`, `Combination` or \
         `Polynomial`, or use `Chebyshev`"
    )]
    NoDerivatives,

    /// B(μ) of a pencil is singular to working precision.
    #[error(
        "the mass matrix B is singular to working precision at μ = {mu}; remove its null space, \
         or swap A and B to get 1/λ"
    )]
    #[non_exhaustive]
    SingularMass {
        /// The parameter value.
        mu: String,
    },

    /// det(A − λB) is zero for every λ, so that the pencil has no eigenvalues to speak of.
    #[error(
        "the pencil is singular at μ = {mu}: det(A − λB), or det T, is zero for every λ; remove redundant \
         constraints, and unknowns that have neither stiffness nor mass"
    )]
    #[non_exhaustive]
    SingularPencil {
        /// The parameter value.
        mu: String,
    },

    /// A Hermitian solver was given a B(μ) that is not positive semidefinite.
    #[error(
        "the mass matrix B is not positive definite at μ = {mu}; use `expand`, which takes any B"
    )]
    #[non_exhaustive]
    IndefiniteMass {
        /// The parameter value.
        mu: String,
    },

    /// A branch index is out of range.
    #[error("there is no branch {index}: there are {count}, counted from 0")]
    #[non_exhaustive]
    NoSuchBranch {
        /// The index asked for.
        index: usize,
        /// The number of branches.
        count: usize,
    },

    /// An argument makes no sense, such as a reversed interval.
    #[error("{cause}")]
    #[non_exhaustive]
    InvalidArgument {
        /// What is wrong with it.
        cause: String,
    },

    /// A size is past a stated limit.
    #[error("{what} is {size}, above the limit of {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// The quantity.
        what: String,
        /// Its size.
        size: usize,
        /// The limit.
        limit: usize,
    },

    /// A matrix that had to be factored is singular.
    #[error("the sparse factorisation failed: the matrix is singular")]
    SingularMatrix,

    /// The system refused an allocation.
    #[error("there is not enough memory for {what}")]
    #[non_exhaustive]
    OutOfMemory {
        /// What the memory was for.
        what: String,
    },

    /// Rounding errors are larger than the tolerance.
    #[error(
        "the tolerance {requested} is out of reach: rounding limits this problem to about \
         {attainable}; loosen it or use a wider type"
    )]
    #[non_exhaustive]
    ToleranceTooSmall {
        /// The tolerance asked for.
        requested: String,
        /// About the least that can be met.
        attainable: String,
    },

    /// A chosen eigenvalue is infinite at a point of the interval.
    #[error(
        "a branch has a pole at μ = {mu}, where B is singular or A is infinite; sweep each side of \
         it on its own, choose other branches, or swap A and B to follow 1/λ"
    )]
    #[non_exhaustive]
    Pole {
        /// The parameter value.
        mu: String,
    },

    /// A matrix A(μ) was needed of a problem that is nonlinear in λ.
    #[error(
        "the problem is nonlinear in λ, so it has no matrix A(μ), is no part of a pencil and does not \
         count as Hermitian; give it to `expand`"
    )]
    Nonlinear,

    /// A branch of a nonlinear problem runs into a pole or another singularity of T, or to infinity.
    #[error(
        "a branch runs into a singularity of T at μ = {mu}, where λ is about {eigenvalue}; sweep each \
         side of it on its own, or choose other branches"
    )]
    #[non_exhaustive]
    BranchAtPole {
        /// The parameter value.
        mu: String,
        /// The branch's last value.
        eigenvalue: String,
    },

    /// The region in which branches were chosen holds no eigenvalue.
    #[error("no eigenvalue lies within {radius} of {center}; widen the region, or use `nearest`")]
    #[non_exhaustive]
    EmptyRegion {
        /// Its centre.
        center: String,
        /// Its radius.
        radius: String,
    },

    /// The allowed number of eigenvalue solves was used up.
    #[error(
        "the budget of {budget} solves was spent at μ = {mu}; raise the budget, loosen the \
         tolerance, or check that A(μ) is smooth there"
    )]
    #[non_exhaustive]
    BudgetSpent {
        /// The number of solves allowed.
        budget: usize,
        /// How far the interval was finished.
        mu: String,
    },

    /// The finished result disagrees with the problem, and more work did not mend that.
    #[error(
        "the result failed its check against the problem: {what}; change the tolerance, the range or the \
 choice of branches, and please report it"
    )]
    #[non_exhaustive]
    FailedCheck {
        /// What the check found.
        what: String,
    },

    /// The progress callback or an interrupt asked to stop.
    #[error("the expansion was cancelled")]
    Cancelled,

    /// A parameter value lies outside the interval of a Chebyshev expansion.
    #[error("μ = {mu} is outside the interval [{from}, {to}]; call `extrapolate` to go beyond it")]
    #[non_exhaustive]
    OutsideInterval {
        /// The parameter value.
        mu: String,
        /// The interval's left end.
        from: String,
        /// The interval's right end.
        to: String,
    },

    /// A parameter value lies in the unresolved gap around a jump of the family.
    #[error(
        "μ = {mu} lies in the unresolved gap ({from}, {to}), where the branches are not smooth; \
         evaluate outside it or solve there directly"
    )]
    #[non_exhaustive]
    InsideGap {
        /// The parameter value.
        mu: String,
        /// The gap's left end.
        from: String,
        /// The gap's right end.
        to: String,
    },

    /// A branch has begun later or ended before a parameter value.
    #[error("branch {branch} has no value at μ = {mu}; its `spans` say where it has")]
    #[non_exhaustive]
    OutsideSpans {
        /// Its index in the result.
        branch: usize,
        /// The parameter value.
        mu: String,
    },

    /// A result lacks something that the expansion was not asked to compute.
    #[error("the result holds no {what}; {remedy}")]
    #[non_exhaustive]
    NotComputed {
        /// What is missing.
        what: &'static str,
        /// How to get it.
        remedy: &'static str,
    },

    /// No available precision gives the digits asked for.
    #[error("{digits} correct digits need about {bits} bits; {remedy}")]
    #[non_exhaustive]
    NeedsPrecision {
        /// The digits asked for.
        digits: u32,
        /// The estimated width that would do.
        bits: u32,
        /// How to get there.
        remedy: &'static str,
    },

    /// Text is not a number of the type.
    #[error("`{text}` {cause}")]
    #[non_exhaustive]
    Parse {
        /// The start of the text.
        text: String,
        /// What is wrong with it.
        cause: &'static str,
    },

    /// A file cannot be read as a matrix.
    #[error("{file}{}: {cause}", line.map(|line| format!(", line {line}")).unwrap_or_default())]
    #[non_exhaustive]
    File {
        /// The file's name.
        file: String,
        /// The line, from 1, if the fault lies in one.
        line: Option<usize>,
        /// What is wrong.
        cause: String,
    },
}

impl Error {
    pub(crate) const NO_VECTORS: Self =
        Self::NotComputed { what: "eigenvectors", remedy: "expand without `values_only`" };

    pub(crate) const NO_SUCH_VECTOR: Self = Self::NotComputed {
        what: "eigenvector for this branch",
        remedy: "its eigenvalue is defective, and the branches before it that share the eigenvalue \
                 have all the vectors there are",
    };

    pub(crate) const NO_LEFT_VECTORS: Self =
        Self::NotComputed { what: "left eigenvectors", remedy: "expand after `with_left_vectors`" };

    pub(crate) const NO_SUCH_LEFT_VECTOR: Self = Self::NotComputed {
        what: "left eigenvector for this branch here",
        remedy: "its eigenvalue is defective or nearly so, which makes that vector infinite",
    };

    /// An [`Error::InvalidArgument`], for your own [`Family`](crate::Family) or solver to return.
    pub fn invalid(cause: impl Into<String>) -> Self {
        Self::InvalidArgument { cause: cause.into() }
    }

    pub(crate) fn failed_check(what: impl Into<String>) -> Self {
        Self::FailedCheck { what: what.into() }
    }

    pub(crate) fn non_finite(what: impl Into<String>) -> Self {
        Self::NonFinite { what: what.into() }
    }

    /// Whether it comes from the caller's limits, so that no other method may be tried.
    pub(crate) fn ends_the_call(&self) -> bool {
        matches!(self, Self::Cancelled | Self::BudgetSpent { .. })
    }

    /// For a sweep that ran in −μ.
    pub(crate) fn mirrored(mut self) -> Self {
        match &mut self {
            Self::SingularFamily { mu, .. }
            | Self::SingularMass { mu }
            | Self::SingularPencil { mu }
            | Self::Pole { mu }
            | Self::BranchAtPole { mu, .. }
            | Self::IndefiniteMass { mu }
            | Self::BudgetSpent { mu, .. } => {
                *mu = mu.strip_prefix('-').map_or_else(|| format!("-{mu}"), String::from);
            }
            Self::NoConvergence { what, .. }
            | Self::NonFinite { what }
            | Self::NotHermitian { what }
            | Self::InvalidArgument { cause: what }
                if what.contains("μ = ") =>
            {
                *what = what.replace("μ = ", "−μ = ");
            }
            _ => {}
        }
        self
    }

    pub(crate) fn no_convergence(what: &str, iterations: usize) -> Self {
        Self::NoConvergence { what: what.into(), iterations }
    }
}

/// Refuses `found` unless it equals `expected`.
pub(crate) fn same_size(
    what: impl FnOnce() -> String,
    expected: usize,
    found: usize,
) -> Result<()> {
    if expected == found {
        Ok(())
    } else {
        Err(Error::SizeMismatch { what: what(), expected, found })
    }
}
