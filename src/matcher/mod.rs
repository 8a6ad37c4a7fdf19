//! Channel calls to transactions, and back.
//!
//! Both directions hand finished channel calls to one [`Assembler`], which is why they print the same objects.

mod arguments;
mod assemble;
mod breach;
mod issue;
mod join;
mod keyed;
mod latency;
mod open;
mod order;
mod recent;
mod record;
mod reply;
mod selects;
mod unsolved;
mod verdicts;
mod waivers;
mod watch;

pub use arguments::{
    Style, call_text, channel_call_text, printed_length, write_arguments, write_call, write_number,
    write_value,
};
pub use assemble::{Assembler, Detail, Event, channel_order};
pub use breach::Breach;
pub use join::{Claim, Matcher};
pub use open::Open;
pub use recent::Recent;
pub use record::{Call, Listener, Record, Ticket, Timing, Tracks};
pub use reply::{Mixing, Witness};
pub use waivers::{RuleOptions, conclude_rules};
pub use watch::Watch;
