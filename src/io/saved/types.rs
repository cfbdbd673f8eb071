//! The number types that a result was saved in.

use serde::{Deserialize, Serialize};

use super::numbers::{Checked, ensure};
use super::versions::Version;
use crate::scalar::{Real, Scalar};

#[derive(Serialize, Deserialize, PartialEq)]
pub(super) struct Types {
    bits: u32,
    complex_values: bool,
    complex_vectors: bool,
}

impl Types {
    pub(super) fn of<L: Scalar, V: Scalar>() -> Self {
        Self {
            bits: L::Real::PRECISION,
            complex_values: L::IS_COMPLEX,
            complex_vectors: V::IS_COMPLEX,
        }
    }

    /// From format 2 on, `max_exponent` tells apart types of one width, such as `Dd` and `Mp<105>`.
    pub(super) fn check<L: Scalar, V: Scalar>(
        &self,
        format: &Version,
        max_exponent: Option<i32>,
    ) -> Checked<()> {
        let (wanted, range) = (Self::of::<L, V>(), L::Real::MAX_EXPONENT);
        if *self != wanted {
            return Err(format!(
                "the result was saved with {self}, but is being loaded with {wanted}"
            ));
        }
        ensure(max_exponent.is_some() == (format.0 > 1), "its fields are not those of its format")?;
        match max_exponent.filter(|&saved| saved != range) {
            Some(saved) => Err(format!(
                "the result was saved with a type of {} bits that reaches 2^{saved}, but is being loaded \
                 with one that reaches 2^{range}",
                self.bits
            )),
            None => Ok(()),
        }
    }
}

impl std::fmt::Display for Types {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [values, vectors] = [self.complex_values, self.complex_vectors]
            .map(|complex| if complex { "complex" } else { "real" });
        write!(f, "{} bits, {values} eigenvalues and {vectors} vectors", self.bits)
    }
}
