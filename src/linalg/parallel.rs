//! Threads. Work is always cut the same way, so results never depend on their number.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::gather::Gather;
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

thread_local! {
    /// Set while this thread works on a task. Its own parts then run in turn, as the others are busy.
    static IN_TASK: Cell<bool> = const { Cell::new(false) };
}

/// `f` of each item in order, on several threads if the work is `heavy`.
pub(crate) fn map<I: Send, O: Send>(
    items: Vec<I>,
    heavy: bool,
    f: impl Fn(I) -> O + Sync,
) -> Vec<O> {
    if !heavy || items.len() < 2 || IN_TASK.get() || rayon::current_num_threads() < 2 {
        return items.into_iter().map(f).gather();
    }
    let mut slots: Vec<_> = items.into_iter().map(|item| (Some(item), None)).gather();
    let workers = slots.len().min(rayon::current_num_threads());
    let queue = Mutex::new(slots.iter_mut());
    run_on(workers, &|| {
        while let Some(slot) = queue.lock().ok().and_then(|mut queue| queue.next()) {
            slot.1 = slot.0.take().map(&f);
        }
    });
    slots.into_iter().filter_map(|(_, output)| output).gather()
}

/// The calling thread is one of the workers: it starts at once, and reuses the memory it has freed.
fn run_on(workers: usize, work: &(dyn Fn() + Sync)) {
    struct Restore(bool);

    impl Drop for Restore {
        fn drop(&mut self) {
            IN_TASK.set(self.0);
        }
    }

    let work = || {
        let _restore = Restore(IN_TASK.replace(true));
        work();
    };
    let helping = AtomicUsize::new(workers - 1);
    rayon::in_place_scope(|scope| {
        for _ in 1..workers {
            scope.spawn(|_| {
                work();
                rayon::spawn(|| stay_awake(|| rayon::yield_now() == Some(rayon::Yield::Executed)));
                helping.fetch_sub(1, Ordering::Relaxed);
            });
        }
        work();
        stay_awake(|| helping.load(Ordering::Relaxed) == 0);
    });
}

/// Polls for at most a millisecond. A reduction forks once a column, and waking a sleeping core can
/// take as long as that step.
fn stay_awake(done: impl Fn() -> bool) {
    let start = Instant::now();
    while !done() && start.elapsed() < Duration::from_millis(1) {
        std::thread::yield_now();
    }
}

/// Whether there is no other thread to share work with.
pub(crate) fn is_alone() -> bool {
    rayon::current_num_threads() == 1
}
