//! Files as people type and save them: each form gives the same result, or a message that names the cause.

mod common;
mod probe;

use common::{Run, Scratch};
use probe::{DRIVE, design, drive, folder, write_handshakes};

/// `text` as various editors and systems would save it.
fn saved_forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{text}");
    vec![
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no last line break", text.trim_end().into()),
        ("tabs and blank lines", text.replace('\n', " \t\n\n").into()),
        ("UTF-16", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("byte-order mark", marked.into()),
    ]
}

/// Asserts that `run` prints the same, however the file `name` is saved.
#[track_caller]
fn assert_forms_agree(folder: &Scratch, name: &str, run: impl Fn() -> Run) {
    let plain = run();
    assert_ne!(plain.passes().stdout, "");
    for (form, bytes) in saved_forms(&folder.read(name)) {
        folder.write(name, bytes);
        let run = run();
        assert_eq!((run.status, &run.stdout), (Some(0), &plain.stdout), "{form}: {}", run.stderr);
    }
}

#[test]
fn a_spec_reads_the_same_however_it_is_saved() {
    let folder = folder("// One cycle.\nprot rest<D: Probe>() { step(); }\n", "put(1, 1); rest();");
    assert_forms_agree(&folder, "probe.prot", || drive(&folder, "--format tx"));
}

#[test]
fn a_trace_reads_the_same_however_it_is_saved() {
    let folder = folder("", "// Two calls.\nput(1, 1); // first\nput(2, 2);\n");
    assert_forms_agree(&folder, "calls.tx", || drive(&folder, "--format tx"));
}

#[test]
fn a_file_list_reads_the_same_however_it_is_saved() {
    let folder = folder("", "put(1, 1);");
    folder.write("files.f", format!("// The design.\n# Only one file.\n\"{}\"\n", design()[1]));
    assert_forms_agree(&folder, "files.f", || {
        folder.run_line(&format!("{DRIVE} -f files.f --format tx"), &[])
    });
}

#[test]
fn a_manifest_reads_the_same_however_it_is_saved() {
    let folder = Scratch::new();
    write_handshakes(&folder, &["valid ready data=1"]);
    folder.write("wrong.tx", "send(2);");
    let manifest = "# Checks.\n[[test]]\nname = \"boot\"\nwave = \"wave.vcd\"\nprotocol = [\"bus.prot\"]\nexpect = \"wrong.tx\"\n";
    for (form, bytes) in saved_forms(manifest) {
        folder.write("protolang.toml", bytes);
        // Only a manifest that was read to its last line makes this test fail.
        let run = folder.run(["test"]);
        let report = format!("{}{}", run.stdout, run.stderr);
        assert!(run.status == Some(1) && report.contains("data-mismatch"), "{form}: {report}");
    }
}

#[test]
fn verilog_numbers_and_comments_work_in_a_trace_and_a_spec() {
    let folder = folder(
        "/* Over\n   two lines. */ prot full<D: Probe>() { D.a := 8'hFF; /* all ones */ step(); }",
        "/* first */ put(8'hFF, 255); put(32'hFF, 'hff); put(8'b1010_0101, 8'd165); full();",
    );
    let calls = drive(&folder, "--format jsonl").passes().finished();
    assert_eq!([0, 1, 2].map(|index| calls[index]["args"]["a"].as_str().unwrap()), ["0xff", "0xff", "0xa5"]);
}

#[test]
fn verilog_habits_in_a_spec_get_a_hint() {
    let cases = [
        ("{ D.a = 1; step(); }", "a pin is driven with `:=`"),
        ("{ D.a <= 1; step(); }", "a pin is driven with `:=`"),
        ("{ if (D.never = 1) { step(); } }", "compare with `==`"),
        ("begin step(); end", "blocks are written `{ ... }`"),
        ("{ D.a := 'hFF; step(); }", "starts with its width"),
        ("{ step(); } /* open", "no closing `*/`"),
    ];
    for (body, hint) in cases {
        let folder = folder(&format!("prot p<D: Probe>() {body}"), "");
        folder.run(["check", "probe.prot"]).fails(2, "syntax").says("probe.prot:10").says(hint);
    }
}

#[test]
fn a_number_that_could_be_misread_is_refused() {
    for number in ["4'hFF", "1.0", "1e2", "-1", "FF"] {
        let folder = folder("", &format!("put(1, 1);\nput({number}, _);"));
        folder.run_line("check probe.prot -t calls.tx", &[]).exits(2).says("calls.tx:2");
    }
}

#[test]
fn an_empty_file_gets_a_warning() {
    let folder = folder("", "");
    drive(&folder, "").passes().says("warning: calls.tx is empty");
    write_handshakes(&folder, &["valid ready"]);
    folder.write("bus.prot", "");
    for line in ["check bus.prot", "reconstruct wave.vcd -p bus.prot"] {
        folder.run_line(line, &[]).says("warning: bus.prot is empty");
    }
}
