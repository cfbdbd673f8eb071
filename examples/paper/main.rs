//! Redraws the figures and rebuilds the tables of Mach and Freitag's paper, with an index page.
//!
//! `cargo run --release --example paper -- --out DIR`

mod figures;
mod model;
#[path = "../plot/mod.rs"]
mod plot;
mod tables;

use std::path::PathBuf;

use clap::Parser;
use plot::Outcome;

/// Redraw the figures and tables of "Solving the Parametric Eigenvalue Problem by Taylor Series and
/// Chebyshev Expansion" (Mach and Freitag).
#[derive(Parser)]
struct Arguments {
    /// The folder for index.html and the figures
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

const HEAD: &str = "<!doctype html>\n<html lang=en><meta charset=utf-8><title>Mach and Freitag, \
                    recomputed</title>
<style>body{font-family:sans-serif;max-width:74em;margin:auto}img{max-width:100%}
td,th{padding:.2em .7em;text-align:right}th{border-bottom:1px solid}</style>
<h1>Mach and Freitag's figures and tables, recomputed with eigenpath</h1>
<p>Numbers are the paper's. Its figure 5 is a sketch without data. Chebyshev results are by the \
                    Galerkin method.</p>\n";

fn main() -> Outcome {
    let folder = Arguments::parse().out;
    std::fs::create_dir_all(&folder)
        .map_err(|error| format!("cannot create {}: {error}", folder.display()))?;
    let (mut page, total) = (String::from(HEAD), figures::ALL.len() + tables::ALL.len());
    for (done, (number, caption, draw)) in figures::ALL.into_iter().enumerate() {
        eprintln!("[{:>2}/{total}] Figure {number}: {caption}", done + 1);
        let file = format!("figure{number:02}.svg");
        plot::save(folder.join(&file), &draw()?)?;
        page += &format!(
            "<h2>Figure {number}: {caption}</h2>\n<img src=\"{file}\" alt=\"{caption}\">\n"
        );
    }
    for (number, (caption, build)) in (1..).zip(tables::ALL) {
        eprintln!("[{:>2}/{total}] Table {number}: {caption}", figures::ALL.len() + number);
        page += &format!("<h2>Table {number}: {caption}</h2>\n<table>\n");
        for (k, row) in build()?.into_iter().enumerate() {
            let cell = if k == 0 { "<th>" } else { "<td>" };
            page += &format!("<tr>{cell}{}\n", row.join(cell));
        }
        page += "</table>\n";
    }
    std::fs::write(folder.join("index.html"), page)?;
    println!("{}", folder.join("index.html").display());
    Ok(())
}
