//! The entries after the size line.

use std::collections::HashSet;

use num_traits::{One, Zero};

use super::Fault;
use super::header::{Field, Header, Storage};
use super::text::{self, quoted};
use crate::scalar::{Real, Scalar};

pub(super) const OVERFLOW: &str = "the sum of duplicate entries is out of range for this precision";

/// Calls `add` for each entry and its mirror image, counted from 0. It says whether the sum is
/// finite.
pub(super) fn visit<T: Scalar>(
    text: &str,
    header: &Header,
    add: &mut dyn FnMut(usize, usize, T) -> bool,
) -> Result<(), Fault> {
    let first_row = |j: usize| match header.storage {
        Storage::General => 0,
        Storage::Skew => j + 1,
        _ => j,
    };
    let mut array_order =
        (0..header.columns).flat_map(|j| (first_row(j)..header.rows).map(move |i| (i, j)));
    let mut triangles = Triangles::default();
    let (mut count, mut last_line) = (0, header.size_line);
    for (number, line) in text::data_lines(text).skip(1) {
        let refuse = |cause: String| (Some(number), cause);
        if count == header.entries {
            return Err(refuse(format!(
                "there are more entries than the {count} that the size line calls for"
            )));
        }
        let (place, value) = entry::<T>(line, header).map_err(refuse)?;
        let (i, j) = place.or_else(|| array_order.next()).unwrap_or_default();
        let mirror =
            mirror(header.storage, i == j, &value).map_err(|cause| refuse(cause.into()))?;
        if mirror.is_some() && header.coordinate {
            triangles.note(i, j);
        }
        if !(add(i, j, value) && mirror.is_none_or(|mirror| add(j, i, mirror))) {
            return Err(refuse(OVERFLOW.into()));
        }
        (count, last_line) = (count + 1, number);
    }
    if count < header.entries {
        return Err((
            Some(last_line),
            format!(
                "the file ends after {count} of the {} entries that the size line calls for",
                header.entries
            ),
        ));
    }
    if triangles.upper && triangles.lower { check_mirror_images::<T>(text, header) } else { Ok(()) }
}

/// Which sides of the diagonal have entries.
#[derive(Default)]
struct Triangles {
    upper: bool,
    lower: bool,
}

impl Triangles {
    fn note(&mut self, i: usize, j: usize) {
        *(if i < j { &mut self.upper } else { &mut self.lower }) = true;
    }
}

/// A file that declares a symmetry but lists both triangles would have its entries doubled.
fn check_mirror_images<T: Scalar>(text: &str, header: &Header) -> Result<(), Fault> {
    let mut seen = HashSet::new();
    for (number, line) in text::data_lines(text).skip(1) {
        if let Ok((Some((i, j)), _)) = entry::<T>(line, header) {
            if i != j && seen.contains(&(j, i)) {
                let cause = format!(
                    "entry ({}, {}) is listed with its mirror image; list one triangle, or \
                     declare the matrix `general`",
                    i + 1,
                    j + 1
                );
                return Err((Some(number), cause));
            }
            seen.insert((i, j));
        }
    }
    Ok(())
}

/// A line's position, if the format has one, and its value.
fn entry<T: Scalar>(line: &str, header: &Header) -> Result<(Option<(usize, usize)>, T), String> {
    let parts = match header.field {
        Field::Pattern => 0,
        Field::Complex => 2,
        _ => 1,
    };
    let (expected, mut words, mut found) = (parts + 2 * usize::from(header.coordinate), [""; 4], 0);
    for word in line.split_whitespace() {
        words[found.min(3)] = word;
        found += 1;
    }
    if found != expected {
        return Err(format!(
            "expected {expected} fields separated by spaces, found {found} in {}",
            quoted(line)
        ));
    }
    let index = |word: &str, role: &str, size: usize| match word.parse::<usize>() {
        Ok(index) if (1..=size).contains(&index) => Ok(index - 1),
        _ => {
            Err(format!("the {role} index {} is not a whole number from 1 to {size}", quoted(word)))
        }
    };
    let place = if header.coordinate {
        Some((index(words[0], "row", header.rows)?, index(words[1], "column", header.columns)?))
    } else {
        None
    };
    let number = |word: &str| T::Real::parse(word).map_err(|error| error.to_string());
    let (re, im) = match words[expected - parts..expected] {
        [re, im] => (number(re)?, number(im)?),
        [re] => (number(re)?, Zero::zero()),
        _ => (One::one(), Zero::zero()),
    };
    if header.field == Field::Integer
        && words[expected - 1].contains(['.', 'e', 'E', 'd', 'D'])
        && !(re.clone() % T::Real::one()).is_zero()
    {
        return Err(format!(
            "{} is not an integer, as the banner says entries are",
            quoted(words[expected - 1])
        ));
    }
    if !T::IS_COMPLEX && !im.is_zero() {
        return Err("the entry is complex; read the file into a complex type".into());
    }
    Ok((place, T::from_parts(re, im)))
}

fn mirror<T: Scalar>(
    storage: Storage,
    diagonal: bool,
    value: &T,
) -> Result<Option<T>, &'static str> {
    match storage {
        Storage::Skew if diagonal && !value.is_zero() => {
            Err("a skew-symmetric matrix must have a zero diagonal")
        }
        Storage::Hermitian if diagonal && !value.imaginary().is_zero() => {
            Err("a Hermitian matrix must have a real diagonal")
        }
        _ if diagonal => Ok(None),
        Storage::General => Ok(None),
        Storage::Symmetric => Ok(Some(value.clone())),
        Storage::Skew => Ok(Some(-value.clone())),
        Storage::Hermitian => Ok(Some(value.conjugate())),
    }
}
