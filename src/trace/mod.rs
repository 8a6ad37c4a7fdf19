//! Transactions: the `.tx` reader, the matcher that joins channels, and the output formats.
//!
//! Both directions hand finished channel calls to one [`Assembler`], which is why they print the same objects.

mod assemble;
mod background;
mod bind_call;
mod cursor;
mod format;
mod lexer;
mod matcher;
mod number;
mod order;
mod packing;
mod reader;
mod recent;
mod record;
mod script;
mod shelf;
mod skim;
mod values;
mod writer;

pub use assemble::{Assembler, Detail, Event};
pub use background::in_background;
pub use cursor::{Bookmark, Cursor, Item};
pub use format::{Format, Printer};
pub use matcher::Breach;
pub use number::parse_number;
pub use reader::{check_trace, read_trace, read_trace_text, while_reading};
pub use recent::Recent;
pub use record::{Call, Listener, Record, Timing, Tracks};
pub use script::Script;
pub use values::{call_text, printed_length, write_arguments, write_call};
