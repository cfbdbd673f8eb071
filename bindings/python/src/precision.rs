//! The precisions that this build has. Each costs minutes to compile.

/// Calls a function that is generic over the real type, in the precision with this name.
macro_rules! in_precision {
    ($name:expr, $function:ident($($argument:expr),*)) => {
        match $name {
            "f64" => $function::<f64>($($argument),*),
            #[cfg(not(only_f64))]
            "f32" => $function::<f32>($($argument),*),
            #[cfg(not(only_f64))]
            "dd" => $function::<eigenpath::Dd>($($argument),*),
            #[cfg(feature = "mpfr")]
            "mp256" => $function::<eigenpath::Mp<256>>($($argument),*),
            #[cfg(feature = "mpfr")]
            "mp1024" => $function::<eigenpath::Mp<1024>>($($argument),*),
            other => Err(eigenpath::Error::invalid(format!("this build has no precision {other}"))),
        }
    };
}

pub(crate) use in_precision;
