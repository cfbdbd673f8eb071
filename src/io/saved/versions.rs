//! Reading every format, also from encodings that do not name their fields.
//!
//! A later format only appends fields, so an earlier one is a shorter list of them.

use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{
    DeserializeOwned, DeserializeSeed, Error, IntoDeserializer, MapAccess, SeqAccess, Visitor,
};
use serde::{Deserialize, Deserializer, Serialize};

/// The one that is written.
pub(super) const FORMAT: u32 = 3;

/// Comes first, and fails as it is read, so that a later format is named as such.
#[derive(Serialize, PartialEq)]
#[serde(transparent)]
pub(super) struct Version(pub(super) u32);

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u32::deserialize(deserializer)? {
            known @ 1..=FORMAT => Ok(Self(known)),
            other => Err(D::Error::custom(format!(
                "the result has format {other}, but this release of eigenpath reads formats up to \
                 {FORMAT}; upgrade it"
            ))),
        }
    }
}

/// A stored form, whose first field is its [`Version`] and whose later additions have defaults.
pub(super) trait Layout: Serialize + DeserializeOwned {
    const NAME: &str;
    const FIELDS: &[&str];
    /// How many of the fields each format has.
    const LENGTHS: [usize; FORMAT as usize];

    /// Its version and its checksum.
    fn seal(&mut self) -> (&Version, &mut Option<String>);
}

pub(super) fn read<'de, T: Layout, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    deserializer.deserialize_struct(T::NAME, T::FIELDS, Reader(PhantomData))
}

struct Reader<T>(PhantomData<T>);

impl<'de, T: Layout> Visitor<'de> for Reader<T> {
    type Value = T;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "a saved {}", T::NAME)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
        T::deserialize(MapAccessDeserializer::new(map))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rest: A) -> Result<T, A::Error> {
        let Version(format) =
            rest.next_element()?.ok_or_else(|| A::Error::invalid_length(0, &self))?;
        let left = T::LENGTHS[format as usize - 1] - 1;
        T::deserialize(SeqAccessDeserializer::new(Fields { format: Some(format), rest, left }))
    }
}

/// The version again, and then as many fields as it has.
struct Fields<A> {
    format: Option<u32>,
    rest: A,
    left: usize,
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Fields<A> {
    type Error = A::Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        if let Some(format) = self.format.take() {
            return seed.deserialize(format.into_deserializer()).map(Some);
        }
        let Some(left) = self.left.checked_sub(1) else { return Ok(None) };
        self.left = left;
        self.rest.next_element_seed(seed)
    }
}
