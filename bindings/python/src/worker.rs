//! Runs a job without the GIL, so that Ctrl-C returns at once and no panic reaches Python.
//!
//! The job runs on other threads. The calling thread waits for it, and does all that needs Python:
//! signals, the progress bar and the user's callables, which so need not be thread-safe.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use eigenpath::{Error, Result};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::failure;
use crate::matrix::Matrix;
use crate::reply::Reply;

/// How often signals are checked and the bar is drawn.
const TICK: Duration = Duration::from_millis(50);
const STACK_BYTES: usize = 8 << 20;

/// A forked process has none of its parent's threads, so pools are tagged with their process.
static IDLE_POOLS: Mutex<Vec<(u32, ThreadPool)>> = Mutex::new(Vec::new());
/// The process that rayon's global pool belongs to.
static FIRST_PROCESS: LazyLock<u32> = LazyLock::new(std::process::id);

thread_local! {
    /// Whether the caller of the job on this thread has left.
    static ABANDONED: RefCell<Arc<AtomicBool>> = RefCell::default();
}

/// For the library to watch.
pub fn interrupt() -> Arc<AtomicBool> {
    ABANDONED.with_borrow(Arc::clone)
}

/// Fails once nobody waits for the job.
pub fn go_on() -> Result<()> {
    if ABANDONED.with_borrow(|own| own.load(Relaxed)) { Err(Error::Cancelled) } else { Ok(()) }
}

/// The Python side of a job.
#[derive(FromPyObject)]
pub struct Host {
    /// The job is so small that waking a thread would cost a good part of it.
    quick: bool,
    /// Takes the share of the work that is done.
    tick: Option<Py<PyAny>>,
    /// Takes the number of a callable and μ, and gives a matrix.
    call: Option<Py<PyAny>>,
}

enum Message {
    Call(usize, Reply, Sender<Matrix>),
    Done,
}

/// A job's way to its caller.
pub enum Link {
    /// The job runs on the calling thread.
    Inline {
        checked: Mutex<Instant>,
        interrupt: Mutex<Option<PyErr>>,
    },
    Remote(Arc<Remote>),
}

pub struct Remote {
    messages: Sender<Message>,
    fraction: AtomicU64,
    abandoned: Arc<AtomicBool>,
}

impl Link {
    /// Records the share of the work that is done, and says whether to go on.
    pub fn report(&self, fraction: f64) -> ControlFlow<()> {
        let stop = match self {
            Self::Inline { checked, interrupt } => {
                if lock(checked).elapsed() > TICK {
                    *lock(interrupt) = Python::attach(|py| py.check_signals()).err();
                    *lock(checked) = Instant::now();
                }
                lock(interrupt).is_some()
            }
            Self::Remote(remote) => {
                remote.fraction.store(fraction.to_bits(), Relaxed);
                remote.abandoned.load(Relaxed)
            }
        };
        if stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// The value of a Python callable. If that raises, the caller leaves and the job is cancelled.
    pub fn call(&self, callable: usize, mu: Reply) -> Result<Matrix> {
        let Self::Remote(remote) = self else { return Err(Error::Cancelled) };
        let (sender, answer) = mpsc::channel();
        remote.messages.send(Message::Call(callable, mu, sender)).map_err(|_| Error::Cancelled)?;
        answer.recv().map_err(|_| Error::Cancelled)
    }
}

pub fn run<O: Send + 'static>(
    py: Python<'_>,
    host: &Host,
    job: impl FnOnce(&Link) -> Result<O> + Send + 'static,
) -> PyResult<O> {
    let job = |link: &Link| catch_unwind(AssertUnwindSafe(|| job(link)));
    let process = std::process::id();
    let outcome = if process == *FIRST_PROCESS && host.quick {
        let link =
            Link::Inline { checked: Mutex::new(Instant::now()), interrupt: Mutex::default() };
        let outcome = py.detach(|| job(&link));
        if let Link::Inline { interrupt, .. } = &link
            && let Some(interrupt) = lock(interrupt).take()
        {
            return Err(interrupt);
        }
        outcome
    } else {
        let pool = take_pool(process).map_err(|error| failure::raise(py, &error))?;
        let ((messages, inbox), (sender, outcome)) = (mpsc::channel(), mpsc::channel());
        let remote = Arc::new(Remote { messages, fraction: 0.into(), abandoned: Arc::default() });
        let shared = remote.clone();
        pool.spawn(move || {
            ABANDONED.set(shared.abandoned.clone());
            // Sending fails only if the caller has left.
            let _ = sender.send(job(&Link::Remote(shared.clone())));
            let _ = shared.messages.send(Message::Done);
        });
        // After a failure the pool is dropped: its threads end when the job does.
        py.detach(|| serve(host, &remote, inbox))
            .inspect_err(|_| remote.abandoned.store(true, Relaxed))?;
        lock(&IDLE_POOLS).push((process, pool));
        outcome.recv().unwrap_or(Ok(Err(Error::Cancelled)))
    };
    match outcome {
        Ok(result) => result.map_err(|error| failure::raise(py, &error)),
        Err(panic) => Err(failure::raise_panic(py, &*panic)),
    }
}

/// Serves a job until it is done, or until Python raises.
fn serve(host: &Host, remote: &Remote, inbox: Receiver<Message>) -> PyResult<()> {
    loop {
        let message = inbox.recv_timeout(TICK);
        if let Ok(Message::Done) | Err(RecvTimeoutError::Disconnected) = message {
            return Ok(());
        }
        Python::attach(|py| {
            py.check_signals()?;
            if let (Ok(Message::Call(callable, mu, answer)), Some(call)) = (message, &host.call) {
                let matrix = call.bind(py).call1((callable, mu.into_python(py)?))?;
                let _ = answer.send(matrix.extract()?);
            }
            if let Some(tick) = &host.tick {
                tick.call1(py, (f64::from_bits(remote.fraction.load(Relaxed)),))?;
            }
            PyResult::Ok(())
        })?;
    }
}

/// A pool that no other job uses, so that none waits for an abandoned one.
fn take_pool(process: u32) -> Result<ThreadPool> {
    let mut idle = lock(&IDLE_POOLS);
    while let Some((owner, pool)) = idle.pop() {
        if owner == process {
            return Ok(pool);
        }
        std::mem::forget(pool);
    }
    ThreadPoolBuilder::new()
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|cause| Error::invalid(format!("no thread could be started: {cause}")))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
