//! The lines of a wrapper, each with what the user would call it.

use std::collections::BTreeMap;

use super::ROOT;

#[derive(Default)]
pub(in super::super) struct Text {
    /// What to blame for an error in it, and the line.
    lines: Vec<(String, String)>,
}

impl Text {
    pub(super) fn add(&mut self, blame: &str, code: String) {
        self.lines.push((blame.to_owned(), code.replace('\n', " ")));
    }

    pub(super) fn append(&mut self, other: &Self) {
        self.lines.extend_from_slice(&other.lines);
    }

    pub(super) fn code(&self) -> impl Iterator<Item = &str> {
        self.lines.iter().map(|(_, code)| code.as_str())
    }

    /// The whole file. It gives itself a name, which unlike its path has no space for Verilator to cut it at.
    pub fn verilog(&self) -> String {
        self.code().fold(format!("`line 1 \"{ROOT}\" 0\n"), |text, code| text + code + "\n")
    }

    /// Verilator's log, with the user's names for the places in the wrapper.
    pub fn translate(&self, log: &str) -> String {
        let translated = |line: &str| {
            let (heading, place) = line.split_once(&format!(" {ROOT}:"))?;
            let (number, after) = place.split_once(':')?;
            let (blame, _) = self.lines.get(number.parse::<usize>().ok()?.checked_sub(1)?)?;
            Some(format!("{heading} {blame}: {}", after.split_once(": ")?.1))
        };
        let lines = log.lines().map(|line| translated(line).unwrap_or(line.to_owned()) + "\n");
        lines.collect::<String>().replace(&format!("{ROOT}."), "")
    }
}

/// What joins the wrapper's own ports to those of the top module.
#[derive(Default)]
pub(super) struct Connections {
    /// As in `input wire [7:0] NAME`.
    pub members: Vec<String>,
    pub declarations: Text,
    /// As in `.PORT(NET)`, by the interface port whose instance has them. The top module's are under the empty name.
    pub pins: BTreeMap<String, Vec<String>>,
    pub assignments: Text,
}

/// Any name as an identifier, even a keyword.
pub(super) fn escaped(name: &str) -> String {
    format!("\\{name} ")
}
