//! Dot product, axpy and matrix product of `f32` and `f64`.

macro_rules! kernels {
    (
        $module:ident, $float:ident, $vector:ident, $lanes:ident, $lanes_mut:ident,
        $splat:ident, $add:ident, $fused:ident, $reduce:ident
    ) => {
        pub(crate) mod $module {
            use pulp::{Simd, WithSimd};

            use crate::scalar::fast::{Block, BlockMut, Sign, dispatch};

            /// Up to this length, choosing the instructions costs more than they save.
            const SHORT: usize = 8;

            struct Dot<'a>(&'a [$float], &'a [$float]);

            impl WithSimd for Dot<'_> {
                type Output = $float;

                #[inline(always)]
                fn with_simd<S: Simd>(self, simd: S) -> $float {
                    let ((x, x_rest), (y, y_rest)) = (S::$lanes(self.0), S::$lanes(self.1));
                    let ((x, x_odd), (y, y_odd)) = (x.as_chunks::<4>(), y.as_chunks::<4>());
                    // Four sums hide the latency of the additions.
                    let mut sums = [simd.$splat(0.0); 4];
                    for (x, y) in x.iter().zip(y) {
                        for k in 0..4 {
                            sums[k] = simd.$fused(x[k], y[k], sums[k]);
                        }
                    }
                    for (&x, &y) in x_odd.iter().zip(y_odd) {
                        sums[0] = simd.$fused(x, y, sums[0]);
                    }
                    let sum = simd.$add(simd.$add(sums[0], sums[1]), simd.$add(sums[2], sums[3]));
                    simd.$reduce(sum) + short_dot(x_rest, y_rest)
                }
            }

            #[inline(always)]
            fn short_dot(x: &[$float], y: &[$float]) -> $float {
                x.iter().zip(y).fold(0.0, |sum, (x, y)| sum + x * y)
            }

            #[inline]
            pub(crate) fn dot(x: &[$float], y: &[$float]) -> $float {
                match x.len().min(y.len()) {
                    0..=SHORT => short_dot(x, y),
                    length => dispatch(Dot(&x[..length], &y[..length])),
                }
            }

            struct Axpy<'a>(&'a mut [$float], $float, &'a [$float]);

            impl WithSimd for Axpy<'_> {
                type Output = ();

                #[inline(always)]
                fn with_simd<S: Simd>(self, simd: S) {
                    let ((y, y_rest), (x, x_rest)) = (S::$lanes_mut(self.0), S::$lanes(self.2));
                    let a = simd.$splat(self.1);
                    y.iter_mut().zip(x).for_each(|(y, &x)| *y = simd.$fused(a, x, *y));
                    short_axpy(y_rest, self.1, x_rest);
                }
            }

            #[inline(always)]
            fn short_axpy(y: &mut [$float], a: $float, x: &[$float]) {
                y.iter_mut().zip(x).for_each(|(y, x)| *y += a * x);
            }

            #[inline]
            pub(crate) fn axpy(y: &mut [$float], a: $float, x: &[$float]) {
                match x.len().min(y.len()) {
                    0..=SHORT => short_axpy(y, a, x),
                    length => dispatch(Axpy(&mut y[..length], a, &x[..length])),
                }
            }

            /// C += factor·A·B for tiny matrices, where `gemm`'s set-up outweighs the arithmetic.
            struct Tiny<'a>(BlockMut<'a, $float>, $float, Block<'a, $float>, Block<'a, $float>);

            impl WithSimd for Tiny<'_> {
                type Output = ();

                #[inline(always)]
                fn with_simd<S: Simd>(self, simd: S) {
                    let Self(mut c, factor, a, b) = self;
                    for j in 0..c.columns {
                        let ((whole, rest), weights) = (S::$lanes_mut(c.column(j)), b.column(j));
                        let lanes = size_of::<S::$vector>() / size_of::<$float>();
                        for (i, target) in whole.iter_mut().enumerate() {
                            let mut sum = simd.$splat(0.0);
                            for (l, &weight) in weights.iter().enumerate() {
                                let part =
                                    S::$lanes(&a.data[l * a.stride + i * lanes..][..lanes]).0[0];
                                sum = simd.$fused(part, simd.$splat(weight), sum);
                            }
                            *target = simd.$fused(sum, simd.$splat(factor), *target);
                        }
                        for (i, target) in (whole.len() * lanes..).zip(rest) {
                            *target += factor
                                * weights
                                    .iter()
                                    .enumerate()
                                    .fold(0.0, |sum, (l, weight)| sum + a.entry(i, l) * weight);
                        }
                    }
                }
            }

            pub(crate) fn product(
                mut c: BlockMut<'_, $float>,
                sign: Sign,
                terms: &[(Block<'_, $float>, Block<'_, $float>)],
            ) {
                let factor: $float = if sign == Sign::Minus { -1.0 } else { 1.0 };
                for (a, b) in terms {
                    assert!(!b.adjoint && a.shape() == (c.rows, b.rows) && b.columns == c.columns);
                    if !a.adjoint && a.rows * a.columns * c.columns <= 1000 {
                        dispatch(Tiny(c.reborrow(), factor, *a, *b));
                        continue;
                    }
                    let (a_column, a_row) =
                        if a.adjoint { (1, a.stride as isize) } else { (a.stride as isize, 1) };
                    // SAFETY: the shapes agree, each block's slice covers its rectangle at these
                    // strides, and `c` is borrowed exclusively, so it overlaps neither factor.
                    unsafe {
                        gemm::gemm(
                            c.rows,
                            c.columns,
                            b.rows,
                            c.data.as_mut_ptr(),
                            c.stride as isize,
                            1,
                            true,
                            a.data.as_ptr(),
                            a_column,
                            a_row,
                            b.data.as_ptr(),
                            b.stride as isize,
                            1,
                            1.0,
                            factor,
                            false,
                            false,
                            false,
                            gemm::Parallelism::None,
                        );
                    }
                }
            }
        }
    };
}

kernels!(
    single,
    f32,
    f32s,
    as_simd_f32s,
    as_mut_simd_f32s,
    splat_f32s,
    add_f32s,
    mul_add_e_f32s,
    reduce_sum_f32s
);
kernels!(
    double,
    f64,
    f64s,
    as_simd_f64s,
    as_mut_simd_f64s,
    splat_f64s,
    add_f64s,
    mul_add_e_f64s,
    reduce_sum_f64s
);
