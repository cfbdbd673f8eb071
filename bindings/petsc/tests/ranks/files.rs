//! PETSc's binary files.

use std::path::PathBuf;

use eigenpath::{DiagnosticKind, Operator, Sparse, Taylor};
use eigenpath_petsc::Matrices;

use crate::support::{Entries, World, whole};

const SIZE: usize = 5;
/// From PETSc 3.18's `MatView` of the matrix of [`row`], then `VecView`.
const WRITTEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/matrix_and_vector.petsc");

fn row(i: usize) -> Entries {
    let columns = (0..SIZE).filter(|j| !(i + 2 * j).is_multiple_of(3));
    columns.map(|j| (j, 1.0 + i as f64 - j as f64 / 8.0)).collect()
}

/// The header, the lengths of the rows and the columns; and the values.
fn content() -> (Vec<i64>, Vec<f64>) {
    content_of(SIZE, &row)
}

fn content_of(size: usize, row: &dyn Fn(usize) -> Entries) -> (Vec<i64>, Vec<f64>) {
    let (columns, values): (Vec<_>, Vec<_>) = (0..size).flat_map(row).unzip();
    let header = [1_211_216, size, size, values.len()];
    let integers = header.into_iter().chain((0..size).map(|i| row(i).len())).chain(columns);
    (integers.map(|x| x as i64).collect(), values)
}

fn encoded((integers, values): (Vec<i64>, Vec<f64>), width: usize) -> Vec<u8> {
    let integers = integers.iter().flat_map(|x| x.to_be_bytes().into_iter().skip(8 - width));
    integers.chain(values.iter().flat_map(|x| x.to_be_bytes())).collect()
}

/// Writes a file that only this rank reads.
fn own_file(world: &World, bytes: &[u8]) -> PathBuf {
    let path = world.folder.join(format!("rank{}.petsc", world.petsc.rank()));
    std::fs::write(&path, bytes).unwrap();
    path
}

fn assert_holds_the_matrix(world: &World, matrices: &Matrices) {
    assert_holds(world, matrices, &row);
}

fn assert_holds(world: &World, matrices: &Matrices, row: &dyn Fn(usize) -> Entries) {
    for (j, column) in whole(SIZE, row).column_iter().enumerate() {
        let unit: Vec<_> = matrices.rows().map(|i| f64::from(i == j)).collect();
        let mut product = vec![0.0; unit.len()];
        matrices.apply(matrices.terms() - 1, &unit, &mut product);
        assert_eq!(world.gathered(&product), column.as_slice());
    }
}

pub fn what_petsc_wrote_is_read(world: &World) {
    assert_holds_the_matrix(world, &Matrices::from_files(&world.petsc, &[WRITTEN; 2]).unwrap());
    let mut lopsided = world.lopsided(SIZE, &[]);
    assert_eq!(lopsided.add_file(WRITTEN), Ok(0));
    assert_holds_the_matrix(world, &lopsided);
    world.refused(world.matrices(6, &[]).add_file(WRITTEN), "size 5 where size 6");
}

pub fn both_widths_of_index_are_read(world: &World) {
    assert!(std::fs::read(WRITTEN).unwrap().starts_with(&encoded(content(), 4)));
    for width in [4, 8] {
        let path = own_file(world, &encoded(content(), width));
        assert_holds_the_matrix(world, &Matrices::from_files(&world.petsc, &[path]).unwrap());
    }
}

pub fn a_damaged_file_on_one_rank_fails_all(world: &World) {
    let (sound, last_column) = (encoded(content(), 4), content().0.len() - 1);
    let with_integer = |at: usize, value| {
        let mut content = content();
        content.0[at] = value;
        encoded(content, 4)
    };
    let with_values = |values| encoded((content().0, values), 4);
    let damaged = [
        (Vec::new(), "cut short"),
        (sound[..sound.len() - 1].to_vec(), "cut short"),
        (b"%%MatrixMarket matrix coordinate real general".to_vec(), "PETSc's binary format"),
        (with_integer(2, 4), "must be square"),
        (with_integer(3, -1), "dense"),
        (with_integer(3, i32::MAX.into()), "cut short"),
        (with_integer(4, -3), "do not add up"),
        (with_integer(last_column, 5), "column 5"),
        (with_integer(last_column, -1), "but there are 5"),
        (with_values([&content().1[1..], &[f64::NAN]].concat()), "NaN"),
        (with_values(content().1.repeat(2)), "real doubles"),
    ];
    for (bytes, cause) in damaged {
        let path = own_file(world, if world.is_last() { &bytes } else { &sound });
        world.refused(Matrices::from_files(&world.petsc, &[path]), cause);
    }
    for (path, cause) in [("missing.petsc", "missing.petsc: No such"), ("", "not a regular file")] {
        let path = if world.is_last() { world.folder.join(path) } else { WRITTEN.into() };
        world.refused(Matrices::from_files(&world.petsc, &[WRITTEN.into(), path]), cause);
    }
    world.refused(Matrices::from_files(&world.petsc, &[""; 0]), "at least one");
}

pub fn one_triangle_is_not_guessed_at(world: &World) {
    let symmetric =
        |i: usize| (0..SIZE).map(|j| (j, (1 + i + j + i * j) as f64)).collect::<Entries>();
    let upper = |i: usize| symmetric(i).split_off(i);
    let is_doubted = |matrices: &Matrices<'_>, term: usize| matrices.doubt(term).is_some();
    let path = own_file(world, &encoded(content_of(SIZE, &upper), 4));
    let mut matrices = world.matrices(SIZE, &[]);
    let term = matrices.add_file(&path).unwrap();
    assert!(is_doubted(&matrices, term));
    matrices.add_symmetric_file(&path).unwrap();
    assert_holds(world, &matrices, &symmetric);
    let term = matrices.add_triangular_file(&path).unwrap();
    assert!(!is_doubted(&matrices, term));
    assert_holds(world, &matrices, &upper);
    world.refused(matrices.add_symmetric_file(WRITTEN), "both triangles");

    // With blocks, those on the diagonal are stored whole.
    let blocks = |i: usize| symmetric(i).split_off(i / 2 * 2);
    let path = own_file(world, &encoded(content_of(SIZE, &blocks), 4));
    let note = path.with_extension("petsc.info");
    std::fs::write(&note, "-matload_block_size 2\n").unwrap();
    let term = matrices.add_file(&path).unwrap();
    assert!(is_doubted(&matrices, term));
    matrices.add_symmetric_file(&path).unwrap();
    assert_holds(world, &matrices, &symmetric);
    std::fs::remove_file(note).unwrap();

    // A matrix that is truly triangular gets its answer, and the result says what was assumed.
    let size = 60;
    let bidiagonal =
        |i: usize| (i..size.min(i + 2)).map(|j| (j, if i == j { i as f64 } else { 0.5 })).collect();
    let path = own_file(world, &encoded(content_of(size, &bidiagonal), 4));
    let family = Sparse::new(Matrices::from_files(&world.petsc, &[path]).unwrap()).constant(0);
    let series = Taylor::at(0.0).order(1).nearest(0.9, 1).expand(&family).unwrap();
    assert!((series.branch(0).unwrap().coefficients()[0] - 1.0_f64).norm() < 1e-12);
    assert!(series.diagnostics().iter().any(|own| own.kind() == DiagnosticKind::DoubtfulInput));
}
