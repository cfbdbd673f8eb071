//! Prints the seconds of a job that `expand` cannot state, on the matrices that `compare.py` writes:
//! `models CASE FILE…`.

use std::hint::black_box;
use std::time::Instant;

use eigenpath::num_complex::Complex64;
use eigenpath::{
    Chebyshev, MultiChebyshev, MultiFamily, MultiTaylor, Nonlinear, Result, Scalar, TermMatrix,
    market,
};

/// A₀ + μ₁·A₁ + μ₂·A₂ + ….
fn affine<T: Scalar>(terms: Vec<impl Into<TermMatrix<T>>>) -> MultiFamily<'static, T> {
    let family = MultiFamily::new(terms.len() - 1);
    terms.into_iter().enumerate().fold(family, |family, (k, matrix)| match k {
        0 => family.constant(matrix),
        _ => family.term(move |p| p[k - 1].clone(), matrix),
    })
}

/// The best of the runs that fit in half a second, and at least one.
fn seconds(job: &dyn Fn() -> Result<()>) -> Result<f64> {
    let (start, mut best) = (Instant::now(), f64::INFINITY);
    while best.is_infinite() || start.elapsed().as_secs_f64() < 0.5 {
        let run = Instant::now();
        job()?;
        best = best.min(run.elapsed().as_secs_f64());
    }
    Ok(best)
}

fn spaced(count: u32) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |k| f64::from(k) / f64::from(count - 1))
}

fn measure(case: &str, files: &[String]) -> Result<f64> {
    let sparse = || {
        files
            .iter()
            .map(|path| market::File::open(path)?.to_sparse::<f64>())
            .collect::<Result<Vec<_>>>()
    };
    match case.split_once('-') {
        Some(("taylor", order)) => {
            let family =
                affine(files.iter().map(market::read::<Complex64>).collect::<Result<_>>()?);
            let taylor = MultiTaylor::<Complex64>::at(vec![0.0; files.len() - 1])
                .order(order.parse().unwrap_or(2));
            seconds(&|| taylor.expand_hermitian(&family).map(drop))
        }
        Some(("sheets", kept)) => seconds(&|| {
            let sweep = MultiChebyshev::on([0.0..=1.0, 0.0..=1.0]).tolerance(1e-6).lowest(6);
            let sheets = if kept == "values" { sweep.values_only() } else { sweep }
                .expand_hermitian(&affine(sparse()?))?;
            let mut points = spaced(30).flat_map(|x| spaced(30).map(move |y| [x, y]));
            points.try_for_each(|point| black_box(sheets.eigenvalues(&point)).map(drop))
        }),
        _ => seconds(&|| {
            let mut terms = sparse()?.into_iter();
            let rotor = Nonlinear::quadratic(terms.next(), None, terms.next());
            let rotor = terms.fold(rotor, |rotor, spin| rotor.term(|lambda, mu| lambda * mu, spin));
            let curves =
                Chebyshev::on(0.0..=1.0).tolerance(1e-8).nearest(0.0, 16).expand(&rotor)?;
            let mus: Vec<_> = spaced(200).collect();
            curves.branches().try_for_each(|branch| black_box(branch.eigenvalues(&mus)).map(drop))
        }),
    }
}

fn main() -> Result<()> {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    if let [case, files @ ..] = &words[..] {
        println!("{}", measure(case, files)?);
    }
    Ok(())
}
