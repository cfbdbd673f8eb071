use crate::support::*;

fn read<T: Scalar>(text: impl Into<Vec<u8>>) -> Result<DMatrix<T>> {
    market::File::from_bytes("a.mtx", text)?.to_dense()
}

fn every_layout_is_read<R: Real>() {
    for (header, body, expected) in [
        ("array real general", "2 3\n0.1\n2\n3\n4\n5\n6", "0.1 3 5; 2 4 6"),
        ("array real symmetric", "2 2\n1\n2\n3", "1 2; 2 3"),
        ("array integer skew-symmetric", "3 3\n1\n2\n3", "0 -1 -2; 1 0 -3; 2 3 0"),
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
    let variants: [Vec<u8>; 10] = [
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
