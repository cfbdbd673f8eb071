//! The series of a problem that is nonlinear in λ.

use num_complex::Complex;

use super::coefficients::BranchCoefficients;
use super::driver::{self, Audit, Audited, Job, LOOK_AHEAD, MAX_ROUNDS, Settings};
use super::estimate::{self, PERTURBATION};
use super::group::{Effective, GroupSeries};
use super::split::Split;
use crate::eigen::Solvers;
use crate::eigen::nonlinear::{Pair, Point, Search};
use crate::linalg::dense;
use crate::problem::{Kind, Problem, Selection, SplitForm};
use crate::reduce::companion::{Companion, Layout};
use crate::reduce::pairs::perturbed::Twin;
use crate::reduce::pairs::series::PairSeries;
use crate::result::series::expansion::{BranchSeries, Group, TaylorExpansion};
use crate::scalar::Real;
use crate::series::monomials::Monomials;
use crate::series::{Series, vector};
use crate::{Error, Result};

/// log₂ of the noise of a group's matrix, and of its twin's, beside the estimate from their difference.
const NOISE: [i32; 2] = [-5, -3];

type Branches<R> = Vec<BranchCoefficients<Complex<R>>>;

pub(super) fn run<R: Real>(
    settings: &Settings<R>,
    solvers: Solvers<Complex<R>>,
    form: &SplitForm<'_, Complex<R>>,
) -> Result<Audited<Complex<R>>> {
    let mut settings = settings.clone();
    if let Some((value, _)) = settings.eigenpair.take() {
        settings.selection = Selection::Nearest(value, 1);
    }
    match Layout::new(form, &[vec![form.terms.center.clone()]], &settings.selection)? {
        Some(layout) => of_polynomial(&settings, solvers, form, &layout),
        None => of_pairs(&settings, form),
    }
}

fn of_polynomial<R: Real>(
    settings: &Settings<R>,
    solvers: Solvers<Complex<R>>,
    form: &SplitForm<'_, Complex<R>>,
    layout: &Layout<R>,
) -> Result<Audited<Complex<R>>> {
    let companion = Companion::new(form, layout)?;
    let (family, shape) = (companion.family(), Monomials::new(1, settings.order)?);
    let source = |center: &Complex<R>, order| {
        Ok(Problem { kind: Kind::general(), ..Problem::series(&family, center, order)? })
    };
    let first = source(&form.terms.center, settings.order)?;
    let (mut expansion, audits) =
        estimate::run(&Job { settings, solvers, source: &source }, first)?;
    for BranchSeries { values, vectors, errors, .. } in &mut expansion.branches {
        if let Some(vectors) = vectors {
            let growth = layout.extract(&values[0], vectors, &shape);
            errors
                .iter_mut()
                .flat_map(|errors| &mut errors.vectors)
                .for_each(|errors| dense::scale(errors, &growth));
        }
    }
    for basis in expansion.groups.iter_mut().flat_map(|group| &mut group.subspace).flatten() {
        *basis = basis.rows(0, form.size()).into_owned();
    }
    expansion.size = form.size();
    Ok((expansion, audits))
}

/// The problem at μ₀, and its twin.
struct Expander<'e, R: Real> {
    settings: &'e Settings<R>,
    point: &'e Point<'e, R>,
    twin: Twin<'e, R>,
    center: [Complex<R>; 1],
    shape: Monomials,
}

fn of_pairs<R: Real>(
    settings: &Settings<R>,
    form: &SplitForm<'_, Complex<R>>,
) -> Result<Audited<Complex<R>>> {
    let (center, order) = (form.terms.center.clone(), settings.order);
    let point = Point::new(form, vec![center.clone()]);
    let (pairs, chosen, _) = Search::select(&point, &settings.selection, 0)?;
    let twin = Twin::new(form, R::epsilon().mul_pow2(PERTURBATION));
    let expander = Expander {
        settings,
        point: &point,
        twin,
        center: [center.clone()],
        shape: Monomials::new(1, order)?,
    };
    let mut expansion = TaylorExpansion {
        diagnostics: Vec::new(),
        center,
        order,
        size: form.size(),
        hermitian: false,
        branches: Vec::new(),
        groups: Vec::new(),
        infinite: 0,
        unreliable: Vec::new(),
        left: Vec::new(),
    };
    let (mut audits, mut first) = (Vec::new(), 0);
    for pair in pairs {
        let positions: Vec<_> = (first..first + pair.size()).collect();
        first += pair.size();
        if !positions.iter().any(|position| chosen.contains(position)) {
            continue;
        }
        let (pair, _) = pair.polished(&point)?;
        let [own, twins] = match pair.size() {
            1 => expander.simple(&pair)?,
            _ => expander.repeated(&pair, &positions, &mut expansion.groups)?,
        };
        let mut twins = twins.into_iter();
        for (position, branch) in positions.into_iter().zip(own) {
            let twin = twins.next().map(|twin| expander.finish(position, twin));
            if chosen.contains(&position) {
                driver::check_finite(&branch, position)?;
                let audit = Audit {
                    neglected: branch.neglected.clone(),
                    repeatable: branch.repeatable.clone(),
                    misfit: pair.noise.clone(),
                };
                let mut branch = expander.finish(position, branch);
                branch.errors =
                    settings.errors.then(|| estimate::compare(&branch, twin.as_ref(), &audit));
                audits.extend(settings.errors.then_some(audit));
                expansion.branches.push(branch);
            }
        }
    }
    Ok((expansion, audits))
}

impl<R: Real> Expander<'_, R> {
    fn series(&self, pair: &Pair<R>, shape: &Monomials) -> Result<PairSeries<R>> {
        PairSeries::new(self.point, pair, &Series::variables(&self.center, shape), shape)
    }

    /// The branch, and its twin if errors are wanted and that has one.
    fn simple(&self, pair: &Pair<R>) -> Result<[Branches<R>; 2]> {
        let branch = |series: PairSeries<R>| BranchCoefficients {
            values: series.matrices.iter().map(|own| own[0].clone()).collect(),
            vectors: self.settings.vectors.then(|| {
                dense::from_columns(
                    pair.vectors.nrows(),
                    series.vectors.iter().map(|own| own.as_slice()),
                )
            }),
            noise: pair.noise.clone(),
            neglected: Vec::new(),
            repeatable: Vec::new(),
        };
        let twin = self
            .settings
            .errors
            .then(|| self.twin.series(&self.center, pair, &self.shape).ok())
            .flatten();
        Ok([vec![branch(self.series(pair, &self.shape)?)], twin.into_iter().map(branch).collect()])
    }

    /// Likewise for several, whose small matrix is split like that of any group. The twin shows its noise.
    fn repeated(
        &self,
        pair: &Pair<R>,
        positions: &[usize],
        groups: &mut Vec<Group<Complex<R>>>,
    ) -> Result<[Branches<R>; 2]> {
        let mut depth = self.settings.order + LOOK_AHEAD;
        for _ in 0..MAX_ROUNDS {
            let shape = Monomials::new(1, depth)?;
            let (own, twin) =
                (self.series(pair, &shape)?, self.twin.series(&self.center, pair, &shape)?);
            let changes: Vec<_> = own
                .matrices
                .iter()
                .zip(&twin.matrices)
                .map(|(a, b)| dense::norm((a - b).as_slice()))
                .collect();
            let errors = estimate::widen(
                &changes,
                own.matrices.iter().map(|own| dense::norm(own.as_slice()).mul_pow2(PERTURBATION)),
            );
            let [mut own, mut twin] = [(own, NOISE[0]), (twin, NOISE[1])].map(|(series, bits)| {
                let mut noise: Vec<_> =
                    errors.iter().map(|error| error.clone().mul_pow2(bits)).collect();
                noise[0] += &pair.noise;
                GroupSeries {
                    vectors: series.vectors,
                    effective: Effective { matrices: series.matrices, noise },
                }
            });
            let branches =
                match driver::split_group(self.settings, Kind::general(), &mut own, false)? {
                    Split::Branches(branches) => branches,
                    Split::Short(extra) => {
                        depth += extra.max(depth / 2);
                        continue;
                    }
                    Split::Defective if self.settings.skip_defective => Vec::new(),
                    Split::Defective => {
                        return Err(driver::defective(
                            positions.to_vec(),
                            &pair.center(),
                            &self.center[0],
                        ));
                    }
                };
            groups.push(driver::describe_group(
                own,
                positions.to_vec(),
                self.settings.want(),
                branches.is_empty(),
            )?);
            let twins = match driver::split_group(self.settings, Kind::general(), &mut twin, true) {
                Ok(Split::Branches(twins)) => twins,
                _ => Vec::new(),
            };
            return Ok([branches, twins]);
        }
        Err(Error::no_convergence("splitting a repeated eigenvalue", MAX_ROUNDS))
    }

    fn finish(
        &self,
        position: usize,
        branch: BranchCoefficients<Complex<R>>,
    ) -> BranchSeries<Complex<R>, Complex<R>> {
        let BranchCoefficients { values, mut vectors, .. } = branch;
        vectors.iter_mut().for_each(|own| drop(vector::normalize(own, &self.shape)));
        BranchSeries { position, values, vectors, errors: None }
    }
}
