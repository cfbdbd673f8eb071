//! The three commands, in one scalar type.

use std::ops::ControlFlow;
use std::time::Instant;

use eigenpath::{
    Chebyshev, ChebyshevExpansion, Error, GalerkinOutcome, Real, Result, Scalar, Taylor,
    TaylorExpansion,
};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::arguments::{Command, Method, Options, Point, Sweep, complex};
use crate::input::{Input, Loaded};

/// The CSV that the command prints.
pub fn run<T: Scalar>(command: &Command, input: Input<T::Real>) -> Result<String> {
    let options = command.options();
    let Loaded { family, may_be_hermitian } = input.family::<T>(options)?;
    // Real eigenvalues and vectors take half the memory of complex ones.
    let either = |hermitian: &dyn Fn() -> Result<String>, general: &dyn Fn() -> Result<String>| {
        match may_be_hermitian.then(hermitian) {
            None | Some(Err(Error::NotHermitian { .. } | Error::IndefiniteMass { .. })) => {
                general()
            }
            Some(outcome) => outcome,
        }
    };
    match command {
        Command::Taylor { point, errors, .. } => {
            let taylor = taylor::<T>(point, options)?;
            let taylor = if *errors { taylor.with_errors() } else { taylor };
            either(
                &|| {
                    timed(
                        options,
                        || taylor.expand_hermitian(&family),
                        |series| coefficients(series, *errors, Real::to_decimal),
                    )
                },
                &|| {
                    timed(
                        options,
                        || taylor.expand(&family),
                        |series| coefficients(series, *errors, Real::to_decimal),
                    )
                },
            )
        }
        Command::Chebyshev { sweep, .. } => either(
            &|| {
                timed(
                    options,
                    || sample(chebyshev(sweep, options)?.expand_hermitian(&family)?, sweep),
                    |found| table(found, sweep),
                )
            },
            &|| {
                timed(
                    options,
                    || sample(chebyshev(sweep, options)?.expand(&family)?, sweep),
                    |found| table(found, sweep),
                )
            },
        ),
        Command::Exceptional { point, .. } => {
            let taylor = taylor::<T>(point, options)?.values_only().with_errors().skip_defective();
            timed(
                options,
                || taylor.expand(&family)?.exceptional_points(&family),
                |points| {
                    let rows = points.iter().map(|point| {
                        format!(
                            "{},{},{}\n",
                            point.mu().re.to_decimal(),
                            point.mu().im.to_decimal(),
                            point.error().to_decimal()
                        )
                    });
                    Ok(["re,im,error\n".into()].into_iter().chain(rows).collect())
                },
            )
        }
    }
}

/// Solves, repeatedly under `--time`, and prints the last result.
pub fn timed<O>(
    options: &Options,
    solve: impl Fn() -> Result<O>,
    print: impl Fn(&O) -> Result<String>,
) -> Result<String> {
    let (mut runs, mut total, mut best) = (0, 0.0, f64::INFINITY);
    loop {
        let start = Instant::now();
        let result = solve()?;
        let seconds = start.elapsed().as_secs_f64();
        (runs, total, best) = (runs + 1, total + seconds, best.min(seconds));
        if !options.time || (runs >= 3 && total >= 0.5) {
            let csv = print(&result)?;
            if options.time {
                eprintln!("seconds: {best:e}");
            }
            return Ok(csv);
        }
    }
}

pub fn taylor<T: Scalar>(point: &Point, options: &Options) -> Result<Taylor<T>> {
    let mut taylor = Taylor::<T>::at(T::from_complex(complex(&point.at)?)).order(point.order);
    if let Some((near, count)) = options.near.as_ref().zip(options.count) {
        taylor = taylor.nearest(complex::<T::Real>(near)?, count);
    }
    if let Some(count) = options.lowest {
        taylor = taylor.lowest(count);
    }
    if let Some(count) = options.highest {
        taylor = taylor.highest(count);
    }
    if let Some(distance) = &point.equal_within {
        taylor = taylor.equal_within(T::Real::parse(distance)?);
    }
    Ok(if options.values_only { taylor.values_only() } else { taylor })
}

pub fn coefficients<L: Scalar, V: Scalar<Real = L::Real>>(
    series: &TaylorExpansion<L, V>,
    errors: bool,
    text: impl Fn(&L::Real) -> String,
) -> Result<String> {
    let mut csv = format!("branch,order,re,im{}\n", if errors { ",error" } else { "" });
    for (index, branch) in series.branches().enumerate() {
        for (order, value) in branch.coefficients().iter().enumerate() {
            let error =
                if errors { format!(",{}", text(&branch.errors()?[order])) } else { String::new() };
            csv += &format!(
                "{index},{order},{},{}{error}\n",
                text(&value.real()),
                text(&value.imaginary())
            );
        }
    }
    if !series.unreliable().is_empty() {
        eprintln!(
            "note: branches {:?} are so ill conditioned that they may have no correct digit; raise \
             --precision",
            series.unreliable()
        );
    }
    for group in series.groups().iter().filter(|_| errors) {
        eprintln!(
            "note: branches {:?} agree to rounding at μ₀ and count as equal",
            group.positions()
        );
    }
    Ok(csv)
}

fn chebyshev<R: Real>(sweep: &Sweep, options: &Options) -> Result<Chebyshev<'static, R>> {
    let mut chebyshev =
        Chebyshev::on(R::parse(&sweep.from)?..=R::parse(&sweep.to)?).method(match sweep.method {
            Method::Collocation => eigenpath::Method::Collocation,
            Method::Galerkin => eigenpath::Method::Galerkin,
        });
    if let Some(degree) = sweep.degree {
        chebyshev = chebyshev.degree(degree);
    }
    if let Some(tolerance) = &sweep.tol {
        chebyshev = chebyshev.tolerance(R::parse(tolerance)?);
    }
    if let Some((near, count)) = options.near.as_ref().zip(options.count) {
        chebyshev = chebyshev.nearest(complex::<R>(near)?, count);
    }
    if let Some(count) = options.lowest {
        chebyshev = chebyshev.lowest(count);
    }
    if let Some(count) = options.highest {
        chebyshev = chebyshev.highest(count);
    }
    if options.values_only {
        chebyshev = chebyshev.values_only();
    }
    let bar = ProgressBar::new(1000).with_finish(ProgressFinish::AndClear);
    if bar.is_hidden() {
        return Ok(chebyshev);
    }
    bar.set_style(
        ProgressStyle::with_template("{wide_bar} {percent:>3}% {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar()),
    );
    Ok(chebyshev.on_progress(move |progress| {
        bar.set_position((1000.0 * progress.fraction) as u64);
        bar.set_message(format!("{} solves", progress.solves));
        ControlFlow::Continue(())
    }))
}

/// An expansion, the points, and each branch's values at them.
struct Sampled<L: Scalar, V> {
    curves: ChebyshevExpansion<L, V>,
    mus: Vec<L::Real>,
    values: Vec<Vec<L>>,
}

fn sample<L: Scalar, V: Scalar<Real = L::Real>>(
    curves: ChebyshevExpansion<L, V>,
    sweep: &Sweep,
) -> Result<Sampled<L, V>> {
    // The table has no place for a branch that ends.
    if let Some(end) =
        curves.diagnostics().iter().find(|own| own.kind() == eigenpath::DiagnosticKind::BranchEnds)
    {
        let cause = end.message().split(';').next().unwrap_or_default();
        return Err(eigenpath::Error::invalid(format!(
            "{cause}; sweep each side of it on its own, or choose other branches"
        )));
    }
    let ((from, to), last) = (curves.interval().into_inner(), i64::from(sweep.points) - 1);
    let inner =
        (0..last).map(|k| ((to.clone() - &from) * L::Real::ratio(k, last) + &from).min(to.clone()));
    let mus: Vec<_> = inner.chain([to.clone()]).collect();
    let values = curves.branches().map(|branch| branch.eigenvalues(&mus)).collect::<Result<_>>()?;
    Ok(Sampled { curves, mus, values })
}

fn table<L: Scalar, V: Scalar<Real = L::Real>>(
    Sampled { curves, mus, values }: &Sampled<L, V>,
    sweep: &Sweep,
) -> Result<String> {
    let (mut csv, mut largest) = (String::from("branch,mu,re,im\n"), L::Real::from_int(0));
    for (index, values) in values.iter().enumerate() {
        for (mu, value) in mus.iter().zip(values) {
            csv += &format!(
                "{index},{},{},{}\n",
                mu.to_decimal(),
                value.real().to_decimal(),
                value.imaginary().to_decimal()
            );
            largest = largest.max(value.modulus());
        }
    }
    for point in curves.branch_points() {
        eprintln!(
            "note: branches {:?} have a branch point at {}",
            point.branches(),
            point.mu().to_decimal()
        );
    }
    if curves.infinite_count() > 0 {
        eprintln!("note: {} eigenvalues are infinite and left out", curves.infinite_count());
    }
    for gap in curves.gaps() {
        eprintln!(
            "note: unresolved gap from {} to {}",
            gap.start().to_decimal(),
            gap.end().to_decimal()
        );
    }
    for (outcome, what) in [
        (GalerkinOutcome::Restarted, "restarted from collocation"),
        (GalerkinOutcome::KeptCollocation, "left as collocated"),
    ] {
        let branches: Vec<_> = (0..)
            .zip(curves.galerkin_outcomes())
            .filter(|(_, found)| **found == outcome)
            .map(|(index, _)| index)
            .collect();
        if !branches.is_empty() {
            eprintln!("note: branches {branches:?} were {what}");
        }
    }
    if sweep.degree.is_some() && curves.error().mul_pow2(10) > largest {
        eprintln!(
            "note: the estimated error is {}; raise --degree or use --tol",
            curves.error().to_scientific(1)
        );
    }
    Ok(csv)
}
