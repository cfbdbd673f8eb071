//! The rightmost or leftmost eigenvalues of a large problem, wherever they lie.
//!
//! Shift and invert sees only a disc. So the half plane beyond the last eigenvalue that would be taken is
//! covered with discs. One far from the spectrum takes only a few solves to show that it is empty.

use num_complex::Complex64;

use super::search::{Search, unordered};
use crate::eigen::solution::Invariant;
use crate::eigen::space::{Converted, Space, Weights, typical};
use crate::gather::Gather;
use crate::linalg::dense;
use crate::problem::Selection;
use crate::scalar::Scalar;
use crate::{Error, Result};

/// No eigenvalue is sought beyond this multiple of a typical one.
const HORIZON: f64 = 256.0;
/// Steps of the power method for the distance to the spectrum, and the share of that which is surely empty.
/// An eigenvalue at that share has grown 2¹² times beside the rest.
const POWER: (usize, f64) = (24, 0.7);
/// A point whose distance from the spectrum is below this share of the first disc gets a search.
const NEAR: f64 = 0.25;
/// A new disc is centred only outside this share of every other, so that each covers new ground.
const OVERLAP: f64 = 0.75;
/// Factorisations, and squares that are looked at, after which the spectrum is too tall to be covered.
const BUDGET: [usize; 2] = [400, 200_000];
/// The eigenvalues that each search finds beyond those that are asked for.
const SPARE: usize = 6;

struct Cover<'c, 's, T> {
    search: &'c Search<'s, T>,
    /// 1 for the rightmost, and −1 for the leftmost.
    sign: f64,
    count: usize,
    found: Vec<Invariant>,
    /// Centres and radii. Every eigenvalue in them is found.
    discs: Vec<(Complex64, f64)>,
}

/// Those that `Highest` or `Lowest` takes, and others. `first` is one that a search has found already.
pub(super) fn find<T: Scalar>(
    search: &Search<'_, T>,
    selection: &Selection<T::Real>,
    first: Option<Complex64>,
) -> Result<Vec<Invariant>> {
    let sign = if matches!(selection, Selection::Highest(_)) { 1.0 } else { -1.0 };
    let count = selection.count(search.space.size());
    let mut cover = Cover { search, sign, count, found: Vec::new(), discs: Vec::new() };
    let start = first.unwrap_or(Complex64::ZERO);
    let near = cover.search_at(start)?;
    let horizon = HORIZON * typical(search.space, &search.weights) + start.norm() + near;
    // Centres and half sides.
    let mut pending = vec![(Complex64::new(start.re, 0.0), horizon)];
    for _ in 0..BUDGET[1] {
        let Some((middle, half)) = pending.pop() else { return Ok(cover.found) };
        // The part of the square beyond the edge.
        let (from, to) = ((sign * middle.re - half).max(cover.edge()), sign * middle.re + half);
        let center = Complex64::new(sign * (from + to) / 2.0, middle.im);
        let reach = f64::hypot((to - from) / 2.0, half);
        if from >= to
            || cover.discs.iter().any(|(own, radius)| (center - own).norm() + reach <= *radius)
        {
            continue;
        } else if cover.discs.len() > BUDGET[0] {
            break;
        } else if cover.discs.iter().all(|(own, radius)| (center - own).norm() > OVERLAP * radius) {
            cover.look_at(center, NEAR * near)?;
        }
        // The quarter nearest the start comes first, since it is the likeliest to move the edge.
        let mut quarters: Vec<_> = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)]
            .map(|(x, y)| (middle + Complex64::new(x, y) * (half / 2.0), half / 2.0))
            .into();
        quarters.sort_by(|a, b| (b.0 - start).norm().total_cmp(&(a.0 - start).norm()));
        pending.extend(quarters);
    }
    Err(unordered())
}

impl<T: Scalar> Cover<'_, '_, T> {
    /// The real part of the last that would be taken, times the sign.
    fn edge(&self) -> f64 {
        let reals =
            Invariant::slots::<f64>(&self.found).0.into_iter().map(|own| -self.sign * own.re);
        -Selection::Lowest(self.count).limit(reals.gather())
    }

    fn look_at(&mut self, center: Complex64, near: f64) -> Result<()> {
        match self.distance(center) {
            Ok(distance) if distance > near => self.discs.push((center, POWER.1 * distance)),
            Ok(_) | Err(Error::SingularMatrix) => drop(self.search_at(center)?),
            Err(failure) => return Err(failure),
        }
        Ok(())
    }

    /// From the spectrum, roughly.
    fn distance(&self, center: Complex64) -> Result<f64> {
        let space: &dyn Space<Complex64> = &Converted::new(self.search.space);
        let weights: Weights<Complex64> = self.search.weights.cast();
        let (solver, mut x) = (space.factor(&weights.shifted(&center))?, space.random(1, 5));
        let mut gain = 0.0;
        for step in 0..POWER.0 {
            x = space.solve(&*solver, &space.apply_sum(&weights.b, &x))?;
            gain = space.normalize(&mut x)[0].max(if 2 * step > POWER.0 { gain } else { 0.0 });
        }
        Ok(1.0 / gain)
    }

    /// Gives the radius of the disc.
    fn search_at(&mut self, center: Complex64) -> Result<f64> {
        let found =
            self.search.run(&Selection::Nearest(dense::cast(&center), self.count + SPARE))?;
        let distances =
            Invariant::slots::<f64>(&found).0.into_iter().map(|own| (own - center).norm());
        let radius = Selection::Lowest(self.count + SPARE).limit(distances.gather());
        // Those of this search replace the earlier ones in its disc, so that none comes twice.
        let resolution = dense::largest(found.iter().map(|own| own.resolution));
        let is_inside = |own: &Invariant| (own.value - center).norm() <= radius + resolution;
        self.found.retain(|own| !is_inside(own));
        self.found.extend(found.into_iter().filter(is_inside));
        self.discs.push((center, radius));
        Ok(radius)
    }
}
