//! Which transactions are shown, and how: `--where`, `--last` and `--open`.

use std::collections::BTreeMap;

use super::Condition;
use crate::bind::Port;
use crate::error::{Code, Error, Result};
use crate::ir::{Frame, Param, Word, limb_masks};
use crate::matcher::{Call, Record, Timing, printed_length};

#[derive(Default)]
pub struct Selection {
    pub condition: Option<Condition>,
    pub last: Option<usize>,
    /// The names of the arguments to leave open.
    opened: Vec<String>,
    /// The latest calls so far, by their start and then by their coming.
    held: BTreeMap<(u64, u64), (usize, Call, Timing, Frame)>,
    count: u64,
    frame: Frame,
}

impl Selection {
    /// Leaves the arguments of these names open, wherever the design decides them.
    pub fn open(&mut self, names: &[String], ports: &[Port]) -> Result<()> {
        let signatures = ports
            .iter()
            .flat_map(|port| Call::all(&port.interface).into_iter().map(|it| it.signature(&port.interface)));
        let answers =
            signatures.flat_map(|it| &it.params).filter(|param| is_answer(param) && !param.is_hidden);
        let answers = std::collections::BTreeSet::from_iter(answers.map(|param| param.name.as_str()));
        if let Some(name) = names.iter().find(|name| !answers.contains(name.as_str())) {
            let error = Error::new(
                Code::BadBinding,
                format!("--open {name}: the design decides no argument of that name"),
            );
            return Err(if answers.is_empty() {
                error
            } else {
                error.note(format!("it decides {}", crate::text::quoted(answers)))
            });
        }
        self.opened = names.to_vec();
        Ok(())
    }

    /// Passes `record` on to `show`: now, at the end, or never.
    #[inline]
    pub fn offer(
        &mut self,
        ports: &[Port],
        record: &Record,
        show: impl FnOnce(&Record) -> Result<()>,
    ) -> Result<()> {
        if self.condition.as_mut().is_some_and(|condition| !condition.holds(record)) {
            return Ok(());
        }
        let mut record = *record;
        if !self.opened.is_empty() {
            self.frame.clone_from(record.frame);
            let params = record.call.signature(&ports[record.port].interface).params.iter();
            for param in params.filter(|param| is_answer(param) && self.opened.contains(&param.name)) {
                for index in 0..printed_length(param, record.frame).unwrap_or(0) {
                    param.set_element(&mut self.frame, index, limb_masks(param.width).map(Word::open));
                }
            }
            record.frame = &self.frame;
        }
        let Some(last) = self.last else { return show(&record) };
        self.count += 1;
        let Record { port, call, timing, frame, .. } = record;
        self.held.insert((timing.start.time, self.count), (port, call, timing, frame.clone()));
        if self.held.len() > last {
            self.held.pop_first();
        }
        Ok(())
    }

    pub fn finish(&mut self, mut show: impl FnMut(&Record) -> Result<()>) -> Result<()> {
        let mut held = std::mem::take(&mut self.held).into_values();
        held.try_for_each(|(port, call, timing, frame)| {
            show(&Record { port, call, frame: &frame, timing, ticket: None })
        })
    }
}

fn is_answer(param: &Param) -> bool {
    !param.is_driven && param.fixed.is_none()
}
