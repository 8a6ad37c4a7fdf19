//! Open-drain lines of a design that has no pad for them: an input, and the outputs that pull the wire low.

use super::bad;
use super::catalog::{Catalog, Source};
use super::names;
use super::steering::Map;
use super::view::Slice;
use crate::error::Result;

/// What the names of such outputs have beside those of their inputs, apart from a direction mark.
const RELEASES_WHEN_HIGH: [&str; 9] = ["", "t", "tri", "oen", "oeno", "oeb", "enb", "enn", "padoen"];
const PULLS_WHEN_HIGH: [&str; 7] = ["oe", "en", "enable", "padoe", "pull", "low", "drivelow"];

/// The outputs of which any lets go of the line that `input` shows, as `map` or else their names tell.
pub fn releases(input: usize, map: Option<&Map>, catalog: &mut Catalog) -> Result<Vec<usize>> {
    if let Some(operand) = map.and_then(|map| map.release.as_ref()) {
        let signal = operand.find(catalog, "")?;
        if (catalog.signals[signal].is_input, catalog.signals[signal].width) != (Some(false), 1) {
            return Err(bad(format!("{}: after `&` stands an output of one bit", operand.flag)));
        }
        return Ok(vec![signal]);
    }
    let words = |signal: usize| {
        let path = &catalog.signals[signal].path;
        let words = names::words(path).map(|word| path[word].to_lowercase());
        Vec::from_iter(words.filter(|word| word != "pad" && names::mark_of(word).is_none()))
    };
    let (stem, mut found) = (words(input), Vec::new());
    for (output, signal) in catalog.declared().iter().enumerate() {
        let mut own = words(output);
        let has_stem =
            stem.iter().all(|word| own.iter().position(|it| it == word).map(|at| own.remove(at)).is_some());
        let is_inverted = PULLS_WHEN_HIGH.contains(&own.concat().as_str());
        let is_known = is_inverted || RELEASES_WHEN_HIGH.contains(&own.concat().as_str());
        if has_stem && is_known && (signal.is_input, signal.width) == (Some(false), 1) {
            found.push(Slice { of: output, offset: 0, width: 1, is_inverted, zeros_below: 0 });
        }
    }
    Ok(found.into_iter().map(|slice| catalog.add_slice(slice, "")).collect())
}

/// The design's ports for the tool's pull on the line, and for the wire.
pub fn realize(input: usize, releases: &[usize], catalog: &mut Catalog) -> Result<(usize, usize)> {
    let input = catalog.realize(input, true)?;
    let releases = releases.iter().map(|&it| catalog.realize(it, false)).collect::<Result<Vec<_>>>()?;
    let Source::Design(design) = &mut catalog.source else { unreachable!("only a design has an input") };
    Ok(design.line(input, &releases))
}

pub fn describe(pin: &str, input: usize, releases: &[usize], catalog: &Catalog) -> String {
    let input = catalog.spelling(input);
    let pulls = |&output: &usize| {
        let is_inverted = catalog.slice_of(output).is_some_and(|it| it.is_inverted);
        format!("`{}` is {}", catalog.signals[output].path, u8::from(is_inverted))
    };
    match releases {
        [] => format!(
            "no output pulls `{input}` low; --map '{pin}={input}&OUTPUT' names one that is 0 when it does"
        ),
        _ => format!(
            "the design pulls `{input}` low while {}",
            Vec::from_iter(releases.iter().map(pulls)).join(" and ")
        ),
    }
}
