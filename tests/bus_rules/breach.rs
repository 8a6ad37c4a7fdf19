//! A broken waveform is a sound one with a few values changed, so that nothing else can be wrong with it.

use std::panic::catch_unwind;

use crate::common::{Run, Scratch, Table};

/// A waveform that keeps every rule.
#[derive(Clone)]
pub struct Sound {
    interface: &'static str,
    table: Table,
    /// The names of its transactions, by start.
    calls: &'static str,
}

impl Sound {
    /// `pins` and `cycles` are as for [`Table::new`].
    pub fn new(interface: &'static str, pins: &str, cycles: &[impl AsRef<str>], calls: &'static str) -> Self {
        Self { interface, table: Table::new(pins, cycles), calls }
    }

    /// The report is expected at the first cycle that is changed.
    pub fn broken(&self, changes: &[(usize, &str)], code: &'static str, rule: &str) -> Breach {
        let mut broken = self.table.clone();
        changes.iter().for_each(|&(cycle, values)| broken.set(cycle, values));
        let description = format!("{} with {changes:?}", self.interface);
        Breach { sound: self.clone(), broken, description, cycle: changes[0].0, code, rule: rule.to_owned() }
    }

    /// One breach for each of `settings`, made alone in `cycle`.
    pub fn each_broken(&self, cycle: usize, settings: &str, rule: &str) -> Vec<Breach> {
        settings
            .split_whitespace()
            .map(|setting| self.broken(&[(cycle, setting)], "no-match", rule))
            .collect()
    }
}

pub struct Breach {
    sound: Sound,
    broken: Table,
    description: String,
    cycle: usize,
    code: &'static str,
    pub rule: String,
}

impl Breach {
    pub fn reported_in(self, cycle: usize) -> Self {
        Self { cycle, ..self }
    }

    fn check(&self) {
        let scratch = Scratch::new();
        let reconstruct = |name: &str, table: &Table| -> Run {
            scratch.write(name, table.vcd());
            scratch.run_line(
                &format!("reconstruct {name} --bind tb:{} --format jsonl", self.sound.interface),
                &[],
            )
        };
        let calls = reconstruct("sound.vcd", &self.sound.table).passes().finished();
        let names: Vec<_> = calls.iter().map(|call| call["name"].as_str().unwrap()).collect();
        assert_eq!(names.join(" "), self.sound.calls);

        let run = reconstruct("broken.vcd", &self.broken);
        run.fails(1, self.code);
        // Only the headline and the explanation count: an excerpt of the spec may quote any rule near its line.
        let headline = run.stderr.lines().find(|line| line.starts_with("error[")).unwrap();
        let words: Vec<_> = headline.split(|character: char| !character.is_alphanumeric()).collect();
        let cycle = self.cycle.to_string();
        assert!(words.windows(2).any(|pair| pair == ["cycle", &cycle]), "not cycle {cycle}:\n{}", run.stderr);
        let explains = |line: &str| line.contains(&self.rule) && !line.contains(&format!("{}\")", self.rule));
        assert!(run.stderr.lines().any(explains), "does not say `{}`:\n{}", self.rule, run.stderr);
    }
}

/// Goes on after a failure, so that one run shows every rule that is not caught.
pub fn check_all(breaches: Vec<Breach>) {
    let has_failed = |breach: &&Breach| {
        let outcome = catch_unwind(|| breach.check());
        outcome.inspect_err(|_| println!("that was {}", breach.description)).is_err()
    };
    let failed: Vec<_> = breaches.iter().filter(has_failed).map(|breach| &breach.description).collect();
    assert!(failed.is_empty(), "{failed:#?}");
}
