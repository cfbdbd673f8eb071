//! The ranks, and how they come to agree.

use std::ffi::CString;
use std::fmt::{self, Debug, Display};

use eigenpath::{Error, Result};

use crate::ffi::{Fault, Session};

/// A message is cut to this many bytes on its way to the other ranks.
const MESSAGE: usize = 4096;

/// PETSc on all ranks of `MPI_COMM_WORLD`. Dropping it ends PETSc, and MPI if it started MPI.
///
/// Everything that borrows it works on the thread that started it, and must be called by all ranks
/// in the same order. If a panic drops it, it ends all ranks.
pub struct Petsc {
    pub(crate) session: Session,
}

impl Petsc {
    /// Starts PETSc, and MPI unless it runs already. `options` are words as on PETSc's command
    /// line, such as `["-pc_type", "gamg"]`; they add to those in `PETSC_OPTIONS`. Collective.
    ///
    /// # Errors
    /// If PETSc was started before in this process, or refuses the options.
    pub fn start(options: &[&str]) -> Result<Self> {
        let session = Session::start().ok_or_else(|| {
            Error::invalid(
                "PETSc can be started only once in a process, before MPI has ended and on the \
                 thread that started MPI",
            )
        })?;
        let mut petsc = Self { session };
        let words = petsc.agree(checked(options, petsc.rank()))?;
        let started = petsc.session.start_petsc(words);
        petsc.settle(started, &mut []).inspect_err(|_| petsc.session.abandon_petsc())?;
        Ok(petsc)
    }

    /// This process's number, from 0.
    pub fn rank(&self) -> usize {
        self.session.rank
    }

    /// The number of processes.
    pub fn ranks(&self) -> usize {
        self.session.ranks
    }

    /// Makes a failure of some ranks one of all. Pass the outcome of your own steps through it, since
    /// a rank that leaves alone keeps the others waiting. Collective.
    ///
    /// # Errors
    /// The same `InvalidArgument` on all ranks, with the message of the first that failed.
    pub fn agree<T>(&self, outcome: Result<T, impl Display>) -> Result<T> {
        self.settle(outcome.map_err(|cause| Fault::Refused(cause.to_string())), &mut [])
    }

    /// Like `agree`. The same message also replaces each of `maxima` by its largest on any rank,
    /// where NaN counts as infinity.
    pub(crate) fn settle<T>(&self, outcome: Result<T, Fault>, maxima: &mut [f64]) -> Result<T> {
        // The lowest rank that failed has the most ranks from it on.
        let from_here = (self.ranks() - self.rank()) as f64;
        let mut message = if outcome.is_ok() { vec![0.0, 1.0] } else { vec![from_here, 0.0] };
        message.extend(maxima.iter().map(|&x| if x.is_nan() { f64::INFINITY } else { x }));
        self.session.max(&mut message, matches!(outcome, Err(Fault::Petsc(_)))).map_err(error)?;
        maxima.copy_from_slice(&message[2..]);
        if message[0] == 0.0 {
            return outcome.map_err(error);
        }
        let (first, some_passed) = (self.ranks() - message[0] as usize, message[1] > 0.0);
        let mut bytes =
            outcome.err().map(|x| error(x).to_string()).unwrap_or_default().into_bytes();
        bytes.resize(MESSAGE, 0);
        self.session.broadcast(&mut bytes, first).map_err(error)?;
        let cause = String::from_utf8_lossy(&bytes);
        let place = if some_passed { format!("on rank {first}: ") } else { String::new() };
        Err(Error::invalid(place + cause.trim_end_matches('\0')))
    }

    /// Refuses a `number` that is not the same on all ranks.
    pub(crate) fn check_same(&self, what: &str, number: usize) -> Result<()> {
        let mut extremes = [number as f64, -(number as f64)];
        self.settle(Ok(()), &mut extremes)?;
        same(what, extremes)
    }
}

fn checked(options: &[&str], rank: usize) -> Result<Vec<CString>, String> {
    // Rank 0 reads this file for all, and would fail alone.
    for pair in options.windows(2).filter(|pair| rank == 0 && pair[0] == "-options_file") {
        std::fs::metadata(pair[1]).map_err(|cause| format!("{}: {cause}", pair[1]))?;
    }
    let words = options.iter().map(|&word| CString::new(word));
    words.collect::<Result<_, _>>().map_err(|_| "an option holds a NUL character".into())
}

/// Refuses unless the largest of a number and of its negative show it to be the same on all ranks.
pub(crate) fn same(what: &str, [most, negative_least]: [f64; 2]) -> Result<()> {
    let least = -negative_least;
    if most == least {
        return Ok(());
    }
    Err(Error::invalid(format!("{what} is {least} on one rank and {most} on another")))
}

fn error(fault: Fault) -> Error {
    let (Fault::Refused(cause) | Fault::Petsc(cause)) = fault;
    Error::invalid(cause)
}

impl Debug for Petsc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Petsc").field("rank", &self.rank()).field("ranks", &self.ranks()).finish()
    }
}
