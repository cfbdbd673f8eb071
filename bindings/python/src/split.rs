//! Restates a family before it is solved. Python holds its sparse matrices in doubles.

use eigenpath::Result;
use eigenpath::num_complex::Complex64;
use eigenpath::split::{self, Term};

use crate::matrix::Matrix;
use crate::numbers::Numbers;
use crate::reply::Reply;
use crate::worker::Link;

pub fn fit(from: f64, to: f64, link: &Link) -> Result<Reply> {
    split::fit(from..=to, &|mu: &f64| link.call(0, Reply::number(*mu))?.sparse()).map(reply)
}

/// Each term comes as the values of its formula, and its matrix.
pub fn hermitian(terms: &[(Numbers, Matrix)]) -> Result<Reply> {
    let values: Vec<_> = terms.iter().map(|(values, _)| values.all()).collect();
    let matrices = terms.iter().map(|(_, matrix)| matrix.sparse()).collect::<Result<Vec<_>>>()?;
    split::hermitian(&matrices, &values).map(reply)
}

/// Each term as its weights, and its matrix's entries, row indices and column starts.
fn reply(terms: Option<Vec<Term<Complex64>>>) -> Reply {
    let indices = |own: &[usize]| Reply::Bytes(own.iter().flat_map(|k| k.to_ne_bytes()).collect());
    let term = |Term { weights, matrix, .. }: &Term<Complex64>| {
        let (starts, rows, entries) = matrix.csc_data();
        Reply::list([
            Reply::numbers(weights),
            Reply::numbers(entries),
            indices(rows),
            indices(starts),
        ])
    };
    terms.map_or(Reply::Nothing, |terms| Reply::list(terms.iter().map(term)))
}
