//! The series of a family whose rows several processes share: that of its projection on a basis,
//! which grows order by order until the full problem's residual is rounding.

use super::driver::{Audited, Job, Settings};
use super::estimate;
use crate::eigen::Solvers;
use crate::eigen::space::{Converted, Weights};
use crate::family::Family;
use crate::linalg::dense;
use crate::problem::{Kind, Problem, Selection};
use crate::reduce::subspace::{Model, SeriesBasis, Start};
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// Enrichments for one order. Each gains a few bits.
const MAX_ROUNDS: usize = 100;
/// A lack within 2³ roundings is none.
const ROUNDING_BITS: i32 = 3;
/// Rounds that gain less than a bit each, after which a lack in the last half of the digits is rounding.
const PATIENCE: usize = 2;
/// The vectors of a repeated eigenvalue depend on orders past their own.
const GROUP_ORDERS: usize = 2;

pub(super) fn run<T: Scalar, S: Scalar<Real = T::Real>>(
    settings: &Settings<T::Real>,
    family: &dyn Family<T>,
    center: &T,
    kind: Kind<S>,
) -> Result<Audited<S>> {
    let mut full = Problem::series(family, center, settings.order + GROUP_ORDERS)?;
    full.memory = settings.memory;
    if settings.eigenpair.is_some() {
        full.a.check_held_here("the branch of a supplied eigenpair")?;
    }
    let selection = crate::eigen::counted(&full, &settings.selection)?;
    selection.validate(full.size())?;
    let weights = Weights::of(&full.a, full.b.as_ref()).cast::<S>();
    let model = Model {
        space: &Converted::new(&full),
        weights: &|_| Ok(weights.clone()),
        hermitian: kind.hermitian,
    };
    let (mut start, _) = Start::search(model, &center.real(), &selection)?;
    let mut basis = SeriesBasis::new(model, kind, &mut start)?;
    let selection = Selection::Among(start.values.clone(), start.chosen.clone());
    let expand = |basis: &SeriesBasis<'_, S>, settings: Settings<T::Real>| {
        let source = |center: &S, order| {
            Ok(basis.problem(&Problem::series(family, &dense::cast(center), order)?))
        };
        let (first, solvers) = (
            source(&dense::cast(center), settings.order)?,
            Solvers::in_precision::<T::Real>(false),
        );
        estimate::run(
            &Job {
                settings: &Settings { selection: selection.clone(), ..settings },
                solvers,
                source: &source,
            },
            first,
        )
    };

    let (mut order, mut last_order) = (0, settings.order);
    let rounding = T::Real::epsilon().mul_pow2(ROUNDING_BITS);
    while order <= last_order {
        let (mut least, mut waited) = (T::Real::from_f64(f64::INFINITY), 0);
        for round in 0.. {
            let (found, _) = expand(
                &basis,
                Settings { order, vectors: true, errors: false, ..settings.clone() },
            )?;
            if !found.groups.is_empty() {
                last_order = settings.order + GROUP_ORDERS;
            }
            let branches =
                found.branches.iter().map(|own| Some((&own.values[..], own.vectors.as_ref()?)));
            let branches: Vec<_> = branches.collect::<Option<_>>().ok_or_else(|| {
                Error::invalid("a distributed family cannot give the series of a defective eigenvalue; sweep it instead")
            })?;
            let lack = basis.enrich(&full, &branches, &rounding)?;
            waited = if lack.clone().mul_pow2(1) < least { 0 } else { waited + 1 };
            least = least.min(lack);
            if least <= rounding || waited >= PATIENCE && least <= T::Real::epsilon().sqrt() {
                break;
            } else if round == MAX_ROUNDS {
                return Err(Error::no_convergence(&format!("the basis for order {order}"), round));
            }
        }
        order += 1;
    }

    let (mut expansion, audits) = expand(&basis, settings.clone())?;
    // The small problem numbers its own branches, of which all but the chosen ones are rough.
    let own: Vec<_> = expansion.branches.iter().map(|branch| branch.position).collect();
    let renumber = |positions: &[usize]| -> Vec<_> {
        (0..own.len())
            .filter(|&k| positions.contains(&own[k]))
            .map(|k| start.positions[k])
            .collect()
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
    Ok((expansion, audits))
}
