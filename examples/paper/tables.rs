//! The three tables, as rows of cells under a row of headings.

use std::hint::black_box;
use std::time::Instant;

use eigenpath::rand::SeedableRng;
use eigenpath::rand::rngs::StdRng;
use eigenpath::{Branch, Chebyshev, Dd, Family, Method, MonteCarlo, Real, Result, Taylor, gallery};

use crate::plot::Outcome;

type Build = fn() -> Outcome<Vec<Vec<String>>>;

pub const ALL: [(&str, Build); 3] = [
    ("Torus, derivatives of the eigenvalues at 0.2 and their sums", derivatives),
    ("Torus, time for all eigenpairs, the matrices' coefficients included", run_times),
    ("Torus, sampling two eigenvalues 10 000 times at order 6", sampling),
];

fn cells<const N: usize>(texts: [&str; N]) -> Vec<String> {
    texts.map(String::from).into()
}

fn derivatives() -> Outcome<Vec<Vec<String>>> {
    fn columns<R: Real>() -> Result<Vec<Vec<R>>> {
        let series =
            Taylor::at(R::ratio(1, 5)).order(20).expand_hermitian(&gallery::torus::<R>(8)?)?;
        series.branches().map(|branch| branch.derivatives()).collect()
    }
    let (double, wide) = (columns::<f64>()?, columns::<Dd>()?);
    let row = |k: usize| {
        let sums = [
            double.iter().map(|column| column[k]).sum(),
            wide.iter().map(|column| column[k]).sum::<Dd>().to_f64(),
        ];
        [k.to_string()]
            .into_iter()
            .chain(double.iter().map(|column| column[k]).chain(sums).map(|x| format!("{x:.3e}")))
            .collect()
    };
    let headings =
        cells(["order", "λ₀", "λ₁", "λ₂", "λ₃", "λ₄", "λ₅", "λ₆", "λ₇", "sum", "sum in Dd"]);
    Ok([headings].into_iter().chain((0..=7).chain([10, 15, 20]).map(row)).collect())
}

/// The best of at least three runs and 50 ms.
fn seconds<T>(work: impl Fn() -> Result<T>) -> Result<f64> {
    let (began, mut runs, mut best) = (Instant::now(), 0, f64::INFINITY);
    while runs < 3 || began.elapsed().as_millis() < 50 {
        let start = Instant::now();
        black_box(work()?);
        (runs, best) = (runs + 1, best.min(start.elapsed().as_secs_f64()));
    }
    Ok(best)
}

fn run_times() -> Outcome<Vec<Vec<String>>> {
    let mut rows = vec![
        [
            cells(["n", "p", "ms", "ratio"]),
            cells(["n", "p", "ms", "ratio"]),
            cells(["n", "p", "ms", "ratio"]),
        ]
        .concat(),
    ];
    let mut previous = [None; 3];
    for step in 0..6 {
        let mut row = Vec::new();
        for ((n, order), previous) in
            [(8 << step, 2), (8 << step, 7), (8, 2 << step)].into_iter().zip(&mut previous)
        {
            let family = gallery::torus::<f64>(n)?;
            let time = seconds(|| Taylor::at(0.2).order(order).expand_hermitian(&family))?;
            let ratio =
                previous.replace(time).map_or("".into(), |before| format!("{:.2}", time / before));
            row.extend([n.to_string(), order.to_string(), format!("{:.3}", 1e3 * time), ratio]);
        }
        rows.push(row);
    }
    Ok(rows)
}

pub fn normal_samples() -> Outcome<Vec<f64>> {
    Ok(MonteCarlo::draw(rand_distr::Normal::new(0.2, 0.1)?, &mut StdRng::seed_from_u64(1), 10_000)?
        .parameters()
        .to_vec())
}

fn sampling() -> Outcome<Vec<Vec<String>>> {
    let (family, mus) = (gallery::torus::<f64>(8)?, normal_samples()?);
    // Forming A(μ) at a sample needs no series arithmetic.
    let exponents = family.taylor(&0.0, 1)?.coefficient(1)?;
    let matrix = |mu: f64| exponents.map(|exponent| (mu * exponent).exp());
    let direct = seconds(|| {
        mus.iter().try_fold(0.0, |sum, mu| Ok(sum + matrix(*mu).symmetric_eigenvalues()[0]))
    })?;
    let taylor = || Taylor::at(0.2).order(6).branches([5, 6]).expand_hermitian(&family);
    let chebyshev = |method| {
        Chebyshev::on(0.1..=0.3).degree(6).branches([5, 6]).method(method).expand_hermitian(&family)
    };
    let row = |name: &str, setup: f64, branches: Vec<Branch<'_, f64>>| {
        let plain = seconds(|| {
            branches
                .iter()
                .map(|branch| branch.extrapolate().eigenvalues(&mus))
                .collect::<Result<Vec<_>>>()
        })?;
        let quotients = |branch: &Branch<'_, f64>| {
            mus.iter()
                .try_for_each(|mu| branch.extrapolate().rayleigh_quotient(&matrix, mu).map(drop))
        };
        let refined = seconds(|| branches.iter().try_for_each(quotients))?;
        let times = [setup, plain, refined].map(|time| format!("{:.3}", 1e3 * time));
        let gains =
            [plain, setup + plain, setup + refined].map(|time| format!("{:.1}×", direct / time));
        Result::<_>::Ok([name.into()].into_iter().chain(times).chain(gains).collect())
    };
    let mut rows = vec![cells([
        "",
        "set-up, ms",
        "sampling, ms",
        "with Rayleigh quotients, ms",
        "speed-up",
        "with set-up",
        "with set-up and Rayleigh",
    ])];
    rows.push(row(
        "Taylor",
        seconds(taylor)?,
        taylor()?.branches().map(|branch| *branch).collect(),
    )?);
    for (name, method) in
        [("Chebyshev, Galerkin", Method::Galerkin), ("Chebyshev, collocation", Method::Collocation)]
    {
        rows.push(row(
            name,
            seconds(|| chebyshev(method))?,
            chebyshev(method)?.branches().collect(),
        )?);
    }
    rows.push(cells(["Direct, by nalgebra", "", &format!("{:.3}", 1e3 * direct), "", "", "", ""]));
    Ok(rows)
}
