//! Python as the program that a run is inside: it hears the run's notices, and its exceptions stop the run.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use protolang::embedding::Guest;
use pyo3::prelude::*;

/// How often a run looks for Ctrl-C and lets other threads go on.
pub const PAUSE: Duration = Duration::from_millis(20);

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// `class` is one of `protolang.errors`.
fn exception(py: Python, class: &str, message: String, code: &str) -> PyErr {
    let made = py.import("protolang.errors").and_then(|errors| errors.call_method1(class, (message, code)));
    made.map_or_else(|error| error, PyErr::from_value)
}

pub fn exception_of(py: Python, error: &protolang::Error) -> PyErr {
    let class = if error.code().is_failure() { "Failure" } else { "InputError" };
    exception(py, class, error.to_string(), error.code().name())
}

pub fn input_error(py: Python, message: impl Into<String>) -> PyErr {
    exception(py, "InputError", message.into(), protolang::Code::BadTrace.name())
}

/// `kind` is a function of `protolang._notices`.
pub fn tell(py: Python, kind: &str, text: &str) -> PyResult<()> {
    py.import("protolang._notices")?.call_method1(kind, (text,)).map(drop)
}

pub struct Host {
    /// The first exception of a callback or a signal handler, which comes out in place of the run's own result.
    raised: Mutex<Option<PyErr>>,
    /// Whether there is one, which is asked too often to take the lock for.
    has_raised: AtomicBool,
    paused: Mutex<Instant>,
}

impl Host {
    pub fn new() -> Self {
        Self { raised: Mutex::default(), has_raised: false.into(), paused: Mutex::new(Instant::now()) }
    }

    /// Runs Python code, unless some has raised an exception before or the interpreter is shutting down.
    pub fn attempt<T>(&self, code: impl FnOnce(Python) -> PyResult<T>) -> Option<T> {
        if !self.went_on() {
            return None;
        }
        let keep = |error| {
            *locked(&self.raised) = Some(error);
            self.has_raised.store(true, Ordering::Relaxed);
        };
        Python::try_attach(code)?.map_err(keep).ok()
    }

    #[inline]
    pub fn conclude<T>(&self, py: Python, result: protolang::Result<T>) -> PyResult<T> {
        let raised = if self.went_on() { None } else { locked(&self.raised).take() };
        self.has_raised.store(false, Ordering::Relaxed);
        match (raised, result) {
            (Some(raised), _) => Err(raised),
            (None, Ok(value)) => Ok(value),
            // Ctrl-C also ends the compiler, whose failure is then no news.
            (None, Err(error)) => py.check_signals().and_then(|()| Err(exception_of(py, &error))),
        }
    }
}

impl Guest for Host {
    fn note(&self, text: &str) {
        self.attempt(|py| tell(py, "note", text));
    }

    fn warn(&self, text: &str) {
        self.attempt(|py| tell(py, "warn", text));
    }

    fn design_prints(&self, text: &str) {
        self.attempt(|py| tell(py, "design_prints", text));
    }

    fn goes_on(&self) -> bool {
        if locked(&self.paused).elapsed() >= PAUSE {
            self.attempt(|py| {
                py.detach(|| ());
                py.check_signals()
            });
            *locked(&self.paused) = Instant::now();
        }
        self.went_on()
    }

    fn went_on(&self) -> bool {
        !self.has_raised.load(Ordering::Relaxed)
    }
}
