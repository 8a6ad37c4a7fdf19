//! Seeded damage to files of every format.

use rand::Rng;

use super::recording::record;
use super::second_reader::random_vcd;
use super::simulators::{run_ghdl, run_icarus};
use super::*;
use crate::error::Code;

const ROUNDS: u64 = 200;

fn damage(bytes: &mut Vec<u8>, seed: u64) {
    let mut random = seeded(seed);
    for _ in 0..random.random_range(1..4) {
        let start = random.random_range(0..bytes.len());
        let span = start..bytes.len().min(start + random.random_range(1..12));
        match random.random_range(0..6) {
            0 => bytes[start] ^= 1 << random.random_range(0..8),
            1 => bytes[start] = random.random(),
            2 => bytes[span].fill(0xff),
            3 => bytes[span].fill(0),
            4 => drop(bytes.drain(span)),
            _ => bytes.extend_from_within(span),
        }
    }
}

fn read_every_way(path: &Path) -> Result<()> {
    let mut wave = Waveform::open(path)?;
    let signals = all_signals(&wave);
    let domains =
        [Clocking::EveryTimestamp].into_iter().chain(signals.first().map(|&it| Clocking::Before(it)));
    let domains = domains.map(|clocking| Domain { clocking, signals: signals.clone() }).collect();
    wave.rises(&signals)?;
    wave.sample(&Plan { domains, to: None }, &|_| {}, |_| Ok(true)).map(drop)
}

#[test]
fn damage_gives_an_error_or_cycles_and_nothing_worse() {
    let folder = Folder::new();
    run_icarus(&folder, "+gap");
    run_ghdl(&folder);
    record(&folder.path("recorded.fst"), 30).finish().unwrap();
    folder.write("random.vcd.gz", gzip(random_vcd(3, &[1, 9, 70], 60).as_bytes()));
    folder.write("random.vcd", random_vcd(3, &[1, 9, 70], 60));
    folder.run("vcd2fst --fastpack -v random.vcd -f fastlz.fst");
    folder.run("vcd2fst --fourpack -v random.vcd -f lz4.fst");
    for file in
        "random.vcd random.vcd.gz ghdl.vcd ghdl.ghw ghdl.fst icarus.fst recorded.fst fastlz.fst lz4.fst"
            .split(' ')
    {
        let (sound, mut refused) = (folder.read(file), 0);
        for seed in 0..ROUNDS {
            let mut bytes = sound.clone();
            damage(&mut bytes, seed);
            if let Err(error) = read_every_way(&folder.write("damaged", bytes)) {
                let is_apt = matches!(error.code(), Code::BadWaveform | Code::Limit);
                assert!(is_apt && error.message().contains("damaged"), "{file}, seed {seed}: {error}");
                refused += 1;
            }
        }
        assert!(refused > ROUNDS / 4, "only {refused} damaged copies of {file} were refused");
    }
}

#[test]
fn a_cut_anywhere_gives_the_first_cycles_unchanged() {
    let folder = Folder::new();
    run_ghdl(&folder);
    folder.write("ghdl.vcd.gz", gzip(&folder.read("ghdl.vcd")));
    for file in ["ghdl.vcd", "ghdl.vcd.gz", "ghdl.ghw"] {
        let sample = |wave: &mut Waveform| {
            let clockings = [Clocking::Before(find(wave, "clk")), Clocking::EveryTimestamp];
            clockings.map(|clocking| {
                run_plan(wave, &plan(clocking, vec![find(wave, "count"), find(wave, "number")]))
            })
        };
        let (sound, whole, mut longest) = (folder.read(file), sample(&mut folder.open(file)), 0);
        for length in (1..sound.len() - 100).step_by(sound.len() / 97) {
            let Ok(mut wave) = open_bytes(&sound[..length]) else {
                assert_eq!(longest, 0, "{file} cut to {length} bytes");
                continue;
            };
            for ((rows, outcome), (all, _)) in sample(&mut wave).into_iter().zip(&whole) {
                // A VCD that ends with a whole line looks finished.
                let looks_whole =
                    file == "ghdl.vcd" && (sound[length - 1] == b'\n' || sound[..length].ends_with(b"$end"));
                assert!(outcome.unwrap().len() == 1 || looks_whole, "{file} cut to {length} bytes");
                assert!(all.starts_with(&rows) || rows.len() == 1, "{file} cut to {length} bytes");
                longest = rows.len().max(longest);
            }
        }
        assert!(longest > 100, "{file}");
    }
}
