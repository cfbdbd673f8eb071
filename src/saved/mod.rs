//! Saved results. `docs/saving.md` describes the format, which every later release must read.

mod chebyshev;
mod numbers;
mod taylor;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};

use crate::scalar::{Real, Scalar};

const FORMAT: u32 = 1;

/// Why saved data is refused.
type Checked<T> = Result<T, String>;

fn ensure(holds: bool, cause: &str) -> Checked<()> {
    if holds { Ok(()) } else { Err(format!("the saved result is damaged: {cause}")) }
}

/// Comes first, and fails as it is read, so that a later format is named as such.
#[derive(Serialize, PartialEq)]
#[serde(transparent)]
struct Version(u32);

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u32::deserialize(deserializer)? {
            FORMAT => Ok(Self(FORMAT)),
            other => Err(D::Error::custom(format!(
                "the result has format {other}, but this release of eigenpath reads format \
                 {FORMAT}; upgrade it"
            ))),
        }
    }
}

/// The types that a result was saved in.
#[derive(Serialize, Deserialize, PartialEq)]
struct Types {
    bits: u32,
    complex_values: bool,
    complex_vectors: bool,
}

impl Types {
    fn of<L: Scalar, V: Scalar>() -> Self {
        Self {
            bits: L::Real::PRECISION,
            complex_values: L::IS_COMPLEX,
            complex_vectors: V::IS_COMPLEX,
        }
    }

    fn check<L: Scalar, V: Scalar>(&self) -> Checked<()> {
        let wanted = Self::of::<L, V>();
        if *self == wanted {
            Ok(())
        } else {
            Err(format!("the result was saved with {self}, but is being loaded with {wanted}"))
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

/// Implements serde's traits for a result through its stored form.
macro_rules! through {
    ($result:ident, $stored:ident) => {
        impl<L: Scalar, V: Scalar<Real = L::Real>> Serialize for $result<L, V> {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                $stored::new(self).serialize(serializer)
            }
        }

        impl<'de, L: Scalar, V: Scalar<Real = L::Real>> Deserialize<'de> for $result<L, V> {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $stored::deserialize(deserializer)?.restore().map_err(serde::de::Error::custom)
            }
        }
    };
}

use through;
