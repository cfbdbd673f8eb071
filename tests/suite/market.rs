use crate::support::*;

fn read<T: Scalar>(text: impl Into<Vec<u8>>) -> Result<DMatrix<T>> {
    market::File::from_bytes("a.mtx", text)?.to_dense()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, bytes).unwrap();
    packed.finish().unwrap()
}

fn every_layout_is_read<R: Real>() {
    for (header, body, expected) in [
        ("array real general", "2 3\n0.1\n2\n3\n4\n5\n6", "0.1 3 5; 2 4 6"),
        ("array real symmetric", "2 2\n1\n2\n3", "1 2; 2 3"),
        ("array integer skew-symmetric", "3 3\n1\n2\n3", "0 -1 -2; 1 0 -3; 2 3 0"),
        ("array real skew-symmetric", "3 3\n0\n1\n2\n-0\n3\n1e-16", "0 -1 -2; 1 0 -3; 2 3 0"),
        ("array real skew-symmetric", "1 1\n0", "0"),
        ("array unsigned-integer general", "1 2\n0\n7", "0 7"),
        ("array complex hermitian", "2 2\n1 2e-16\n5 0\n0 -1e-16", "1 5; 5 0"),
        ("coordinate real general", "2 2 3\n1 2 1.5\n2 1 -1\n1 2 1", "0 2.5; -1 0"),
        ("coordinate pattern symmetric", "2 2 2\n1 1\n2 1", "1 1; 1 0"),
        ("coordinate real symmetric", "2 2 1\n1 2 7", "0 7; 7 0"),
        ("coordinate real skew-symmetric", "2 2 1\n2 1 7", "0 -7; 7 0"),
    ] {
        let text = format!("%%MatrixMarket matrix {header}\n{body}");
        assert_eq!(read::<R>(text.clone()).unwrap(), matrix(expected));
        #[cfg(feature = "sparse")]
        assert_eq!(
            DMatrix::from(&market::File::from_bytes("a", text).unwrap().to_sparse::<R>().unwrap()),
            matrix(expected)
        );
    }
    let expected =
        matrix::<Complex<R>>("1 2; 2 0") + matrix::<Complex<R>>("0 -3; 3 0") * Complex::<R>::i();
    assert_eq!(
        read("%%MatrixMarket matrix coordinate complex hermitian\n2 2 2\n1 1 1 0\n2 1 2 3\n"),
        Ok(expected.clone())
    );
    assert_eq!(
        read("%%MatrixMarket matrix array complex hermitian\n2 2\n1 0\n2 3\n0 0\n"),
        Ok(expected)
    );
}

in_every_precision!(every_layout_is_read);

#[test]
fn files_read_the_same_however_they_were_saved() {
    let text = "%%MatrixMarket matrix coordinate real general\n% Müller\n2 2 2\n1 1 1.5\n2 2 -2\n";
    let wide = |encode: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{text}").encode_utf16().flat_map(encode).collect::<Vec<_>>()
    };
    let variants: [Vec<u8>; 13] = [
        gzip(text.as_bytes()),
        gzip(&wide(u16::to_le_bytes, "\u{feff}")),
        [gzip(&text.as_bytes()[..60]), gzip(&text.as_bytes()[60..])].concat(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        format!("\u{feff}{text}").into(),
        wide(u16::to_le_bytes, "\u{feff}"),
        wide(u16::to_be_bytes, "\u{feff}"),
        wide(u16::to_le_bytes, ""),
        text.chars().map(|c| c as u8).collect(),
        text.to_uppercase().replace("1.5", "1.5D+00").into(),
        format!("\n{}", text.replace('\n', " \n\n").replace(' ', "\t ")).into(),
        text.replace("1.5\n", "1.5 % note\n% more\n").trim_end().into(),
    ];
    variants
        .into_iter()
        .for_each(|bytes| assert_eq!(read::<f64>(bytes), Ok(matrix("1.5 0; 0 -2"))));
}

#[test]
fn archives_that_are_not_read_are_named() {
    let packed = gzip(b"%%MatrixMarket matrix array real general\n1 1\n7\n");
    let mut altered = packed.clone();
    altered[packed.len() - 8] ^= 1;
    let tar = [&[b'a'; 257][..], b"ustar"].concat();
    for (bytes, cause) in [
        (b"BZh91AY&SY".to_vec(), "bzip2"),
        (b"\xfd7zXZ\0".to_vec(), "xz"),
        (b"\x28\xb5\x2f\xfd".to_vec(), "Zstandard"),
        (b"PK\x03\x04".to_vec(), "zip"),
        (gzip(&tar), "tar"),
        (gzip(&packed), "twice"),
        (packed[..packed.len() - 12].to_vec(), "damaged"),
        (altered, "damaged"),
        // 8 GiB of zeros, refused by its start.
        (gzip(&vec![0; 1 << 22]).repeat(1 << 11), "%%MatrixMarket"),
    ] {
        let message = read::<f64>(bytes).unwrap_err().to_string();
        assert!(message.starts_with("a.mtx") && message.contains(cause), "{message}");
    }
}

#[test]
fn faults_name_the_file_line_and_cause() {
    for (text, line, cause) in [
        ("vector array real general\n1 1\n1", 1, "object"),
        ("matrix array quaternion general\n1 1\n1", 1, "field"),
        ("matrix array pattern general\n1 1\n1", 1, "coordinate"),
        ("matrix array real general", 1, "size line"),
        ("matrix array real general\n1 -1", 2, "size line"),
        ("matrix array real symmetric\n1 2\n1", 2, "square"),
        ("matrix array real general\n99999999999 99999999999\n1", 2, "cannot fit"),
        ("matrix coordinate real general\n99999999 99999999 0", 2, "limit"),
        ("matrix coordinate real general\n2 2 1\n0 1 5", 3, "row index"),
        ("matrix coordinate real general\n2 2 1\n\n1 3 5", 4, "column index"),
        ("matrix coordinate real general\n2 2 1\n1 1", 3, "3 fields"),
        ("matrix coordinate real general\n2 2 1\n1 1 1,5", 3, "`1,5`"),
        ("matrix coordinate real general\n2 2 1\n1 1 NaN", 3, "finite"),
        ("matrix coordinate real general\n2 2 1\n1 1 1e999", 3, "range"),
        ("matrix coordinate real general\n2 2 2\n1 1 1e308\n1 1 1e308", 4, "duplicate"),
        ("matrix coordinate real general\n2 2 2\n1 1 1", 3, "1 of the 2"),
        ("matrix coordinate real general\n2 2 1\n1 1 1\n2 2 1", 4, "more entries"),
        ("matrix coordinate integer general\n2 2 1\n1 1 1.5", 3, "integer"),
        ("matrix coordinate complex general\n2 2 1\n1 1 1 1", 3, "complex"),
        ("matrix coordinate real skew-symmetric\n2 2 1\n1 1 1", 3, "diagonal"),
        ("matrix array real skew-symmetric\n2 2\n1\n2\n0", 3, "zero diagonal"),
        ("matrix array real skew-symmetric\n2 2\n0\n2", 4, "more entries"),
        ("matrix array complex hermitian\n2 2\n1e16 0\n0 0\n1 1e-9", 5, "real diagonal"),
        ("matrix array unsigned-integer general\n1 1\n-1", 3, "negative"),
        ("matrix array unsigned-integer general\n1 1\n0.5", 3, "integer"),
        ("matrix coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1", 4, "mirror"),
    ] {
        let message = read::<f64>(format!("%%MatrixMarket {text}")).unwrap_err().to_string();
        assert!(
            message.starts_with(&format!("a.mtx, line {line}: ")) && message.contains(cause),
            "{message}"
        );
    }
    assert_fails!(read::<f64>(""), Error::File { .. }, "empty");
    assert_fails!(read::<f64>("1 2\n3 4"), Error::File { .. }, "%%MatrixMarket");
    assert_fails!(market::read::<f64>("no/such/file.mtx"), Error::File { .. }, "no/such/file.mtx");
}
