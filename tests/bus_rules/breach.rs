//! A broken waveform is a sound one with a few values changed, so that nothing else can be wrong with it.

use std::collections::BTreeSet;
use std::panic::catch_unwind;

use crate::common::{Run, Scratch, Table};

/// A row of `lib NAME --rules`.
pub struct Rule {
    pub name: String,
    pub is_warning: bool,
    text: String,
}

pub fn rules_of(interface: &str) -> Vec<Rule> {
    let run = Scratch::new().run(["lib", interface, "--rules"]);
    let rule = |row: &str| {
        let cells: Vec<_> = row.split(" | ").collect();
        Rule {
            name: cells[0].trim_matches(['|', ' ', '`']).into(),
            is_warning: cells[1] == "warning",
            text: cells[2].into(),
        }
    };
    run.passes().stdout.lines().skip(2).map(rule).collect()
}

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

    /// The report is expected at the first cycle that is changed. `pin=x` makes a pin unknown. `rule` is a name or a text.
    pub fn broken(&self, changes: &[(usize, &str)], code: &'static str, rule: &str) -> Breach {
        let mut broken = self.table.clone();
        for (cycle, setting) in
            changes.iter().flat_map(|&(cycle, all)| all.split_whitespace().map(move |it| (cycle, it)))
        {
            match setting.strip_suffix("=x") {
                Some(pin) => broken.set_bits(cycle, pin, "x"),
                None => broken.set(cycle, setting),
            }
        }
        let description = format!("{} with {changes:?}", self.interface);
        Breach {
            sound: self.clone(),
            broken,
            description,
            cycle: changes[0].0,
            code,
            rule: rule.to_owned(),
            flags: String::new(),
        }
    }

    /// One breach of a `require` for each of `settings`, made alone in `cycle`.
    pub fn each_unmet(&self, cycle: usize, settings: &str, rule: &str) -> Vec<Breach> {
        settings
            .split_whitespace()
            .map(|setting| self.broken(&[(cycle, setting)], "requirement", rule))
            .collect()
    }

    /// Checks that it passes `--strict`, and returns the finished calls.
    pub fn check(&self) -> Vec<serde_json::Value> {
        let calls = self.reconstruct(&self.table, "--strict").passes().finished();
        let names: Vec<_> = calls.iter().map(|call| call["name"].as_str().unwrap()).collect();
        assert_eq!(names.join(" "), self.calls);
        calls
    }

    pub fn run(&self, flags: &str) -> Run {
        self.reconstruct(&self.table, flags)
    }

    fn reconstruct(&self, table: &Table, flags: &str) -> Run {
        let scratch = Scratch::new();
        scratch.write("in.vcd", table.vcd());
        scratch
            .run_line(&format!("reconstruct in.vcd --bind tb:{} --format jsonl {flags}", self.interface), &[])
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
    rule: String,
    flags: String,
}

impl Breach {
    pub fn reported_in(self, cycle: usize) -> Self {
        Self { cycle, ..self }
    }

    /// For a change that cannot break its rule without breaking `other` too.
    pub fn beside(self, other: &str) -> Self {
        Self { flags: format!("--waive {other}"), ..self }
    }

    fn run(&self, flags: &str) -> Run {
        self.sound.reconstruct(&self.broken, &format!("{flags} {}", self.flags))
    }

    fn check(&self, rule: &Rule) {
        let run = self.run("--strict");
        run.fails(1, self.code);
        // Only the headline and the explanation count: an excerpt of the spec may quote any rule near its line.
        let headline = run.stderr.lines().find(|line| line.starts_with("error[")).unwrap();
        let words: Vec<_> = headline.split(|character: char| !character.is_alphanumeric()).collect();
        let cycle = self.cycle.to_string();
        assert!(words.windows(2).any(|pair| pair == ["cycle", &cycle]), "not cycle {cycle}:\n{}", run.stderr);
        let explains = |line: &str| line.contains(&rule.text) && !line.contains(&format!("{}\"", rule.text));
        assert!(run.stderr.lines().any(explains), "does not say `{}`:\n{}", rule.text, run.stderr);
        run.says(&format!("--waive {}", rule.name));
    }

    /// Whether waiving its rule is enough. One changed pin may well break a second rule once the first is waived.
    fn passes_when_waived(&self, rule: &Rule) -> bool {
        let run = self.run(&format!("--strict --waive {}", rule.name));
        run.says(&format!("waived {} on tb: ", rule.name));
        if run.status == Some(0) {
            let lax = self.run("");
            lax.exits(i32::from(!rule.is_warning)).says(&format!("--waive {}", rule.name));
        }
        run.status == Some(0)
    }
}

/// Each rule of the breaches' interface must be broken by one, and waived. Only those in `elsewhere` need not be.
/// This goes on after a failure, so that one run shows every rule that is not caught.
pub fn check_all(breaches: Vec<Breach>, elsewhere: &[&str]) {
    let rules = rules_of(breaches[0].sound.interface);
    let (mut failed, mut waived, mut sound) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for breach in &breaches {
        let rule = rules.iter().find(|rule| rule.name == breach.rule || rule.text == breach.rule);
        let rule = rule.unwrap_or_else(|| panic!("there is no rule `{}`", breach.rule));
        let (is_new, is_waived) =
            (sound.insert((breach.sound.interface, breach.sound.table.vcd())), waived.contains(&*rule.name));
        let check = || {
            if is_new {
                breach.sound.check();
            }
            breach.check(rule);
            !is_waived && breach.passes_when_waived(rule)
        };
        match catch_unwind(check) {
            Ok(passes) => waived.extend(passes.then_some(&*rule.name)),
            Err(_) => failed.push(&breach.description),
        }
    }
    let untried: Vec<_> = rules
        .iter()
        .map(|rule| &*rule.name)
        .filter(|name| !waived.contains(name) && !elsewhere.contains(name))
        .collect();
    assert!(
        failed.is_empty() && untried.is_empty(),
        "failed: {failed:#?}\nnever broken and then waived: {untried:?}"
    );
}

/// `busy` is set in a reset, and if the bus `stays_quiet` at the first edge after it too. `idle` is a cycle at rest.
pub fn in_reset(
    interface: &'static str,
    pins: &str,
    idle: &str,
    busy: &str,
    stays_quiet: bool,
) -> Vec<Breach> {
    let reset = format!("rst {idle}");
    let sound = Sound::new(
        interface,
        &format!("rst {pins}"),
        &[&reset, &reset, &reset, idle, idle, idle, idle, idle],
        "",
    );
    let mut breaches = sound.each_unmet(1, busy, "quiet_in_reset");
    // The last cycle, since the waveform would go on to break other rules.
    let sound = Sound::new(interface, &format!("rst {pins}"), &[&reset, idle, idle, idle, &reset, idle], "");
    breaches.extend(sound.each_unmet(
        5,
        busy.split(' ').next().filter(|_| stays_quiet).unwrap_or(""),
        "quiet_in_reset",
    ));
    breaches
}
