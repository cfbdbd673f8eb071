//! The tables of `_table.py`.

use eigenpath::{Error, Extrapolation, Interpolation, Real, Result, Series, Table};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::numbers::Numbers;
use crate::reply::Reply;

/// An interpolation with the points and their values, or an extrapolation with the points and the
/// coefficients of each piece.
#[derive(FromPyObject)]
pub struct Rows(PyBackedStr, Numbers, Numbers);

impl Rows {
    pub fn table<R: Real>(&self) -> Result<Table<R>> {
        let (points, numbers): (Vec<R>, Vec<R>) = (self.1.all(), self.2.all());
        let pieces = |extrapolation| {
            let length = (numbers.len() / points.len().saturating_sub(1).max(1)).max(1);
            Table::from_pieces(
                &points,
                numbers.chunks(length).map(<[R]>::to_vec).collect(),
                extrapolation,
            )
        };
        match &*self.0 {
            "cubic" => Table::new(&points, &numbers, Interpolation::Cubic),
            "linear" => Table::new(&points, &numbers, Interpolation::Linear),
            "pchip" => Table::new(&points, &numbers, Interpolation::Pchip),
            "refused" => pieces(Extrapolation::Refused),
            "continued" => pieces(Extrapolation::Continued),
            "periodic" => pieces(Extrapolation::Periodic),
            other => Err(Error::invalid(format!("a table cannot be `{other}`"))),
        }
    }

    /// In doubles, with NaN where it has none.
    pub fn values(&self, at: &Numbers) -> Result<Reply> {
        let table = self.table::<f64>()?;
        let value = |x: f64| table.at(&Series::constant(x)).coefficient(0);
        Ok(Reply::numbers(&at.all().into_iter().map(value).collect::<Vec<_>>()))
    }
}
