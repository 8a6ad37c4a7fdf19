//! Waveforms that Icarus, GHDL and Verilator write from the designs in `tests/hdl`.

use super::second_reader::assert_wellen_agrees;
use super::*;

/// Writes `icarus.vcd` and `icarus.fst`.
pub(super) fn run_icarus(folder: &Folder, arguments: &str) {
    folder.copy_hdl("wave_shapes.v");
    folder.run("iverilog -o sim wave_shapes.v");
    folder.run(&format!("vvp -n sim -vcd +file=icarus.vcd {arguments}"));
    folder.run(&format!("vvp -n sim -fst +file=icarus.fst {arguments}"));
}

/// Writes `ghdl.vcd`, `ghdl.fst` and `ghdl.ghw`.
pub(super) fn run_ghdl(folder: &Folder) {
    folder.copy_hdl("wave_shapes.vhd");
    folder.run("ghdl -a --std=08 wave_shapes.vhd");
    folder.run("ghdl --elab-run --std=08 wave_shapes --vcd=ghdl.vcd --fst=ghdl.fst --wave=ghdl.ghw");
}

/// Checks that in each of `count` cycles, signal `name` has the lowest bits of `expected(cycle)`.
fn assert_counts(wave: &mut Waveform, name: &str, count: usize, expected: impl Fn(u64) -> u64) {
    let (rows, outcome) = clocked(wave, name);
    assert_eq!((rows.len(), outcome.unwrap()), (count, vec![]), "{name}");
    for Row { index, values, .. } in rows {
        assert!(
            format!("{:064b}", expected(index)).ends_with(&values[0]),
            "{name} is {values:?} in cycle {index}"
        );
    }
}

#[test]
fn icarus() {
    let folder = Folder::new();
    run_icarus(&folder, "");
    for file in ["icarus.vcd", "icarus.fst"] {
        assert_wellen_agrees(&folder.path(file));
        let wave = &mut folder.open(file);
        assert_eq!(wave.timescale().to_string(), "1 ps");
        assert!(!wave.signals().iter().any(|signal| ["ratio", "tick"].contains(&signal.name.as_str())));
        assert_counts(wave, "count", 300, |n| n);
        assert_counts(wave, "ascending", 300, |n| n);
        assert_counts(wave, "odd.name[1]", 300, |n| n >> 1);
        let rows = clocked(wave, "floating leaf.q mem[3] wide").0;
        assert_eq!(rows[0].values[..3], ["xxxx", "xxxxxxxx", "xxxxxxxx"]);
        assert_eq!(rows[3].values[..3], ["1xx0", "00000010", "00000010"]);
        assert_eq!(rows[0].values[3], format!("{:072b}{:064b}{:064b}", 1, !1u64, 0));
        let (outer, inner) = (find(wave, "wave_shapes.clk"), find(wave, "leaf.clk"));
        let rises = wave.rises(&[outer, inner]).unwrap();
        assert!(rises[0].0 == 300 && rises[0] == rises[1]);
    }
}

#[test]
fn icarus_with_dumping_off_for_a_while() {
    let folder = Folder::new();
    run_icarus(&folder, "+gap");
    for file in ["icarus.vcd", "icarus.fst"] {
        let (rows, outcome) = clocked(&mut folder.open(file), "count");
        let resumed: Vec<_> = rows.iter().filter(|row| row.after_gap).cloned().collect();
        assert_eq!((rows.len(), brief(&resumed)), (290, format!("205000={:032b}", 20)), "{file}");
        assert!(
            matches!(&outcome.unwrap()[..], [warning] if warning.contains("from 102 ns to 202 ns")),
            "{file}"
        );
    }
}

#[test]
fn icarus_killed_before_it_finishes_an_fst() {
    let folder = Folder::new();
    folder.write(
        "killed.v",
        "module killed; reg clk = 0; reg [15:0] count = 0; integer marker;
           always #1 clk = !clk;
           always @(posedge clk) count <= count + 1;
           initial begin
             $dumpfile(\"killed.fst\"); $dumpvars;
             repeat (3) #100 $dumpflush;
             #100 marker = $fopen(\"flushed\");
             forever marker = $fgetc(32'h8000_0000);
           end
         endmodule",
    );
    folder.run("iverilog -o sim killed.v");
    let (piped, null) = (std::process::Stdio::piped(), std::process::Stdio::null());
    let mut command = Command::new("vvp");
    let mut vvp =
        command.args(["sim", "-fst"]).current_dir(&folder.0).stdin(piped).stdout(null).spawn().unwrap();
    while !folder.path("flushed").exists() && vvp.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    vvp.kill().unwrap();
    vvp.wait().unwrap();

    let (rows, outcome) = clocked(&mut folder.open("killed.fst"), "count");
    assert!(rows.len() >= 100 && rows.iter().all(|row| row.values == [format!("{:016b}", row.index)]));
    assert!(outcome.unwrap()[0].contains("cut short"));
    std::fs::remove_file(folder.path("killed.fst.hier")).unwrap();
    assert!(Waveform::open(&folder.path("killed.fst")).err().unwrap().message().contains("killed.fst.hier"));
}

#[test]
fn ghdl() {
    let folder = Folder::new();
    run_ghdl(&folder);
    for file in ["ghdl.vcd", "ghdl.fst", "ghdl.ghw"] {
        let wave = &mut folder.open(file);
        assert_eq!(wave.timescale().to_string(), "1 fs");
        for name in ["count", "ascending", "weak", "flag", "plain", "lanes(1).leaf.d"] {
            assert_counts(wave, name, 100, |n| n);
        }
        assert_counts(wave, "lanes(0).leaf.d", 100, |n| n >> 4);
        assert_counts(wave, "number", 100, u64::wrapping_neg);
        assert_eq!(brief(&clocked(wave, "nine").0[..1]), "5000000=xx01xx01x", "{file}");
    }
    assert_wellen_agrees(&folder.path("ghdl.fst"));

    // Only GHW has these types.
    let wave = &mut open_bytes(gzip(&folder.read("ghdl.ghw"))).unwrap();
    for name in ["strong", "request.valid", "request.addr", "requests[1].addr", "mem[3]"] {
        assert_counts(wave, name, 100, |n| n);
    }
    assert_counts(wave, "state", 100, |n| n % 3);
    assert_counts(wave, "matrix[1]", 100, |_| 2);
    assert_counts(wave, "delay", 100, |_| 1_000_000);
    let signal = |name| &wave.signals()[find(wave, name)];
    assert_eq!(["state", "flag", "number", "mem[2]"].map(|name| signal(name).width), [2, 1, 32, 8]);
    assert_eq!(
        ["leaf.d", "leaf.q", "count"].map(|name| signal(name).is_input),
        [Some(true), Some(false), None]
    );
}

/// wellen panics on some of the sound types, so they are taken out.
#[test]
fn ghw_reads_as_with_wellen() {
    let folder = Folder::new();
    folder.copy_hdl("wave_shapes.vhd");
    let source = String::from_utf8(folder.read("wave_shapes.vhd")).unwrap();
    let lines = source.lines().filter(|line| !line.contains("matrix") && !line.contains("strong"));
    // wellen misplaces a port that is a slice of an ascending vector.
    let source = Vec::from_iter(lines).join("\n").replace("ascending(4 * lane to 4 * lane + 3)", "\"0110\"");
    folder.write("wave_shapes.vhd", source);
    folder.run("ghdl -a --std=08 wave_shapes.vhd");
    folder.run("ghdl --elab-run --std=08 wave_shapes --wave=ghdl.ghw");
    assert_wellen_agrees(&folder.path("ghdl.ghw"));
}

#[test]
fn verilator() {
    let folder = Folder::new();
    folder.copy_hdl("wave_interface.sv");
    folder.run("verilator --binary --trace-fst -Wno-fatal -MAKEFLAGS OPT_FAST=-O0 -MAKEFLAGS OPT_GLOBAL=-O0 wave_interface.sv");
    folder.run("./obj_dir/Vwave_interface +file=verilator.fst");
    assert_wellen_agrees(&folder.path("verilator.fst"));
    let wave = &mut folder.open("verilator.fst");
    assert_counts(wave, "stream.valid", 50, |n| n);
    assert_counts(wave, "stream.data", 50, |n| !n);
    assert_counts(wave, "mem[1]", 50, |n| n);
    assert!(wave.signals()[find(wave, "CYCLES")].is_constant);
}
