//! The entries after the size line.

use std::collections::{HashMap, HashSet};

use num_complex::Complex;
use num_traits::{One, Zero};

use super::header::{Field, Header, Storage};
use super::text::{self, Fault, quoted};
use crate::scalar::{Real, Scalar};

pub(super) const OVERFLOW: &str = "the sum of duplicate entries is out of range for this precision";

/// What a symmetry forbids on the diagonal is rounding if it is this small beside the row's largest
/// entry: 256 ε of the `f64` in which files are usually computed.
const WRITERS_ROUNDING: f64 = 256.0 * f64::EPSILON;

/// Calls `add` for each entry and its mirror image, counted from 0. It says whether the sum is
/// finite.
pub(super) fn visit<T: Scalar>(
    text: &str,
    header: &Header,
    add: &mut dyn FnMut(usize, usize, T) -> bool,
) -> Result<(), Fault> {
    let mut remainders = Vec::new();
    let mut triangles = Triangles::default();
    let (mut count, mut last_line) = (0, header.size_line);
    for (number, entry) in listed::<T::Real>(text, header) {
        let refuse = |cause: String| (Some(number), cause);
        if count == header.entries {
            return Err(refuse(format!(
                "there are more entries than the {count} that the size line calls for"
            )));
        }
        let (i, j, mut value) = entry.map_err(refuse)?;
        if i == j {
            let size = remove_forbidden(header.storage, &mut value);
            if !size.is_zero() {
                remainders.push(Remainder { line: number, row: i, size });
            }
        }
        if !T::IS_COMPLEX && !value.im.is_zero() {
            return Err(refuse("the entry is complex; read the file into a complex type".into()));
        }
        let value = T::from_complex(value);
        let mirror = mirror(header.storage, &value).filter(|_| i != j);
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
    check_remainders(text, header, &remainders)?;
    if triangles.upper && triangles.lower {
        check_mirror_images::<T::Real>(text, header)
    } else {
        Ok(())
    }
}

/// A row and a column, counted from 0, and a value.
type Entry<R> = (usize, usize, Complex<R>);

/// Each line's number and entry.
fn listed<'a, R: Real>(
    text: &'a str,
    header: &'a Header,
) -> impl Iterator<Item = (usize, Result<Entry<R>, String>)> + 'a {
    let first_row = |j: usize| match header.storage {
        Storage::General => 0,
        _ => j + usize::from(!header.lists_diagonal),
    };
    let mut array_order = (0..header.columns)
        .flat_map(move |j| (first_row(j)..header.rows).map(move |i| (i, j)))
        .take(header.entries);
    text::data_lines(text).skip(1).map(move |(number, line)| {
        let placed = entry(line, header).map(|(place, value)| {
            let (i, j) = place.or_else(|| array_order.next()).unwrap_or_default();
            (i, j, value)
        });
        (number, placed)
    })
}

/// The part of a diagonal entry that the declared symmetry forbids.
struct Remainder<R> {
    line: usize,
    row: usize,
    size: R,
}

/// Takes that part out, and returns its size.
fn remove_forbidden<R: Real>(storage: Storage, diagonal: &mut Complex<R>) -> R {
    match storage {
        Storage::Skew => std::mem::replace(diagonal, Complex::zero()).modulus(),
        Storage::Hermitian => std::mem::replace(&mut diagonal.im, R::zero()).abs(),
        Storage::General | Storage::Symmetric => R::zero(),
    }
}

/// Refuses a remainder that is more than rounding, the writer's or the type's own.
fn check_remainders<R: Real>(
    text: &str,
    header: &Header,
    remainders: &[Remainder<R>],
) -> Result<(), Fault> {
    if remainders.is_empty() {
        return Ok(());
    }
    let mut largest: HashMap<_, _> = remainders.iter().map(|rest| (rest.row, R::zero())).collect();
    for (i, j, value) in listed::<R>(text, header).filter_map(|(_, entry)| entry.ok()) {
        let size = value.re.abs().max(value.im.abs());
        for row in [i, j] {
            largest.entry(row).and_modify(|top| *top = top.clone().max(size.clone()));
        }
    }
    let rounding = R::from_f64(WRITERS_ROUNDING).max(R::epsilon().mul_pow2(2));
    let Some(rest) =
        remainders.iter().find(|rest| rest.size > largest[&rest.row].clone() * &rounding)
    else {
        return Ok(());
    };
    let rule = match header.storage {
        Storage::Skew => "a skew-symmetric matrix must have a zero diagonal",
        _ => "a Hermitian matrix must have a real diagonal",
    };
    let cause = format!("{rule}; this entry is off by {}", rest.size.to_scientific(2));
    Err((Some(rest.line), cause))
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
fn check_mirror_images<R: Real>(text: &str, header: &Header) -> Result<(), Fault> {
    let mut seen = HashSet::new();
    for (number, entry) in listed::<R>(text, header) {
        if let Ok((i, j, _)) = entry {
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

type Place = Option<(usize, usize)>;

/// A line's position, if the format has one, and its value.
fn entry<R: Real>(line: &str, header: &Header) -> Result<(Place, Complex<R>), String> {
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
    let number = |word: &str| R::parse(word).map_err(|error| error.to_string());
    let (re, im) = match words[expected - parts..expected] {
        [re, im] => (number(re)?, number(im)?),
        [re] => (number(re)?, Zero::zero()),
        _ => (One::one(), Zero::zero()),
    };
    if matches!(header.field, Field::Integer | Field::Unsigned)
        && words[expected - 1].contains(['.', 'e', 'E', 'd', 'D'])
        && !(re.clone() % R::one()).is_zero()
    {
        return Err(format!(
            "{} is not an integer, as the banner says entries are",
            quoted(words[expected - 1])
        ));
    }
    if header.field == Field::Unsigned && re < R::zero() {
        return Err(format!(
            "{} is negative, but the banner says entries are unsigned",
            quoted(words[expected - 1])
        ));
    }
    Ok((place, Complex::new(re, im)))
}

fn mirror<T: Scalar>(storage: Storage, value: &T) -> Option<T> {
    match storage {
        Storage::General => None,
        Storage::Symmetric => Some(value.clone()),
        Storage::Skew => Some(-value.clone()),
        Storage::Hermitian => Some(value.conjugate()),
    }
}
