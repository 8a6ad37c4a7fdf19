//! Conditions on calls that are typed as flags.

use crate::bind::{Port, Role};
use crate::check;
use crate::error::{Code, Error, Result, Source};
use crate::ir::Signature;
use crate::syntax::{self, ast};
use crate::text::quoted;

/// Reads `[PORT:] EXPR`.
pub fn parse(flag: &str, text: &str, ports: &[Port]) -> Result<(Option<usize>, ast::Expr)> {
    let is_name =
        |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_.".contains(c));
    let named =
        text.split_once(':').map(|(name, rest)| (name.trim(), rest)).filter(|(name, _)| is_name(name));
    let port = |(name, _): (&str, &str)| {
        let error = || Error::new(Code::BadBinding, format!("{flag} '{text}': there is no port `{name}`"));
        let names = ports.iter().map(|port| port.name.as_str());
        names.clone().position(|own| own == name).ok_or_else(|| error().suggest(name, names))
    };
    let source = Source::new(flag, named.map_or(text, |(_, rest)| rest).trim());
    Ok((named.map(port).transpose()?, syntax::parse_expression(&source)?))
}

/// The calls that a trace can make.
fn signatures(port: &mut Port) -> Vec<&mut Signature> {
    let interface = &mut port.interface;
    match interface.has_transactions() {
        true => interface.transactions.iter_mut().map(|it| &mut it.signature).collect(),
        false => interface
            .channels
            .iter_mut()
            .flat_map(|it| &mut it.protocols)
            .map(|it| &mut it.signature)
            .collect(),
    }
}

/// Adds a `prefer` to each driven call that has the arguments which the condition names.
pub fn prefer(text: &str, ports: &mut [Port]) -> Result<()> {
    let (chosen, condition) = parse("--prefer", text, ports)?;
    let (mut names, mut is_used) = (Vec::new(), false);
    let is_meant = |(index, port): &(usize, &mut Port)| {
        port.role == Role::Driven && chosen.is_none_or(|chosen| chosen == *index)
    };
    for signature in ports.iter_mut().enumerate().filter(is_meant).flat_map(|(_, port)| signatures(port)) {
        // What the design decides cannot be steered, apart from the length of a read.
        let is_drawn = |rule: &crate::ir::Rule| {
            signature.params.iter().any(|it| (it.is_driven || it.is_length_driven) && rule.reads(it))
        };
        names.extend(signature.params.iter().filter(|param| param.is_driven).map(|param| param.name.clone()));
        if let Some(rule) = check::condition(signature, &condition)?.filter(is_drawn) {
            signature.rules.push(rule);
            is_used = true;
        }
    }
    names.sort();
    names.dedup();
    let error =
        Error::new(Code::BadBinding, format!("--prefer '{text}': no call that is drawn has those arguments"));
    if is_used {
        Ok(())
    } else {
        Err(if names.is_empty() { error } else { error.note(format!("there are {}", quoted(names))) })
    }
}
