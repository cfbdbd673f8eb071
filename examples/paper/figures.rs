//! The 17 figures with data.

use eigenpath::num_complex::Complex64;
use eigenpath::{Branch, MonteCarlo, Result};

use crate::model::Model::{self, Jordan, Springs, Torus};
use crate::model::{Pair, Way};
use crate::plot::{Outcome, Panel, Stroke, spaced};
use crate::tables;

type Draw = fn() -> Outcome<Vec<Panel>>;
type Span = (f64, f64);

const TORUS: [Way; 2] = [Way::Taylor(0.2), Way::Chebyshev(0.25, 1.0)];
const SPRINGS: [Way; 2] = [Way::Taylor(0.8), Way::Chebyshev(0.5, 1.0)];
const TAYLOR_ORDERS: &[usize] = &[1, 3, 6, 10, 15, 20, 25];
const LOW_DEGREES: &[usize] = &[2, 4, 6, 10, 14, 17, 20];
const HIGH_DEGREES: &[usize] = &[2, 6, 10, 15, 20, 25, 30];
const TORUS_SPAN: Span = (0.0, 1.5);
const SPRINGS_SPAN: Span = (0.2, 1.7);

pub const ALL: [(usize, &str, Draw); 17] = [
    (1, "Torus, eigenvalues at order 6", || {
        let (wide, near) = (
            branches(Torus, TORUS[0], 6, TORUS_SPAN, "λ")?,
            branches(Torus, TORUS[0], 6, (0.22, 0.34), "λ")?,
        );
        Ok(vec![wide.within(-0.5..8.5), near.within(1.24..1.34)])
    }),
    (2, "Torus, Taylor eigenvalue error", || {
        errors(Torus, TORUS[0], TAYLOR_ORDERS, TORUS_SPAN, Measure::Value)
    }),
    (3, "Torus, Taylor eigenvalue error with E in single precision", || {
        errors(
            Torus,
            Way::RoundedTaylor(0.2),
            &[1, 3, 6, 9, 12, 15, 17],
            TORUS_SPAN,
            Measure::Value,
        )
    }),
    (4, "Torus, Chebyshev eigenvalue error", || {
        errors(Torus, TORUS[1], LOW_DEGREES, TORUS_SPAN, Measure::Value)
    }),
    (6, "Springs, eigenvalues at order 6", || {
        SPRINGS
            .into_iter()
            .map(|way| Ok(branches(Springs, way, 6, SPRINGS_SPAN, "λ")?.within(0.0..10.0)))
            .collect()
    }),
    (7, "Springs, Taylor eigenvalue error", || {
        errors(Springs, SPRINGS[0], TAYLOR_ORDERS, SPRINGS_SPAN, Measure::Value)
    }),
    (8, "Springs, Chebyshev eigenvalue error", || {
        errors(Springs, SPRINGS[1], HIGH_DEGREES, SPRINGS_SPAN, Measure::Value)
    }),
    (9, "Jordan block, Taylor at order 25", || jordan(Way::Taylor(0.2), 25)),
    (10, "Jordan block, Chebyshev at degree 19", || jordan(Way::Chebyshev(0.1, 0.5), 19)),
    (11, "Torus, Taylor eigenvector error", || {
        errors(Torus, TORUS[0], TAYLOR_ORDERS, (0.01, 1.5), Measure::Vector)
    }),
    (12, "Springs, Taylor eigenvector error", || {
        errors(Springs, SPRINGS[0], TAYLOR_ORDERS, SPRINGS_SPAN, Measure::Vector)
    }),
    (13, "Torus, Chebyshev eigenvector error", || {
        errors(Torus, TORUS[1], LOW_DEGREES, (0.01, 1.5), Measure::Vector)
    }),
    (14, "Springs, Chebyshev eigenvector error", || {
        errors(Springs, SPRINGS[1], HIGH_DEGREES, SPRINGS_SPAN, Measure::Vector)
    }),
    (15, "Torus, error of the Rayleigh quotient of the Chebyshev vectors", || {
        errors(Torus, TORUS[1], LOW_DEGREES, TORUS_SPAN, Measure::Rayleigh)
    }),
    (16, "Torus, histograms for 10 000 normal samples of μ", histograms),
    (17, "Torus, two eigenvalues at order 6 and their errors", || {
        let ways = [Way::Taylor(0.2), Way::Chebyshev(0.1, 0.3)];
        Ok(two_branches(Torus, ways, (0.01, 0.5))?.into_iter().flatten().collect())
    }),
    (18, "Springs, errors of two eigenvalues at order 6", || {
        let [_, errors] =
            two_branches(Springs, [Way::Taylor(0.8), Way::Chebyshev(0.6, 1.0)], (0.5, 1.1))?;
        Ok(errors)
    }),
];

fn branches(
    model: Model,
    way: Way,
    order: usize,
    (from, to): Span,
    quantity: &str,
) -> Result<Panel> {
    let part = |z: Complex64| if quantity == "Im λ" { z.im } else { z.re };
    let (mut panel, mus) = (Panel::new(&way.title(), "μ", quantity), spaced(from, to, 600));
    for mu in spaced(from, to, 50) {
        panel.add(
            "direct solves",
            1,
            Stroke::Marks,
            model.direct(mu)?.into_iter().map(|pair| (mu, part(pair.0))),
        );
    }
    for branch in model.expand(way, order)?.branches() {
        panel.add(
            "expansion",
            0,
            Stroke::Solid,
            mus.iter().copied().zip(branch.eigenvalues(&mus)?.into_iter().map(part)),
        );
    }
    Ok(panel)
}

fn jordan(way: Way, order: usize) -> Outcome<Vec<Panel>> {
    let panel = |quantity| branches(Jordan, way, order, (-0.25, 0.75), quantity);
    Ok(vec![panel("Re λ")?.within(-0.2..2.2), panel("Im λ")?.within(-1.2..1.2)])
}

#[derive(Clone, Copy)]
enum Measure {
    Value,
    Vector,
    Rayleigh,
}

/// The largest over the branches of the distance to the nearest direct eigenpair.
fn errors(
    model: Model,
    way: Way,
    orders: &[usize],
    (from, to): Span,
    measure: Measure,
) -> Outcome<Vec<Panel>> {
    let quantity = if matches!(measure, Measure::Vector) {
        "largest 1 − |cos angle|"
    } else {
        "largest eigenvalue error"
    };
    let mut panel = Panel::new(&way.title(), "μ", quantity)
        .decades(-17, if matches!(measure, Measure::Vector) { 1 } else { 3 });
    let (family, mus) = (model.family()?, spaced(from, to, 151));
    let exact = mus.iter().map(|&mu| model.direct(mu)).collect::<Result<Vec<_>>>()?;
    let error = |branch: &Branch<'_, Complex64>, mu: f64, exact: &[Pair]| {
        let value = if matches!(measure, Measure::Rayleigh) {
            branch.rayleigh_quotient(&family, mu)?
        } else {
            branch.eigenvalue(mu)?
        };
        let vector = branch.eigenvector(mu)?.normalize();
        let distance = |pair: &Pair| {
            if matches!(measure, Measure::Vector) {
                (1.0 - pair.1.dotc(&vector).norm()).abs()
            } else {
                (pair.0 - value).norm()
            }
        };
        Ok(exact.iter().map(distance).fold(f64::INFINITY, f64::min))
    };
    for (colour, &order) in orders.iter().enumerate() {
        let expansion = model.expand(way, order)?;
        let worst = |(&mu, exact): (&f64, &Vec<Pair>)| {
            expansion.branches().iter().try_fold((mu, 0.0), |worst, branch| {
                error(branch, mu, exact).map(|error: f64| (mu, error.max(worst.1)))
            })
        };
        panel.add(
            &format!("p = {order}"),
            colour,
            Stroke::Solid,
            mus.iter().zip(&exact).map(worst).collect::<Result<Vec<_>>>()?,
        );
    }
    Ok(vec![panel])
}

/// At the centre of the expansions, as branch numbers.
const SECOND_AND_THIRD: [(usize, &str); 2] = [(6, "Second largest"), (5, "Third largest")];

/// The direct eigenvalue whose vector is nearest to the branch's, which follows it through
/// crossings.
fn direct_value(model: Model, branch: &Branch<'_, Complex64>, mu: f64) -> Result<f64> {
    let vector = branch.eigenvector(mu)?;
    let nearest = model
        .direct(mu)?
        .into_iter()
        .max_by(|a, b| a.1.dotc(&vector).norm().total_cmp(&b.1.dotc(&vector).norm()));
    Ok(nearest.map_or(f64::NAN, |pair| pair.0.re))
}

fn histograms() -> Outcome<Vec<Panel>> {
    let draws = MonteCarlo::from_parameters(tables::normal_samples()?)?;
    let ways = [Way::Taylor(0.2), Way::Chebyshev(0.1, 0.3)];
    let expansions = [Torus.expand(ways[0], 6)?, Torus.expand(ways[1], 6)?];
    let histogram = |(index, name): (usize, &str)| {
        let mut panel =
            Panel::new(&format!("{name} eigenvalue at μ = 0.2"), "λ", "samples in the bin");
        let mut add = |label: &str, colour, stroke, values: Vec<f64>| {
            let count = |edge: f64| {
                values.iter().filter(|&value| (edge..edge + 0.025).contains(value)).count() as f64
            };
            panel.add(
                label,
                colour,
                stroke,
                spaced(0.0, 1.475, 60)
                    .into_iter()
                    .flat_map(|edge| [(edge, count(edge)), (edge + 0.025, count(edge))]),
            );
        };
        let guide = expansions[0].branches()[index];
        add(
            "direct solves",
            4,
            Stroke::Solid,
            draws
                .parameters()
                .iter()
                .map(|&mu| direct_value(Torus, &guide, mu))
                .collect::<Result<_>>()?,
        );
        for (k, expansion) in expansions.iter().enumerate() {
            add(
                &ways[k].title(),
                2 * k,
                Stroke::Dashed,
                draws
                    .sample(&expansion.branches()[index])?
                    .values()
                    .iter()
                    .map(|value| value.re)
                    .collect(),
            );
        }
        Ok(panel)
    };
    SECOND_AND_THIRD.into_iter().map(histogram).collect()
}

/// The panels of values, and those of errors.
fn two_branches(model: Model, ways: [Way; 2], (from, to): Span) -> Outcome<[Vec<Panel>; 2]> {
    let (family, mus, mut rows) =
        (model.family()?, spaced(from, to, 201), [Vec::new(), Vec::new()]);
    let expansions = [model.expand(ways[0], 6)?, model.expand(ways[1], 6)?];
    let constant = model.expand(ways[0], 0)?;
    for (index, name) in SECOND_AND_THIRD {
        let (mut values, mut errors) =
            (Panel::new(name, "μ", "λ"), Panel::new(name, "μ", "error").decades(-17, 0));
        let exact = mus
            .iter()
            .map(|&mu| direct_value(model, &expansions[0].branches()[index], mu))
            .collect::<Result<Vec<_>>>()?;
        values.add(
            "direct solves",
            4,
            Stroke::Marks,
            mus.iter().copied().zip(exact.iter().copied()).step_by(8),
        );
        let mut add = |label: &str, colour, stroke, curve: &dyn Fn(f64) -> Result<Complex64>| {
            let points =
                mus.iter().map(|&mu| Ok((mu, curve(mu)?.re))).collect::<Result<Vec<_>>>()?;
            errors.add(
                label,
                colour,
                stroke,
                points.iter().zip(&exact).map(|(point, exact)| (point.0, point.1 - exact)),
            );
            values.add(label, colour, stroke, points);
            Result::<()>::Ok(())
        };
        // The paper's quotient is one-sided, which squares the error only for a symmetric matrix.
        let one_sided = |branch: Branch<'_, Complex64>, mu: f64| {
            let v = branch.eigenvector(mu)?.normalize();
            Ok(v.dotc(&(family.matrix(&mu)?.map(Complex64::from) * &v)))
        };
        for (k, method) in ["Taylor", "Chebyshev"].into_iter().enumerate() {
            let branch = expansions[k].branches()[index];
            add(method, 2 * k, Stroke::Solid, &|mu| branch.eigenvalue(mu))?;
            add(&format!("{method}, Rayleigh"), 2 * k, Stroke::Dashed, &|mu| {
                one_sided(branch, mu)
            })?;
        }
        add("v(μ₀), Rayleigh", 7, Stroke::Dashed, &|mu| {
            one_sided(constant.branches()[index], mu)
        })?;
        if matches!(model, Springs) {
            add("Chebyshev, two-sided Rayleigh", 3, Stroke::Solid, &|mu| {
                expansions[1].branches()[index].rayleigh_quotient(&family, mu)
            })?;
        }
        rows[0].push(values);
        rows[1].push(errors);
    }
    Ok(rows)
}
