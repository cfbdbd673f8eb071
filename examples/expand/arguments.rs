//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use eigenpath::num_complex::Complex;
use eigenpath::{Error, Real, Result};

/// Eigenvalues of A(μ) = A0 + μ·A1 + μ²·A2 + … as functions of μ, from Matrix Market files.
#[derive(Parser)]
#[command(name = "expand")]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print `branch,order,re,im`: each eigenvalue's coefficient of (μ − X)^order
    Taylor {
        #[command(flatten)]
        point: Point,
        /// Add the column `error`, each coefficient's estimated absolute error
        #[arg(long)]
        errors: bool,
        /// Choose the precision that gives D correct digits
        #[arg(long, value_name = "D", conflicts_with = "precision", value_parser = clap::value_parser!(u32).range(1..))]
        digits: Option<u32>,
        #[command(flatten)]
        options: Options,
    },
    /// Print `branch,mu,re,im`: each eigenvalue at evenly spaced points
    Chebyshev {
        #[command(flatten)]
        sweep: Sweep,
        #[command(flatten)]
        options: Options,
    },
    /// Print `re,im,error`: each complex μ found at which two branches coalesce
    Exceptional {
        #[command(flatten)]
        point: Point,
        #[command(flatten)]
        options: Options,
    },
}

#[derive(Args)]
pub struct Point {
    /// The expansion point, real or like 0.5+0.2i
    #[arg(long, value_name = "X", allow_hyphen_values = true, value_parser = complex_text)]
    pub at: String,
    /// The highest power of μ − X
    #[arg(long, value_name = "P")]
    pub order: usize,
    /// Let eigenvalues at X count as equal if they are at most D apart
    #[arg(long, value_name = "D", value_parser = real_text)]
    pub equal_within: Option<String>,
}

#[derive(Args)]
pub struct Sweep {
    /// The interval's left end
    #[arg(long, value_name = "A", allow_hyphen_values = true, value_parser = real_text)]
    pub from: String,
    /// The interval's right end
    #[arg(long, value_name = "B", allow_hyphen_values = true, value_parser = real_text)]
    pub to: String,
    /// Use one polynomial of this degree
    #[arg(long, value_name = "P", required_unless_present = "tol", conflicts_with = "tol")]
    pub degree: Option<usize>,
    /// Meet this tolerance, relative to the largest eigenvalue
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = real_text)]
    pub tol: Option<String>,
    /// The number of points to print, both ends included
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=10_000_000))]
    pub points: u32,
    #[arg(long, value_enum, default_value = "collocation")]
    pub method: Method,
}

#[derive(Args)]
pub struct Options {
    #[arg(long, value_enum, default_value = "f64")]
    pub precision: Precision,
    /// Only the K branches nearest X
    #[arg(long, value_name = "X", group = "selection", requires = "count", allow_hyphen_values = true, value_parser = complex_text)]
    pub near: Option<String>,
    /// How many branches --near takes
    #[arg(long, value_name = "K", requires = "near")]
    pub count: Option<usize>,
    /// Only the K branches with the lowest real parts
    #[arg(long, value_name = "K", group = "selection", conflicts_with = "count")]
    pub lowest: Option<usize>,
    /// Only the K branches with the highest real parts
    #[arg(long, value_name = "K", group = "selection", conflicts_with = "count")]
    pub highest: Option<usize>,
    /// Skip the eigenvectors, which are otherwise computed though not printed
    #[arg(long)]
    pub values_only: bool,
    /// Repeat the solve and print the best time on standard error
    #[arg(long)]
    pub time: bool,
    /// Solve A(μ)v = λB(μ)v with B(μ) = B0 + μ·B1 + …
    #[arg(long, value_name = "B0.mtx,B1.mtx,…", value_delimiter = ',')]
    pub mass: Vec<PathBuf>,
    /// Keep the matrices sparse; needs --near and --count, --lowest or --highest
    #[arg(long, requires = "selection")]
    pub sparse: bool,
    /// Use a family from the paper instead of files
    #[arg(long, value_enum, conflicts_with_all = ["files", "mass", "sparse"])]
    pub gallery: Option<Gallery>,
    /// The size of the gallery's family
    #[arg(long, value_name = "N", default_value_t = 8, conflicts_with = "files")]
    pub size: usize,
    /// A0.mtx A1.mtx …
    #[arg(required_unless_present = "gallery")]
    pub files: Vec<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Precision {
    F32,
    F64,
    Dd,
    Mp256,
    Mp1024,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Method {
    Collocation,
    Galerkin,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Gallery {
    Torus,
    Springs,
    Jordan,
}

impl Arguments {
    /// Exits with 2 on bad usage.
    pub fn read() -> Command {
        Self::parse().command
    }
}

impl Command {
    pub fn options(&self) -> &Options {
        let (Self::Taylor { options, .. }
        | Self::Chebyshev { options, .. }
        | Self::Exceptional { options, .. }) = self;
        options
    }

    pub fn point(&self) -> Option<&Point> {
        match self {
            Self::Taylor { point, .. } | Self::Exceptional { point, .. } => Some(point),
            Self::Chebyshev { .. } => None,
        }
    }

    pub fn has_complex_center(&self) -> bool {
        let significand = |text: &str| {
            text.split(['e', 'E', 'd', 'D'])
                .next()
                .is_some_and(|digits| digits.contains(|c| ('1'..='9').contains(&c)))
        };
        self.point().is_some_and(|point| significand(&split_complex(&point.at).1))
    }
}

/// The real and imaginary parts of `1`, `-2i` or `1e-3+2i`, as text.
fn split_complex(text: &str) -> (&str, String) {
    let Some(body) = text.trim().strip_suffix(['i', 'j']) else { return (text, "0".into()) };
    let is_sign = |&(at, _): &(usize, &str)| !body[..at].ends_with(['e', 'E', 'd', 'D']);
    let (re, im) =
        body.split_at(body.rmatch_indices(['+', '-']).find(is_sign).map_or(0, |(at, _)| at));
    (
        if re.is_empty() { "0" } else { re },
        if matches!(im, "" | "+" | "-") { format!("{im}1") } else { im.into() },
    )
}

pub fn complex<R: Real>(text: &str) -> Result<Complex<R>> {
    let (re, im) = split_complex(text);
    Ok(Complex::new(R::parse(re)?, R::parse(&im)?))
}

/// Numbers stay text until the precision is known, so only their form is checked here.
fn real_text(text: &str) -> Result<String, Error> {
    let shape = text.replace(|c: char| c.is_ascii_digit(), "0");
    f64::parse(&shape)
        .map(|_| text.into())
        .map_err(|_| Error::invalid("it is not a finite decimal number"))
}

fn complex_text(text: &str) -> Result<String, Error> {
    let (re, im) = split_complex(text);
    real_text(re).and(real_text(&im)).map(|_| text.into())
}
