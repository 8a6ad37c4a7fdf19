//! How much of a waveform was read on a port, and the remark for when that is suspiciously little.

use crate::notice::Notify;
use crate::text::counted;

/// A reset of no more cycles, on an idle bus, is not worth a warning however short the waveform.
const LONG_RESET: u64 = 32;

#[derive(Default)]
pub struct Counts {
    pub cycles: u64,
    pub in_reset: u64,
    /// Those of them in which the bus was not idle.
    pub busy_in_reset: u64,
    pub finished: u64,
    pub is_ambiguous: bool,
}

impl Counts {
    pub fn remark(&self, name: &str, has_breaches: bool, notify: &Notify) {
        match self {
            Counts { cycles: 0, .. } => notify.warn(format!("{name} has no cycle: its clock never rises")),
            // The reading has stopped at a breach, before the reset had ended.
            Counts { cycles, in_reset, .. } if cycles == in_reset && has_breaches => {}
            Counts { cycles, in_reset, .. } if cycles == in_reset => {
                notify.warn(format!("{name} is in reset in every cycle; is it --reset or --reset-low?"));
            }
            Counts { cycles, in_reset, busy_in_reset: busy, .. }
                if 2 * in_reset > *cycles && (*busy > 0 || *in_reset > LONG_RESET) =>
            {
                notify.warn(format!(
                    "{name} is in reset in {in_reset} of {cycles} cycles, and busy in {busy} of those; \
                     is that its reset, and is it --reset or --reset-low?"
                ));
            }
            Counts { finished: 0, cycles, .. } if !has_breaches => {
                notify.note(format!("{name} has no complete transaction in {}", counted(*cycles, "cycle")));
            }
            Counts { .. } => {}
        }
    }
}
