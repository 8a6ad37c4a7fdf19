//! On random specs and waves, `reconstruct` finds exactly what the exhaustive search finds.

use std::collections::{BTreeMap, BTreeSet};

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::common::Run;
use crate::exhaustive::{Path, Trace, Verdict, search};
use crate::knowledge::Bit;
use crate::product::{ALL_TRACES, Case, traces_in};
use crate::random_spec::{Dialect, random_spec};
use crate::random_wave::any_wave;
use crate::spec::Spec;
use crate::thread::Sample;

/// With seed 801, readings merge while forked calls are unfinished.
const USUAL_SEEDS: std::ops::Range<u64> = 0..900;

#[test]
fn all_traces_are_those_of_an_exhaustive_search() {
    compare_on_random_cases(ALL_TRACES);
}

#[test]
fn the_one_printed_trace_is_a_best_one_of_those() {
    compare_on_random_cases("");
}

fn compare_on_random_cases(flags: &str) {
    let mut covered = BTreeMap::<&str, usize>::new();
    let mut failures = Vec::new();
    let seeds = crate::seeds(USUAL_SEEDS);
    for seed in seeds.clone() {
        let mut random = Random::seed_from_u64(seed);
        let spec = random_spec(&mut random, Dialect::Whole);
        let samples = any_wave(&mut random, &spec);
        let Some(verdict) = search(&spec, &samples) else { continue };
        for feature in features(&verdict, &samples) {
            *covered.entry(feature).or_default() += 1;
        }
        let case = Case::new(&spec, &samples);
        if let Err(difference) = compare(&case, flags, &spec, &verdict, samples.len()) {
            failures.push(format!("seed {seed}: {difference}\n{}", case.text));
        }
    }
    // The shortest reports are the easiest to follow.
    failures.sort_by_key(String::len);
    let shortest = failures[..failures.len().min(5)].join("\n");
    assert!(failures.is_empty(), "{} cases differ, among them:\n{shortest}", failures.len());

    if seeds == USUAL_SEEDS {
        let floors = [("pass", 300), ("no match", 40), ("ambiguous", 100), ("overlap", 25), ("x bits", 25)];
        for (feature, floor) in floors {
            assert!(
                covered.get(feature).is_some_and(|count| *count >= floor),
                "too few of {feature}: {covered:?}"
            );
        }
    }
}

fn features(verdict: &Verdict, samples: &[Sample]) -> Vec<&'static str> {
    let paths = match verdict {
        Verdict::NoMatch { .. } => return vec!["no match"],
        Verdict::UndrivenTail(_) => return vec!["undriven tail"],
        Verdict::Pass(paths) => paths,
    };
    let overlaps = |trace: &Trace| trace.iter().zip(trace.iter().skip(1)).any(|(a, b)| b.start <= a.end);
    let features = [
        ("pass", true),
        ("ambiguous", paths.iter().any(|path| path.completed != paths[0].completed)),
        ("overlap", paths.iter().any(|path| overlaps(&path.completed))),
        ("x bits", samples.iter().flatten().flatten().any(|bit| *bit == Bit::X)),
    ];
    features.into_iter().filter_map(|(name, is_there)| is_there.then_some(name)).collect()
}

fn compare(case: &Case, flags: &str, spec: &Spec, verdict: &Verdict, cycles: usize) -> Result<(), String> {
    for flags in [flags.to_owned(), format!("{flags} --idle")] {
        let run = case.reconstruct(&format!("--format jsonl {flags}"));
        let shown = |path: &Path| -> Trace {
            let is_shown = |protocol: usize| flags.contains("--idle") || !spec.0[protocol].is_idle;
            path.completed.iter().filter(|call| is_shown(call.protocol)).cloned().collect()
        };
        let outcome = match verdict {
            Verdict::NoMatch { cycle } => fails_in(&run, *cycle),
            _ if run.status != Some(0) => Err("it should pass".to_owned()),
            Verdict::UndrivenTail(paths) => is_among(&run, &paths.iter().map(shown).collect(), "possible"),
            Verdict::Pass(paths) if flags.contains(ALL_TRACES) => {
                let wanted: BTreeSet<_> = paths.iter().map(shown).collect();
                let as_tx = case.reconstruct(&flags).stdout;
                lists_exactly(&run, as_tx.lines().filter(|line| line.starts_with("trace {")).count(), &wanted)
            }
            Verdict::Pass(paths)
                if paths.iter().any(|path| shown(path) != shown(&paths[0]))
                    && !run.stderr.contains("--all-traces") =>
            {
                Err("it should say that there are other traces".to_owned())
            }
            Verdict::Pass(paths) => {
                is_among(&run, &paths.iter().map(shown).collect(), "possible").and_then(|()| {
                    is_among(&run, &best(spec, paths, cycles).into_iter().map(shown).collect(), "best")
                })
            }
        };
        outcome.map_err(|difference| format!("with `{flags}`, {difference}\n{}", run.stderr))?;
    }
    Ok(())
}

fn fails_in(run: &Run, cycle: usize) -> Result<(), String> {
    let headline = run.stderr.lines().find(|line| line.starts_with("error[no-match]")).unwrap_or_default();
    let words: Vec<_> = headline.split(|character: char| !character.is_alphanumeric()).collect();
    let names_cycle = words.windows(2).any(|pair| pair == ["cycle", &cycle.to_string()]);
    if run.status == Some(1) && names_cycle {
        Ok(())
    } else {
        Err(format!("it should fail in cycle {cycle}"))
    }
}

fn lists_exactly(run: &Run, count: usize, wanted: &BTreeSet<Trace>) -> Result<(), String> {
    let mut listed = traces_in(run);
    listed.resize(count.max(listed.len()), Trace::new());
    let found: BTreeSet<_> = listed.iter().cloned().collect();
    if found == *wanted && listed.len() == found.len() {
        return Ok(());
    }
    let (missing, extra) = (wanted.difference(&found).next(), found.difference(wanted).next());
    Err(format!("{} traces for {}\nmissing: {missing:?}\nextra: {extra:?}", listed.len(), wanted.len()))
}

fn is_among(run: &Run, allowed: &BTreeSet<Trace>, kind: &str) -> Result<(), String> {
    let mut found = traces_in(run);
    found.resize(found.len().max(1), Trace::new());
    match found.iter().find(|trace| !allowed.contains(trace)) {
        Some(trace) => {
            Err(format!("it printed {trace:?}\nrather than a {kind} one like {:?}", allowed.first()))
        }
        None => Ok(()),
    }
}

/// The paths with the fewest cycles outside `#[idle]` protocols, then the fewest transactions.
///
/// That rule leaves open whether overlapping cycles count twice, and whether unfinished and idle transactions
/// count, so the winners under each reading are all allowed.
fn best<'p, 'a>(spec: &Spec, paths: &'p [Path<'a>], cycles: usize) -> Vec<&'p Path<'a>> {
    let mut winners = Vec::new();
    for reading in 0..8 {
        let [counts_overlap, counts_unfinished, counts_idle] = [1, 2, 4].map(|bit| reading & bit != 0);
        let cost = |path: &Path| {
            let mut calls: Vec<_> =
                path.completed.iter().map(|call| (call.protocol, call.start..call.end + 1)).collect();
            if counts_unfinished {
                calls.extend(path.live.iter().map(|thread| (thread.index, thread.start..cycles)));
            }
            let all_calls = calls.len();
            calls.retain(|(protocol, _)| !spec.0[*protocol].is_idle);
            let busy = calls.iter().flat_map(|(_, occupied)| occupied.clone());
            let busy = if counts_overlap { busy.count() } else { busy.collect::<BTreeSet<_>>().len() };
            (busy, if counts_idle { all_calls } else { calls.len() })
        };
        let least = paths.iter().map(cost).min();
        winners.extend(paths.iter().filter(|path| Some(cost(path)) == least));
    }
    winners
}
