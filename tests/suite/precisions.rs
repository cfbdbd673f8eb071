/// Runs each generic test body in f32, f64, double-double and 256-bit MPFR.
macro_rules! in_every_precision {
    ($($(#[$attribute:meta])* $test:ident),* $(,)?) => {$(
        mod $test {
            in_every_precision!(@one [$(#[$attribute])*] $test, single, f32);
            in_every_precision!(@one [$(#[$attribute])*] $test, double, f64);
            in_every_precision!(@one [$(#[$attribute])*] $test, dd, crate::Dd);
            #[cfg(feature = "mpfr")]
            in_every_precision!(@one [$(#[$attribute])*] $test, mp256, crate::Mp<256>);
        }
    )*};
    (@one [$($attributes:tt)*] $test:ident, $name:ident, $real:ty) => {
        #[test]
        $($attributes)*
        fn $name() {
            super::$test::<$real>();
        }
    };
}
