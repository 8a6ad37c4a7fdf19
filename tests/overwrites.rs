//! No output replaces a file that the user did not mean to lose.

mod common;

use std::fs;

use common::{Scratch, repository};

/// A folder with the example's APB memory, which ignores its strobes and loads `rom.hex`.
fn folder() -> Scratch {
    let folder = Scratch::new();
    let design = fs::read_to_string(repository("examples/hardware/rtl/apb_ram.v")).unwrap();
    let rom = "reg [7:0] rom [0:1]; initial $readmemh(\"rom.hex\", rom);\nendmodule";
    folder.write("ram.v", design.replace(" && pstrb[lane]", "").replace("endmodule", rom));
    folder.write("rom.hex", "01 02\n");
    folder.write("calls.tx", "write(0, 1);");
    folder
}

const STRESS: &str = "stress --verilator ram.v --model memory";

#[test]
fn no_output_overwrites_a_memory_image() {
    let folder = folder();
    let drive = "drive --verilator ram.v -t calls.tx";
    for (command, flag) in [(drive, "-o"), (drive, "--fst"), (drive, "--annotate"), (STRESS, "-o")] {
        folder.run_line(&format!("{command} {flag} ./rom.hex"), &[]).fails(2, "io").says("an input");
    }
    assert_eq!(folder.read("rom.hex"), "01 02\n");
}

#[test]
fn stress_replaces_only_a_waveform_that_it_wrote() {
    let folder = folder();
    let stress = |fst: &str| {
        folder.run_line(&format!("{STRESS} -o a.tx"), &[]).exits(1).says(&format!("its waveform in {fst}"));
    };
    stress("a.fst");
    stress("a.fst");
    folder.run_line("drive --verilator ram.v -t calls.tx --fst a.fst", &[]).passes();
    let recorded = fs::read(folder.path("a.fst")).unwrap();
    stress("a-2.fst");
    stress("a-2.fst");
    assert_eq!(fs::read(folder.path("a.fst")).unwrap(), recorded);
    folder.run_line("drive --verilator ram.v -t a.tx", &[]).exits(1);
}

#[test]
fn stress_finds_an_unwritable_output_before_it_builds() {
    for flag in ["-o", "--fst"] {
        let line = format!("stress --verilator absent.v {flag} nowhere/a");
        Scratch::new().run_line(&line, &[]).fails(2, "io").says("cannot create nowhere/a");
    }
}

#[test]
fn a_full_disk_does_not_hide_what_stress_found() {
    folder().run_line(&format!("{STRESS} -o /dev/full"), &[]).fails(1, "data-mismatch").says("/dev/full");
}

#[test]
fn a_suite_overwrites_no_file_of_any_test() {
    let folder = folder();
    let others = "[[test]]\nname = 'one'\nverilator = 'ram.v'\ntrace = 'calls.tx'\nprotocol = 'spec'\n\
                  [[test]]\nname = 'two'\nwave = 'dump'\nexpect = 'golden.tx'\n\
                  [[test]]\nname = 'writer'\nwave = 'other.vcd'\n";
    for name in ["spec", "dump", "golden.tx", "other.vcd", "defines.vh"] {
        folder.write(name, "precious");
    }
    std::os::unix::fs::symlink("calls.tx", folder.path("link.xml")).unwrap();
    for name in [
        "calls.tx",
        "link.xml",
        "spec",
        "ram.v",
        "dump",
        "other.vcd",
        "defines.vh",
        "rom.hex",
        "protolang.toml",
    ] {
        let ways = [
            (String::new(), format!("--junit {name}")),
            (format!("output = '{name}'"), String::new()),
            (format!("annotate = '{name}'"), String::new()),
            (format!("expect = '{name}'"), "--update".into()),
        ];
        for (key, flags) in ways {
            folder.write("protolang.toml", format!("{others}{key}\n"));
            let before = folder.read(name);
            folder
                .run_line(&format!("test --filter writer {flags}"), &[])
                .fails(2, "io")
                .says("refusing to write");
            assert_eq!(folder.read(name), before);
        }
    }
    folder.write("protolang.toml", format!("{others}output = 'golden.tx'\n"));
    folder.run_line("test", &[]).fails(2, "io").says("an input of test `two`");
    folder.write("protolang.toml", format!("{others}output = 'new.xml'\n"));
    folder.run_line("test --junit new.xml", &[]).fails(2, "io").says("two outputs");
}

#[test]
fn one_test_may_read_the_waveform_that_another_records() {
    let folder = folder();
    folder.write(
        "protolang.toml",
        "[[test]]\nname = 'a'\nverilator = 'ram.v'\ntrace = 'calls.tx'\nfst = 'run.fst'\n\
         [[test]]\nname = 'b'\nwave = 'run.fst'\nexpect = 'seen.tx'\noutput = 'seen.csv'\n",
    );
    for flags in ["--update", "--update", "", ""] {
        folder.run_line(&format!("test --jobs 1 --junit report {flags}"), &[]).passes();
    }
}
