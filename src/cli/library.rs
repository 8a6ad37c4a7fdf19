//! `protolang lib`

use std::sync::Arc;

use super::terminal::Terminal;
use crate::check::{LIBRARY, Spec};
use crate::error::{Code, Error, Result};
use crate::ir::{Level, NamedRule, Rulebook};

#[derive(clap::Args)]
pub struct Args {
    /// An interface, or the name of its file
    name: Option<String>,
    /// List its rules in place of its text: name, level, what it says and where the standard says so
    #[arg(long, requires = "name")]
    rules: bool,
}

pub fn run(args: Args, terminal: &Terminal) -> Result<()> {
    let spec = Spec::new(&[], false)?;
    let shapes = spec.shapes();
    let Some(name) = args.name else {
        let lines = shapes
            .iter()
            .map(|shape| format!("{:<19}{:<29}{}\n", shape.name, shape.file, shape.calls().join(", ")));
        return terminal.print(&lines.collect::<String>());
    };
    let stem = name.trim_start_matches("std/").trim_end_matches(".prot");
    let file = shapes
        .iter()
        .find(|shape| shape.name.eq_ignore_ascii_case(&name))
        .map_or(format!("std/{stem}.prot"), |it| it.file.into());
    match LIBRARY.iter().find(|(own, _)| *own == file) {
        Some(_) if args.rules => {
            let named = shapes.iter().find(|shape| shape.name.eq_ignore_ascii_case(&name));
            let Some(shape) = named.or(shapes.iter().find(|shape| shape.file == file)) else {
                return Err(Error::new(
                    Code::BadBinding,
                    format!("{file} has no interface, and so no rules"),
                ));
            };
            terminal.print(&rule_table(&shape.sample()?.rulebook))
        }
        Some((_, text)) => terminal.print(text),
        None => Err(Error::new(Code::BadBinding, format!("there is no built-in interface `{name}`"))
            .suggest(&name, shapes.iter().map(|it| it.name))),
    }
}

/// In Markdown, which reads as well in a terminal as on the bus's page.
fn rule_table(rulebook: &Rulebook) -> String {
    let row = |rule: &Arc<NamedRule>| {
        let level = if rule.level == Level::Error { "error" } else { "warning" };
        format!("| `{}` | {level} | {} | {} |\n", rule.name, rule.text, rule.source)
    };
    let head = "| rule | level | what must hold | source |\n| --- | --- | --- | --- |\n";
    std::iter::once(head.to_string()).chain(rulebook.rules.iter().map(row)).collect()
}
