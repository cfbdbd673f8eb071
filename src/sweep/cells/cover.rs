//! Covers a box with cells in which the series converge.

use crate::problem::scales::Scales;
use std::collections::HashMap;
use std::sync::Arc;

use num_complex::Complex;

use super::lattice::{self, Lattice};
use super::partition::{self, Demands, Outcome};
use super::sample::NodeSolution;
use crate::family::formula::place;
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::parallel;
use crate::problem::{Selection, matching};
use crate::result::sheets::boxes::Cell;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::series::grid::{Grid, Grids};
use crate::sweep::budget::Budget;
use crate::sweep::walk::{self, Region, walk_parts};
use crate::{Error, Result};

/// Enough for the decay to show.
const FIRST_DEGREE: usize = 8;
/// The highest degree for up to two parameters and for three, at up to 53 bits and beyond.
const MAX_DEGREES: [[usize; 2]; 2] = [[32, 64], [16, 32]];
/// Blocks of this size cost next to nothing; larger ones pay up to a third of the eigenvalues.
const BLOCKS: [usize; 2] = [8, 3];
/// Splitting is for evaluations that are cheaper than solves, which is worth up to 2²⁹ times n⁻³ nodes.
const WORTH_BITS: u32 = 29;
/// At any size it is worth no more nodes than this, a sixth of the default budget.
const WORTH_NODES: usize = 1 << 15;
/// Halvings of each side after which a cell holds a singularity of the family.
pub(super) const MAX_HALVINGS: usize = 14;
/// Solves between two reports.
const BATCH: usize = 32;
/// Points off the grid at which a cell is checked, by their coordinate on each axis.
const PROBES: [[(i64, i64); 3]; 2] =
    [[(29, 211), (-53, 97), (31, 67)], [(-97, 101), (96, 103), (-89, 91)]];

/// The eigenpairs at a point.
pub(crate) type Solve<'s, S> =
    &'s (dyn Fn(&[<S as Scalar>::Real]) -> Result<NodeSolution<S>> + Sync);

pub(crate) struct Cover<'c, 'p, R> {
    pub(crate) selection: &'c Selection<R>,
    pub(crate) scales: &'c Scales<R>,
    pub(crate) tolerance: R,
    pub(crate) vectors: bool,
    pub(crate) memory: Memory,
    pub(crate) budget: &'c Budget<'c, 'p>,
    pub(crate) cells: Vec<Cell<R>>,
    /// The largest chosen eigenvalue so far.
    pub(crate) scale: R,
    pub(crate) whole: &'c [Interval<R>],
    /// The share of it that is done.
    pub(crate) done: f64,
}

fn point<R: Real>(ranges: &[Interval<R>], coordinates: impl Iterator<Item = R>) -> Vec<R> {
    ranges.iter().zip(coordinates).map(|(range, x)| range.point(&x)).gather()
}

fn node<R: Real>(ranges: &[Interval<R>], grids: &[&Grid<R>], node: usize) -> Vec<R> {
    point(
        ranges,
        lattice::indices(grids, node)
            .into_iter()
            .zip(grids)
            .map(|(k, grid)| grid.points[k].clone()),
    )
}

impl<R: Real> Cover<'_, '_, R> {
    /// Adds cells for a part of the box. A solve has about `rows` rows.
    pub(crate) fn add<S: Scalar<Real = R>>(
        &mut self,
        part: &[Interval<R>],
        rows: usize,
        solve: Solve<'_, S>,
    ) -> Result<()> {
        let max_degree = MAX_DEGREES[usize::from(part.len() > 2)][usize::from(R::PRECISION > 53)];
        let grids = Grids::new(FIRST_DEGREE, max_degree);
        walk_parts(self.scales.parts(part, FIRST_DEGREE), &mut |region| {
            let axis = match self.attempt(region, &grids, rows, solve)? {
                Ok(cell) => return self.keep::<S>(cell).map(|()| walk::Outcome::Done),
                Err(axis) => axis,
            };
            match region.halve(axis) {
                (MAX_HALVINGS, _) => {
                    let what = format!(
                        "the series around μ = {} (the family must be smooth, and the chosen sheets finite)",
                        place(&region.middle())
                    );
                    Err(Error::no_convergence(&what, region.depth()))
                }
                (_, split) => Ok(split),
            }
        })
    }

    /// Raises the degrees until the cell converges, or must be split: along an axis, if one is to blame.
    fn attempt<S: Scalar<Real = R>>(
        &mut self,
        region: &Region<R>,
        all: &Grids<R>,
        rows: usize,
        solve: Solve<'_, S>,
    ) -> Result<std::result::Result<Cell<R>, Option<usize>>> {
        let (ranges, max_degree) = (&region.ranges, all.max_degree());
        let (mut doublings, mut known) = (vec![0; ranges.len()], HashMap::new());
        // Each round raises a degree, and none passes the highest.
        loop {
            let grids: Vec<_> = doublings.iter().map(|&own| all.get(own)).gather();
            let solutions =
                self.solutions(ranges, &grids, (max_degree, rows), &mut known, solve)?;
            let lattice = Lattice::new(grids, solutions, self.selection);
            let Some(wanted) = lattice.wanted(self.selection)? else {
                return Ok(Err(None));
            };
            self.scale = wanted.scale.clone().max(self.scale.clone());
            match partition::fit(
                &lattice,
                &wanted,
                &self.demands(&lattice, region.depth(), max_degree),
            ) {
                Outcome::Raise(raised) => doublings
                    .iter_mut()
                    .zip(raised)
                    .for_each(|(own, raised)| *own += usize::from(raised)),
                Outcome::Split(axis) => return Ok(Err(axis)),
                Outcome::Fitted(patches) => {
                    let cell = Cell { ranges: ranges.clone(), patches, basis: None };
                    return Ok(if self.confirms(&cell, solve)? { Ok(cell) } else { Err(None) });
                }
            }
        }
    }

    fn demands<S: Scalar<Real = R>>(
        &self,
        lattice: &Lattice<'_, S>,
        splits: usize,
        max_degree: usize,
    ) -> Demands<R> {
        let (tolerance, count, node) =
            (self.scale.clone() * &self.tolerance, lattice.count(), &lattice.solutions[0].node);
        // The largest eigenvalues set the rounding of a block that holds them.
        let is_accurate = node.noise.iter().all(|noise| noise.clone().mul_pow2(4) <= tolerance);
        let nodes = lattice.solutions.len().saturating_mul(2 << splits.min(WORTH_BITS as usize));
        let is_dear = nodes > WORTH_NODES
            || node.hermitian && nodes.saturating_mul(count.pow(3)) >> WORTH_BITS > 0;
        let may_take_all = is_dear && is_accurate;
        let max_size = if may_take_all {
            count
        } else {
            BLOCKS[0].max(count / BLOCKS[1]) << (splits / self.whole.len())
        };
        Demands {
            tolerance,
            scale: self.scale.clone(),
            vectors: self.vectors,
            max_size,
            may_take_all,
            max_degree,
            splits,
        }
    }

    fn keep<S: Scalar>(&mut self, cell: Cell<R>) -> Result<()> {
        let sides = cell.ranges.iter().zip(self.whole);
        self.done += sides
            .map(|(own, whole)| (own.half_width() / whole.half_width()).to_f64())
            .product::<f64>();
        self.cells.push(cell);
        let mut size = 0;
        for (patch, _) in self.cells.iter().flat_map(|cell| &cell.patches) {
            size += patch.matrix.coefficients.len()
                + patch.block_basis.as_ref().map_or(0, |own| own.coefficients.len());
        }
        self.memory.check::<S>(
            "the result (choose fewer sheets, values only or a looser tolerance)",
            &[size],
        )
    }

    /// At every node. Those that are `known` are kept by their indices on the finest grid.
    fn solutions<S: Scalar<Real = R>>(
        &self,
        ranges: &[Interval<R>],
        grids: &[&Grid<R>],
        (max_degree, rows): (usize, usize),
        known: &mut HashMap<Vec<usize>, Arc<NodeSolution<S>>>,
        solve: Solve<'_, S>,
    ) -> Result<Vec<Arc<NodeSolution<S>>>> {
        let count = grids.iter().map(|grid| grid.points.len()).product();
        self.memory.check::<S>("the eigenvectors at the nodes", &[rows, rows, count, 4])?;
        let key = |k: usize| {
            lattice::indices(grids, k)
                .into_iter()
                .zip(grids)
                .map(|(index, grid)| index * max_degree / grid.degree())
                .gather::<Vec<_>>()
        };
        let missing: Vec<_> = (0..count).filter(|&k| !known.contains_key(&key(k))).gather();
        for batch in missing.chunks(BATCH) {
            self.budget.spend(batch.len(), self.done, &ranges[0].from)?;
            let heavy = parallel::is_heavy::<S>(rows.saturating_pow(3).saturating_mul(20 * BATCH));
            for (&k, solution) in batch
                .iter()
                .zip(parallel::map(batch.to_vec(), heavy, |k| solve(&node(ranges, grids, k))))
            {
                known.insert(key(k), Arc::new(solution?));
            }
        }
        Ok((0..count).map(|k| known[&key(k)].clone()).gather())
    }

    /// Whether solves off the grid agree with the cell.
    fn confirms<S: Scalar<Real = R>>(
        &self,
        cell: &Cell<R>,
        solve: &dyn Fn(&[R]) -> Result<NodeSolution<S>>,
    ) -> Result<bool> {
        for probe in PROBES {
            let point = point(
                &cell.ranges,
                probe.into_iter().map(|(numerator, denominator)| R::ratio(numerator, denominator)),
            );
            self.budget.spend(1, self.done, &point[0])?;
            let solution = solve(&point)?;
            let (slots, chosen) = (
                solution.select(self.selection)?,
                cell.choose(&point, self.selection, solution.node.hermitian)?,
            );
            // A tie for the last place may go either way, so any eigenvalue of the cell will do.
            let (values, errors): (Vec<Complex<R>>, Vec<&R>) = chosen
                .solved
                .iter()
                .flat_map(|own| own.values.iter().cloned().zip(&own.errors))
                .unzip();
            let direct: Vec<_> =
                slots.iter().map(|&slot| solution.node.values[slot].to_complex()).gather();
            let agrees = |((k, value), slot): ((usize, &Complex<R>), usize)| {
                (values[k].clone() - value).modulus()
                    <= solution.node.error(slot).mul_pow2(1) + errors[k]
            };
            if !matching(&direct, &values).into_iter().zip(&direct).zip(slots).all(agrees) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
