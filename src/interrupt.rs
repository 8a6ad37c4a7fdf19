//! A request to stop, as by Ctrl-C. Runs look at it between cycles, and then finish their files as usual.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use crate::error::{Code, Error};

/// Clones share one request.
#[derive(Debug, Clone, Default)]
pub struct Interrupt(Arc<AtomicBool>);

/// The one that signals to the process request.
pub static SIGNALLED: LazyLock<Interrupt> = LazyLock::new(Interrupt::default);

impl Interrupt {
    /// Returns whether a stop had been requested before.
    pub fn request(&self) -> bool {
        self.0.swap(true, Ordering::Relaxed)
    }

    /// Whether there is a clone, as there is while a run looks for a request.
    pub fn is_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }

    #[inline(always)]
    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

pub fn is_requested() -> bool {
    SIGNALLED.is_requested()
}

/// How a run ends that the program around it has stopped. That program knows why, and says so in its place.
pub fn interrupted() -> Error {
    Error::new(Code::Io, "the run was interrupted")
}
