//! Sweeps and series, against the serial library on the whole matrices. Only rank 0 runs that; the
//! others must have the same numbers as it.

use eigenpath::nalgebra_sparse::CscMatrix;
use eigenpath::num_complex::Complex64;
use eigenpath::{Chebyshev, Operator, Scalar, Sparse, Taylor, TaylorExpansion};
use eigenpath_petsc::Matrices;

use crate::membrane;
use crate::support::{Entries, Term, World, backward_error, band, chain, parts, whole};

const SIZE: usize = 100;
const TOLERANCE: f64 = 1e-8;
const MUS: [f64; 4] = [0.0, 0.13, 0.58, 1.0];
const ORDER: usize = 5;

/// (A₀ + μ·A₁)·v = λ·(B₀ + μ·B₁)·v, from these four.
struct Model([Box<dyn Fn(usize) -> Entries>; 4]);

impl Model {
    /// A string with consistent masses, whose one end gains stiffness and the other mass.
    fn string() -> Self {
        Self([
            Box::new(chain(SIZE)),
            Box::new(|i| vec![(i, 2e-3 * (i as f64 / SIZE as f64).powi(2))]),
            Box::new(band(SIZE, [0.125, 0.75, 0.125])),
            Box::new(|i| vec![(i, 0.3 / (1.0 + 0.05 * i as f64))]),
        ])
    }

    /// Two such strings that turn into each other, which makes all eigenvalues complex.
    fn rotor() -> Self {
        let Self([stiffness, ground, mass, load]) = Self::string();
        let twice = |term: Box<dyn Fn(usize) -> Entries>, turn: f64| -> Box<dyn Fn(_) -> _> {
            Box::new(move |i: usize| {
                let own = term(i / 2).into_iter().map(|(j, x)| (2 * j + i % 2, x));
                own.chain([(i ^ 1, if i % 2 == 1 { turn } else { -turn })]).collect()
            })
        };
        Self([twice(stiffness, 4e-3), twice(ground, 1e-3), twice(mass, 0.0), twice(load, 0.0)])
    }

    fn terms(&self) -> [Term<'_>; 4] {
        self.0.each_ref().map(|term| &**term as Term)
    }

    fn serial(&self, size: usize) -> Sparse<'static, f64> {
        let [a0, a1, b0, b1] = self.terms().map(|term| CscMatrix::from(&whole(size, term)));
        Sparse::polynomial(vec![a0, a1], vec![b0, b1]).unwrap()
    }

    /// Of a pair whose vector is spread over the ranks.
    fn residual(&self, world: &World, mu: f64, value: Complex64, own: &[Complex64]) -> f64 {
        let weights = [Complex64::ONE, mu.into(), -value, -value * mu];
        let (sum, vector) = (weights.into_iter().zip(self.terms()), world.whole_vector(own));
        let zeros = vec![Complex64::ZERO; vector.len()];
        backward_error(&sum.collect::<Vec<_>>(), vector.as_slice(), &zeros)
    }
}

fn pencil(matrices: Matrices<'_>) -> Sparse<'_, f64> {
    let stiffness = Sparse::new(matrices).constant(0).term(|mu| mu.clone(), 1);
    stiffness.mass_constant(2).mass_term(|mu| mu.clone(), 3)
}

#[track_caller]
fn assert_close(found: &[Complex64], expected: &[Complex64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let scale = expected.iter().map(|z| z.norm()).fold(0.0, f64::max);
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).norm() <= tolerance * scale, "{found} is not {expected}");
    }
}

pub fn the_example_matches_the_serial_library(world: &World) {
    let terms: [Term; 2] = [&|i| membrane::tension(12, i), &|i| membrane::stretch(12, i)];
    let matrices = terms.map(|term| CscMatrix::from(&whole(144, term)));
    let family = Sparse::polynomial(matrices.into(), Vec::new()).unwrap();
    let sweep = Chebyshev::on(0.0..=1.0).lowest(6).tolerance(TOLERANCE).values_only();
    let curves = sweep.expand_hermitian(&family).unwrap();

    let text = std::fs::read_to_string(world.folder.join("membrane.csv")).unwrap();
    let lines = text.strip_prefix("branch,mu,re,im\n").unwrap().lines();
    let (mut found, mut expected) = (Vec::new(), Vec::new());
    for (k, line) in lines.enumerate() {
        let fields: Vec<f64> = line.split(',').map(|field| field.parse().unwrap()).collect();
        assert_eq!(fields[..2], [(k / 200) as f64, (k % 200) as f64 / 199.0]);
        found.push(Complex64::new(fields[2], fields[3]));
        expected.push(curves.branch(k / 200).unwrap().eigenvalue(fields[1]).unwrap().into());
    }
    assert_eq!(found.len(), 1200);
    assert_close(&found, &expected, 2.0 * TOLERANCE);
}

fn check_sweep(world: &World, model: &Model, matrices: Matrices, sweep: &Chebyshev<f64>) {
    let (size, rows) = (matrices.size(), matrices.rows().len());
    let curves = sweep.expand(&pencil(matrices)).unwrap();
    let values: Vec<_> = curves.branches().flat_map(|x| x.eigenvalues(&MUS).unwrap()).collect();
    world.assert_same(&parts(&values));
    world.assert_same(&[curves.error()]);
    for (branch, mu) in curves.branches().zip(MUS.into_iter().rev()) {
        let (value, own) = (branch.eigenvalue(mu).unwrap(), branch.eigenvector(mu).unwrap());
        assert_eq!(own.len(), rows);
        let residual = model.residual(world, mu, value, own.as_slice());
        assert!(residual < 10.0 * TOLERANCE, "{residual:e}");
    }
    if world.petsc.rank() == 0 {
        let serial = sweep.expand(&model.serial(size)).unwrap();
        let expected = serial.branches().flat_map(|x| x.eigenvalues(&MUS).unwrap());
        assert_close(&values, &expected.collect::<Vec<_>>(), 2.0 * TOLERANCE);
    }
}

fn sweep() -> Chebyshev<'static, f64> {
    Chebyshev::on(0.0..=1.0).tolerance(TOLERANCE)
}

pub fn hermitian_sweep_with_a_mass(world: &World) {
    let model = Model::string();
    // As an assembly in parallel leaves it: symmetric to rounding only.
    let [_, ground, mass, load] = model.terms();
    let stiffness = band(SIZE, [-1.0, 2.0, -1.0 - f64::EPSILON]);
    let matrices = world.lopsided(SIZE, &[&stiffness, ground, mass, load]);
    assert!(matrices.is_hermitian(0));
    check_sweep(world, &model, matrices, &sweep().lowest(3));
}

/// Two levels fall through the lowest in turn.
pub fn the_lowest_everywhere(world: &World) {
    let mut matrices = Matrices::new(&world.petsc, SIZE).unwrap();
    matrices.add_rows(|row| [(row, row as f64)]).unwrap();
    let slope = |row: usize| [0.0, -2.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -10.0][row.min(9) % 9];
    matrices.add_rows(|row| [(row, slope(row))]).unwrap();
    let family = Sparse::new(matrices).constant(0).term(|mu| mu.clone(), 1);
    let curves = sweep().lowest(1).everywhere().expand_hermitian(&family).unwrap();
    let lowest = [0.2, 0.7, 1.0].map(|mu| Complex64::from(curves.chosen(mu).unwrap()[0]));
    assert_close(&lowest, &[0.0, -0.4, -2.0].map(Complex64::from), 2.0 * TOLERANCE);
}

const TARGET: Complex64 = Complex64::new(1e-3, 4e-3);

pub fn sweep_of_complex_branches(world: &World) {
    let model = Model::rotor();
    let matrices = world.matrices(2 * SIZE, &model.terms());
    check_sweep(world, &model, matrices, &sweep().nearest(TARGET, 2));
}

pub fn lowest_branches_in_a_wind(world: &World) {
    let mut model = Model::string();
    model.0[1] = Box::new(band(SIZE, [-0.01, 0.0, 0.01]));
    check_sweep(world, &model, world.matrices(SIZE, &model.terms()), &sweep().lowest(2));
}

pub fn sweep_with_an_iterative_solver(world: &World) {
    let model = Model::string();
    let mut matrices = world.matrices(SIZE, &model.terms());
    matrices.set_options_prefix("gmres_").unwrap();
    check_sweep(world, &model, matrices, &sweep().nearest(0.0, 2));
}

fn check_series<L: Scalar<Real = f64> + Copy + Into<Complex64>>(
    world: &World,
    model: &Model,
    matrices: Matrices,
    expand: impl Fn(&Sparse<f64>) -> TaylorExpansion<L, L>,
) {
    let coefficients = |series: &TaylorExpansion<L, L>| -> Vec<Complex64> {
        series.branches().flat_map(|x| x.coefficients()).map(|&x| x.into()).collect()
    };
    let size = matrices.size();
    let series = expand(&pencil(matrices));
    world.assert_same(&parts(&coefficients(&series)));
    let step: f64 = 0.01;
    for branch in series.branches() {
        let powers = (0..=ORDER).map(|k| step.powi(k as i32));
        let sum =
            |terms: Vec<L>| terms.into_iter().zip(powers.clone()).map(|(x, p)| x.into() * p).sum();
        let vectors = branch.vector_coefficients().unwrap();
        let own: Vec<_> =
            vectors.row_iter().map(|row| sum(row.iter().copied().collect())).collect();
        let residual = model.residual(world, 0.5 + step, sum(branch.coefficients().into()), &own);
        assert!(residual < step.powi(ORDER as i32 + 1), "{residual:e}");
    }
    if world.petsc.rank() == 0 {
        // The stiffness is 4000 times the lowest eigenvalue, and rounds with it.
        let expected = coefficients(&expand(&model.serial(size)));
        assert_close(&coefficients(&series), &expected, 1e5 * f64::EPSILON);
    }
}

pub fn hermitian_series_with_a_mass(world: &World) {
    let taylor = Taylor::at(0.5).order(ORDER).lowest(2);
    let model = Model::string();
    for prefix in ["", "gmres_"] {
        let mut matrices = world.lopsided(SIZE, &model.terms());
        matrices.set_options_prefix(prefix).unwrap();
        check_series(world, &model, matrices, |family| taylor.expand_hermitian(family).unwrap());
    }
}

pub fn series_of_complex_branches(world: &World) {
    let taylor = Taylor::at(0.5).order(ORDER).nearest(TARGET, 2);
    let model = Model::rotor();
    let matrices = world.matrices(2 * SIZE, &model.terms());
    check_series(world, &model, matrices, |family| taylor.expand(family).unwrap());
}
