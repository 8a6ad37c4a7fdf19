//! The reference reconstructor: every path is kept apart to the end, and nothing is merged or pruned.

use std::collections::BTreeSet;

use crate::spec::Spec;
use crate::thread::{Now, Outcome, Sample, Thread};

/// Keeps the reference quick, and the product under its limit on hypotheses.
const MOST_PATHS: usize = 1000;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Transaction {
    pub start: usize,
    pub end: usize,
    pub protocol: usize,
    /// As JSON text.
    pub args: String,
}

pub type Trace = BTreeSet<Transaction>;

#[derive(Clone, Default)]
pub struct Path<'a> {
    pub completed: Trace,
    pub live: Vec<Thread<'a>>,
    /// Each cycle and port on which a completed transaction held a value.
    pub held: Vec<(usize, usize)>,
    pub left_unsolved: bool,
    /// A `fork()` started nothing, as at the end of a driver's trace.
    pub is_used_up: bool,
}

pub enum Verdict<'a> {
    Pass(Vec<Path<'a>>),
    /// Only paths on which the last `fork()` started nothing reach the end.
    UndrivenTail(Vec<Path<'a>>),
    NoMatch {
        cycle: usize,
    },
}

impl<'a> Path<'a> {
    /// Every way in which this path goes on through the last of `samples`.
    pub fn advance(mut self, spec: &'a Spec, samples: &[Sample]) -> Option<Vec<Self>> {
        let now = Now { samples, is_past_end: false };
        let waiting = std::mem::take(&mut self.live);
        let mut work = if now.cycle() == 0 { self.start_each(spec, &[], 0) } else { vec![(self, waiting)] };
        let mut paths = Vec::new();
        while let Some((path, mut waiting)) = work.pop() {
            let Some(thread) = waiting.pop() else {
                paths.push(path);
                continue;
            };
            for outcome in thread.run(now)? {
                let mut path = path.clone();
                let starts_successor = match outcome {
                    Outcome::Stepped(thread) => {
                        let has_forked = thread.forked_in == Some(now.cycle());
                        path.live.push(thread);
                        if has_forked {
                            work.push((Path { is_used_up: true, ..path.clone() }, waiting.clone()));
                        }
                        has_forked
                    }
                    Outcome::Ended(thread) => {
                        path.complete(&thread, now.cycle() - 1);
                        thread.forked_in.is_none()
                    }
                };
                if starts_successor {
                    work.extend(path.start_each(spec, &waiting, now.cycle()));
                } else {
                    work.push((path, waiting.clone()));
                }
            }
            if paths.len() > MOST_PATHS {
                return None;
            }
        }
        Some(paths)
    }

    fn start_each(
        &self,
        spec: &'a Spec,
        waiting: &[Thread<'a>],
        cycle: usize,
    ) -> Vec<(Self, Vec<Thread<'a>>)> {
        let threads = spec.0.iter().enumerate().map(|(index, protocol)| Thread::new(index, protocol, cycle));
        threads.map(|thread| (self.clone(), [waiting, &[thread]].concat())).collect()
    }

    fn complete(&mut self, thread: &Thread, end: usize) {
        let args = thread.knowledge.arguments(&thread.protocol.params).to_string();
        self.completed.insert(Transaction { start: thread.start, end, protocol: thread.index, args });
        self.held.extend(&thread.has_held);
        self.left_unsolved |= !thread.knowledge.unsolved.is_empty();
    }

    /// Completes the threads that need only loop exits after the last sample.
    fn finish(mut self, samples: &[Sample]) -> Option<Self> {
        for thread in std::mem::take(&mut self.live) {
            match thread.clone().run(Now { samples, is_past_end: true })?.pop() {
                Some(Outcome::Ended(ended)) => self.complete(&ended, samples.len() - 1),
                _ => self.live.push(thread),
            }
        }
        Some(self)
    }
}

/// `None` if the language leaves the answer open, or if there are too many paths to list.
pub fn search<'a>(spec: &'a Spec, samples: &[Sample]) -> Option<Verdict<'a>> {
    let mut paths = vec![Path::default()];
    let mut died_in = None;
    for cycle in 0..samples.len() {
        for path in std::mem::take(&mut paths) {
            let next = path.advance(spec, &samples[..=cycle])?;
            paths.extend(next.into_iter().filter(|path| !path.live.is_empty()));
            if paths.len() > MOST_PATHS {
                return None;
            }
        }
        if paths.iter().all(|path| path.is_used_up) {
            died_in.get_or_insert(cycle);
        }
    }
    let mut paths = paths.into_iter().map(|path| path.finish(samples)).collect::<Option<Vec<_>>>()?;
    paths.retain(|path| if died_in.is_some() { path.live.is_empty() } else { !path.is_used_up });
    Some(match died_in {
        None => Verdict::Pass(furthest_along(paths)),
        Some(cycle) if paths.is_empty() => Verdict::NoMatch { cycle },
        Some(_) => Verdict::UndrivenTail(paths),
    })
}

fn furthest_along(mut paths: Vec<Path>) -> Vec<Path> {
    let traces: BTreeSet<_> = paths.iter().map(|path| path.completed.clone()).collect();
    let is_behind =
        |trace: &Trace| traces.iter().any(|other| other.len() > trace.len() && trace.is_subset(other));
    paths.retain(|path| !is_behind(&path.completed));
    paths
}
