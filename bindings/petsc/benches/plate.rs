//! Sweeps the 6 lowest branches of a thick plate, and counts the collective calls. bench.sh runs it
//! beside slepc.c, which has the same model.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::time::Instant;

use eigenpath::nalgebra::DMatrix;
use eigenpath::num_complex::Complex64;
use eigenpath::{Chebyshev, LinearSolver, Operator, Result, Sparse};
use eigenpath_petsc::{Matrices, Petsc};

const POINTS: usize = 200;

/// The Laplacian on `side`×`side`×`layers` nodes, with a fixed rim and free faces.
#[derive(Clone, Copy)]
struct Plate {
    side: usize,
    layers: usize,
}

impl Plate {
    /// A row with these stiffnesses along the three axes, on a foundation that grows with depth.
    fn row(self, row: usize, stiffness: [f64; 3], foundation: f64) -> Vec<(usize, f64)> {
        let Self { side, layers } = self;
        let (strides, lengths) = ([side * layers, layers, 1], [side, side, layers]);
        let node = [0, 1, 2].map(|axis| row / strides[axis] % lengths[axis]);
        let [x, y, z] = [0, 1, 2].map(|axis| (node[axis] + 1) as f64 / (lengths[axis] + 1) as f64);
        let mut entries = vec![(row, foundation * (3.0 * x).sin() * y * y * 2.0 * z)];
        for axis in (0..3).filter(|&axis| stiffness[axis] != 0.0) {
            let spring = stiffness[axis] * ((side + 1) as f64).powi(2);
            let before = (node[axis] > 0).then(|| row - strides[axis]);
            let after = (node[axis] + 1 < lengths[axis]).then(|| row + strides[axis]);
            for neighbour in [before, after] {
                entries.extend(neighbour.map(|column| (column, -spring)));
                entries.extend((neighbour.is_some() || axis < 2).then_some((row, spring)));
            }
        }
        entries
    }
}

#[derive(Default)]
struct Tally {
    calls: usize,
    items: usize,
    most: usize,
    seconds: f64,
}

#[derive(Default)]
struct Log(Mutex<BTreeMap<&'static str, Tally>>);

impl Log {
    fn record<T>(&self, name: &'static str, items: usize, call: impl FnOnce() -> T) -> T {
        let (start, outcome) = (Instant::now(), call());
        let mut tallies = self.0.lock().unwrap();
        let tally = tallies.entry(name).or_default();
        tally.calls += 1;
        tally.items += items;
        tally.most = tally.most.max(items);
        tally.seconds += start.elapsed().as_secs_f64();
        outcome
    }
}

struct Counted<'a, Inner>(Inner, &'a Log);

impl Operator<f64> for Counted<'_, Matrices<'_>> {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn terms(&self) -> usize {
        self.0.terms()
    }

    fn is_hermitian(&self, term: usize) -> bool {
        self.0.is_hermitian(term)
    }

    fn owned_rows(&self) -> Option<Range<usize>> {
        self.0.owned_rows()
    }

    fn sum_over_processes(&self, partial: &mut [f64]) {
        self.1.record("sums (numbers)", partial.len(), || self.0.sum_over_processes(partial));
    }

    fn apply(&self, term: usize, x: &[f64], y: &mut [f64]) {
        self.1.record("products (vectors)", 1, || self.0.apply(term, x, y));
    }

    fn factor(
        &self,
        weights: &[Complex64],
        identity: Complex64,
    ) -> Result<Box<dyn LinearSolver + '_>> {
        let solver = self.1.record("factors (matrices)", 1, || self.0.factor(weights, identity))?;
        Ok(Box::new(Counted(solver, self.1)))
    }
}

impl LinearSolver for Counted<'_, Box<dyn LinearSolver + '_>> {
    fn solve(&self, b: &mut DMatrix<Complex64>) -> Result<()> {
        self.1.record("solves (vectors)", b.ncols(), || self.0.solve(b))
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        self.0.negative_eigenvalues()
    }
}

/// The number that follows `label` in one of Linux's files about this process.
fn own(file: &str, label: &str) -> f64 {
    let text = std::fs::read_to_string(format!("/proc/self/{file}")).unwrap_or_default();
    let number = text.split_once(label).and_then(|(_, rest)| rest.split_whitespace().next());
    number.and_then(|number| number.parse().ok()).unwrap_or(f64::NAN)
}

fn main() -> Result<()> {
    let mut sizes = std::env::args().filter_map(|word| word.parse().ok());
    let plate = Plate { side: sizes.next().unwrap_or(160), layers: sizes.next().unwrap_or(8) };
    let (petsc, log) = (Petsc::start(&[])?, Log::default());
    let size = plate.side * plate.side * plate.layers;
    let mut matrices = Matrices::new(&petsc, size)?;
    matrices.add_rows(|row| plate.row(row, [0.6, 1.0, 1.0], 0.0))?;
    matrices.add_rows(|row| plate.row(row, [1.2, 0.0, 0.0], 200.0))?;
    let family = Sparse::new(Counted(matrices, &log)).constant(0).term(|mu| mu.clone(), 1);

    let cpu = || own("schedstat", "") / 1e9;
    let (start, cpu_before) = (Instant::now(), cpu());
    let curves = Chebyshev::on(0.0..=1.0).lowest(6).tolerance(1e-8).expand_hermitian(&family)?;
    let mus: Vec<_> = (0..POINTS).map(|k| k as f64 / (POINTS - 1) as f64).collect();
    let values = curves.branches().map(|x| x.eigenvalues(&mus)).collect::<Result<Vec<_>>>()?;
    let (wall, cpu) = (start.elapsed().as_secs_f64(), cpu() - cpu_before);

    let (rank, peak) = (petsc.rank(), own("status", "VmHWM:") / 1024.0);
    println!("rank {rank}: {wall:.1} s, CPU {cpu:.1} s, peak {peak:.0} MiB");
    if rank == 0 {
        println!("{size} unknowns, error {:.1e}", curves.error());
        for (name, Tally { calls, items, most, seconds }) in &*log.0.lock().unwrap() {
            println!("{name}: {calls} calls, {items} in all, at most {most}, {seconds:.1} s");
        }
        let middle: Vec<_> = values.iter().map(|values| values[POINTS / 2]).collect();
        println!("at point {}: {middle:.8?}", POINTS / 2);
    }
    Ok(())
}
