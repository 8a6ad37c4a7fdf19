//! The arguments that a program gives.

use super::Value;

/// The arguments of a call or of an answer, by position and by name. An array of values converts to it.
///
/// ```
/// use protolang::Args;
///
/// let burst = Args::from([0x100]).arg(vec![1, 2, 3]).named("id", 2);
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Args {
    pub(super) positional: Vec<Value>,
    pub(super) named: Vec<(String, Value)>,
}

impl Args {
    /// No arguments.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the next argument by position.
    pub fn arg(mut self, value: impl Into<Value>) -> Self {
        self.positional.push(value.into());
        self
    }

    /// Adds an argument by name.
    pub fn named(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        self.named.push((name.into(), value.into()));
        self
    }
}

impl<T: Into<Value>, const N: usize> From<[T; N]> for Args {
    fn from(values: [T; N]) -> Self {
        Self { positional: values.into_iter().map(Into::into).collect(), named: Vec::new() }
    }
}
