//! What a run has to say beside its results. Only `cli` prints it.

use std::sync::Arc;

#[derive(Debug, Clone, PartialEq)]
pub enum Notice {
    /// Something that was chosen for the user.
    Note(String),
    Warning(String),
    /// What the design printed.
    Design(String),
    /// A slow stage has begun, such as a build.
    Stage(String),
    /// The fraction of the work that is done.
    Progress(f32),
}

/// Where notices go.
#[derive(Clone)]
pub struct Notify(Arc<dyn Fn(Notice) + Send + Sync>);

impl Notify {
    pub fn new(receive: impl Fn(Notice) + Send + Sync + 'static) -> Self {
        Self(Arc::new(receive))
    }

    pub fn silent() -> Self {
        Self::new(drop)
    }

    pub fn send(&self, notice: Notice) {
        (self.0)(notice);
    }

    pub fn note(&self, text: impl Into<String>) {
        self.send(Notice::Note(text.into()));
    }

    pub fn warn(&self, text: impl Into<String>) {
        self.send(Notice::Warning(text.into()));
    }
}
