//! The series of a family whose rows several processes share: that of its projection on a basis,
//! which grows order by order until the full problem's residual is rounding.

use super::driver::{Driver, Found};
use super::estimate;
use super::local::Settings;
use super::pencil::Pencil;
use crate::eigen::Solvers;
use crate::eigen::dense::Dense;
use crate::eigen::space::Weights;
use crate::gather::Gather;
use crate::problem::Selection;
use crate::reduce::subspace::Dependence;

use crate::reduce::subspace::{Model, SeriesBasis, Start};
use crate::result::diagnostic::Diagnostic;
use crate::scalar::{Real, Scalar};
use crate::series::monomials::Monomials;
use crate::{Error, Result};

/// Enrichments for one order. Each gains a few bits.
const MAX_ROUNDS: usize = 100;
/// A lack within 2³ roundings is none.
const ROUNDING_BITS: i32 = 3;
/// Rounds that gain less than a bit each, after which a lack in the last half of the digits is rounding.
const PATIENCE: usize = 2;
/// The vectors of a repeated eigenvalue depend on orders past their own.
const GROUP_ORDERS: usize = 2;

pub(super) fn run<S: Scalar>(
    pencil: &Pencil<'_, '_, S>,
    settings: &Settings<S::Real>,
) -> Result<Found<S>> {
    let full = pencil.problem(&Monomials::new(1, settings.order + GROUP_ORDERS)?)?;
    if settings.eigenpair.is_some() {
        full.a.check_held_here("the branch of a supplied eigenpair")?;
    }
    let selection = pencil.solver.counted(&full, &settings.selection)?;
    selection.validate(full.size())?;
    let (weights, kind) = (Weights::of(&full.a, full.b.as_ref()), full.kind);
    let constant = |_: &[S::Real]| Ok(weights.clone());
    let model =
        Model { space: &full, weights: Dependence::Linear(&constant), hermitian: kind.hermitian };
    let mut start =
        Start::new(pencil.solver.eigenpairs(&full, &selection)?, full.size(), &selection)?;
    let mut basis = SeriesBasis::new(model, kind, &mut start)?;
    let selection = Selection::Among(start.values.clone(), start.chosen.clone());
    let expand = |basis: &SeriesBasis<'_, S>, settings: &Settings<S::Real>| {
        let source = |center: &[S], shape: &_| Ok(basis.problem(&(pencil.source)(center, shape)?));
        let (shape, solvers) =
            (&Monomials::new(1, settings.order)?, Solvers::in_precision::<S::Real>(false));
        let small = Pencil {
            source: &source,
            center: pencil.center,
            shape,
            solver: &Dense,
            solvers,
            perturbation: None,
        };
        let (first, settings) =
            (small.problem(shape)?, &Settings { selection: selection.clone(), ..settings.clone() });
        estimate::run(&Driver {
            local: &small.solve(first, settings, &selection)?,
            settings,
            shape,
        })
    };
    let (mut order, mut last_order) = (0, settings.order);
    let rounding = S::Real::epsilon().mul_pow2(ROUNDING_BITS);
    while order <= last_order {
        let (mut least, mut waited) = (S::Real::from_f64(f64::INFINITY), 0);
        for round in 0.. {
            let found = expand(
                &basis,
                &Settings { order, vectors: true, errors: false, ..settings.clone() },
            )?
            .series;
            if !found.groups.is_empty() {
                last_order = settings.order + GROUP_ORDERS;
            }
            let branches =
                found.branches.iter().map(|own| Some((&own.values[..], own.vectors.as_ref()?)));
            let branches: Vec<_> = branches.gather::<Option<_>>().ok_or_else(|| {
                Error::invalid("a distributed family cannot give the series of a defective eigenvalue; sweep it instead")
            })?;
            let lack = basis.enrich(&full, &branches, &rounding)?;
            waited = if lack.clone().mul_pow2(1) < least { 0 } else { waited + 1 };
            least = least.min(lack);
            if least <= rounding || waited >= PATIENCE && least <= S::Real::epsilon().sqrt() {
                break;
            } else if round == MAX_ROUNDS {
                return Err(Error::no_convergence(&format!("the basis for order {order}"), round));
            }
        }
        order += 1;
    }

    let mut found = expand(&basis, settings)?;
    let expansion = &mut found.series;
    // The small problem numbers its own branches, of which all but the chosen ones are rough.
    let own: Vec<_> = expansion.branches.iter().map(|branch| branch.position).gather();
    let renumber = |positions: &[usize]| -> Vec<_> {
        (0..own.len()).filter(|&k| positions.contains(&own[k])).map(|k| start.positions[k]).gather()
    };
    for (branch, &position) in expansion.branches.iter_mut().zip(&start.positions) {
        (branch.position, branch.vectors) =
            (position, branch.vectors.as_ref().map(|own| basis.lift(own)));
    }
    for group in &mut expansion.groups {
        group.positions = renumber(&group.positions);
        group.subspace.iter_mut().flatten().for_each(|own| *own = basis.lift(own));
    }
    expansion.unreliable = renumber(&expansion.unreliable);
    (expansion.size, expansion.infinite) = (model.space.rows().len(), start.infinite);
    expansion.diagnostics.extend((!start.is_counted).then(Diagnostic::uncounted));
    Ok(found)
}
