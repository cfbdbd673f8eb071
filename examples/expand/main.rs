//! Expands A(μ) = A0 + μ·A1 + μ²·A2 + …, given as Matrix Market files, and prints CSV.
//!
//! `cargo run --release --all-features --example expand -- --help`

mod arguments;
mod commands;
mod digits;
mod input;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use arguments::{Arguments, Command, Precision};
use eigenpath::num_complex::Complex;
use eigenpath::{Dd, Real, Result};
use input::Input;

fn main() -> ExitCode {
    let command = Arguments::read();
    let outcome = match (&command, command.options().precision) {
        (Command::Taylor { digits: Some(digits), .. }, _) => digits::run(&command, *digits),
        (_, Precision::F32) => run::<f32>(&command),
        (_, Precision::F64) => run::<f64>(&command),
        (_, Precision::Dd) => run::<Dd>(&command),
        #[cfg(feature = "mpfr")]
        (_, Precision::Mp256) => run::<eigenpath::Mp<256>>(&command),
        #[cfg(feature = "mpfr")]
        (_, Precision::Mp1024) => run::<eigenpath::Mp<1024>>(&command),
        #[cfg(not(feature = "mpfr"))]
        _ => Err(eigenpath::Error::invalid("this precision needs a build with `--features mpfr`")),
    };
    let printed =
        outcome.map_err(|error| error.to_string()).and_then(|csv| {
            match std::io::stdout().write_all(csv.as_bytes()) {
                Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                    Err(format!("cannot write the result: {error}"))
                }
                _ => Ok(()),
            }
        });
    printed.map_or_else(
        |message| {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run<R: Real>(command: &Command) -> Result<String> {
    let input =
        Input::<R>::load(command.options(), &mut |path| eigenpath::market::File::open(path))?;
    if input.is_complex() || command.has_complex_center() {
        commands::run::<Complex<R>>(command, input)
    } else {
        commands::run::<R>(command, input)
    }
}
