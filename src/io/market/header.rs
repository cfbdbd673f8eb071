//! The banner and the size line.

use super::text::{self, Fault, quoted};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Field {
    Real,
    Integer,
    Unsigned,
    Complex,
    Pattern,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Storage {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

#[derive(Clone)]
pub(super) struct Header {
    pub(super) coordinate: bool,
    pub(super) field: Field,
    pub(super) storage: Storage,
    pub(super) rows: usize,
    pub(super) columns: usize,
    /// Whether an array lists its diagonal, as a skew-symmetric one need not.
    pub(super) lists_diagonal: bool,
    /// How many entries follow.
    pub(super) entries: usize,
    pub(super) size_line: usize,
}

fn keyword<T: Copy>(word: Option<&str>, role: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let found =
        choices.iter().find(|(name, _)| word.is_some_and(|word| word.eq_ignore_ascii_case(name)));
    let names: Vec<_> = choices.iter().map(|choice| choice.0).collect();
    found.map(|choice| choice.1).ok_or_else(|| {
        format!(
            "the banner's {role} is {}; it must be one of: {}",
            word.map_or("missing".into(), quoted),
            names.join(", ")
        )
    })
}

fn banner(line: &str) -> Result<(bool, Field, Storage), String> {
    let mut words = line.trim_start_matches('%').split_whitespace();
    if !line.starts_with('%')
        || !words.next().is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
    {
        return Err(format!(
            "a Matrix Market file starts with `%%MatrixMarket`, not with {}",
            quoted(line)
        ));
    }
    keyword(words.next(), "object", &[("matrix", ())])?;
    let coordinate = keyword(words.next(), "format", &[("coordinate", true), ("array", false)])?;
    let fields = [
        ("real", Field::Real),
        ("double", Field::Real),
        ("integer", Field::Integer),
        ("unsigned-integer", Field::Unsigned),
        ("complex", Field::Complex),
        ("pattern", Field::Pattern),
    ];
    let field = keyword(words.next(), "field", &fields)?;
    let storages = [
        ("general", Storage::General),
        ("symmetric", Storage::Symmetric),
        ("skew-symmetric", Storage::Skew),
        ("hermitian", Storage::Hermitian),
    ];
    let storage = keyword(words.next(), "symmetry", &storages)?;
    match words.next() {
        Some(extra) => Err(format!("the banner has the extra word {}", quoted(extra))),
        None if field == Field::Pattern && !coordinate => {
            Err("a pattern matrix must be in coordinate format".into())
        }
        None => Ok((coordinate, field, storage)),
    }
}

impl Header {
    pub(super) fn parse(text: &str) -> Result<Self, Fault> {
        let (number, first) = text::lines(text).next().ok_or((None, "the file is empty".into()))?;
        let (coordinate, field, storage) = banner(first).map_err(|cause| (Some(number), cause))?;
        let (size_line, line) = text::data_lines(text)
            .next()
            .ok_or((Some(number), "the file ends before its size line".into()))?;
        let refuse = |cause: String| (Some(size_line), cause);
        let sizes = line
            .split_whitespace()
            .take(4)
            .map(|word| word.parse().ok())
            .collect::<Option<Vec<usize>>>();
        let mut lists_diagonal = true;
        let (rows, columns, entries) = match (sizes.as_deref(), coordinate) {
            (Some(&[rows, columns, entries]), true) => (rows, columns, entries),
            (Some(&[rows, columns]), false) => {
                let triangle = rows.saturating_mul(rows.saturating_add(1)) / 2;
                lists_diagonal =
                    storage != Storage::Skew || text::data_lines(text).skip(1).count() == triangle;
                let stored = match storage {
                    Storage::General => rows.saturating_mul(columns),
                    _ if lists_diagonal => triangle,
                    _ => rows.saturating_mul(rows.saturating_sub(1)) / 2,
                };
                (rows, columns, stored)
            }
            _ => {
                let parts =
                    if coordinate { "rows, columns and entries" } else { "rows and columns" };
                return Err(refuse(format!(
                    "the size line must hold the numbers of {parts}, not {}",
                    quoted(line)
                )));
            }
        };
        if storage != Storage::General && rows != columns {
            return Err(refuse(format!(
                "a matrix with a symmetry must be square, not {rows}×{columns}"
            )));
        }
        if entries > text.len() / 2 {
            return Err(refuse(format!(
                "a {rows}×{columns} matrix with {entries} entries cannot fit in this file; it is \
                 cut short or its size is wrong"
            )));
        }
        Ok(Self { coordinate, field, storage, rows, columns, lists_diagonal, entries, size_line })
    }
}
