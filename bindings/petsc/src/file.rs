//! Reads one rank's rows from a PETSc binary file.
//!
//! `MatLoad` would pass the whole matrix through rank 0, and trusts what the file says. The format
//! is big-endian: a class, rows, columns and entries; each row's length; all columns; all values.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::{Range, RangeInclusive};
use std::path::Path;

use crate::rows::Rows;

const MATRIX_CLASS: u64 = 1_211_216;
/// What may follow a matrix: a vector, another matrix, an index set and so on.
const CLASSES: RangeInclusive<u64> = 1_211_211..=1_211_299;
const HEADER: u64 = 4;
const VALUE_BYTES: u64 = 8;

/// What a file with no entry below its diagonal blocks stands for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Content {
    /// Every entry is stored.
    Whole,
    /// Those above the diagonal stand for their mirror images too.
    Symmetric,
}

/// The owned rows, and whether they have an entry below the diagonal blocks, and one above.
pub(crate) type Stored = (Rows, [bool; 2]);

/// A file whose header has been checked against its length.
pub(crate) struct MatrixFile<'a> {
    path: &'a Path,
    /// The bytes of an integer: 4, or 8 from a PETSc with 64-bit indices.
    width: u64,
    size: u64,
    entries: u64,
}

impl<'a> MatrixFile<'a> {
    pub(crate) fn open(path: &'a Path) -> Result<Self, String> {
        Self::read_header(path).map_err(|cause| describe(path, &cause))
    }

    pub(crate) fn size(&self) -> usize {
        usize::try_from(self.size).unwrap_or(usize::MAX)
    }

    pub(crate) fn rows(
        &self,
        size: usize,
        owned: Range<usize>,
        content: Content,
    ) -> Result<Stored, String> {
        self.read_rows(size, owned, content).map_err(|cause| describe(self.path, &cause))
    }

    /// PETSc notes it in a file beside this one.
    fn block_size(&self) -> usize {
        let mut path = self.path.as_os_str().to_owned();
        path.push(".info");
        let text = Path::new(&path)
            .is_file()
            .then(|| std::fs::read_to_string(path).ok())
            .flatten()
            .unwrap_or_default();
        let mut words =
            text.split_whitespace().skip_while(|word| !word.ends_with("matload_block_size"));
        words.nth(1).and_then(|word| word.split(',').next()?.parse().ok()).unwrap_or(1).max(1)
    }

    fn read_header(path: &'a Path) -> io::Result<Self> {
        let metadata = path.metadata()?;
        // Opening a pipe would wait for a writer.
        ensure(metadata.is_file(), "it is not a regular file")?;
        let width = if integer(&mut reader(path, 0)?, 4)? == 0 { 8 } else { 4 };
        let header = &mut reader(path, 0)?;
        let mut next = || integer(header, width);
        ensure(
            next()? == MATRIX_CLASS,
            "it does not start with a matrix in PETSc's binary format",
        )?;
        let (size, columns, entries) = (next()?, next()?, next()?);
        ensure(size == columns, &format!("the matrix is {size}×{columns}; it must be square"))?;
        ensure(entries != u64::MAX >> (64 - 8 * width), "the matrix is dense; write it as AIJ")?;

        let indices = u128::from(HEADER) + u128::from(size) + u128::from(entries);
        let end = indices * u128::from(width) + u128::from(entries) * u128::from(VALUE_BYTES);
        let length = u128::from(metadata.len());
        ensure(end <= length, "it is cut short, or its values are not in double precision")?;
        if end < length {
            let class = integer(&mut reader(path, end as u64)?, width);
            let is_object = class.is_ok_and(|class| CLASSES.contains(&class));
            ensure(is_object, "it is too long for its header; its values must be real doubles")?;
        }
        Ok(Self { path, width, size, entries })
    }

    fn read_rows(&self, size: usize, owned: Range<usize>, content: Content) -> io::Result<Stored> {
        // The rows before the owned ones hold the mirror images.
        let first = if content == Content::Symmetric { 0 } else { owned.start };
        let Self { path, width, entries, .. } = *self;
        let mismatch = format!("the matrix has size {} where size {size} is needed", self.size);
        ensure(self.size() == size, &mismatch)?;
        let lengths = &mut reader(path, HEADER * width)?;
        let (mut before, mut total) = (0, 0_u64);
        for row in 0..size {
            if row == first {
                before = total;
            }
            total = total.saturating_add(integer(lengths, width)?);
        }
        ensure(total == entries, "the lengths of its rows do not add up to its number of entries")?;

        let first_column = (HEADER + self.size) * width;
        let lengths = &mut reader(path, (HEADER + first as u64) * width)?;
        let columns = &mut reader(path, first_column + before * width)?;
        let values = &mut reader(path, first_column + entries * width + before * VALUE_BYTES)?;
        let (mut rows, mut row) = (Rows::new(size, owned.start), Vec::new());
        let (block, mut sides) = (self.block_size(), [false; 2]);
        let mut mirrored =
            vec![Vec::new(); if content == Content::Symmetric { owned.len() } else { 0 }];
        for i in first..owned.end {
            for _ in 0..integer(lengths, width)? {
                let column = usize::try_from(integer(columns, width)?).unwrap_or(usize::MAX);
                let value = f64::from_bits(integer(values, VALUE_BYTES)?);
                sides[0] |= column / block < i / block;
                sides[1] |= column / block > i / block;
                if content == Content::Symmetric && column > i && owned.contains(&column) {
                    mirrored[column - owned.start].push((i, value));
                }
                if owned.contains(&i) && (content == Content::Whole || column >= i) {
                    row.push((column, value));
                }
            }
            if owned.contains(&i) {
                mirrored.get_mut(i - owned.start).into_iter().for_each(|own| row.append(own));
                rows.push(&mut row).map_err(io::Error::other)?;
            }
        }
        Ok((rows, sides))
    }
}

fn reader(path: &Path, position: u64) -> io::Result<BufReader<File>> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(position))?;
    Ok(BufReader::new(file))
}

/// A negative number comes out huge, and so fails the checks of range.
fn integer(reader: &mut BufReader<File>, width: u64) -> io::Result<u64> {
    let mut bytes = [0; 8];
    reader.read_exact(&mut bytes[8 - width as usize..])?;
    Ok(u64::from_be_bytes(bytes))
}

fn ensure(condition: bool, otherwise: &str) -> io::Result<()> {
    if condition { Ok(()) } else { Err(io::Error::other(otherwise)) }
}

fn describe(path: &Path, cause: &io::Error) -> String {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => format!("{}: it is cut short", path.display()),
        _ => format!("{}: {cause}", path.display()),
    }
}
