//! Python's values as arguments, and transactions as Python objects.

use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use protolang::embedding::Ended;
use protolang::{Args, Value};
use pyo3::exceptions::{PyAttributeError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyDict, PyInt, PyList, PyMemoryView, PyString, PyTuple};
use pyo3::{IntoPyObjectExt, intern};

use crate::host::input_error;

/// The argument that is 0 if a call has succeeded.
pub const RESPONSE: &str = "resp";

#[inline]
pub fn value_of(object: &Bound<PyAny>) -> PyResult<Value> {
    if let Some(number) = object.cast_exact::<PyInt>().ok().and_then(|number| number.extract().ok()) {
        return Ok(Value::Count(number));
    }
    match element_of(object)? {
        Some(value) => Ok(value),
        None if object.is_instance_of::<PyDict>() => Err(no_value(object)),
        None => {
            let element = |element: Bound<PyAny>| element_of(&element)?.ok_or_else(|| no_value(&element));
            let elements = object.try_iter().map_err(|_| no_value(object))?;
            elements.map(|it| element(it?)).collect::<PyResult<_>>().map(Value::List)
        }
    }
}

fn no_value(object: &Bound<PyAny>) -> PyErr {
    let forms = "an integer, bytes, None, a string such as \"0x1x\", or a list of those";
    input_error(object.py(), format!("{object:?} is no value: expected {forms}"))
}

/// `None` unless it is a single value.
fn element_of(object: &Bound<PyAny>) -> PyResult<Option<Value>> {
    let py = object.py();
    Ok(Some(if object.is_none() {
        Value::Unknown
    } else if object.is_instance_of::<PyList>() {
        return Ok(None);
    } else if let Ok(number) = object.extract() {
        Value::Count(number)
    } else if let Ok(number) = object.call_method0("__index__") {
        if number.lt(0)? {
            return Err(input_error(
                py,
                format!("{number} is negative: mask it to its width, as in `value & 0xff`"),
            ));
        }
        Value::Bits(number.call_method1("__format__", ("x",))?.extract()?)
    } else if let Ok(text) = object.cast::<PyString>() {
        let digits = text.to_str()?.strip_prefix("0x").map(|digits| digits.replace('_', ""));
        let is_hex =
            |digits: &String| !digits.is_empty() && digits.chars().all(|c| c == 'x' || c.is_ascii_hexdigit());
        Value::Bits(digits.filter(is_hex).ok_or_else(|| no_value(object))?)
    } else if object.is_instance_of::<PyBytes>()
        || object.is_instance_of::<PyByteArray>()
        || object.is_instance_of::<PyMemoryView>()
    {
        Value::Bytes(py.get_type::<PyBytes>().call1((object,))?.cast::<PyBytes>()?.as_bytes().to_vec())
    } else {
        return Ok(None);
    }))
}

pub fn args_of(positional: &Bound<PyTuple>, named: Option<&Bound<PyDict>>) -> PyResult<Args> {
    let mut args = Args::new();
    for value in positional.iter_borrowed() {
        args = args.arg(value_of(&value)?);
    }
    let mut named = named.into_iter().flatten();
    named.try_fold(args, |args, (name, value)| Ok(args.named(name.to_string(), value_of(&value)?)))
}

/// What a callback has returned: nothing, the first of the answers, or several in a tuple or by name.
pub fn answer_of(object: &Bound<PyAny>) -> PyResult<Args> {
    if object.is_none() {
        Ok(Args::new())
    } else if let Ok(named) = object.cast::<PyDict>() {
        args_of(&PyTuple::empty(object.py()), Some(named))
    } else if let Ok(positional) = object.cast::<PyTuple>() {
        args_of(positional, None)
    } else {
        value_of(object).map(|value| Args::new().arg(value))
    }
}

/// A number with unknown digits becomes a string, which equals no integer.
pub fn object_of<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match (value.to_u64(), value) {
        (Some(number), _) => number.into_bound_py_any(py),
        (None, Value::Bits(digits)) if digits.contains('x') => format!("0x{digits}").into_bound_py_any(py),
        (None, Value::Bits(digits)) => py.get_type::<PyInt>().call1((digits, 16)),
        (None, Value::List(elements)) => {
            elements.iter().map(|it| object_of(py, it)).collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
        (None, _) => Ok(py.None().into_bound(py)),
    }
}

fn text_of(value: &Value) -> String {
    match value {
        Value::Bits(digits) => format!("0x{digits}"),
        Value::Count(count) => count.to_string(),
        Value::List(elements) => format!("[{}]", elements.iter().map(text_of).collect::<Vec<_>>().join(", ")),
        _ => "None".into(),
    }
}

/// One call as it ran on a port. Each argument is an attribute too, as in `call.data`.
#[pyclass(frozen, module = "protolang")]
pub struct Transaction {
    /// For a blocking call, `whole` is made from this once it is needed.
    unspelt: Option<Ended>,
    whole: OnceLock<Box<protolang::Transaction>>,
    /// If its response is an error: whether the program has looked at that.
    pub is_noticed: Option<Arc<AtomicBool>>,
}

impl From<protolang::Transaction> for Transaction {
    fn from(whole: protolang::Transaction) -> Self {
        Self { unspelt: None, whole: Box::new(whole).into(), is_noticed: None }
    }
}

impl From<Ended> for Transaction {
    fn from(ended: Ended) -> Self {
        Self { unspelt: Some(ended), whole: OnceLock::new(), is_noticed: None }
    }
}

impl Transaction {
    pub fn whole(&self) -> &protolang::Transaction {
        self.whole
            .get_or_init(|| self.unspelt.as_ref().expect("it has one form or the other").transaction().into())
    }

    fn arg(&self, name: &str) -> Option<Cow<'_, Value>> {
        match self.unspelt.as_ref().and_then(|ended| ended.number(name)) {
            Some(number) => Some(Cow::Owned(Value::Count(number))),
            None => self.whole().arg(name).map(Cow::Borrowed),
        }
    }

    pub fn has_error_response(&self) -> bool {
        let is_error = |value: &Value| value.to_u64().is_some_and(|code| code != 0);
        match self.arg(RESPONSE).as_deref() {
            Some(Value::List(codes)) => codes.iter().any(is_error),
            code => code.is_some_and(is_error),
        }
    }

    fn notice(&self) {
        self.is_noticed.iter().for_each(|flag| flag.store(true, Ordering::Relaxed));
    }
}

#[pymethods]
impl Transaction {
    /// The port's name.
    #[getter]
    fn port(&self) -> &str {
        &self.whole().port
    }

    /// The call's name, such as `write`.
    #[getter]
    fn name(&self) -> &str {
        &self.whole().name
    }

    /// The first cycle that it occupies, on its port's clock.
    #[getter]
    fn start(&self) -> u64 {
        self.whole().start
    }

    /// The last cycle that it occupies. None if it was cut off, or is a request that waits for its answer.
    #[getter]
    fn end(&self) -> Option<u64> {
        self.whole().end
    }

    /// Its arguments by name, in the order of the spec.
    #[getter]
    fn args<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.notice();
        let args = PyDict::new(py);
        self.whole().args.iter().try_for_each(|(name, value)| args.set_item(name, object_of(py, value)?))?;
        Ok(args)
    }

    /// Arguments come first, since Python reaches `__getattr__` only through an exception, which costs as much as a call.
    fn __getattribute__<'py>(
        own: &Bound<'py, Self>,
        name: &Bound<'py, PyString>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, text) = (own.py(), name.to_str()?);
        let is_own = matches!(text, "port" | "name" | "start" | "end" | "args");
        let Some(value) = own.get().arg(text).filter(|_| !is_own) else {
            return py.get_type::<PyAny>().call_method1(intern!(py, "__getattribute__"), (own, name));
        };
        if text == RESPONSE {
            own.get().notice();
        }
        object_of(py, &value)
    }

    fn __getattr__(&self, name: &str) -> PyResult<()> {
        Err(PyAttributeError::new_err(format!("{} has no argument `{name}`", self.__repr__())))
    }

    /// The bytes of `data` that `keep` or `strb` enables, lowest first.
    fn __bytes__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let unknown =
            || input_error(py, format!("{} has no `data` whose bytes are all known", self.__repr__()));
        Ok(PyBytes::new(py, &self.whole().bytes().ok_or_else(unknown)?))
    }

    fn __eq__(&self, other: &Bound<PyAny>) -> PyResult<bool> {
        // Otherwise `assert dut.read(0) != 0` would pass whatever the design holds.
        if other.is_instance_of::<PyInt>()
            || other.is_instance_of::<PyBytes>()
            || other.is_instance_of::<PyList>()
        {
            return Err(PyTypeError::new_err("compare an argument of the call, such as its `data`"));
        }
        Ok(other.cast::<Self>().is_ok_and(|other| self.whole() == other.get().whole()))
    }

    pub fn __repr__(&self) -> String {
        let protolang::Transaction { port, name, args, start, end, .. } = self.whole();
        let args: Vec<_> = args.iter().map(|(name, value)| format!("{name}={}", text_of(value))).collect();
        let cycles = end.map_or(format!("from cycle {start}"), |end| format!("in cycles {start} to {end}"));
        format!("<{port}.{name}({}) {cycles}>", args.join(", "))
    }
}
