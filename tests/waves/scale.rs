//! Finding one bus among 200,000 signals costs little more than being told where it is.

use std::fmt::Write;

use crate::common::Run;
use crate::simulation::Simulation;

const SIGNALS: usize = 200_000;
const BUS: &str = "$var wire 1 ! clk $end $var wire 1 !r rst_n $end $var wire 1 !s cfg_psel $end
    $var wire 1 !e cfg_penable $end $var wire 1 !w cfg_pwrite $end $var wire 8 !a cfg_paddr $end
    $var wire 8 !d cfg_pwdata $end $var wire 8 !q cfg_prdata $end\n";
const WRITE: &str = "0! 1!r 1!s 0!e 1!w b100 !a b111 !d b0 !q #5 1! #10 0! 1!e #15 1! #20 0! 0!s 0!e\n";

/// One APB write in `tb`, among groups of `names`. In a name or in `scopes`, `#` is the group's number and `%` its hundred.
fn chip(scopes: &str, names: &str) -> Simulation {
    let (mut header, mut values, mut rises) =
        (format!("$scope module tb $end\n{BUS}"), String::new(), String::new());
    let names: Vec<_> = names.split_whitespace().collect();
    for group in 0..SIGNALS / names.len() {
        let numbered =
            |text: &str| text.replace('#', &group.to_string()).replace('%', &(group / 100).to_string());
        scopes
            .split_whitespace()
            .for_each(|it| writeln!(header, "$scope module {} $end", numbered(it)).unwrap());
        for (index, name) in names.iter().enumerate() {
            let (id, width) = (group * names.len() + index, if name.contains("data") { 8 } else { 1 });
            writeln!(header, "$var wire {width} s{id:x} {} $end", numbered(name)).unwrap();
            writeln!(values, "b0 s{id:x}").unwrap();
            if *name == "clk" || (name.ends_with("valid") && group % 2 == 0) {
                writeln!(rises, "1s{id:x}").unwrap();
            }
        }
        header += &"$upscope $end\n".repeat(scopes.split_whitespace().count());
    }
    Simulation::written(&format!(
        "{header}$upscope $end\n$enddefinitions $end\n#0\n{values}{WRITE}{rises}#25\n"
    ))
}

/// Gives the processor time too, which depends little on what else the machine does.
fn timed(chip: &Simulation, arguments: &str) -> (Run, f64) {
    let run = chip.shell(&format!(
        r#"ulimit -d 409600; TIMEFORMAT='%U %S'; time timeout -s KILL 120 "$PROTOLANG" {arguments}"#
    ));
    let seconds =
        run.passes().stderr.lines().last().unwrap().split(' ').map(|it| it.parse::<f64>().unwrap()).sum();
    (run, seconds)
}

fn assert_found_quickly(scopes: &str, names: &str) {
    let chip = chip(scopes, names);
    let (told, baseline) = timed(&chip, "reconstruct wave.vcd --bind tb.cfg:Apb");
    let (found, to_find) = timed(&chip, "reconstruct wave.vcd");
    let (listed, to_list) = timed(&chip, "detect wave.vcd");
    assert!(found.stdout.starts_with("write(0x4, 0x7") && found.stdout == told.stdout, "{}", found.stdout);
    assert!(found.stderr.lines().count() < 100, "the notes take {} bytes", found.stderr.len());
    assert!(listed.stdout.contains("--bind tb.cfg:Apb --clock tb.clk --reset-low tb.rst_n"));
    assert!(
        to_find < 5.0 * baseline && to_list < 10.0 * baseline,
        "{baseline}, {to_find} and {to_list} seconds"
    );
}

#[test]
fn a_mistyped_name_still_gets_the_nearest() {
    let chip = chip("cluster% unit#", "clk rst_n state count enable data_i data_o full empty mode");
    let run = chip.reconstruct("--bind tb.cfg:Apb --clock tb.cluster123.unit12345.clck");
    run.fails(2, "bad-binding").says("nearest: `tb.cluster123.unit12345.clk`");
}

#[test]
fn in_one_scope() {
    assert_found_quickly("", "net_#");
}

#[test]
fn in_many_scopes() {
    assert_found_quickly("cluster% unit#", "clk rst_n state count enable data_i data_o full empty mode");
}

#[test]
fn among_names_of_pins() {
    assert_found_quickly(
        "",
        "a#_valid a#_data b#_ready c#_awvalid d#_tvalid e#_read e#_write f#_stb g#_psel h#_haddr",
    );
}

#[test]
fn among_inner_handshakes() {
    assert_found_quickly(
        "cluster% unit#",
        "clk rst_n io_valid io_ready io_data state count enable full empty",
    );
}

#[test]
fn among_near_misses() {
    assert_found_quickly("unit#", "clk rst_n psel pwrite paddr pwdata prdata state count enable");
}
