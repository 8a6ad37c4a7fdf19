//! The commands: `reconstruct` as an iterator, `stress` with a model in Python, and the command line itself.

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex};

use protolang::embedding::{self, Guest, Predict};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::host::{Host, PAUSE, exception_of, locked, tell};
use crate::values::{Transaction, answer_of};

/// How far the reader may be ahead of Python.
const MOST_QUEUED: usize = 1024;
/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

#[pyfunction]
pub fn flags_of(command: &str) -> Vec<(String, Option<String>)> {
    embedding::flags_of(command)
}

#[pyfunction]
pub fn set_program(path: PathBuf) {
    embedding::set_program(path);
}

#[pyfunction]
pub fn register_map(py: Python, file: PathBuf, peripheral: Option<&str>) -> PyResult<String> {
    Host::new().conclude(py, py.detach(|| embedding::map_as_json(&file, peripheral)))
}

#[pyfunction]
pub fn main(py: Python, words: Vec<OsString>) -> u8 {
    let status = py.detach(|| embedding::main_with(words));
    // Python's exit knows nothing of Rust's buffer.
    _ = std::io::stdout().flush();
    status
}

enum Message {
    Call(protolang::Transaction),
    Notice(&'static str, String),
    End(protolang::Result<()>),
}

/// The reader's thread never touches Python, so it can outlive the iterator and the interpreter.
struct Reader {
    sender: SyncSender<Message>,
    is_abandoned: Arc<AtomicBool>,
}

impl Reader {
    fn send(&self, message: Message) {
        _ = self.sender.send(message);
    }
}

impl Guest for Reader {
    fn note(&self, text: &str) {
        self.send(Message::Notice("note", text.into()));
    }

    fn warn(&self, text: &str) {
        self.send(Message::Notice("warn", text.into()));
    }

    fn design_prints(&self, text: &str) {
        self.send(Message::Notice("design_prints", text.into()));
    }

    fn print(&self, text: &str) {
        self.send(Message::Notice("result", text.into()));
    }

    fn goes_on(&self) -> bool {
        !self.is_abandoned.load(Ordering::Relaxed)
    }

    fn take(&self, transaction: protolang::Transaction) {
        self.send(Message::Call(transaction));
    }
}

#[pyclass(module = "protolang._native")]
pub struct Reconstruction {
    /// `None` once the end has been reached.
    receiver: Mutex<Option<Receiver<Message>>>,
    is_abandoned: Arc<AtomicBool>,
}

#[pymethods]
impl Reconstruction {
    #[new]
    fn new(words: Vec<OsString>) -> PyResult<Self> {
        let ((sender, receiver), is_abandoned) =
            (mpsc::sync_channel(MOST_QUEUED), Arc::<AtomicBool>::default());
        let reader = Arc::new(Reader { sender, is_abandoned: is_abandoned.clone() });
        let read = move || reader.send(Message::End(embedding::run(words, reader.clone())));
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(read)?;
        Ok(Self { receiver: Mutex::new(Some(receiver)), is_abandoned })
    }

    fn __iter__(own: PyRef<Self>) -> PyRef<Self> {
        own
    }

    fn __next__(&mut self, py: Python) -> PyResult<Option<Transaction>> {
        let Ok(slot) = self.receiver.get_mut() else { return Ok(None) };
        while let Some(receiver) = slot {
            py.check_signals()?;
            match receiver.try_recv().or_else(|_| py.detach(move || receiver.recv_timeout(PAUSE))) {
                Ok(Message::Call(transaction)) => return Ok(Some(transaction.into())),
                Ok(Message::Notice(kind, text)) => tell(py, kind, &text)?,
                Ok(Message::End(result)) => {
                    *slot = None;
                    result.map_err(|error| exception_of(py, &error))?;
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the reader has crashed"));
                }
            }
        }
        Ok(None)
    }
}

impl Drop for Reconstruction {
    fn drop(&mut self) {
        self.is_abandoned.store(true, Ordering::Relaxed);
    }
}

struct Stresser {
    host: Arc<Host>,
    /// Makes a function that takes a transaction, and returns a prediction and an objection.
    reference: Option<Py<PyAny>>,
    summary: Mutex<String>,
}

impl Guest for Stresser {
    fn note(&self, text: &str) {
        self.host.note(text);
    }

    fn warn(&self, text: &str) {
        self.host.warn(text);
    }

    fn design_prints(&self, text: &str) {
        self.host.design_prints(text);
    }

    fn print(&self, text: &str) {
        locked(&self.summary).push_str(text);
    }

    fn goes_on(&self) -> bool {
        self.host.goes_on()
    }

    fn reference(&self) -> Option<Predict> {
        let (make, host) = (self.reference.as_ref()?, self.host.clone());
        let model = host.attempt(|py| make.call0(py));
        Some(Box::new(move |call| {
            let predict = |py: Python, model: &Py<PyAny>| {
                let said = model.bind(py).call1((Transaction::from(call.clone()),))?;
                let (prediction, objection): (Bound<PyAny>, Option<String>) = said.extract()?;
                Ok(objection.map_or(Ok(answer_of(&prediction)?), Err))
            };
            model
                .as_ref()
                .and_then(|model| host.attempt(|py| predict(py, model)))
                .unwrap_or(Ok(Default::default()))
        }))
    }
}

#[pyfunction]
pub fn stress(py: Python, words: Vec<OsString>, reference: Option<Py<PyAny>>) -> PyResult<String> {
    let guest = Arc::new(Stresser { host: Arc::new(Host::new()), reference, summary: Mutex::default() });
    let result = py.detach(|| embedding::run(words, guest.clone()));
    guest.host.conclude(py, result).map(|()| std::mem::take(&mut *locked(&guest.summary)))
}
