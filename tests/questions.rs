//! `--port`, `--where`, `--last`, the flags for replaying, and `diff`.

mod common;

use common::{Random, Run, Scratch, Table, bus_design};

const BURSTS: &str =
    "write(0x10, [1, 2, 3, 4]); write(0x40, [5], strb: [0b0010]); read(0x18, [_, _, _, _], burst: 2);
                      read(0x40, [_]); write(0x80, [6, 7]);";

/// A folder in which `run.fst` holds `trace`.
fn axi_run(trace: &str, flags: &str) -> Scratch {
    let folder = Scratch::new();
    drive(&folder, trace, &format!("--fst run.fst {flags}")).passes();
    folder
}

fn drive(folder: &Scratch, trace: &str, flags: &str) -> Run {
    folder.write("in.tx", trace);
    folder.run_line(&format!("drive -t in.tx {flags}"), &bus_design("axi_memory", "-G WIDTH=32"))
}

/// Each call as the first letter of its name, and its address.
fn shown(folder: &Scratch, condition: &str, flags: &str) -> String {
    let run =
        folder.run_line(&format!("reconstruct run.fst --format jsonl {flags} --where"), &[condition.into()]);
    let brief = |call: &serde_json::Value| {
        format!("{}{}", &call["name"].as_str().unwrap()[..1], &call["args"]["addr"].as_str().unwrap()[2..])
    };
    Vec::from_iter(run.passes().records().iter().map(brief)).join(" ")
}

/// A waveform with a ready/valid port for each list, which sends those bytes.
fn streams(ports: &[(&str, &[u64])]) -> String {
    let signals =
        String::from_iter(ports.iter().map(|(name, _)| format!("{name}_valid {name}_ready {name}_data:16 ")));
    let cycle = |cycle: usize| {
        let sent = ports.iter().filter_map(|(name, data)| Some((name, data.get(cycle.checked_sub(1)?)?)));
        String::from_iter(sent.map(|(name, data)| format!("{name}_valid {name}_ready {name}_data={data:x} ")))
    };
    let length = ports.iter().map(|(_, data)| data.len()).max().unwrap();
    Table::new(&signals, &Vec::from_iter((0..length + 2).map(cycle))).vcd()
}

#[test]
fn conditions_read_names_arguments_beats_and_timing() {
    let folder = axi_run(BURSTS, "");
    for (condition, calls) in [
        ("write && addr >= 0x40", "w40 w80"),
        ("!write", "r18 r40"),
        ("data == 3", "w10 r18"),
        ("len(data) > 1 && addr[4] == 0", "w80"),
        ("strb != 15", "w40"),
        ("!(strb == 2)", "w10 w80"),
        ("strb == 2 || read", "w40 r18 r40"),
        ("covers(0x11)", "w10 r18"),
        ("covers(0x40)", "r40"),
        ("covers(0x41, 0x84) && write", "w40 w80"),
        ("time >= 0.1us && end_time < 1s && time != 100ns", "w40 r18 r40 w80"),
        ("!covers(0x14)", "w40 r40 w80"),
        ("latency == end - start + 1 && time == 5000 + 10000 * start", "w10 w40 r18 r40 w80"),
    ] {
        assert_eq!(shown(&folder, condition, ""), calls, "{condition}");
    }
    assert_eq!(shown(&folder, "write", "--last 2"), "w40 w80");
    let stats = folder.run_line("reconstruct run.fst --where read --stats -o out.tx", &[]);
    assert!(stats.passes().stdout.contains("2 transactions") && !stats.stdout.contains("write"));
    for (condition, code, text) in [
        ("adr == 1", "type", "`addr`"),
        ("addr ==", "syntax", "--where:1:"),
        ("covers(addr)", "type", "--where:1:1"),
        ("time > 1fs", "type", "--where:1:8"),
    ] {
        folder.run_line("reconstruct run.fst --where", &[condition.into()]).fails(2, code).says(text);
    }
}

#[test]
fn a_dump_replays_with_its_read_data_open() {
    let folder = axi_run(BURSTS, "");
    let reads = |flags: &str| folder.run_line(&format!("reconstruct run.fst --where read {flags}"), &[]);
    drive(&folder, &reads("").stdout, "").exits(1);
    drive(&folder, &reads("--open data").stdout, "").passes();
    let renamed = folder.run_line("reconstruct run.fst --open data,resp --rename axi_memory=bus", &[]);
    assert!(
        renamed.passes().stdout.starts_with("bus.write(0x10, [0x1, 0x2, 0x3, 0x4], resp: _)"),
        "{}",
        renamed.stdout
    );
    reads("--open addr").fails(2, "bad-binding").says("`data`");
    reads("--rename nothing=bus").fails(2, "bad-binding").says("`axi_memory`");
}

#[test]
fn many_ports_are_summed_up_and_can_be_narrowed() {
    let (folder, data) = (Scratch::new(), Vec::from_iter(0..20));
    let names = Vec::from_iter((0..20).map(|port| format!("p{port}x")));
    folder.write(
        "wave.vcd",
        streams(&Vec::from_iter(names.iter().zip(1..).map(|(name, count)| (&name[..], &data[..count])))),
    );
    let all = folder.run_line("reconstruct wave.vcd", &[]);
    all.passes().says("210 calls on 20 of 20 ports; the most are on p19x (20), p18x (19)").says("--port");
    assert!(all.stderr.lines().count() <= 3, "{}", all.stderr);
    let some = folder.run_line("reconstruct wave.vcd --port p2x p0*", &[]);
    assert_eq!((some.passes().stdout.lines().count(), some.stderr.lines().count()), (4, 2));
    let last = folder.run_line("reconstruct wave.vcd --last 3 --format jsonl", &[]);
    assert!(last.records().iter().map(|call| call["start"].as_u64().unwrap()).eq([19, 19, 20]));
    folder.run_line("reconstruct wave.vcd --port p2y", &[]).fails(2, "bad-binding").says("`p2x`");
}

#[test]
fn like_warnings_and_errors_of_many_ports_are_said_once() {
    let (folder, ports) = (Scratch::new(), || (0..72).map(|port| format!("p{port}x")));
    let signals = String::from_iter(ports().map(|port| format!("{port}_valid {port}_ready {port}_data:8 ")));
    // A third of the ports stay idle, a third send unknown data, and a third take back an offer.
    let cycle = |pins: [&str; 3]| {
        String::from_iter(ports().zip(pins.iter().cycle()).map(|(port, it)| it.replace('*', &port)))
    };
    let cycles =
        [cycle([""; 3]), cycle(["", "*_valid *_ready ", "*_valid "]), cycle([""; 3]), cycle([""; 3])];
    let mut table = Table::new(&signals, &cycles);
    ports().skip(1).step_by(3).for_each(|port| table.set_bits(1, &format!("{port}_data"), "x"));
    folder.write("wave.vcd", table.vcd());
    for line in ["reconstruct wave.vcd", "diff wave.vcd wave.vcd"] {
        let run = folder.run_line(line, &[]);
        run.fails(1, "no-match")
            .says("--waive data_known (and 23 more like it)")
            .says("21 more errors not shown");
        let count = |start| run.stderr.lines().filter(|line| line.starts_with(start)).count();
        assert_eq!((count("warning"), count("error")), (1, 3), "{}", run.stderr);
        assert!(count("note") <= 4, "{}", run.stderr);
    }
}

#[test]
fn diff_sets_timing_aside() {
    let trace = "par { write(0, [1]); write(4, [2]); write(8, [3]); read(0x40, [_]); read(0x44, [_, _]); read(0x48, [_]); }";
    let folder = axi_run(trace, "");
    drive(&folder, trace, "--fst slow.fst --stall 70").passes();
    for files in ["run.fst slow.fst", "in.tx slow.fst", "slow.fst in.tx"] {
        assert_eq!(folder.run_line(&format!("diff {files}"), &[]).passes().stdout, "");
    }
    folder.write("other.tx", trace.replace("[2]", "[9]"));
    let run = folder.run_line("diff in.tx other.tx", &bus_design("axi_memory", "-G WIDTH=32"));
    assert!(
        run.fails(1, "data-mismatch").stdout.contains("- write(0x4, [0x2]); // line 1\n+ write(0x4, [0x9]);")
    );
    folder.run_line("diff in.tx other.tx", &[]).fails(2, "bad-binding").says("--verilator");
}

#[test]
fn diff_finds_just_the_calls_that_were_changed_dropped_or_added() {
    let (folder, mut random) = (Scratch::new(), Random::new(1));
    let (old, mut new, mut wanted) = (Vec::from_iter(0..3000), Vec::new(), Vec::new());
    for run in old.chunks(100) {
        let (dropped, added) = random.pick(&[(1, 1), (1, 0), (0, 1), (40, 0), (0, 60), (5, 2)]);
        let added = Vec::from_iter((0..added).map(|index| 0x8000 + run[index]));
        wanted.extend(run[..dropped].iter().map(|data| format!("- beat({data:#x})")));
        wanted.extend(added.iter().map(|data| format!("+ beat({data:#x})")));
        new.extend(added.iter().chain(&run[dropped..]));
    }
    folder.write("old.vcd", streams(&[("a", &old), ("same", &[1])]));
    folder.write("new.vcd", streams(&[("a", &new), ("same", &[1])]));
    folder.run_line("reconstruct old.vcd -o old.tx", &[]).passes();
    for line in ["diff old.vcd new.vcd", "reconstruct new.vcd --expect old.tx --keep-going"] {
        let run = folder.run_line(line, &[]);
        let lines = run
            .fails(1, "data-mismatch")
            .stdout
            .lines()
            .filter(|it| it.starts_with("- ") || it.starts_with("+ "));
        assert_eq!(Vec::from_iter(lines.map(|line| line.split(';').next().unwrap())), wanted);
    }
    folder.run_line("diff old.tx new.vcd --port same", &[]).passes();
    folder.run_line("reconstruct new.vcd --expect old.tx --port same", &[]).passes();
}

#[test]
fn a_port_that_only_one_side_has_is_a_difference() {
    let folder = Scratch::new();
    folder.write("old.vcd", streams(&[("a", &[1]), ("b", &[2])]));
    folder.write("new.vcd", streams(&[("a", &[1]), ("c", &[2])]));
    folder.run_line("diff old.vcd new.vcd", &[]).fails(1, "data-mismatch").says("differ in 2 calls");
    folder.run_line("diff old.vcd new.vcd --rename b=c", &[]).passes();
}
