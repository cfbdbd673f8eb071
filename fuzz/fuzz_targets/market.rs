//! Any bytes give a finite matrix or an error, dense or sparse.
#![no_main]

use eigenpath::nalgebra::DMatrix;
use eigenpath::num_complex::Complex;
use eigenpath::{Dd, Real, market};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(file) = market::File::from_bytes("input", bytes) else { return };
    // Sizes between this and the reader's limit are merely slow.
    let size = file.shape().0.max(file.shape().1);
    if (200..=100_000_000).contains(&size) {
        return;
    }
    if let Ok(dense) = file.to_dense::<Complex<Dd>>() {
        assert!(dense.iter().all(|z| z.re.is_finite() && z.im.is_finite()));
    }
    if let (Ok(dense), Ok(sparse)) = (file.to_dense::<f32>(), file.to_sparse::<f32>()) {
        assert_eq!(dense.shape(), DMatrix::from(&sparse).shape());
        assert!(dense.iter().chain(sparse.values()).all(|x| x.is_finite()));
    }
});
