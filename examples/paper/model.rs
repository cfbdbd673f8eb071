//! The paper's families and expansions behind one face, so that figures can share their code.

use eigenpath::nalgebra::DVector;
use eigenpath::num_complex::Complex64;
use eigenpath::{
    Branch, Chebyshev, ChebyshevExpansion, Family, Method, Result, Taylor, TaylorExpansion, gallery,
};

#[derive(Clone, Copy)]
pub enum Model {
    Torus,
    Springs,
    Jordan,
}

#[derive(Clone, Copy)]
pub enum Way {
    Taylor(f64),
    /// With E in single precision.
    RoundedTaylor(f64),
    Chebyshev(f64, f64),
}

pub enum Expansion {
    Taylor(TaylorExpansion<Complex64>),
    Chebyshev(ChebyshevExpansion<Complex64>),
}

pub type Pair = (Complex64, DVector<Complex64>);

impl Model {
    pub fn family(self) -> Result<Box<dyn Family<f64>>> {
        Ok(match self {
            Self::Torus => Box::new(gallery::torus(8)?),
            Self::Springs => Box::new(gallery::springs(8)?),
            Self::Jordan => Box::new(gallery::jordan(8)?),
        })
    }

    pub fn expand(self, way: Way, order: usize) -> Result<Expansion> {
        let family = &self.family()?;
        Ok(match way {
            Way::Taylor(center) => {
                Expansion::Taylor(Taylor::at(center).order(order).expand(family)?)
            }
            Way::RoundedTaylor(center) => {
                Expansion::Taylor(Taylor::at(center).order(order).solve_in::<f32>().expand(family)?)
            }
            Way::Chebyshev(from, to) => Expansion::Chebyshev(
                Chebyshev::on(from..=to).degree(order).method(Method::Galerkin).expand(family)?,
            ),
        })
    }

    /// The eigenpairs from a direct solve, ascending.
    pub fn direct(self, mu: f64) -> Result<Vec<Pair>> {
        self.expand(Way::Taylor(mu), 0)?.pairs(mu)
    }
}

impl Way {
    pub fn title(self) -> String {
        match self {
            Self::Taylor(center) => format!("Taylor about {center}"),
            Self::RoundedTaylor(center) => format!("Taylor about {center}, E in single precision"),
            Self::Chebyshev(from, to) => format!("Chebyshev on [{from}, {to}]"),
        }
    }
}

impl Expansion {
    /// The paper also plots beyond the interval.
    pub fn branches(&self) -> Vec<Branch<'_, Complex64>> {
        match self {
            Self::Taylor(series) => series.branches().map(|branch| branch.extrapolate()).collect(),
            Self::Chebyshev(curves) => {
                curves.branches().map(|branch| branch.extrapolate()).collect()
            }
        }
    }

    pub fn pairs(&self, mu: f64) -> Result<Vec<Pair>> {
        self.branches()
            .iter()
            .map(|branch| Ok((branch.eigenvalue(mu)?, branch.eigenvector(mu)?.normalize())))
            .collect()
    }
}
