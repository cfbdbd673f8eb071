//! Threads. Work is always cut the same way, so results never depend on their number.

use rayon::prelude::*;

use crate::scalar::{Real, Scalar};

/// Roughly what a multiply-add costs, in those of `f64`.
pub(crate) fn weight<S: Scalar>() -> usize {
    let real = match S::Real::PRECISION as usize {
        0..=53 => 1,
        54..=106 => 12,
        bits => bits * bits / 400 + 60,
    };
    if S::IS_COMPLEX { 4 * real } else { real }
}

/// How many columns go to one task: enough to pay for preparing the left factor of a product.
pub(crate) fn strip_width<S: Scalar>() -> usize {
    if weight::<S>() == 1 { 128 } else { 64 }
}

/// Whether this many multiply-adds pay for waking threads.
pub(crate) fn is_heavy<S: Scalar>(operations: usize) -> bool {
    operations.saturating_mul(weight::<S>()) >= 1 << 21
}

/// `f` of each item in order, on several threads if the work is `heavy`.
pub(crate) fn map<I: Send, O: Send>(items: Vec<I>, heavy: bool, f: impl Fn(I) -> O + Sync) -> Vec<O> {
    if !heavy || items.len() < 2 || rayon::current_num_threads() < 2 {
        return items.into_iter().map(f).collect();
    }
    let mut slots: Vec<_> = items.into_iter().map(|item| (Some(item), None)).collect();
    let run = |slot: &mut (Option<I>, Option<O>)| slot.1 = slot.0.take().map(&f);
    let tasks = slots.iter_mut().map(|slot| Box::new(|| run(slot)) as Task<'_>).collect();
    run_all(tasks);
    slots.into_iter().filter_map(|(_, output)| output).collect()
}

type Task<'a> = Box<dyn FnOnce() + Send + 'a>;

/// Not generic, so that rayon's machinery is compiled once.
fn run_all(tasks: Vec<Task<'_>>) {
    tasks.into_par_iter().with_max_len(1).for_each(|task| task());
}
