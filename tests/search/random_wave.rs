//! Short random waves, most of which the spec can explain.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::exhaustive::Path;
use crate::knowledge::{Bit, Bits, bits_of};
use crate::spec::{PORTS, Spec};
use crate::thread::Sample;

/// Outputs for this many cycles fit the script of the design that replays them.
pub const MOST_CYCLES: usize = 10;

/// Follows one random path of `spec`, drawing each sample again until that path survives it.
pub fn fitting_wave(random: &mut Random, spec: &Spec) -> Vec<Sample> {
    let mut samples = Vec::new();
    let mut path = Path::default();
    // As in a driven run, whose last `fork()` starts nothing.
    let may_run_out = random.random_bool(0.3);
    for _ in 0..random.random_range(2..=MOST_CYCLES) {
        let next = (0..150).find_map(|_| {
            samples.push(random_sample(random, samples.last()));
            let mut paths = path.clone().advance(spec, &samples).unwrap_or_default();
            paths.retain(|path| may_run_out || !path.is_used_up);
            let next = paths.choose(random).cloned();
            samples.truncate(samples.len() - usize::from(next.is_none()));
            next
        });
        let Some(next) = next else {
            samples.push(random_sample(random, samples.last()));
            break;
        };
        if next.live.is_empty() {
            samples.pop();
            break;
        }
        path = next;
    }
    samples
}

/// A fitting wave as it is, or with a wrong value, x bits or a pin undriven at first; or else plain noise.
pub fn any_wave(random: &mut Random, spec: &Spec) -> Vec<Sample> {
    let mut samples = fitting_wave(random, spec);
    let (cycle, port) = (random.random_range(0..samples.len()), random.random_range(0..PORTS.len()));
    let width = PORTS[port].width;
    match random.random_range(0..12) {
        0 | 1 => samples.fill_with(|| random_sample(random, None)),
        2 | 3 => samples[cycle] = random_sample(random, None),
        4 => samples[cycle][port].fill(Bit::X),
        5 => samples[cycle][port][random.random_range(0..width)] = Bit::X,
        6 => samples[..=cycle / 2].iter_mut().for_each(|sample| sample[port].fill(Bit::X)),
        _ => {}
    }
    samples
}

fn random_sample(random: &mut Random, previous: Option<&Sample>) -> Sample {
    let value = |port: usize| match previous {
        Some(previous) if random.random_bool(0.5) => previous[port].clone(),
        _ => random_value(random, PORTS[port].width),
    };
    (0..PORTS.len()).map(value).collect()
}

/// Mostly small digits, like the literals in the specs, so that values often agree by chance.
fn random_value(random: &mut Random, width: usize) -> Bits {
    let mask = *[0x03, 0x03, 0x33, 0xff].choose(random).expect("there are masks");
    bits_of(random.random_range(0..256) & mask, width)
}
