//! From a path or packed bytes to a file's content, within a limit on its size.

use std::io::{self, Error, Read, Result};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

/// Bytes of one file, packed or not.
const MAX_SIZE: u64 = 4 << 30;
/// Bytes that show whether a stream of unknown length is worth reading on.
const START: u64 = 1 << 16;

const GZIP: &[u8] = b"\x1f\x8b";
/// What is not read: where its signature stands, the signature, and what it is.
const ARCHIVES: [(usize, &[u8], &str); 11] = [
    (0, GZIP, "compressed twice with gzip"),
    (0, b"BZh", "compressed with bzip2"),
    (0, b"\xfd7zXZ\0", "compressed with xz"),
    (0, b"\x5d\0\0", "compressed with LZMA"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with Zstandard"),
    (0, b"\x04\x22\x4d\x18", "compressed with LZ4"),
    (0, b"\x1f\x9d", "compressed with Unix `compress`"),
    (0, b"PK\x03\x04", "a compressed zip archive"),
    (0, b"7z\xbc\xaf", "a compressed 7z archive"),
    (0, b"Rar!", "a compressed RAR archive"),
    (257, b"ustar", "a tar archive"),
];

pub(super) fn load(path: &Path) -> Result<Vec<u8>> {
    let mut file = std::fs::File::open(path)?;
    let length = within(file.metadata()?.len(), MAX_SIZE)?;
    let mut bytes = with_capacity(length)?;
    file.by_ref().take(START).read_to_end(&mut bytes)?;
    if length > 0 || may_have_banner(&bytes) || bytes.starts_with(GZIP) {
        file.take(MAX_SIZE).read_to_end(&mut bytes)?;
    }
    within(bytes.len() as u64, MAX_SIZE).map(|_| bytes)
}

pub(super) fn unpack(bytes: Vec<u8>) -> Result<Vec<u8>> {
    let bytes = if bytes.starts_with(GZIP) { gunzip(&bytes, MAX_SIZE)? } else { bytes };
    let is_signed = |&&(at, signature, _): &&(usize, &[u8], &str)| {
        !bytes.starts_with(b"%") && bytes.get(at..).is_some_and(|rest| rest.starts_with(signature))
    };
    match ARCHIVES.iter().find(is_signed) {
        Some((_, _, what)) => Err(Error::other(format!("the file is {what}; unpack it first"))),
        None => Ok(bytes),
    }
}

/// Measures the content before making room for it, since a small file can unpack to a huge one. Of
/// content that cannot be a matrix, only the start is returned.
fn gunzip(packed: &[u8], limit: u64) -> Result<Vec<u8>> {
    let copy = |most: u64, target: &mut dyn io::Write| {
        io::copy(&mut MultiGzDecoder::new(packed).take(most), target).map_err(|error| {
            Error::other(format!("the gzip data is damaged or cut short: {error}"))
        })
    };
    let mut start = Vec::new();
    if copy(START, &mut start)? < START || !may_have_banner(&start) {
        return Ok(start);
    }
    let length = within(copy(limit + 1, &mut io::sink())?, limit)?;
    let mut content = with_capacity(length)?;
    copy(length, &mut content).map(|_| content)
}

fn may_have_banner(start: &[u8]) -> bool {
    start.contains(&b'%')
}

fn within(length: u64, limit: u64) -> Result<u64> {
    let message = || format!("the file's content is larger than the limit of {} GiB", limit >> 30);
    if length <= limit { Ok(length) } else { Err(Error::other(message())) }
}

fn with_capacity(length: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(usize::try_from(length).unwrap_or(usize::MAX))?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn unpacking_stops_at_the_limit() {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&[b'%'; 100_000]).unwrap();
        let packed = encoder.finish().unwrap();
        assert_eq!(gunzip(&packed, 100_000).unwrap(), [b'%'; 100_000]);
        assert!(gunzip(&packed, 99_999).unwrap_err().to_string().contains("limit"));
    }
}
