//! Agreement with `wellen`, and between the ways of packing an FST.

use std::collections::HashMap;

use rand::Rng;
use wellen::stream::Filter;

use super::*;

type History = Vec<(u64, String)>;

/// Keeps the last value of each time, and only if it is new. Everything starts as x.
fn settled(mut history: History) -> History {
    history.reverse();
    history.dedup_by_key(|(time, _)| *time);
    history.reverse();
    history.dedup_by(|later, earlier| later.1 == earlier.1);
    let unset = history.iter().take_while(|(_, value)| value.bytes().all(|digit| digit == b'x')).count();
    history.split_off(unset)
}

pub(super) fn histories(wave: &mut Waveform) -> Vec<History> {
    let mut histories = vec![Vec::new(); wave.signals().len()];
    let mut note = |time, signal: usize, value: &[u8]| {
        histories[signal].push((time, String::from_utf8(value.to_vec()).unwrap()));
        Ok(())
    };
    wave.changes(&all_signals(wave), &mut note).unwrap();
    histories.into_iter().map(settled).collect()
}

/// `wellen` cannot stream GHW, and joins the bits of a vector wrongly when it loads them.
fn wellens_histories(path: &Path) -> HashMap<String, History> {
    let spelt = |value: wellen::SignalValueRef| {
        Some(value.to_bit_string()?.replace('h', "1").replace('l', "0").replace(['u', 'w', '-'], "x"))
    };
    let mut theirs = wellen::stream::read_from_file(path, &wellen::LoadOptions::default()).unwrap();
    let hierarchy = theirs.hierarchy();
    let plain = |name: String| name.replace('\\', "").replace(".[", "[");
    let variables = hierarchy.all_vars().map(|it| &hierarchy[it]);
    // wellen panics on the events in an FST.
    let variables =
        variables.filter(|it| it.var_type() != wellen::VarType::Event && it.is_bit_vector(hierarchy));
    let references: HashMap<_, _> =
        variables.map(|it| (plain(it.full_name(hierarchy)), it.signal_ref())).collect();
    let wanted: Vec<_> = references.values().copied().collect();
    let mut histories = HashMap::<_, History>::new();
    if hierarchy.file_format() == wellen::FileFormat::Ghw {
        let mut loaded = wellen::simple::read(path).unwrap();
        loaded.load_signals(&wanted);
        for signal in wanted {
            let changes = loaded.get_signal(signal).unwrap().iter_changes();
            let changes =
                changes.map(|(at, value)| (loaded.time_table()[at as usize], spelt(value).unwrap()));
            histories.insert(signal, changes.collect());
        }
    } else {
        let streamed = theirs.stream_changes(Filter::include_signals(&wanted), |time, signal, value| {
            histories.entry(signal).or_default().extend(spelt(value).map(|digits| (time, digits)));
            Ok::<_, ()>(())
        });
        streamed.unwrap();
    }
    let history = |signal| settled(histories.get(&signal).cloned().unwrap_or_default());
    references.into_iter().map(|(name, signal)| (name, history(signal))).collect()
}

/// Compares every signal that both readers name alike, which must be most of them.
pub(super) fn assert_wellen_agrees(path: &Path) {
    let mut ours = Waveform::open(path).unwrap();
    let theirs = wellens_histories(path);
    let mut compared = 0;
    for (signal, history) in histories(&mut ours).into_iter().enumerate() {
        let name = path_of(&ours, signal);
        let Some(expected) = theirs.get(&name) else { continue };
        assert!(history == *expected, "{name} differs in {}", path.display());
        compared += 1;
    }
    assert!(4 * compared >= 3 * ours.signals().len(), "{compared} signals compared in {}", path.display());
}

/// Random changes, among which earlier values come back, as compressors like.
pub(super) fn random_vcd(seed: u64, widths: &[usize], timestamps: usize) -> String {
    let mut random = seeded(seed);
    let mut text = "$timescale 1ps $end\n$scope module tb $end\n".to_owned();
    for (id, width) in widths.iter().enumerate() {
        text +=
            &format!("$var wire {width} {} s{id} $end\n$var wire {width} t{id} twin{id} $end\n", id * 99_999);
    }
    text += "$upscope $end\n$enddefinitions $end\n";
    let mut earlier = vec![Vec::<String>::new(); widths.len()];
    let mut time = 0u64;
    for _ in 0..timestamps {
        text += &format!("#{time}\n");
        time += 1 + (random.random::<u64>() >> random.random_range(30..64));
        for (id, &width) in widths.iter().enumerate() {
            if random.random_range(0..=id % 4 * 5) != 0 {
                continue;
            }
            let (earlier, digits) = (&mut earlier[id], if random.random_ratio(1, 9) { 4 } else { 2 });
            let value = match earlier.get(random.random_range(0..=2 * earlier.len())) {
                Some(value) => value.clone(),
                None => (0..width).map(|_| ['0', '1', 'x', 'z'][random.random_range(0..digits)]).collect(),
            };
            text += &format!("b{value} {}\nb{value} t{id}\n", id * 99_999);
            earlier.push(value);
        }
    }
    text
}

#[test]
fn every_packing_of_an_fst_reads_as_its_vcd() {
    let folder = Folder::new();
    // The first has chains that outgrow every buffer; the second has more than 64 lanes, and a large hierarchy.
    let files = [(vec![200, 1, 2, 7, 1, 8, 63, 64, 65, 128, 129], 8000), ((1..80).collect(), 100)];
    for (widths, timestamps) in files {
        assert_wellen_agrees(&folder.write("a.vcd", random_vcd(1, &widths, timestamps)));
        let expected = histories(&mut folder.open("a.vcd"));
        for packing in ["--fastpack", "--zlibpack", "--compress", "--fourpack"] {
            folder.run(&format!("vcd2fst {packing} -v a.vcd -f a.fst"));
            assert!(histories(&mut folder.open("a.fst")) == expected, "{packing}");
        }
        assert_wellen_agrees(&folder.path("a.fst"));
        assert!(histories(&mut open_bytes(gzip(&folder.read("a.fst"))).unwrap()) == expected);
    }
}

#[test]
fn a_hierarchy_that_is_packed_twice() {
    let folder = Folder::new();
    let variables =
        String::from_iter((0..12_000).map(|id| format!("$var wire 1 {id} {}{id} $end\n", "n".repeat(400))));
    folder.write(
        "a.vcd",
        format!("$scope module tb $end\n{variables}$upscope $end\n$enddefinitions $end\n#0\n10\n#1\n"),
    );
    folder.run("vcd2fst --fourpack -v a.vcd -f a.fst");
    assert!(listing(&folder.open("a.fst")) == listing(&folder.open("a.vcd")));
}

#[test]
#[cfg_attr(not(shared_files), ignore = "there is no ../shared")]
fn other_peoples_waveforms() {
    for folder in ["../shared/waves/public", "../shared/waves/cocotb"] {
        let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).read_dir().unwrap();
        for path in entries.map(|entry| entry.unwrap().path()) {
            if path.extension().is_some_and(|extension| extension == "vcd" || extension == "fst") {
                assert_wellen_agrees(&path);
                let (_, outcome) =
                    run_plan(&mut Waveform::open(&path).unwrap(), &plan(Clocking::Before(0), vec![]));
                assert_eq!(outcome.unwrap(), [""; 0]);
            }
        }
    }
}
