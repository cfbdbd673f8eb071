//! `expand taylor --digits`.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::path::{Path, PathBuf};

use eigenpath::market::File;
use eigenpath::num_complex::Complex64;
use eigenpath::{AnyPrecision, Digits, Error, Family, Real, Result, Scalar, Taylor};

use crate::arguments::{Command, Options, Point};
use crate::commands;
use crate::input::Input;

/// Holds the result of any precision without rounding it.
#[cfg(feature = "mpfr")]
type Widest = eigenpath::Mp<4096>;
#[cfg(not(feature = "mpfr"))]
type Widest = eigenpath::Dd;

/// The files as text, to be read again in each precision. `Kind` says whether they are complex.
struct Stated<'a, Kind> {
    files: HashMap<&'a PathBuf, File>,
    point: &'a Point,
    options: &'a Options,
    kind: PhantomData<Kind>,
}

impl<Kind: Scalar> AnyPrecision for Stated<'_, Kind> {
    type Entry<R: Real> = Kind::In<R>;

    fn family<R: Real>(&self) -> Result<impl Family<Kind::In<R>>> {
        let input = Input::<R>::load(self.options, &mut |path: &Path| {
            Ok(self.files[&path.to_path_buf()].clone())
        })?;
        Ok(input.family::<Kind::In<R>>(self.options)?.family)
    }

    fn taylor<R: Real>(&self) -> Result<Taylor<Kind::In<R>>> {
        commands::taylor(self.point, self.options)
    }
}

pub fn run(command: &Command, digits: u32) -> Result<String> {
    let Command::Taylor { point, errors, options, .. } = command else {
        return Err(Error::invalid("--digits is for `taylor`"));
    };
    let files: HashMap<_, _> = options
        .files
        .iter()
        .chain(&options.mass)
        .map(|path| Ok((path, File::open(path)?)))
        .collect::<Result<_>>()?;
    if command.has_complex_center() || files.values().any(File::is_complex) {
        solve(&Stated::<Complex64> { files, point, options, kind: PhantomData }, digits, *errors)
    } else {
        solve(&Stated::<f64> { files, point, options, kind: PhantomData }, digits, *errors)
    }
}

fn solve<Kind: Scalar>(stated: &Stated<'_, Kind>, digits: u32, errors: bool) -> Result<String> {
    commands::timed(
        stated.options,
        || Digits::new(digits).expand::<Widest, _>(stated),
        |found| {
            eprintln!("precision: {}", found.precision);
            let printed =
                (f64::from(found.precision.bits()) * std::f64::consts::LOG10_2).ceil() as usize + 1;
            commands::coefficients(&found.expansion, errors, |x| x.to_scientific(printed))
        },
    )
}
