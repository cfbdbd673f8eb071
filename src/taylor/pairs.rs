//! The series of a problem that is no polynomial in λ, from those of its invariant pairs.

use super::coefficients::BranchCoefficients;
use super::estimate;
use super::group::{Effective, GroupSeries};
use super::local::{Expanded, Groups, Local, PERTURBATION, Settings, Solved};
use crate::Result;
use crate::eigen::nonlinear::{Pair, Point, Search};
use crate::gather::Gather;
use crate::linalg::cluster::Cluster;
use crate::linalg::dense;
use crate::problem::Kind;
use crate::reduce::pairs::series::PairSeries;
use crate::scalar::Real;
use crate::scalar::Scalar;
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::series::vector;
use num_complex::Complex;

/// log₂ of the noise of a group's matrix, in a plain and in a perturbed run, beside the estimate from their
/// difference.
const NOISE: [i32; 2] = [-5, -3];

pub(super) struct Pairs<'s, R: Real> {
    point: &'s Point<'s, R>,
    shape: &'s Monomials,
    settings: &'s Settings<R>,
    /// One for each cluster. The chosen ones are polished.
    pairs: Vec<Pair<R>>,
    solved: Solved<Complex<R>>,
    /// The number of a perturbed run.
    run: Option<usize>,
}

impl<'s, R: Real> Pairs<'s, R> {
    pub(super) fn solve(
        point: &'s Point<'s, R>,
        shape: &'s Monomials,
        settings: &'s Settings<R>,
    ) -> Result<Self> {
        let (mut pairs, chosen) = if settings.groups == Groups::Joint {
            let pair = Search::group(point, &settings.selection)?;
            let all = (0..pair.size()).gather();
            (vec![pair], all)
        } else {
            let (pairs, chosen, _) = Search::select(point, &settings.selection, 0)?;
            (pairs, chosen)
        };
        let mut clusters: Vec<Cluster<_>> = Vec::new();
        for pair in &mut pairs {
            let start = clusters.last().map_or(0, |last| last.span.end);
            let span = start..start + pair.size();
            if settings.groups != Groups::Joint && chosen.iter().any(|own| span.contains(own)) {
                *pair = pair.clone().polished(point)?.0;
            }
            let departure = R::from_f64(if pair.is_defective() { f64::INFINITY } else { 0.0 });
            clusters.push(Cluster {
                span,
                value: pair.center(),
                uncertainty: pair.uncertainty(),
                condition: R::one(),
                departure,
            });
        }
        let solved = Solved {
            center: point.parameters[0].clone(),
            size: point.form.size(),
            kind: Kind::general(),
            has_mass: false,
            clusters,
            chosen,
            infinite: 0,
            diagnostics: Vec::new(),
        };
        Ok(Self { point, shape, settings, pairs, solved, run: None })
    }

    /// A perturbed run continues the pair in the same basis.
    fn series(
        &self,
        pair: &Pair<R>,
        shape: &Monomials,
        run: Option<usize>,
    ) -> Result<PairSeries<R>> {
        let mut parameters = Series::variables(&self.point.parameters, shape);
        let Some(run) = run else { return PairSeries::new(self.point, pair, &parameters, shape) };
        let amount = R::epsilon().mul_pow2(PERTURBATION) * R::from_int(1 - 2 * run as i64);
        let mut form = self.point.form.cast();
        form.terms.a.perturb(&amount, false, 1000);
        // Stretching the parameters makes the formulas round differently, also about zero.
        let factor = (R::one() + amount.mul_pow2(-1)).to_complex();
        parameters.iter_mut().for_each(|own| *own = &*own * factor.clone());
        let point = Point::new(&form, parameters.iter().map(|own| own.coefficient(0)).gather());
        PairSeries::new(&point, &pair.clone().polished(&point)?.0, &parameters, shape)
    }

    /// The noise that splitting must know of shows in a perturbed run.
    fn with_noise(&self, pair: &Pair<R>, shape: &Monomials) -> Result<GroupSeries<Complex<R>>> {
        let [plain, other] = [self.series(pair, shape, None)?, self.series(pair, shape, Some(0))?];
        let (mut changes, mut sizes) = (Vec::new(), Vec::new());
        for (own, other) in plain.matrices.iter().zip(&other.matrices) {
            changes.push(dense::norm((own - other).as_slice()));
            sizes.push(dense::norm(own.as_slice()).mul_pow2(PERTURBATION));
        }
        let mut noise = estimate::widen(&changes, &sizes, true);
        dense::scale_pow2(&mut noise, NOISE[usize::from(self.run.is_some())]);
        noise[0] += &pair.noise;
        let PairSeries { vectors, matrices } = if self.run.is_some() { other } else { plain };
        Ok(GroupSeries { vectors, effective: Effective { matrices, noise } })
    }
}

impl<R: Real> Local<Complex<R>> for Pairs<'_, R> {
    fn solved(&self) -> &Solved<Complex<R>> {
        &self.solved
    }

    fn simple(&self, clusters: &[usize]) -> Result<Vec<BranchCoefficients<Complex<R>>>> {
        let mut branches = Vec::new();
        for pair in clusters.iter().map(|&c| &self.pairs[c]) {
            let series = self.series(pair, self.shape, self.run)?;
            branches.push(BranchCoefficients {
                values: series.matrices.iter().map(|own| own[0].clone()).gather(),
                vectors: self.settings.vectors.then(|| dense::by_column(&series.vectors)),
                noise: pair.noise.clone(),
                neglected: Vec::new(),
                repeatable: Vec::new(),
            });
        }
        Ok(branches)
    }

    fn groups(
        &self,
        clusters: &[usize],
        _: usize,
        wished: usize,
    ) -> Result<(Vec<GroupSeries<Complex<R>>>, usize)> {
        let mut groups = Vec::new();
        for pair in clusters.iter().map(|&c| &self.pairs[c]) {
            groups.push(if self.settings.splits() {
                self.with_noise(pair, &Monomials::new(1, wished)?)?
            } else {
                let PairSeries { vectors, matrices } = self.series(pair, self.shape, self.run)?;
                GroupSeries { vectors, effective: Effective { matrices, noise: Vec::new() } }
            });
        }
        Ok((groups, wished))
    }

    fn residuals(&self, clusters: &[usize]) -> Result<Vec<R>> {
        Ok(clusters.iter().map(|&c| self.pairs[c].noise.clone()).gather())
    }

    /// The columns of a pair are not orthonormal.
    fn finish(&self, expanded: &mut Expanded<Complex<R>>) -> Result<()> {
        for vectors in expanded.values_mut().flatten().flat_map(|branch| &mut branch.vectors) {
            vector::normalize(vectors, self.shape);
        }
        Ok(())
    }

    fn is_unreliable(&self, _: &BranchCoefficients<Complex<R>>, _: bool) -> bool {
        false
    }

    fn perturbed<'p>(
        &'p self,
        settings: &'p Settings<R>,
        run: usize,
    ) -> Result<Box<dyn Local<Complex<R>> + 'p>> {
        let (pairs, solved) = (self.pairs.clone(), self.solved.clone());
        Ok(Box::new(Pairs { settings, pairs, solved, run: Some(run), ..*self }))
    }
}
