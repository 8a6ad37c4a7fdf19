//! How to stay readable where a waveform has many ports: like things are said once, and the ports are ranked.

use std::sync::{Arc, Mutex};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::bind::Port;
use crate::error::{Error, Result};
use crate::notice::{Notice, Notify};
use crate::text::counted;

/// With more ports than this, what would be said of each is summed up.
pub const MOST_LISTED: usize = 8;
const MOST_ERRORS: usize = 3;

/// Notes and warnings that wait until it is known which are worth saying.
#[derive(Default)]
pub struct Held(Arc<Mutex<Vec<Notice>>>);

impl Held {
    /// Progress still goes to `outer` at once.
    pub fn notify(&self, outer: &Notify) -> Notify {
        let (held, outer) = (self.0.clone(), outer.clone());
        Notify::new(move |notice| match notice {
            Notice::Note(_) | Notice::Warning(_) => _ = held.lock().map(|mut all| all.push(notice)),
            _ => outer.send(notice),
        })
    }

    pub fn take(self) -> Vec<Notice> {
        self.0.lock().map(|mut all| std::mem::take(&mut *all)).unwrap_or_default()
    }
}

/// Calls `read`, which reads `ports`. If those are many, it gets to say each kind of thing once, and to show few errors.
pub fn briefly(ports: &[Port], notify: &Notify, read: impl FnOnce(&Notify) -> Result<()>) -> Result<()> {
    if ports.len() <= MOST_LISTED {
        return read(notify);
    }
    let held = Held::default();
    let result = read(&held.notify(notify));
    let names =
        ports.iter().flat_map(|port| port.names.iter().chain([&port.name])).map(String::as_str).collect();
    let (notices, mut counts) = (held.take(), FxHashMap::<String, usize>::default());
    notices.iter().for_each(|notice| *counts.entry(kind_of(notice, &names)).or_default() += 1);
    for mut notice in notices {
        let Some(count) = counts.remove(&kind_of(&notice, &names)) else { continue };
        if let (Notice::Note(text) | Notice::Warning(text), 2..) = (&mut notice, count) {
            *text += &format!(" (and {} more like it)", count - 1);
        }
        notify.send(notice);
    }
    result.map_err(abridge)
}

/// The words of a notice that do not depend on its port: none of `names`, no number, and nothing in brackets.
fn kind_of(notice: &Notice, names: &FxHashSet<&str>) -> String {
    let (Notice::Note(text) | Notice::Warning(text)) = notice else { return String::new() };
    let words = text.split(['(', ')']).step_by(2).flat_map(|part| part.split([' ', ',', ';', ':', '`']));
    let is_general = |word: &&str| !names.contains(word) && !word.starts_with(|c: char| c.is_ascii_digit());
    // "1 time" is like "2 times".
    words.filter(is_general).map(|word| word.trim_end_matches('s')).collect()
}

/// Names the ports with the most calls. `traffic` has the number on each.
pub fn rank(ports: &[Port], traffic: &[u64]) -> String {
    let mut busy = Vec::from_iter(ports.iter().zip(traffic).filter(|(_, calls)| **calls > 0));
    busy.sort_by_key(|(_, calls)| std::cmp::Reverse(**calls));
    let busiest =
        Vec::from_iter(busy.iter().take(MOST_LISTED).map(|(port, calls)| format!("{} ({calls})", port.name)));
    let most =
        if busy.is_empty() { String::new() } else { format!("; the most are on {}", busiest.join(", ")) };
    format!(
        "{} on {} of {} ports{most}",
        counted(traffic.iter().sum::<u64>(), "call"),
        busy.len(),
        ports.len()
    )
}

/// Keeps the first errors of many ports, and counts the rest.
fn abridge(mut error: Error) -> Error {
    let rest = error.0.others.split_off(error.0.others.len().min(MOST_ERRORS - 1));
    if let (Some(last), [_, ..]) = (error.0.others.last_mut(), &rest[..]) {
        let more = counted(rest.len(), "more error");
        last.0
            .notes
            .push(format!("{more} not shown: --port NAME... shows all those of up to {MOST_LISTED} ports"));
    }
    error
}
