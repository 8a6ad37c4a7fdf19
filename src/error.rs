//! The one error type: a stable code, a message, and the places in source files that it is about.
//!
//! Nothing here prints. `report` renders an error, and `cli` turns its code into an exit status.

use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

/// The result of anything that can fail in ProtoLang.
pub type Result<T, E = Error> = std::result::Result<T, E>;

macro_rules! codes {
    ($($(#[$doc:meta])* $variant:ident = $name:literal, $exit:literal;)*) => {
        /// What kind of failure an [`Error`] is. Its name is the `CODE` of `error[CODE]`.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Code {
            $($(#[$doc])* $variant,)*
        }

        impl Code {
            /// The name that messages show, such as `no-match`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// 1 when the design or waveform broke the spec, 2 when the input is bad or a tool is missing.
            pub fn exit_status(self) -> u8 {
                match self {
                    $(Self::$variant => $exit,)*
                }
            }

            /// Whether the design or waveform broke the spec. Any other error leaves that open.
            pub fn is_failure(self) -> bool {
                self.exit_status() == 1
            }
        }
    };
}

codes! {
    /// The two sides of an `assert_eq` differ.
    AssertionFailed = "assertion-failed", 1;
    /// Two transactions hold different values on one pin.
    ConflictingAssignment = "conflicting-assignment", 1;
    /// An output was read while an input that reaches it was unsettled.
    CombDependency = "comb-dependency", 1;
    /// A `fork()` came before the first `step()`, or twice.
    ForkError = "fork-error", 1;
    /// A protocol ended with no `step()` after its last action.
    MissingStep = "missing-step", 1;
    /// A `while` loop went round without a `step()`.
    NoProgress = "no-progress", 1;
    /// The run reached its cycle limit.
    MaxCycles = "max-cycles", 1;
    /// The design ran `$finish` or `$fatal`, or failed one of its own assertions.
    DesignStopped = "design-stopped", 1;
    /// No protocol explains a cycle.
    NoMatch = "no-match", 1;
    /// Part of a transaction came before the part that it depends on.
    Dependency = "dependency", 1;
    /// A `require` does not hold.
    Requirement = "requirement", 1;
    /// Data differs from what a model or an expected trace says.
    DataMismatch = "data-mismatch", 1;
    /// A spec does not parse.
    Syntax = "syntax", 2;
    /// A spec has an unknown name or a wrong width.
    Type = "type", 2;
    /// A spec breaks a well-formedness rule.
    IllFormed = "ill-formed", 2;
    /// A trace file does not parse, or does not fit the spec.
    BadTrace = "bad-trace", 2;
    /// An interface does not fit the design or waveform.
    BadBinding = "bad-binding", 2;
    /// A waveform file cannot be read.
    BadWaveform = "bad-waveform", 2;
    /// A `protolang.toml` cannot be read.
    BadManifest = "bad-manifest", 2;
    /// A register map cannot be read, or does not fit its port.
    BadRegisters = "bad-registers", 2;
    /// Verilator or the C++ compiler is missing, or refused the design.
    Verilator = "verilator", 2;
    /// The input is past a stated limit.
    Limit = "limit", 2;
    /// A file cannot be read or written.
    Io = "io", 2;
}

/// A text that errors can quote: a whole file, or some lines of one that is too long to hold.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    /// The number in its file of the first line of `text`, from 1.
    pub first_line: usize,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into(), first_line: 1 })
    }

    pub fn line_of(&self, offset: usize) -> usize {
        self.first_line + self.text.as_bytes()[..offset].iter().filter(|&&byte| byte == b'\n').count()
    }
}

/// A stretch of a [`Source`].
#[derive(Debug, Clone)]
pub(crate) struct Span {
    pub source: Arc<Source>,
    pub range: Range<usize>,
}

impl Span {
    pub fn text(&self) -> &str {
        &self.source.text[self.range.clone()]
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.source.name, self.source.line_of(self.range.start))
    }
}

/// A place, with what to say under it.
#[derive(Debug, Clone)]
pub(crate) struct Label {
    pub span: Span,
    pub message: String,
}

/// A few cycles of some pins, to be drawn as a text waveform under an error.
#[derive(Debug, Clone)]
pub(crate) struct Figure {
    pub first_cycle: u64,
    /// The cycle of the error.
    pub marked_cycle: u64,
    pub rows: Vec<FigureRow>,
}

#[derive(Debug, Clone)]
pub(crate) struct FigureRow {
    pub name: String,
    pub is_bit: bool,
    pub at_fault: bool,
    /// Hex digits, one entry for each cycle.
    pub values: Vec<String>,
}

/// A failure, with all that is needed to explain it. `Display` gives the text that the command prints.
#[derive(Clone)]
pub struct Error(pub(crate) Box<Details>);

/// `unwrap` and `?` in a test show this, so it is the same text.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Details {
    pub code: Code,
    pub message: String,
    /// The first label is the main one.
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
    pub figure: Option<Figure>,
    /// The names of the rules that were broken, which `--waive` takes.
    pub rules: Vec<String>,
    /// Further errors found in the same pass.
    pub others: Vec<Error>,
    /// Whoever read the output has gone, as `head` does. That is no failure to report.
    pub is_closed_pipe: bool,
}

impl Error {
    pub(crate) fn new(code: Code, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            code,
            message: message.into(),
            labels: Vec::new(),
            notes: Vec::new(),
            figure: None,
            rules: Vec::new(),
            others: Vec::new(),
            is_closed_pipe: false,
        }))
    }

    /// `action` completes "cannot ...": `read`, `write`, `create`.
    pub(crate) fn io(action: &str, path: &Path, cause: impl fmt::Display) -> Self {
        Self::new(Code::Io, format!("cannot {action} {}: {cause}", path.display()))
    }

    pub(crate) fn temporary_file(cause: std::io::Error) -> Self {
        Self::io("use a temporary file in", &std::env::temp_dir(), cause)
    }

    pub(crate) fn writing(path: &Path, cause: std::io::Error) -> Self {
        let is_closed_pipe = cause.kind() == std::io::ErrorKind::BrokenPipe;
        let mut error = Self::io("write", path, cause);
        error.0.is_closed_pipe = is_closed_pipe;
        error
    }

    pub(crate) fn label(mut self, span: &Span, message: impl Into<String>) -> Self {
        self.0.labels.push(Label { span: span.clone(), message: message.into() });
        self
    }

    /// Adds the `calls` of the pieces that the error arose in.
    pub(crate) fn called_from(self, calls: &[Span]) -> Self {
        calls.iter().fold(self, |error, call| {
            let is_shown = |label: &Label| {
                label.span.range == call.range && Arc::ptr_eq(&label.span.source, &call.source)
            };
            if error.0.labels.iter().any(is_shown) {
                error
            } else {
                error.label(call, "in the piece that is called here")
            }
        })
    }

    /// Fails with the first of `errors`, which carries the rest.
    pub(crate) fn all(errors: Vec<Error>) -> Result<()> {
        let mut errors = errors.into_iter();
        let Some(mut first) = errors.next() else { return Ok(()) };
        first.0.others.extend(errors);
        Err(first)
    }

    pub(crate) fn note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    /// The kind of failure.
    pub fn code(&self) -> Code {
        self.0.code
    }

    /// The first line of the report, without its `error[CODE]:`.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl std::error::Error for Error {}
