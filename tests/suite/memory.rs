//! The memory limit follows the caller. Each problem here needs between 2 and 100 MiB.

use crate::support::*;

fn levels() -> Entrywise<'static, f64> {
    Entrywise::new(150, |i, j, mu| if i == j { mu.exp() + i as i32 } else { Series::zero() })
}

#[test]
fn each_limit_can_be_set() {
    let taylor = |limit| Taylor::at(0.0).order(20).memory_limit(limit).expand_hermitian(&levels());
    assert_fails!(taylor(1), Error::TooLarge { size: 3, limit: 1, .. });
    assert_near(&taylor(3).unwrap().branch(7).unwrap().coefficients()[2], &0.5, &1e-14);

    let sweep = |limit| Chebyshev::on(0.0..=0.5).memory_limit(limit).expand_hermitian(&levels());
    assert_fails!(sweep(1), Error::TooLarge { limit: 1, .. });
    assert_near(&sweep(100).unwrap().branch(7).unwrap().eigenvalue(0.0).unwrap(), &8.0, &1e-8);

    assert_fails!(levels().memory_limit(1).taylor(&0.0, 20), Error::TooLarge { limit: 1, .. });
}

#[test]
fn the_limit_can_exceed_the_default() {
    let family = Polynomial::new([DMatrix::<f64>::identity(1024, 1024)]);
    let taylor = Taylor::at(0.0).order(9999);
    assert_fails!(taylor.expand_hermitian(&family), Error::TooLarge { limit: 8192, .. });
    assert_fails!(
        taylor.memory_limit(50_000).expand_hermitian(&family),
        Error::TooLarge { size: 80_000, limit: 50_000, .. }
    );
}
