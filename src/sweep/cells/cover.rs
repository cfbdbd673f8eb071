//! Covers a box with cells in which the series converge; for a large problem, after projecting it.

use std::collections::HashMap;
use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex;

use super::lattice::{self, Lattice};
use super::partition::{self as cell, Demands, Outcome};
use super::sample::Site;
use crate::eigen::space::{Converted, Weights};
use crate::family::formula::place;
use crate::limits::Memory;
use crate::linalg::{dense, parallel};
use crate::problem::{Kind, Problem, Selection, matching};
use crate::reduce::subspace::{Cloud, Model};
use crate::result::sheets::boxes::Cell;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::series::grid::{Grid, Grids};
use crate::sweep::budget::Allowance;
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
const MAX_HALVINGS: usize = 14;
/// Halvings of each side after which a box will not fit one basis.
const MAX_PROJECTED_HALVINGS: usize = 3;
/// Solves between two reports.
const BATCH: usize = 32;
/// Points off the grid at which a cell is checked, by their coordinate on each axis.
const PROBES: [[(i64, i64); 3]; 2] =
    [[(29, 211), (-53, 97), (31, 67)], [(-97, 101), (96, 103), (-89, 91)]];

type Ranges<R> = Vec<Interval<R>>;

pub(crate) struct Cover<'c, 'p, R> {
    pub(crate) selection: &'c Selection<R>,
    pub(crate) tolerance: R,
    pub(crate) vectors: bool,
    pub(crate) memory: Memory,
    pub(crate) allowance: &'c Allowance<'c, 'p>,
    pub(crate) cells: Vec<Cell<R>>,
    /// The largest chosen eigenvalue so far, and the share of the box that is done.
    pub(crate) scale: R,
    pub(crate) done: f64,
}

fn point<R: Real>(ranges: &[Interval<R>], coordinates: impl Iterator<Item = R>) -> Vec<R> {
    ranges.iter().zip(coordinates).map(|(range, x)| range.point(&x)).collect()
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

fn halves<R: Real>(ranges: &Ranges<R>, axis: usize) -> [Ranges<R>; 2] {
    let (mut halves, middle) = ([ranges.clone(), ranges.clone()], ranges[axis].point(&R::zero()));
    (halves[0][axis].from, halves[1][axis].to) = (middle.clone(), middle);
    halves
}

impl<R: Real> Cover<'_, '_, R> {
    /// Adds cells for a box that is this `share` of the whole. A solve has about `rows` rows.
    pub(crate) fn add<S: Scalar<Real = R>>(
        &mut self,
        (whole, share): (&Ranges<R>, f64),
        rows: usize,
        solve: &(dyn Fn(&[R]) -> Result<Site<S>> + Sync),
    ) -> Result<()> {
        let (axes, max_degree) = (
            whole.len(),
            MAX_DEGREES[usize::from(whole.len() > 2)][usize::from(R::PRECISION > 53)],
        );
        let all = Grids::new(FIRST_DEGREE, max_degree);
        let mut pending = vec![(whole.clone(), vec![0; axes])];
        while let Some((ranges, halvings)) = pending.pop() {
            let (splits, mut doublings, mut known) =
                (halvings.iter().sum::<usize>(), vec![0; axes], HashMap::new());
            let mut is_done = false;
            let axis = loop {
                let grids: Vec<_> = doublings.iter().map(|&own| all.get(own)).collect();
                let sites = self.sites(&ranges, &grids, (max_degree, rows), &mut known, solve)?;
                let lattice = Lattice::new(grids, sites, self.selection);
                let Some((wanted, scale)) = lattice.wanted(self.selection)? else { break None };
                self.scale = scale.max(self.scale.clone());
                let (tolerance, count) = (self.scale.clone() * &self.tolerance, lattice.count());
                // The largest eigenvalues set the rounding of a block that holds them.
                let is_accurate = lattice.sites[0]
                    .node
                    .noise
                    .iter()
                    .all(|noise| noise.clone().mul_pow2(4) <= tolerance);
                let nodes =
                    lattice.sites.len().saturating_mul(2 << splits.min(WORTH_BITS as usize));
                let is_dear = nodes > WORTH_NODES
                    || lattice.sites[0].node.hermitian
                        && nodes.saturating_mul(count.pow(3)) >> WORTH_BITS > 0;
                let may_take_all = is_dear && is_accurate;
                let max_size = if may_take_all {
                    count
                } else {
                    BLOCKS[0].max(count / BLOCKS[1]) << (splits / axes)
                };
                match cell::fit(
                    &lattice,
                    &wanted,
                    &Demands {
                        tolerance,
                        scale: self.scale.clone(),
                        vectors: self.vectors,
                        max_size,
                        may_take_all,
                        max_degree,
                        splits,
                    },
                ) {
                    Outcome::Raise(raised) => doublings
                        .iter_mut()
                        .zip(raised)
                        .for_each(|(own, raised)| *own += usize::from(raised)),
                    Outcome::Split(axis) => break axis,
                    Outcome::Fitted(patches) => {
                        let cell = Cell { ranges: ranges.clone(), patches, basis: None };
                        if self.confirms(&cell, solve)? {
                            self.cells.push(cell);
                            is_done = true;
                        }
                        break None;
                    }
                }
            };
            if is_done {
                self.done += share * 0.5f64.powi(splits as i32);
                let terms = self
                    .cells
                    .iter()
                    .flat_map(|cell| &cell.patches)
                    .flat_map(|(patch, _)| patch.frame.iter().chain([&patch.matrix]));
                self.memory.check::<S>(
                    "the result (choose fewer sheets, values only or a looser tolerance)",
                    &[terms.map(|own| own.coefficients.len()).sum()],
                )?;
                continue;
            }
            let axis =
                axis.unwrap_or_else(|| dense::argmax(halvings.iter().map(std::cmp::Reverse)));
            if halvings[axis] == MAX_HALVINGS {
                let what = format!(
                    "the series around μ = {} (the family must be smooth, and the chosen sheets finite)",
                    place(&point(&ranges, std::iter::repeat(R::zero())))
                );
                return Err(Error::no_convergence(&what, splits));
            }
            let mut halvings = halvings;
            halvings[axis] += 1;
            pending.extend(halves(&ranges, axis).map(|half| (half, halvings.clone())));
        }
        Ok(())
    }

    /// At every node. Those that are `known` are kept by their indices on the finest grid.
    fn sites<S: Scalar<Real = R>>(
        &self,
        ranges: &Ranges<R>,
        grids: &[&Grid<R>],
        (max_degree, rows): (usize, usize),
        known: &mut HashMap<Vec<usize>, Arc<Site<S>>>,
        solve: &(dyn Fn(&[R]) -> Result<Site<S>> + Sync),
    ) -> Result<Vec<Arc<Site<S>>>> {
        let count = grids.iter().map(|grid| grid.points.len()).product();
        self.memory.check::<S>("the eigenvectors at the nodes", &[rows, rows, count, 4])?;
        let key = |k: usize| {
            lattice::indices(grids, k)
                .into_iter()
                .zip(grids)
                .map(|(index, grid)| index * max_degree / grid.degree())
                .collect::<Vec<_>>()
        };
        let missing: Vec<_> = (0..count).filter(|&k| !known.contains_key(&key(k))).collect();
        for batch in missing.chunks(BATCH) {
            self.allowance.spend(batch.len(), self.done, &ranges[0].from)?;
            let heavy = parallel::is_heavy::<S>(rows.saturating_pow(3).saturating_mul(20 * BATCH));
            for (&k, site) in batch
                .iter()
                .zip(parallel::map(batch.to_vec(), heavy, |k| solve(&node(ranges, grids, k))))
            {
                known.insert(key(k), Arc::new(site?));
            }
        }
        Ok((0..count).map(|k| known[&key(k)].clone()).collect())
    }

    /// Whether solves off the grid agree with the cell.
    fn confirms<S: Scalar<Real = R>>(
        &self,
        cell: &Cell<R>,
        solve: &dyn Fn(&[R]) -> Result<Site<S>>,
    ) -> Result<bool> {
        for probe in PROBES {
            let point = point(
                &cell.ranges,
                probe.into_iter().map(|(numerator, denominator)| R::ratio(numerator, denominator)),
            );
            self.allowance.spend(1, self.done, &point[0])?;
            let site = solve(&point)?;
            let (slots, chosen) = (
                site.select(self.selection)?,
                cell.choose(&point, self.selection, site.node.hermitian)?,
            );
            // A tie for the last place may go either way, so any eigenvalue of the cell will do.
            let (values, errors): (Vec<Complex<R>>, Vec<&R>) = chosen
                .solved
                .iter()
                .flat_map(|own| own.values.iter().cloned().zip(&own.errors))
                .unzip();
            let direct: Vec<_> =
                slots.iter().map(|&slot| site.node.values[slot].to_complex()).collect();
            let agrees = |((k, value), slot): ((usize, &Complex<R>), usize)| {
                (values[k].clone() - value).modulus()
                    <= site.node.error(slot).mul_pow2(1) + errors[k]
            };
            if !matching(&direct, &values).into_iter().zip(&direct).zip(slots).all(agrees) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Likewise for a large problem, which `stated` gives with the same terms everywhere. Returns the
    /// bases that the new cells refer to.
    pub(crate) fn add_projected<'p, T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &mut self,
        whole: &Ranges<R>,
        stated: &(dyn Fn(&[R]) -> Result<Problem<'p, T>> + Sync),
        kind: Kind<S>,
    ) -> Result<Vec<DMatrix<S>>> {
        let (axes, middle) =
            (whole.len(), |ranges: &Ranges<R>| point(ranges, std::iter::repeat(R::zero())));
        let (first, all) = (stated(&middle(whole))?, Grids::new(2, FIRST_DEGREE));
        let weights_at =
            |point: &[R]| stated(point).map(|own| Weights::of(&own.a, own.b.as_ref()).cast::<S>());
        let (mut pending, mut bases) = (vec![(whole.clone(), 0_usize)], Vec::new());
        while let Some((ranges, splits)) = pending.pop() {
            let lattice = |doublings: usize| {
                let grids = vec![all.get(doublings); axes];
                (0..grids[0].points.len().pow(axes as u32))
                    .map(|k| node(&ranges, &grids, k))
                    .collect::<Vec<_>>()
            };
            let (mut points, fine) = (lattice(0), lattice(if axes > 2 { 1 } else { 2 }));
            let seeds = points.len();
            points.swap(0, seeds / 2);
            points.extend(fine);
            let samples =
                points.iter().map(|point| weights_at(point)).collect::<Result<Vec<_>>>()?;
            let model = Model {
                space: &Converted::new(&first),
                weights: &|index: &R| Ok(samples[index.to_f64() as usize].clone()),
                hermitian: kind.hermitian,
            };
            let (allowance, done) = (self.allowance, self.done);
            let mut meter = |_: &R| allowance.spend(1, done, &ranges[0].from);
            let Some(cloud) = Cloud::new(
                (model, kind),
                [seeds, samples.len()],
                self.selection,
                (&self.tolerance, self.vectors),
                &mut meter,
            )?
            else {
                if splits == MAX_PROJECTED_HALVINGS * axes {
                    let what = format!(
                        "the basis for the chosen sheets around μ = {} (choose fewer, or a smaller box)",
                        place(&middle(&ranges))
                    );
                    return Err(Error::no_convergence(&what, splits));
                }
                pending.extend(halves(&ranges, splits % axes).map(|half| (half, splits + 1)));
                continue;
            };
            let (before, reduced) = (self.cells.len(), cloud.reduced());
            let rows = reduced.with_weights(&samples[0], &R::zero()).size();
            self.add((&ranges, 0.5f64.powi(splits as i32)), rows, &|point| {
                Site::new(&reduced.with_weights(&weights_at(point)?, &point[0]))
            })?;
            for cell in &mut self.cells[before..] {
                cell.patches.iter_mut().for_each(|(_, error)| *error += &cloud.error);
                cell.basis = self.vectors.then_some(bases.len());
            }
            bases.extend(self.vectors.then(|| cloud.into_basis()));
        }
        Ok(bases)
    }
}
