//! Safe calls of the shim. All `unsafe` of the crate is here.
//!
//! Three rules make the calls sound:
//! - **Thread.** MPI, PETSc and the shim's statics are touched only on the thread that started
//!   them, and the shim never calls back, so no two calls overlap.
//! - **Life.** A [`Matrix`] borrows the [`Session`], so PETSc outlives it. One on which PETSc has
//!   failed is never used again, since it may be half built or still point at borrowed arrays.
//! - **Bounds.** Lengths are checked here, and a [`Rows`] always has ascending offsets that end at
//!   its number of entries, and columns below its size.
//!
//! Ranks that call in different orders wait or abort in MPI, but do no harm to memory.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, ThreadId};

use crate::rows::Rows;

/// What a factorisation found on this rank.
#[repr(C)]
#[derive(Default, Clone, Copy)]
pub(crate) struct Report {
    /// MUMPS' INFOG(1) if it is negative, or else 0.
    pub(crate) mumps_error: i32,
    pub(crate) by_mumps: i32,
    pub(crate) singular: i32,
    pub(crate) failed: i32,
    /// The number of negative eigenvalues, or −1.
    pub(crate) negative: i32,
}

// SAFETY: these are the signatures of shim.c, which refuses a PETSc with other number types.
unsafe extern "C" {
    fn ep_message() -> *const c_char;
    fn ep_start_mpi(rank: *mut c_int, ranks: *mut c_int) -> c_int;
    fn ep_start_petsc(count: c_int, arguments: *mut *mut c_char) -> c_int;
    fn ep_finish(with_petsc: c_int);
    fn ep_abort();
    fn ep_sum(values: *mut f64, count: c_int);
    fn ep_max(values: *mut f64, count: c_int, petsc_failed: c_int);
    fn ep_broadcast(bytes: *mut u8, count: c_int, root: c_int);
    fn ep_matrix_new() -> *mut c_void;
    fn ep_matrix_free(a: *mut c_void);
    fn ep_assemble(
        a: *mut c_void,
        size: i32,
        rows: i32,
        offsets: *const i32,
        columns: *const i32,
        values: *const f64,
    ) -> c_int;
    fn ep_replace_values(
        a: *mut c_void,
        offsets: *const i32,
        columns: *const i32,
        values: *const f64,
    ) -> c_int;
    fn ep_asymmetry(a: *mut c_void, largest: *mut f64) -> c_int;
    fn ep_multiply_add(a: *mut c_void, x: *const f64, y: *mut f64);
    fn ep_choose_solver(
        a: *mut c_void,
        prefix: *const c_char,
        symmetric: c_int,
        margin: c_int,
    ) -> c_int;
    fn ep_factor(a: *mut c_void, report: *mut Report) -> c_int;
    fn ep_solve(
        a: *mut c_void,
        count: i32,
        b: *mut f64,
        x: *mut f64,
        stop: *mut *const c_char,
    ) -> c_int;
}

/// Why a step failed on this rank, before the ranks have agreed on it.
pub(crate) enum Fault {
    /// Found outside PETSc, so the other ranks are sure to reach the agreement.
    Refused(String),
    /// Raised inside PETSc, where the other ranks may still be waiting.
    Petsc(String),
}

/// The most numbers in one call, since MPI counts in `int`.
const CHUNK: usize = 1 << 27;

/// MPI and PETSc, from their start to their end.
pub(crate) struct Session {
    thread: ThreadId,
    has_petsc: bool,
    pub(crate) rank: usize,
    pub(crate) ranks: usize,
}

impl Session {
    /// Starts MPI. `None` if there has been a session before, or MPI or PETSc forbid one.
    pub(crate) fn start() -> Option<Self> {
        static STARTED: AtomicBool = AtomicBool::new(false);
        let (mut rank, mut ranks) = (0, 0);
        if STARTED.swap(true, Ordering::SeqCst) {
            return None;
        }
        // SAFETY: only one call gets here, and it makes this the session's thread.
        let status = unsafe { ep_start_mpi(&mut rank, &mut ranks) };
        let (rank, ranks) = (rank as usize, ranks as usize);
        (status == 0).then(|| Self {
            thread: thread::current().id(),
            has_petsc: false,
            rank,
            ranks,
        })
    }

    pub(crate) fn start_petsc(&mut self, options: Vec<CString>) -> Result<(), Fault> {
        self.check_thread()?;
        let count = c_int::try_from(options.len() + 1)
            .map_err(|_| Fault::Refused("there are too many options".into()))?;
        let words = [c"eigenpath".into()].into_iter().chain(options).map(CString::into_raw);
        let arguments = Vec::leak(words.chain([ptr::null_mut()]).collect());
        // SAFETY: thread rule. There are `count` strings and a null, leaked since PETSc keeps them.
        self.outcome(unsafe { ep_start_petsc(count, arguments.as_mut_ptr()) })?;
        self.has_petsc = true;
        Ok(())
    }

    /// Keeps the end of the session from calling PETSc, which has not started on some other rank.
    pub(crate) fn abandon_petsc(&mut self) {
        self.has_petsc = false;
    }

    fn check_thread(&self) -> Result<(), Fault> {
        if thread::current().id() == self.thread {
            return Ok(());
        }
        Err(Fault::Refused(
            "distributed matrices work only on the thread that called `Petsc::start`".into(),
        ))
    }

    fn outcome(&self, code: c_int) -> Result<(), Fault> {
        self.check_thread()?;
        if code == 0 {
            return Ok(());
        }
        // SAFETY: thread rule. The shim's buffer is static, and `snprintf` terminates it.
        let text = unsafe { CStr::from_ptr(ep_message()) }.to_string_lossy();
        Err(Fault::Petsc(format!("PETSc failed: {}", text.trim())))
    }

    pub(crate) fn sum(&self, values: &mut [f64]) -> Result<(), Fault> {
        self.check_thread()?;
        for chunk in values.chunks_mut(CHUNK) {
            // SAFETY: thread rule, and the count is the slice's.
            unsafe { ep_sum(chunk.as_mut_ptr(), chunk.len() as c_int) };
        }
        Ok(())
    }

    /// With `petsc_failed`, ends all ranks unless the others arrive soon.
    pub(crate) fn max(&self, values: &mut [f64], petsc_failed: bool) -> Result<(), Fault> {
        self.check_thread()?;
        for chunk in values.chunks_mut(CHUNK) {
            // SAFETY: thread rule, the count is the slice's, and the shim waits for its request.
            unsafe { ep_max(chunk.as_mut_ptr(), chunk.len() as c_int, petsc_failed.into()) };
        }
        Ok(())
    }

    pub(crate) fn broadcast(&self, bytes: &mut [u8], root: usize) -> Result<(), Fault> {
        self.check_thread()?;
        for chunk in bytes.chunks_mut(CHUNK) {
            // SAFETY: thread rule, the count is the slice's, and MPI checks the root.
            unsafe { ep_broadcast(chunk.as_mut_ptr(), chunk.len() as c_int, root as c_int) };
        }
        Ok(())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if self.check_thread().is_err() {
            return;
        }
        if !thread::panicking() {
            // SAFETY: thread rule, and no matrix borrows the session any more.
            unsafe { ep_finish(self.has_petsc.into()) }
        } else if self.ranks > 1 {
            // SAFETY: thread rule. The other ranks would wait for this one for ever.
            unsafe { ep_abort() }
        }
    }
}

/// A distributed square matrix, and perhaps a solver for it.
pub(crate) struct Matrix<'s> {
    session: &'s Session,
    raw: NonNull<c_void>,
    size: usize,
    rows: usize,
    has_solver: bool,
    broken: AtomicBool,
}

// SAFETY: `raw` is used only on the session's thread; on any other, calls fail and `drop` leaks.
unsafe impl Send for Matrix<'_> {}
// SAFETY: as for `Send`.
unsafe impl Sync for Matrix<'_> {}

impl<'s> Matrix<'s> {
    pub(crate) fn new(session: &'s Session, rows: &Rows) -> Result<Self, Fault> {
        session.check_thread()?;
        if !session.has_petsc {
            return Err(Fault::Refused("PETSc has not started".into()));
        }
        // SAFETY: it only allocates.
        let raw = NonNull::new(unsafe { ep_matrix_new() })
            .ok_or_else(|| Fault::Petsc("there is not enough memory for a matrix".into()))?;
        let (size, count) = (rows.size(), rows.count());
        let matrix =
            Self { session, raw, size, rows: count, has_solver: false, broken: false.into() };
        let (offsets, columns, values) = rows.pointers();
        // SAFETY: the three rules; both sizes of a `Rows` fit `i32`, and PETSc copies the arrays.
        matrix.call(|a| unsafe {
            ep_assemble(a, size as i32, count as i32, offsets, columns, values)
        })?;
        Ok(matrix)
    }

    /// Upholds the rules of thread and life around a call of the shim.
    fn call(&self, function: impl FnOnce(*mut c_void) -> c_int) -> Result<(), Fault> {
        self.session.check_thread()?;
        require(!self.broken.load(Ordering::Relaxed), "PETSc has failed on this matrix before")?;
        let code = function(self.raw.as_ptr());
        self.broken.store(code != 0, Ordering::Relaxed);
        self.session.outcome(code)
    }

    /// PETSc refuses entries that the matrix did not have at first.
    pub(crate) fn replace_values(&mut self, rows: &Rows) -> Result<(), Fault> {
        require((rows.size(), rows.count()) == (self.size, self.rows), "the sizes differ")?;
        let (offsets, columns, values) = rows.pointers();
        // SAFETY: the three rules; there is an offset for each owned row, and one more.
        self.call(|a| unsafe { ep_replace_values(a, offsets, columns, values) })
    }

    /// For each owned row, the most that an entry differs from its mirror image.
    pub(crate) fn asymmetry(&self) -> Result<Vec<f64>, Fault> {
        let mut largest = vec![0.0; self.rows];
        // SAFETY: the three rules; there is a number for each owned row.
        self.call(|a| unsafe { ep_asymmetry(a, largest.as_mut_ptr()) })?;
        Ok(largest)
    }

    /// Adds the product with `x` to `y`.
    pub(crate) fn multiply_add(&self, x: &[f64], y: &mut [f64]) -> Result<(), Fault> {
        require(x.len() == self.rows && y.len() == self.rows, "a vector has the wrong length")?;
        self.call(|a| {
            // SAFETY: the three rules. PETSc only reads `x`, and both are taken back on return.
            unsafe { ep_multiply_add(a, x.as_ptr(), y.as_mut_ptr()) };
            0
        })
    }

    pub(crate) fn choose_solver(
        &mut self,
        prefix: &CStr,
        symmetric: bool,
        margin: i32,
    ) -> Result<(), Fault> {
        // SAFETY: the three rules. PETSc copies the prefix.
        self.call(|a| unsafe { ep_choose_solver(a, prefix.as_ptr(), symmetric.into(), margin) })?;
        self.has_solver = true;
        Ok(())
    }

    pub(crate) fn factor(&mut self) -> Result<Report, Fault> {
        require(self.has_solver, "the matrix has no solver")?;
        let mut report = Report::default();
        // SAFETY: the three rules; the solver exists, and `Report` has the shim's layout.
        self.call(|a| unsafe { ep_factor(a, &mut report) })?;
        Ok(report)
    }

    /// Solves for the `count` columns of `b`. Returns PETSc's reason if one did not converge.
    pub(crate) fn solve(
        &self,
        count: usize,
        b: &mut [f64],
        x: &mut [f64],
    ) -> Result<Option<String>, Fault> {
        require(self.has_solver, "the matrix has no solver")?;
        let fits = count.checked_mul(self.rows) == Some(b.len()) && x.len() == b.len();
        require(fits && count.max(b.len()) <= i32::MAX as usize, "a block has the wrong size")?;
        let mut stop = ptr::null();
        // SAFETY: the three rules; the solver exists, and both blocks have `count` full columns.
        self.call(|a| unsafe {
            ep_solve(a, count as i32, b.as_mut_ptr(), x.as_mut_ptr(), &mut stop)
        })?;
        // SAFETY: if it is set, it is one of PETSc's static names.
        Ok((!stop.is_null()).then(|| unsafe { CStr::from_ptr(stop) }.to_string_lossy().into()))
    }
}

impl Drop for Matrix<'_> {
    fn drop(&mut self) {
        // Freeing is collective, and a rank that panics is alone.
        if self.session.check_thread().is_ok() && !thread::panicking() {
            // SAFETY: thread and life rules. The shim frees only the parts that exist, and never
            // reads or frees a borrowed array.
            unsafe { ep_matrix_free(self.raw.as_ptr()) }
        }
    }
}

/// The other ranks have gone into PETSc by now, so this counts as its fault.
fn require(condition: bool, otherwise: &str) -> Result<(), Fault> {
    if condition { Ok(()) } else { Err(Fault::Petsc(otherwise.into())) }
}
