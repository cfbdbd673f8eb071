//! Which branches are wanted.

use num_complex::Complex;

use crate::kernel::ordering;
use crate::scalar::{Internal, Real, Scalar};
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub(crate) enum Selection<R> {
    All,
    Positions(Vec<usize>),
    Nearest(Complex<R>, usize),
}

impl<R: Real> Selection<R> {
    /// Ascending positions among `values`, which are in branch order and uncertain by `uncertainties`.
    pub(crate) fn positions<S: Scalar<Real = R>>(
        &self,
        values: &[S],
        uncertainties: &[R],
    ) -> Result<Vec<usize>> {
        self.validate(values.len())?;
        Ok(match self {
            Self::All => (0..values.len()).collect(),
            Self::Positions(positions) => positions
                .iter()
                .copied()
                .collect::<std::collections::BTreeSet<_>>()
                .into_iter()
                .collect(),
            Self::Nearest(target, count) => {
                ordering::nearest(values, uncertainties, target, *count)
            }
        })
    }

    /// Checks the selection against the number of branches there are.
    pub(crate) fn validate(&self, count: usize) -> Result<()> {
        match self {
            Self::Positions(positions) => match positions.iter().max() {
                None => Err(Error::invalid("no branch is chosen; name at least one")),
                Some(&index) if index >= count => Err(Error::NoSuchBranch { index, count }),
                Some(_) => Ok(()),
            },
            Self::Nearest(target, _) if !target.finite() => {
                Err(Error::non_finite("the target of `nearest`"))
            }
            Self::Nearest(_, wanted) if *wanted == 0 || *wanted > count => {
                Err(Error::invalid(format!(
                    "{wanted} nearest branches were asked for; the count must be from 1 to {count}"
                )))
            }
            _ => Ok(()),
        }
    }

    /// The target and count, which are all that a sparse solver can go by.
    pub(crate) fn target(&self) -> Result<(&Complex<R>, usize)> {
        match self {
            Self::Nearest(target, count) => Ok((target, *count)),
            _ => Err(Error::invalid(
                "a sparse family has too many branches to expand or number them all; choose some \
                 with `nearest`",
            )),
        }
    }
}
