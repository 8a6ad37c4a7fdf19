//! What `Recorder` writes, as this crate, `wellen` and `fst2vcd` read it.

use std::io::{self, Cursor, Seek, SeekFrom};

use rand::Rng;

use super::second_reader::{assert_wellen_agrees, histories};
use super::*;
use crate::error::Code;
use crate::wave::{Recorded, RecordedClock, Recorder, Timescale};

const SIGNALS: [(&str, u32); 7] = [
    ("top.a", 1),
    ("top.sub.b", 7),
    ("other.c", 64),
    ("top.d", 65),
    ("top.sub.mem[2]", 200),
    ("top.e[0]", 1),
    ("top.sub.deep.f", 32),
];
const NAMES: &str = "a b c d mem[2] e[0] f";

fn recorded((path, width): (&str, u32)) -> Recorded {
    let mut scope: Vec<_> = path.split('.').map(str::to_owned).collect();
    let name = scope.pop().unwrap();
    Recorded {
        scope,
        name,
        width,
        range: if width == 7 { (8, 2) } else { (i64::from(width) - 1, 0) },
        is_input: Some(width == 1),
    }
}

fn clock() -> RecordedClock {
    RecordedClock { signal: recorded(("top.clk", 1)), period: 10_000, first_rise: 5000 }
}

fn add_cycles(recorder: &mut Recorder, cycles: Vec<Vec<u64>>) {
    cycles.into_iter().zip(0..).for_each(|(words, cycle)| recorder.sample(5000 + 10_000 * cycle, &words));
}

/// Each word changes in half of the cycles.
fn random_cycles(count: usize) -> Vec<Vec<u64>> {
    let bits =
        SIGNALS.iter().flat_map(|&(_, width)| (0..width).step_by(64).map(move |done| (width - done).min(64)));
    let (bits, mut random) = (Vec::from_iter(bits), seeded(2));
    let mut words = vec![0; bits.len()];
    let next = |_| {
        for (word, bits) in words.iter_mut().zip(&bits) {
            *word = if random.random() { random.random::<u64>() >> (64 - bits) } else { *word };
        }
        words.clone()
    };
    (0..count).map(next).collect()
}

pub(super) fn record(path: &Path, count: usize) -> Recorder {
    let mut recorder = Recorder::create(path, &[clock()], SIGNALS.map(recorded).to_vec()).unwrap();
    add_cycles(&mut recorder, random_cycles(count));
    recorder
}

/// Gives the cycles' words, and the warnings.
fn read_back(wave: &mut Waveform) -> (Vec<Vec<u64>>, Vec<String>) {
    let signals = NAMES.split(' ').map(|name| find(wave, name)).collect();
    let mut cycles = Vec::new();
    let warnings = wave.sample(&plan(Clocking::Before(find(wave, "clk")), signals), &|_| {}, |cycle| {
        assert!(cycle.time == 5000 + 10_000 * cycle.index && cycle.unknown.iter().all(|&word| word == 0));
        cycles.push(cycle.values.to_vec());
        Ok(true)
    });
    (cycles, warnings.unwrap())
}

#[test]
fn every_reader_gets_the_cycles_back() {
    // The last makes several blocks.
    for count in [0, 1, 2, 100, 40_000] {
        let folder = Folder::new();
        record(&folder.path("a.fst"), count).finish().unwrap();
        folder.run("fst2vcd -f a.fst -o a.vcd");
        for file in ["a.fst", "a.vcd"] {
            assert!(read_back(&mut folder.open(file)) == (random_cycles(count), vec![]), "{count} in {file}");
        }
        assert!(histories(&mut folder.open("a.fst")) == histories(&mut folder.open("a.vcd")));
        assert_wellen_agrees(&folder.path("a.fst"));
    }
}

#[test]
fn names_and_directions_are_kept() {
    let folder = Folder::new();
    record(&folder.path("a.fst"), 1).finish().unwrap();
    let wave = folder.open("a.fst");
    assert_eq!((wave.timescale(), wave.scopes().len()), (Timescale::RECORDED, 4));
    assert!(wave.is_recording());
    for (path, width) in SIGNALS {
        let signal = &wave.signals()[find(&wave, path)];
        assert_eq!(
            (signal.width, signal.low, signal.is_input),
            (width, recorded((path, width)).range.1 as i32, Some(width == 1))
        );
    }
}

#[test]
fn dropping_writes_the_same_bytes_as_finishing() {
    let folder = Folder::new();
    record(&folder.path("a.fst"), 5000).finish().unwrap();
    drop(record(&folder.path("b.fst"), 5000));
    assert!(folder.read("a.fst") == folder.read("b.fst"));
}

#[test]
fn a_clock_alone_is_enough() {
    let folder = Folder::new();
    let mut recorder = Recorder::create(&folder.path("a.fst"), &[clock()], vec![]).unwrap();
    add_cycles(&mut recorder, vec![vec![]; 3]);
    recorder.finish().unwrap();
    assert_eq!(brief(&clocked(&mut folder.open("a.fst"), "").0), "5000= 15000= 25000=");
}

#[test]
fn each_clock_gets_back_what_its_edges_saw() {
    let rates = [
        ("top.clk", 10_000, 5000),
        ("top.odd", 3333, 1),
        ("top.half", 20_000, 5000),
        ("top.late", 7000, 90_000),
    ];
    let clocks = rates.map(|(path, period, first_rise)| RecordedClock {
        signal: recorded((path, 1)),
        period,
        first_rise,
    });
    let edges = rates.map(|(_, period, first)| Vec::from_iter((first..30_000_000).step_by(period as usize)));
    let times = std::collections::BTreeSet::from_iter(edges.concat());
    let folder = Folder::new();
    let mut recorder =
        Recorder::create(&folder.path("a.fst"), &clocks, vec![recorded(("top.time", 32))]).unwrap();
    times.iter().for_each(|&time| recorder.sample(time, &[time]));
    recorder.finish_with(&[0]).unwrap();
    assert_wellen_agrees(&folder.path("a.fst"));
    let mut wave = folder.open("a.fst");
    for ((path, ..), edges) in rates.iter().zip(edges) {
        let plan = plan(Clocking::Before(find(&wave, path)), vec![find(&wave, "time")]);
        let seen = run_plan(&mut wave, &plan).0.into_iter().map(|row| (row.time, row.values.concat()));
        assert!(seen.eq(edges.into_iter().map(|time| (time, format!("{time:032b}")))), "{path}");
    }
}

#[test]
fn a_recording_that_is_cut_short_gives_its_whole_blocks() {
    let folder = Folder::new();
    record(&folder.path("a.fst"), 40_000).finish().unwrap();
    let bytes = folder.read("a.fst");
    let (cycles, warnings) = read_back(&mut open_bytes(&bytes[..bytes.len() - 10]).unwrap());
    assert!(!cycles.is_empty() && cycles.len() < 40_000 && random_cycles(40_000).starts_with(&cycles));
    assert!(warnings[0].contains("cut short"));
}

/// A disk with room for a fixed number of bytes.
struct SmallDisk(Cursor<Box<[u8]>>);

impl Write for SmallDisk {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.0.write(bytes)? {
            0 if !bytes.is_empty() => Err(io::Error::other("the disk is full")),
            count => Ok(count),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for SmallDisk {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

#[test]
fn write_errors_are_reported() {
    for count in [100, 60_000] {
        let disk = SmallDisk(Cursor::new(vec![0; 1000].into()));
        let mut recorder =
            Recorder::write_to(disk, Path::new("a.fst"), &[clock()], SIGNALS.map(recorded).to_vec()).unwrap();
        add_cycles(&mut recorder, random_cycles(count));
        assert_eq!(recorder.finish().unwrap_err().message(), "cannot write a.fst: the disk is full");
    }
    let no_room = SmallDisk(Cursor::new(vec![0; 10].into()));
    let at_once = Recorder::write_to(no_room, Path::new("a.fst"), &[clock()], vec![]);
    assert_eq!(at_once.err().unwrap().message(), "cannot write a.fst: the disk is full");
    let nowhere = Recorder::create(&Folder::new().path("absent/a.fst"), &[clock()], vec![]);
    assert_eq!(nowhere.err().unwrap().code(), Code::Io);
}
