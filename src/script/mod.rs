//! `.tx` files: read, checked against the bound ports, and packed into one stream of calls for each port.

mod back_door;
mod bind_call;
mod blocks;
mod cursor;
mod lexer;
mod packing;
mod reader;
mod resolve;
mod skim;
mod spool;
mod streams;
mod writer;

pub use crate::ir::parse_number;
pub use back_door::Door;
pub use bind_call::{complete, complete_expected, fill_defaults, open_beside};
pub use cursor::{Cursor, Item, Rest};
pub use reader::{check_trace, read_for_design, read_trace, while_reading};
pub use resolve::Target;
pub use streams::Script;
