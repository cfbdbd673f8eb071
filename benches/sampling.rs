//! The paper's sampling job: two eigenvalues of the torus (n = 8) at 10 000 normal draws of μ, at
//! order 6, on one thread and with set-up included, beside solving at each draw.

use std::hint::black_box;
use std::time::Instant;

use eigenpath::nalgebra::DMatrix;
use eigenpath::rand::SeedableRng;
use eigenpath::rand::rngs::StdRng;
use eigenpath::{Branch, Chebyshev, Entrywise, Family, MonteCarlo, Taylor, gallery};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;
type Job<'a> = (&'a str, &'a dyn Fn() -> Outcome<Vec<Vec<f64>>>);

fn main() -> Outcome<()> {
    let exponents = gallery::torus::<f64>(8)?.taylor(&0.0, 1)?.coefficient(1)?;
    let family = Entrywise::<f64>::new(8, |i, j, mu| (mu * exponents[(i, j)]).exp());
    let draws = MonteCarlo::<f64>::draw(
        rand_distr::Normal::new(0.2, 0.1)?,
        &mut StdRng::seed_from_u64(1),
        10_000,
    )?;
    let mus = draws.parameters();

    let sample = |branch: Branch<'_, f64>| Ok(branch.extrapolate().eigenvalues(mus)?);
    let taylor = || {
        Taylor::at(0.2)
            .order(6)
            .branches([5, 6])
            .values_only()
            .expand_hermitian(&family)?
            .branches()
            .map(|branch| sample(*branch))
            .collect()
    };
    let chebyshev = || {
        Chebyshev::on(0.1..=0.3)
            .degree(6)
            .branches([5, 6])
            .values_only()
            .expand_hermitian(&family)?
            .branches()
            .map(sample)
            .collect()
    };
    // Both peers read the lower triangle only, so only that is formed.
    let entry =
        |mu: f64, i: usize, j: usize| if i >= j { (mu * exponents[(i, j)]).exp() } else { 0.0 };
    let nalgebra = || {
        let solve = |&mu: &f64| {
            let mut values = DMatrix::from_fn(8, 8, |i, j| entry(mu, i, j)).symmetric_eigenvalues();
            values.as_mut_slice().sort_by(f64::total_cmp);
            [values[5], values[6]]
        };
        Ok(vec![mus.iter().flat_map(solve).collect()])
    };
    let faer = || {
        let solve = |&mu: &f64| {
            faer::Mat::from_fn(8, 8, |i, j| entry(mu, i, j))
                .self_adjoint_eigenvalues(faer::Side::Lower)
                .map(|values| [values[5], values[6]])
        };
        Ok(vec![mus.iter().flat_map(solve).flatten().collect()])
    };

    let jobs: [Job<'_>; 4] =
        [("nalgebra", &nalgebra), ("faer", &faer), ("Taylor", &taylor), ("Chebyshev", &chebyshev)];
    let mut best = [f64::INFINITY; 4];
    // The jobs take turns, so that a busy spell of the machine hits all.
    for _ in 0..20 {
        for ((_, job), best) in jobs.iter().zip(&mut best) {
            let turn = Instant::now();
            while turn.elapsed().as_millis() < 20 {
                let start = Instant::now();
                black_box(job()?);
                *best = best.min(start.elapsed().as_secs_f64());
            }
        }
    }
    println!("| Sampling by | Time | Speed-up over the faster peer |\n| --- | --- | --- |");
    jobs.iter().zip(best).for_each(|((name, _), time)| {
        println!("| {name} | {:.3} ms | {:.1}× |", 1e3 * time, best[0].min(best[1]) / time)
    });
    Ok(())
}
