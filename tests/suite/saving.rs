use serde_json::{from_str, to_string};

use crate::support::*;

fn results_come_back_bit_for_bit<R: Real>() {
    let repeated =
        Polynomial::new([rotated(&diagonal([1, 1, 3].map(int::<Complex<R>>))), hermitian(3, 1)]);
    let series = Taylor::at(R::zero()).order(3).with_errors().expand_hermitian(&repeated).unwrap();
    assert_eq!(
        from_str::<TaylorExpansion<R, Complex<R>>>(&to_string(&series).unwrap()).unwrap(),
        series
    );

    let curves = Chebyshev::on(-R::one()..=int(2))
        .tolerance(R::ratio(1, 1000))
        .expand(&gallery::jordan::<R>(2).unwrap())
        .unwrap();
    let loaded: ChebyshevExpansion<Complex<R>> = from_str(&to_string(&curves).unwrap()).unwrap();
    assert!(loaded == curves && loaded.branch_points().len() == 1);
    let mu = R::ratio(1, 7);
    assert_eq!(
        loaded.branch(1).unwrap().eigenvector(&mu),
        curves.branch(1).unwrap().eigenvector(&mu)
    );

    // The ends of the range, and a sum whose parts are far apart.
    let third = R::ratio(1, 3);
    for x in [
        third.clone().mul_pow2(R::MAX_EXPONENT),
        third.clone().mul_pow2(-R::MAX_EXPONENT - 10),
        third.mul_pow2(-300) + R::one(),
    ] {
        let series = Taylor::at(&x)
            .order(0)
            .expand_hermitian(&Polynomial::new([diagonal([R::one()])]))
            .unwrap();
        assert_eq!(
            *from_str::<TaylorExpansion<R>>(&to_string(&series).unwrap()).unwrap().center(),
            x
        );
    }
}

in_every_precision!(results_come_back_bit_for_bit);

// These files are never regenerated: every release must open them.
const TAYLOR: &str = include_str!("../data/format1_taylor.json");
const CHEBYSHEV: &str = include_str!("../data/format1_chebyshev.json");

#[test]
fn files_of_format_1_open() {
    // diag(1, 1, 3) + μ·[0 1 0; 1 0 0; 0 0 1/3] about 0.
    let series: TaylorExpansion<Dd> = from_str(TAYLOR).unwrap();
    for (branch, slope) in series.branches().zip([int(-1), int(1), Dd::ratio(1, 3)]) {
        assert_near(&branch.coefficients()[1], &slope, &branch.errors().unwrap()[1].min(ulps(8)));
        assert_near(&size(&branch.eigenvector(Dd::from_int(0)).unwrap()), &int::<Dd>(1), &ulps(8));
    }
    assert_eq!((series.branches().len(), series.groups()[0].positions()), (3, &[0, 1][..]));
    assert_eq!(from_str::<TaylorExpansion<Dd>>(&to_string(&series).unwrap()).unwrap(), series);

    // 1 ± √μ on [−1, 2], by Galerkin.
    let curves: ChebyshevExpansion<Complex<f32>> = from_str(CHEBYSHEV).unwrap();
    assert_near(
        &curves.branch(1).unwrap().eigenvalue(-0.25).unwrap(),
        &Complex::new(1.0, 0.5),
        &curves.error(),
    );
    assert!(curves.gaps()[0].contains(&0.0) && curves.galerkin_outcomes().len() == 2);
    assert_eq!(from_str::<ChebyshevExpansion<_>>(&to_string(&curves).unwrap()).unwrap(), curves);
}

#[test]
fn files_of_format_2_open() {
    // [2 + μ, 1; 1, 2] with the mass diag(1, 0).
    let series: TaylorExpansion<f64> =
        from_str(include_str!("../data/format2_taylor.json")).unwrap();
    assert_eq!((series.branches().len(), series.infinite_count()), (1, 1));
    assert_near(&series.branch(0).unwrap().eigenvalue(0.25).unwrap(), &1.75, &ulps(8));

    // 1 ± √μ and 4 + μ on [−1, 2].
    let curves: ChebyshevExpansion<Complex<f32>> =
        from_str(include_str!("../data/format2_chebyshev.json")).unwrap();
    let expected = [Complex::new(1.0, -0.5), Complex::new(1.0, 0.5), Complex::new(3.75, 0.0)];
    for (branch, expected) in curves.branches().zip(expected) {
        assert_near(
            &branch.eigenvalue(-0.25).unwrap(),
            &expected,
            &branch.error_at(-0.25).unwrap(),
        );
    }
    let vector = curves.branch(1).unwrap().eigenvector(0.25).unwrap();
    assert_near(&(vector[1] / vector[0]), &0.5, &1e-3);
    assert_near(&curves.branch_points()[0].mu(), &0.0, &ulps(100));
}

#[test]
fn files_of_several_parameters_open() {
    // 2·(k₁·σx + k₂·σy), whose eigenvalues are ±2·|k|.
    let series: MultiSeries<f64, Complex<f64>> =
        from_str(include_str!("../data/format2_series.json")).unwrap();
    let sheets: Sheets<f64, Complex<f64>> =
        from_str(include_str!("../data/format2_sheets.json")).unwrap();
    for lower in [series.sheet(0).unwrap(), sheets.sheet(0).unwrap()] {
        assert_near(&lower.eigenvalue(&[0.3, 0.4]).unwrap(), &-1.0, &1e-14);
        let vector = lower.eigenvector(&[0.3, 0.4]).unwrap();
        assert_near(&(vector[1] / vector[0]), &Complex::new(-0.6, -0.8), &1e-14);
    }
}

const GAP: &str = include_str!("../data/format3_chebyshev.json");

#[test]
fn files_of_format_3_open() {
    // diag(1, −1), which doubles at μ = 0.3.
    let curves: ChebyshevExpansion<f64> = from_str(GAP).unwrap();
    assert_near(&curves.branch(1).unwrap().eigenvalue(0.5).unwrap(), &2.0, &ulps(8));
    let [gap] = curves.diagnostics() else { panic!("{:?}", curves.diagnostics()) };
    assert_eq!(gap.kind(), DiagnosticKind::Gap);
    assert_near(gap.ranges().next().unwrap().start(), &0.3, &1e-12);

    // diag(μ, −μ) about 1e-17, and diag(x + y, −x − y) about (1e-17, 0).
    let series: TaylorExpansion<f64> =
        from_str(include_str!("../data/format3_taylor.json")).unwrap();
    let several: MultiSeries<f64> = from_str(include_str!("../data/format3_series.json")).unwrap();
    assert_near(&series.branch(1).unwrap().eigenvalue(0.5).unwrap(), &0.5, &ulps(8));
    assert_near(&several.eigenvalues(&[0.5, 0.25]).unwrap()[1], &0.75, &ulps(8));
    for found in [series.diagnostics(), several.diagnostics()] {
        assert_eq!((found.len(), found[0].branches()), (1, &[0, 1][..]));
        assert_eq!(found[0].kind(), DiagnosticKind::NearlyEqual);
    }

    // The 1×1 matrix x·y on the unit square.
    let sheets: Sheets<f64> = from_str(include_str!("../data/format3_sheets.json")).unwrap();
    assert_near(&sheets.eigenvalues(&[0.5, 0.25]).unwrap()[0], &0.125, &ulps(8));
    assert_eq!(sheets.diagnostics(), []);
}

#[test]
fn an_earlier_format_gets_the_diagnostics_of_its_gaps() {
    let curves: ChebyshevExpansion<Complex<f32>> = from_str(CHEBYSHEV).unwrap();
    let ranges: Vec<_> = curves.diagnostics().iter().flat_map(Diagnostic::ranges).collect();
    assert_eq!(ranges, curves.gaps());
}

#[test]
fn damaged_diagnostics_are_refused() {
    use serde_json::{Value, from_value, json};
    let saved: Value = from_str(GAP).unwrap();
    for (place, value) in [
        ("/format", json!(2)),
        ("/diagnostics", json!(null)),
        ("/diagnostics/0/kind", json!("Hole")),
        ("/diagnostics/0/branches", json!([2])),
        ("/diagnostics/0/branches", json!([1, 0])),
        ("/diagnostics/0/ranges", json!(["1p0 0"])),
        ("/diagnostics/0/ranges", json!(["0 inf"])),
        ("/diagnostics/0/ranges", json!(["0 1p0", "0 1p0"])),
    ] {
        let mut damaged = saved.clone();
        *damaged.pointer_mut(place).unwrap() = value;
        let refusal = from_value::<ChebyshevExpansion<f64>>(damaged).unwrap_err().to_string();
        assert!(refusal.contains("damaged"), "{place}: {refusal}");
    }
}

#[test]
fn files_open_without_the_names_of_their_fields() {
    // Encodings such as bincode store only the values, in order.
    fn unnamed(json: &str) -> String {
        let pieces = json
            .split("\":")
            .map(|piece| piece.rsplit_once('"').map_or(piece, |(before, _)| before));
        let count = pieces.clone().count();
        let last = json.rsplit("\":").next().unwrap();
        pieces.take(count - 1).chain([last]).collect::<String>().replace('{', "[").replace('}', "]")
    }
    let (series, curves): (TaylorExpansion<Dd>, ChebyshevExpansion<Complex<f32>>) =
        (from_str(TAYLOR).unwrap(), from_str(CHEBYSHEV).unwrap());
    for text in [TAYLOR.to_owned(), to_string(&series).unwrap()] {
        assert_eq!(from_str::<TaylorExpansion<Dd>>(&unnamed(&text)).unwrap(), series);
    }
    for text in [CHEBYSHEV.to_owned(), to_string(&curves).unwrap()] {
        assert_eq!(from_str::<ChebyshevExpansion<_>>(&unnamed(&text)).unwrap(), curves);
    }
    let old = include_str!("../data/format2_series.json")
        .replace("\"complex_vectors\":false", "\"complex_vectors\":true");
    let series: MultiSeries<f64, Complex<f64>> = from_str(&old).unwrap();
    for text in [old, to_string(&series).unwrap()] {
        assert_eq!(from_str::<MultiSeries<_, _>>(&unnamed(&text)).unwrap(), series);
    }
}

#[cfg(feature = "mpfr")]
#[test]
fn a_double_double_result_is_no_mpfr_result_of_its_width() {
    let saved = to_string(&from_str::<TaylorExpansion<Dd>>(TAYLOR).unwrap()).unwrap();
    assert!(
        from_str::<TaylorExpansion<Mp<105>>>(&saved).unwrap_err().to_string().contains("reaches")
    );
}

#[test]
fn wrong_files_are_refused_with_the_reason() {
    let refusal = |text: &str| from_str::<TaylorExpansion<Dd>>(text).unwrap_err().to_string();
    assert!(refusal(&TAYLOR.replace("\"format\":1", "\"format\":4")).contains("upgrade"));
    assert!(refusal(&TAYLOR.replace("\"format\":1", "\"format\":2")).contains("damaged"));
    assert!(refusal(&TAYLOR.replace("\"order\":2", "\"order\":3")).contains("damaged"));
    assert!(refusal(&TAYLOR.replace("\"size\":3", "\"size\":0")).contains("damaged"));
    assert!(
        refusal(&TAYLOR.replace("\"center\":\"0\"", "\"center\":\"1p99999\"")).contains("damaged")
    );
    assert!(
        from_str::<TaylorExpansion<f64>>(TAYLOR)
            .unwrap_err()
            .to_string()
            .contains("saved with 105 bits")
    );
}
