//! Eigenvalues by the textbook's complex QR iteration with explicit shifts. It is slow, short, and
//! shares only the scalars' arithmetic with the library, so it can judge it in every precision.

use eigenpath::nalgebra::DMatrix;
use eigenpath::num_complex::Complex;
use eigenpath::num_traits::Zero;
use eigenpath::{Real, Scalar};

type Rows<R> = Vec<Vec<Complex<R>>>;

/// Of B⁻¹·A, by ascending real part.
pub fn eigenvalues<R: Real>(
    a: &DMatrix<Complex<R>>,
    b: Option<&DMatrix<Complex<R>>>,
) -> Vec<Complex<R>> {
    let rows = |m: &DMatrix<Complex<R>>| -> Rows<R> {
        (0..m.nrows()).map(|i| (0..m.ncols()).map(|j| m[(i, j)].clone()).collect()).collect()
    };
    let (mut h, n) = (rows(a), a.nrows());
    if let Some(b) = b {
        divide(&mut h, rows(b));
    }
    balance(&mut h);
    for j in 0..n {
        for i in (j + 2..n).rev() {
            if !h[i][j].is_zero() {
                let rotation = Rotation::annihilating(&h[i - 1][j], &h[i][j]);
                rotation.rows(&mut h, i, j..n);
                rotation.columns(&mut h, i, 0..n);
            }
        }
    }
    let negligible = h.iter().flatten().map(size).fold(R::zero(), R::max) * R::epsilon();
    for last in (1..n).rev() {
        for step in 1.. {
            let first = (1..=last).rfind(|&i| size(&h[i][i - 1]) <= negligible).unwrap_or(0);
            if first == last {
                break;
            }
            assert!(step < 20 * R::PRECISION, "the oracle does not converge");
            let shift = if step % 10 == 0 {
                Complex::new(R::ratio(3, 4), R::ratio(2, 7)) * size(&h[last][last - 1])
                    + &h[last][last]
            } else {
                wilkinson_shift(&h, last)
            };
            qr_step(&mut h, first, last, &shift);
        }
    }
    let mut values: Vec<_> = (0..n).map(|i| h[i][i].clone()).collect();
    values.sort_by(|x, y| (&x.re, &x.im).partial_cmp(&(&y.re, &y.im)).unwrap());
    values
}

fn size<R: Real>(z: &Complex<R>) -> R {
    z.re.abs() + z.im.abs()
}

/// `Complex`'s own division squares the divisor, which can leave the range.
fn quotient<R: Real>(x: &Complex<R>, y: &Complex<R>) -> Complex<R> {
    x.clone() / size(y) / (y.clone() / size(y))
}

/// A ← B⁻¹·A, by Gauss–Jordan elimination with row pivoting.
fn divide<R: Real>(a: &mut Rows<R>, mut b: Rows<R>) {
    let n = b.len();
    for j in 0..n {
        let pivot = (j..n).reduce(|p, i| if size(&b[i][j]) > size(&b[p][j]) { i } else { p });
        a.swap(j, pivot.unwrap());
        b.swap(j, pivot.unwrap());
        let column: Vec<_> = b.iter().map(|row| row[j].clone()).collect();
        assert!(!column[j].is_zero(), "the oracle needs a nonsingular B");
        for m in [&mut *a, &mut b] {
            let scaled: Vec<_> = m[j].iter().map(|x| quotient(x, &column[j])).collect();
            for (row, factor) in m.iter_mut().zip(&column) {
                row.iter_mut().zip(&scaled).for_each(|(x, y)| *x -= factor.clone() * y);
            }
            m[j] = scaled;
        }
    }
}

/// Evens out each row and its column by a power of two.
fn balance<R: Real>(h: &mut Rows<R>) {
    let n = h.len();
    for i in (0..n).cycle().take(8 * n) {
        let exponent = |entry: &dyn Fn(usize) -> R| {
            (0..n).filter(|&k| k != i).fold(R::zero(), |sum, k| sum + entry(k)).exponent()
        };
        if let (Some(row), Some(column)) =
            (exponent(&|k| size(&h[i][k])), exponent(&|k| size(&h[k][i])))
        {
            let factor = R::one().mul_pow2((row - column) / 2);
            h[i].iter_mut().for_each(|x| *x /= &factor);
            h.iter_mut().for_each(|row| row[i] *= &factor);
        }
    }
}

/// The eigenvalue of the trailing 2×2 block that is nearer its last entry.
fn wilkinson_shift<R: Real>(h: &Rows<R>, last: usize) -> Complex<R> {
    let half = (h[last - 1][last - 1].clone() - &h[last][last]) / R::from_int(2);
    let product = h[last - 1][last].clone() * &h[last][last - 1];
    let root = square_root(half.clone() * &half + &product);
    let (sum, difference) = (half.clone() + &root, half - root);
    let larger = if sum.modulus() >= difference.modulus() { sum } else { difference };
    h[last][last].clone() - if larger.is_zero() { larger } else { quotient(&product, &larger) }
}

/// Either root.
fn square_root<R: Real>(z: Complex<R>) -> Complex<R> {
    let long = (z.modulus() + z.re.abs()).mul_pow2(-1).sqrt();
    if long.is_zero() {
        return z;
    }
    let short = z.im.mul_pow2(-1) / &long;
    if z.re >= R::zero() { Complex::new(long, short) } else { Complex::new(short, long) }
}

/// H − σ = Q·R, then H ← R·Q + σ, on the rows and columns from `first` to `last`.
fn qr_step<R: Real>(h: &mut Rows<R>, first: usize, last: usize, shift: &Complex<R>) {
    (first..=last).for_each(|i| h[i][i] -= shift);
    let mut rotations = Vec::new();
    for i in first + 1..=last {
        let rotation = Rotation::annihilating(&h[i - 1][i - 1], &h[i][i - 1]);
        rotation.rows(h, i, i - 1..last + 1);
        h[i][i - 1] = Complex::zero();
        rotations.push((i, rotation));
    }
    rotations.iter().for_each(|(i, rotation)| rotation.columns(h, *i, first..i + 1));
    (first..=last).for_each(|i| h[i][i] += shift);
}

/// The unitary Q = [c −s̄; s c̄], acting on the indices i − 1 and i.
struct Rotation<R>(Complex<R>, Complex<R>);

impl<R: Real> Rotation<R> {
    /// Qᴴ takes (x, y) to (r, 0). y must not be zero.
    fn annihilating(x: &Complex<R>, y: &Complex<R>) -> Self {
        let length = x.modulus().hypot(&y.modulus());
        Self(x.clone() / &length, y.clone() / &length)
    }

    fn turn(c: &Complex<R>, s: &Complex<R>, x: &mut Complex<R>, y: &mut Complex<R>) {
        (*x, *y) = (c.clone() * &*x + s.clone() * &*y, c.conj() * &*y - s.conj() * &*x);
    }

    /// H ← Qᴴ·H.
    fn rows(&self, h: &mut Rows<R>, i: usize, columns: std::ops::Range<usize>) {
        let (c, s) = (self.0.conj(), self.1.conj());
        let [upper, lower] = h.get_disjoint_mut([i - 1, i]).unwrap();
        columns.for_each(|j| Self::turn(&c, &s, &mut upper[j], &mut lower[j]));
    }

    /// H ← H·Q.
    fn columns(&self, h: &mut Rows<R>, i: usize, rows: std::ops::Range<usize>) {
        for row in &mut h[rows] {
            let [left, right] = row.get_disjoint_mut([i - 1, i]).unwrap();
            Self::turn(&self.0, &self.1, left, right);
        }
    }
}
