//! Driving a reported trace on Verilator gives back the wave, wherever the spec holds a value.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::common::{Run, repository};
use crate::exhaustive::{Path, Verdict, search};
use crate::knowledge::number;
use crate::product::{ALL_TRACES, Case, traces_in};
use crate::random_spec::{Dialect, random_spec};
use crate::random_wave::fitting_wave;
use crate::spec::{INPUTS, PORTS};
use crate::thread::Sample;

const USUAL_SEEDS: std::ops::Range<u64> = 0..200;

#[test]
fn each_reported_trace_drives_the_same_pins() {
    let mut pins_compared = 0;
    let seeds = crate::seeds(USUAL_SEEDS);
    for seed in seeds.clone() {
        let mut random = Random::seed_from_u64(seed);
        let spec = random_spec(&mut random, Dialect::Drivable);
        let samples = fitting_wave(&mut random, &spec);
        let Some(Verdict::Pass(paths) | Verdict::UndrivenTail(paths)) = search(&spec, &samples) else {
            continue;
        };
        let case = Case::new(&spec, &samples);
        let context = format!("seed {seed}, in {}:\n{}", case.folder.path(""), case.text);

        let traces = traces_in(&case.reconstruct(&format!("{ALL_TRACES} --idle --format jsonl")));
        let as_tx = case.reconstruct(&format!("{ALL_TRACES} --idle"));
        let (mut script, mut driven) = (String::new(), Vec::new());
        for (trace, block) in traces.iter().zip(as_tx.passes().stdout.split("trace {").skip(1)) {
            let path = paths.iter().find(|path| path.completed == *trace);
            let path = path.unwrap_or_else(|| panic!("{trace:?} explains nothing: {context}"));
            if can_be_driven(path) {
                script += &format!("trace {{{block}");
                driven.push(path);
            }
        }
        if driven.is_empty() {
            continue;
        }

        let run = drive(&case, &script, &samples);
        assert_eq!(run.status, Some(0), "{context}{}", run.stderr);
        let replays = inputs_seen(&run);
        assert_eq!(replays.len(), driven.len(), "{context}");
        for (path, replay) in driven.iter().zip(replays) {
            let last_cycle = path.completed.iter().map(|call| call.end).max();
            assert_eq!(
                Some(replay.len() - 1),
                last_cycle,
                "the last cycle of {:?}: {context}",
                path.completed
            );
            for &(cycle, port) in &path.held {
                let place = format!("{} in cycle {cycle} of {:?}", PORTS[port].name, path.completed);
                assert_eq!(Some(replay[cycle][port]), number(&samples[cycle][port]), "{place}: {context}");
                pins_compared += 1;
            }
        }
    }
    assert!(seeds != USUAL_SEEDS || pins_compared > 5000, "only {pins_compared} pins were compared");
}

/// Two kinds of trace promise no replay: one with an equation that only a solver could satisfy, and one that
/// lacks a transaction from its middle because that one outlasts the wave.
fn can_be_driven(path: &Path) -> bool {
    let has_no_gap = |last_start| path.live.iter().all(|thread| thread.start > last_start);
    !path.left_unsolved && path.completed.last().is_some_and(|last| has_no_gap(last.start))
}

fn drive(case: &Case, script: &str, samples: &[Sample]) -> Run {
    let outputs: Vec<_> = samples.iter().flat_map(|sample| sample[INPUTS..].concat()).collect();
    let flags =
        format!("-p spec.prot --allow ill-formed -t all.tx --tie script={}", number(&outputs).unwrap());
    case.folder.write("all.tx", script);
    let design = repository("tests/hdl/replay.v");
    case.folder.run(["drive", "--verilator", &design].into_iter().chain(flags.split(' ')))
}

/// What the design printed: for each trace, for each cycle, the inputs.
fn inputs_seen(run: &Run) -> Vec<Vec<Vec<usize>>> {
    let mut replays: Vec<Vec<_>> = Vec::new();
    for line in run.stderr.lines().filter_map(|line| line.strip_prefix("pins ")) {
        let numbers: Vec<usize> = line.split(' ').map(|word| word.parse().unwrap()).collect();
        if numbers[0] == 0 {
            replays.push(Vec::new());
        }
        replays.last_mut().unwrap().push(numbers[1..].to_vec());
    }
    replays
}
