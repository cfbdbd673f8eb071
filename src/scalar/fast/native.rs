//! Dot product, axpy and matrix product of `f32` and `f64`.

macro_rules! kernels {
    (
        $module:ident, $float:ident, $lanes:ident, $lanes_mut:ident,
        $splat:ident, $add:ident, $fused:ident, $reduce:ident
    ) => {
        pub(crate) mod $module {
            use pulp::{Simd, WithSimd};

            use crate::scalar::fast::{Block, BlockMut, Passes, Sign, dispatch, passes, tiles};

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

            pub(crate) fn product(
                c: BlockMut<'_, $float>,
                sign: Sign,
                terms: &[(Block<'_, $float>, Block<'_, $float>)],
            ) {
                tiles::product(c, sign, terms);
            }

            /// A static, so that the loops are compiled once, here, and not in each user's crate.
            pub(crate) static PASSES: Passes<$float> = Passes {
                reflect_columns: |a, chain| passes::reflect_columns(a, chain),
                rotate_columns: |a, chain| passes::rotate_columns(a, chain),
                update_and_multiply: |columns, first, vectors, y| {
                    passes::update_and_multiply(columns, first, vectors, y)
                },
                secular_sums: |poles, point, split| passes::secular_sums(poles, point, split),
            };
        }
    };
}

kernels!(
    single,
    f32,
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
    as_simd_f64s,
    as_mut_simd_f64s,
    splat_f64s,
    add_f64s,
    mul_add_e_f64s,
    reduce_sum_f64s
);
