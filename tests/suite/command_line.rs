//! The contract of the `expand` example, which a plain `cargo test` builds.

use std::path::PathBuf;
use std::process::{Command, Output};

use crate::support::*;

/// Runs in a folder with a0, a1 and mass, for ±√(1 + μ²), and with the complex gain and the faulty
/// bad.
fn expand(words: &str) -> Output {
    static FOLDER: std::sync::LazyLock<PathBuf> = std::sync::LazyLock::new(|| {
        let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("expand");
        std::fs::create_dir_all(&folder).unwrap();
        for (name, text) in [
            ("a0", "real general\n2 2 2\n1 1 1\n2 2 -1"),
            ("a1", "real symmetric\n2 2 1\n2 1 1"),
            ("mass", "real general\n2 2 2\n1 1 0.1\n2 2 0.1"),
            ("gain", "complex symmetric\n2 2 1\n2 1 0 1"),
            ("bad", "real general\n2 2 1\n3 1 1"),
        ] {
            std::fs::write(folder.join(name), format!("%%MatrixMarket matrix coordinate {text}"))
                .unwrap();
        }
        // Too large to be solved densely: the levels 0, 1, …, and a coupling of neighbours.
        let n = 20_000;
        let levels: String = (1..=n).map(|i| format!("\n{i} {i} {}", i - 1)).collect();
        let links: String = (1..n).map(|i| format!("\n{} {i} 1", i + 1)).collect();
        for (name, count, entries) in [("levels", n, levels), ("links", n - 1, links)] {
            let banner = "%%MatrixMarket matrix coordinate real symmetric";
            std::fs::write(folder.join(name), format!("{banner}\n{n} {n} {count}{entries}"))
                .unwrap();
        }
        folder
    });
    let program = std::env::current_exe()
        .unwrap()
        .parent()
        .unwrap()
        .with_file_name("examples")
        .join("expand");
    Command::new(program)
        .args(words.split(' '))
        .current_dir(&*FOLDER)
        .output()
        .expect("build it with `cargo test --no-run`")
}

fn table<R: Real>(words: &str, header: &str) -> Vec<Vec<R>> {
    let output = expand(words);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    assert_eq!(text.lines().next(), Some(header));
    text.lines().skip(1).map(|line| line.split(',').map(number).collect()).collect()
}

fn commands_print_every_digit<R: Real>() {
    let precision = format!("--precision {}", by_precision::<R, _>(["f32", "f64", "dd", "mp256"]));
    let rows = table::<R>(
        &format!("taylor --at=-0.1 --order 1 --errors --mass mass {precision} a0 a1"),
        "branch,order,re,im,error",
    );
    let root = int::<R>(101).sqrt();
    assert_eq!((rows.len(), &rows[3][..2]), (4, &[R::one(), R::one()][..]));
    assert_near(&rows[2][2], &root, &ulps(64));
    assert_near(&rows[3][2], &(int::<R>(-10) / root), &rows[3][4].clone().min(ulps(64)));

    let rows = table::<R>(
        &format!("taylor --at 0.6i --order 0 --near 1 --count 1 {precision} a0 a1"),
        "branch,order,re,im",
    );
    assert_near(&rows[0][2], &R::ratio(4, 5), &ulps(16));

    let sweep = format!("--from -0.1 --to 0.1 --degree {} --points 3", R::PRECISION / 3);
    for method in ["collocation", "galerkin"] {
        let rows = table::<R>(
            &format!("chebyshev {sweep} --method {method} {precision} a0 gain"),
            "branch,mu,re,im",
        );
        assert_eq!((rows.len(), &rows[5][1]), (6, &number("0.1")));
        assert_near(&rows[5][2], &number::<R>("0.99").sqrt(), &ulps(500));
    }
    let rows =
        table::<R>(&format!("exceptional --at 0 --order 8 {precision} a0 a1"), "re,im,error");
    assert_eq!(rows.len(), 2);
    assert_near(
        &Complex::new(rows[1][0].clone(), rows[1][1].clone()),
        &Complex::<R>::i(),
        &ulps(64),
    );
}

in_every_precision!(commands_print_every_digit);

#[test]
fn digits_and_time_options() {
    let rows = table::<Dd>("taylor --at 0.1 --order 2 --digits 25 a0 a1", "branch,order,re,im");
    assert_near(&rows[3][2], &number::<Dd>("1.01").sqrt(), &number("1e-25"));
    let timed =
        String::from_utf8(expand("taylor --at 0 --order 2 --values-only --time a0 a1").stderr)
            .unwrap();
    assert!(timed.strip_prefix("seconds: ").unwrap().trim().parse::<f64>().unwrap() > 0.0);
}

#[test]
fn selections_tolerance_and_gallery_options() {
    let sweep = "chebyshev --from 0 --to 0.75 --tol 1e-10 --points 2";
    for (selection, expected) in [("--lowest", -1.25), ("--highest", 1.25)] {
        let rows = table::<f64>(&format!("{sweep} {selection} 1 a0 a1"), "branch,mu,re,im");
        assert_eq!(rows.len(), 2);
        assert_near(&rows[1][2], &expected, &1e-10);
    }
    // Taken as equal, both eigenvalues are their mean.
    let rows = table::<f64>("taylor --at 0 --order 0 --equal-within 3 a0", "branch,order,re,im");
    assert_below(&largest(rows.iter().map(|row| row[2].abs())), &ulps(4));
    for name in ["torus", "springs", "jordan"] {
        let words = format!("taylor --at 0.3 --order 0 --gallery {name} --size 5");
        assert_eq!(table::<f64>(&words, "branch,order,re,im").len(), 5);
    }
}

#[cfg(feature = "mpfr")]
#[test]
fn the_widest_precision_prints_its_digits() {
    let words = "taylor --at 0.75 --order 0 --precision mp1024 a0 a1";
    let rows = table::<Mp<1024>>(words, "branch,order,re,im");
    assert_near(&rows[1][2], &Mp::<1024>::ratio(5, 4), &ulps(16));
}

/// The lowest level is a root of the Bessel function J₋λ₋₁(2μ), and so −μ² + μ⁴/2 − ….
#[cfg(feature = "sparse")]
#[test]
fn sparse_files_stay_sparse() {
    let words = "taylor --at 0 --order 4 --near=-0.2 --count 1 levels links";
    assert!(String::from_utf8(expand(words).stderr).unwrap().contains("limit"));
    let rows = table::<f64>(&format!("{words} --sparse"), "branch,order,re,im");
    assert_eq!(rows.len(), 5);
    for (row, expected) in rows.iter().zip([0.0, 0.0, -1.0, 0.0, 0.5]) {
        assert_near(&row[2], &expected, &1e-13);
    }
}

#[test]
fn failures_print_one_message_and_no_data() {
    for (words, code, cause) in [
        ("taylor --at 0 --order 2 a0 bad", 1, "bad, line 3"),
        ("taylor --at 0 --order 2 missing", 1, "missing"),
        ("taylor --at 1 --order 2 a0 gain", 1, "defective"),
        ("chebyshev --from 1 --to 0 --degree 4 --points 2 a0", 1, "reversed"),
        ("taylor --at x --order 2 a0", 2, "--at"),
        ("taylor --at 0 --order 2 --sparse a0", 2, "--near"),
        ("chebyshev --from 0 --to 1 --points 2 a0", 2, "--degree"),
        ("chebyshev --from 0 --to 1 --degree 2 --tol 1 --points 2 a0", 2, "--tol"),
    ] {
        let Output { status, stdout, stderr } = expand(words);
        let message = String::from_utf8(stderr).unwrap();
        assert!(
            status.code() == Some(code) && stdout.is_empty() && message.contains(cause),
            "{words}: {message}"
        );
        assert!(code == 2 || message.lines().count() == 1, "{message}");
    }
}
