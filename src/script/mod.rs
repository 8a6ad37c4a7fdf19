//! `.tx` files: read, checked against the bound ports, and packed into one stream of calls for each port.

mod bind_call;
mod cursor;
mod lexer;
mod number;
mod packing;
mod reader;
mod skim;
mod spool;
mod streams;
mod writer;

pub use cursor::{Cursor, Item};
pub use number::parse_number;
pub use reader::{check_trace, read_trace, read_trace_text, while_reading};
pub use streams::Script;
