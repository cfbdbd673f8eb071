//! A flag by which another thread stops a series.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::{Error, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct Interrupt(pub(crate) Option<Arc<AtomicBool>>);

impl Interrupt {
    pub(crate) fn check(&self) -> Result<()> {
        match &self.0 {
            Some(flag) if flag.load(Ordering::Relaxed) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}
