//! The reasons for which reading stops early, before they are given a file name.

use std::fmt::Display;
use std::io;
use std::path::Path;

use crate::error::{Code, Error};

pub(super) type Flow<T = ()> = Result<T, Halt>;

#[derive(Debug)]
pub(super) enum Halt {
    /// The observer has seen all that it needs.
    Enough,
    /// The data ends too soon: an error in a header, and a warning in a body.
    CutShort,
    Corrupt(Box<Damage>),
    Io(io::Error),
    /// The observer's own failure.
    Failed(Error),
}

#[derive(Debug)]
pub(super) struct Damage {
    place: Option<String>,
    cause: String,
}

impl Halt {
    #[cold]
    pub fn corrupt(cause: impl Into<String>) -> Self {
        Self::Corrupt(Box::new(Damage { place: None, cause: cause.into() }))
    }

    /// Says where damage lies, unless that is already known more exactly.
    #[cold]
    pub fn at(mut self, place: impl Display) -> Self {
        if let Self::Corrupt(damage) = &mut self {
            damage.place.get_or_insert_with(|| place.to_string());
        }
        self
    }

    /// Like [`Self::at`], for a part of the file that is of no use unless it is whole.
    #[cold]
    pub fn within(self, place: impl Display) -> Self {
        match self {
            Self::CutShort => Self::corrupt("the data ends too soon").at(place),
            other => other.at(place),
        }
    }

    pub fn into_error(self, path: &Path) -> Error {
        let file = path.display();
        let message = match self {
            Self::Failed(error) => return error,
            Self::Io(cause) => return Error::io("read", path, cause),
            Self::Enough | Self::CutShort => format!("{file}: the file ends inside its header"),
            Self::Corrupt(damage) => match *damage {
                Damage { place: Some(place), cause } => format!("{file}, {place}: {cause}"),
                Damage { place: None, cause } => format!("{file}: {cause}"),
            },
        };
        Error::new(Code::BadWaveform, message)
    }
}

impl From<io::Error> for Halt {
    /// Tells a decompressor's complaints from the system's.
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::CutShort,
            _ if error.raw_os_error().is_some() => Self::Io(error),
            _ => Self::corrupt(format!("the compressed data is damaged ({error})")),
        }
    }
}

/// Text from the file, made short and safe to show.
pub(super) fn quote(text: &[u8]) -> String {
    const SHOWN: usize = 40;
    let more = if text.len() > SHOWN { "..." } else { "" };
    format!("`{}{more}`", text[..text.len().min(SHOWN)].escape_ascii())
}
