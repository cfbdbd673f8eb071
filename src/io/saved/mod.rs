//! Saved results. `docs/saving.md` describes the formats, which every later release must read.

mod chebyshev;
mod checksum;
mod diagnostics;
mod numbers;
mod piecewise;
mod several;
mod taylor;
mod types;
mod versions;

use serde::{Deserialize, Deserializer, Serialize};

use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::series::expansion::TaylorExpansion;
use crate::result::sheets::boxes::Sheets;
use crate::result::sheets::series::MultiSeries;
use crate::scalar::Scalar;

/// Implements serde's traits for a result through its stored form.
macro_rules! through {
    ($result:ident, $stored:ty) => {
        impl<L: Scalar, V: Scalar<Real = L::Real>> Serialize for $result<L, V> {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                checksum::sealed(<$stored>::new(self)).serialize(serializer)
            }
        }

        impl<'de, L: Scalar, V: Scalar<Real = L::Real>> Deserialize<'de> for $result<L, V> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let mut stored = versions::read::<$stored, D>(deserializer)?;
                let verdict = checksum::verify(&mut stored);
                // A field that makes no sense has the better message.
                let result = stored.restore().and_then(|result| verdict.map(|()| result));
                result.map_err(serde::de::Error::custom)
            }
        }
    };
}

through!(ChebyshevExpansion, chebyshev::Stored);
through!(TaylorExpansion, taylor::Stored);
through!(MultiSeries, several::StoredSeries);
through!(Sheets, several::StoredSheets);
