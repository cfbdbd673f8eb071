//! What rounding has done to a Taylor series. Only the first cause is reported, since it explains
//! the later ones.

use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use crate::result::series::expansion::TaylorExpansion;
use crate::result::sheets::series::MultiSeries;
use crate::scalar::{Real, Scalar};
use crate::series::growth;

/// Eigenvalues that 2⁶ roundings of the centre would move onto each other may be meant to be equal.
const PARTED_BITS: i32 = 6;
/// The distance that is advised for `equal_within`, over the one that was found.
const ADVISED: i64 = 100;

impl<L: Scalar, V: Scalar<Real = L::Real>> TaylorExpansion<L, V> {
    /// With what rounding has done among the diagnostics. `vouched` says that the solver has
    /// answered for the digits of the coefficients.
    pub(crate) fn reviewed(mut self, vouched: bool) -> Self {
        let found = (self.parted().or_else(|| self.ill_conditioned()))
            .or_else(|| if vouched { None } else { self.lost_orders() });
        self.diagnostics.extend(found);
        self
    }

    fn parted(&self) -> Option<Diagnostic<L::Real>> {
        let alone = self.branches.iter().enumerate().filter(|(_, branch)| {
            self.order > 0
                && self.groups.iter().all(|own| !own.positions.contains(&branch.position))
        });
        let starts: Vec<_> =
            alone.map(|(k, own)| (k, own.values[0].clone(), own.values[1].modulus())).gather();
        parted(&starts, self.center.modulus())
    }

    fn ill_conditioned(&self) -> Option<Diagnostic<L::Real>> {
        let positions = Some(&self.unreliable).filter(|positions| !positions.is_empty())?;
        let message = format!(
            "the branches at the positions {positions:?} are so ill conditioned that they may have \
             no correct digit; use a wider precision"
        );
        let branches =
            (0..self.branches.len()).filter(|&k| positions.contains(&self.branches[k].position));
        Some(Diagnostic::new(DiagnosticKind::IllConditioned, message).of(branches.gather()))
    }

    fn lost_orders(&self) -> Option<Diagnostic<L::Real>> {
        let (mut orders, mut is_whole) = (Vec::new(), true);
        for branch in &self.branches {
            let errors = &branch.errors.as_ref()?.values[..];
            let useful = growth::useful_order(&branch.values, errors);
            is_whole &= useful == self.order;
            orders.push((errors, useful));
        }
        let sizes = |k: usize, order: usize| self.branches[k].values[order].modulus();
        if is_whole { None } else { lost_orders(&sizes, &orders) }
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> MultiSeries<L, V> {
    /// With what rounding has done among the diagnostics.
    pub(crate) fn reviewed(mut self) -> Self {
        let found = self.parted().or_else(|| self.lost_orders());
        self.diagnostics.extend(found);
        self
    }

    fn parted(&self) -> Option<Diagnostic<L::Real>> {
        let start = |(k, &[block, _]): (usize, &[usize; 2])| {
            let patch = &self.blocks[block].patch;
            let terms = patch.matrix.coefficients.as_slice();
            (self.order() > 0 && patch.size == 1).then(|| {
                let slopes = terms[self.shape.of_degree(1)].iter().map(Scalar::modulus);
                (k, dense::cast::<_, L>(&terms[0]), dense::largest(slopes))
            })
        };
        let starts: Vec<_> = self.branches.iter().enumerate().filter_map(start).gather();
        parted(&starts, dense::largest(self.center.iter().map(L::modulus)))
    }

    /// An order is measured by its largest term.
    fn lost_orders(&self) -> Option<Diagnostic<L::Real>> {
        let by_order = |size: &dyn Fn(usize) -> L::Real| -> Vec<_> {
            let largest = |order| dense::largest(self.shape.of_degree(order).map(size));
            (0..=self.order()).map(largest).gather()
        };
        let (mut sizes, mut errors) = (Vec::new(), Vec::new());
        for block in &self.blocks {
            let (terms, own) = (&block.patch.matrix.coefficients, block.errors.as_ref()?);
            sizes.push(by_order(&|k| dense::largest(terms.col(k).iter().map(Scalar::modulus))));
            errors.push(by_order(&|k| own[k].clone()));
        }
        let orders = |&[block, _]: &[usize; 2]| {
            let useful =
                sizes[block].iter().zip(&errors[block]).rposition(|(size, own)| size > own);
            (&errors[block][..], useful.unwrap_or(0))
        };
        let orders: Vec<_> = self.branches.iter().map(orders).gather();
        lost_orders(&|k, order| sizes[self.branches[k][0]][order].clone(), &orders)
    }
}

/// Of eigenvalues so close that rounding the centre may have parted them, as at a Dirac point.
/// `starts` has the index, the value and the size of the slope of each branch outside the groups.
fn parted<L: Scalar>(
    starts: &[(usize, L, L::Real)],
    center: L::Real,
) -> Option<Diagnostic<L::Real>> {
    let shift = center.max(Real::from_int(1)) * L::Real::epsilon().mul_pow2(PARTED_BITS);
    let (mut widest, mut branches) = (L::Real::from_int(0), Vec::new());
    for (k, (index, value, slope)) in starts.iter().enumerate() {
        // Branches are sorted by real part, so equals are neighbours or a conjugate lies between.
        for (other, their_value, their_slope) in starts[k + 1..].iter().take(2) {
            let gap = (value.clone() - their_value).modulus();
            if value != their_value && gap < slope.clone().max(their_slope.clone()) * &shift {
                widest = widest.max(gap);
                branches.extend([*index, *other]);
            }
        }
    }
    branches.sort_unstable();
    branches.dedup();
    (!branches.is_empty()).then(|| {
        let message = format!(
            "two eigenvalues at the centre differ by only {}, so their series hold almost nowhere; \
             if they are meant to be equal, pass equal_within={}",
            widest.to_scientific(2),
            (L::Real::from_int(ADVISED) * &widest).to_scientific(1)
        );
        Diagnostic::new(DiagnosticKind::NearlyEqual, message).of(branches)
    })
}

/// `orders` has each branch's errors and the last order that stands clear of them. `size` takes a
/// branch and an order.
fn lost_orders<R: Real>(
    size: &dyn Fn(usize, usize) -> R,
    orders: &[(&[R], usize)],
) -> Option<Diagnostic<R>> {
    // The largest coefficient of any branch up to each order.
    let mut tops: Vec<R> = Vec::new();
    for order in 0..orders.first()?.0.len() {
        let sizes = (0..orders.len()).map(|k| size(k, order));
        tops.push(dense::largest(sizes.chain(tops.last().cloned())));
    }
    let is_lost = |&k: &usize| {
        let (errors, useful) = orders[k];
        // A series that ends, or a zero, drops from many digits to none in one step.
        let has_faded = useful > 0 && errors[useful] > R::epsilon().sqrt() * size(k, useful);
        let is_swamped = errors[errors.len() - 1] > tops[useful] && tops[useful] > R::zero();
        // Nothing is lost of a last coefficient that a symmetry makes zero.
        let is_exact = |error: &R| *error < R::epsilon() * &errors[useful];
        !errors[useful + 1..].iter().all(is_exact) && (has_faded || is_swamped)
    };
    let lost: Vec<_> = (0..orders.len()).filter(is_lost).gather();
    let first = lost.iter().map(|&k| orders[k].1 + 1).min()?;
    let message = format!(
        "rounding has destroyed the coefficients of {} of the {} branches, from order {first} on; \
         use a wider precision",
        lost.len(),
        orders.len()
    );
    Some(Diagnostic::new(DiagnosticKind::LostDigits, message).of(lost))
}
