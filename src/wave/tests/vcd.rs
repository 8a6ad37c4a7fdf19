//! VCD as tools write it.

use super::*;
use crate::error::Code;

const HEADER: &str = "$timescale 1ns $end\n$scope module tb $end\n$var wire 1 ! clk $end\n\
    $var wire 4 d data [3:0] $end\n$var wire 1 dd other $end\n$var real 64 r ratio $end\n$upscope $end\n\
    $enddefinitions $end\n";

fn data(body: &str) -> (String, Result<Vec<String>>) {
    let (rows, outcome) = clocked(&mut open_bytes(format!("{HEADER}{body}")).unwrap(), "data");
    (brief(&rows), outcome)
}

fn whole(body: &str) -> String {
    let (cycles, outcome) = data(body);
    assert_eq!(outcome.unwrap(), [""; 0]);
    cycles
}

/// Declares `WIDTH NAME` for each line, and gives each variable the value at its place in `values`.
fn declared(variables: &[&str], values: &str) -> Vec<String> {
    let mut text = String::new();
    for (id, variable) in variables.iter().enumerate() {
        let (width, name) = variable.split_once(' ').unwrap();
        text += &format!("$var wire {width} v{id} {name} $end\n");
    }
    text += "$enddefinitions $end\n";
    text.extend(values.split(' ').enumerate().map(|(id, value)| format!("b{value} v{id}\n")));
    let mut wave = open_bytes(text).unwrap();
    let plan = plan(Clocking::EveryTimestamp, all_signals(&wave));
    let values = run_plan(&mut wave, &plan).0.remove(0).values;
    wave.signals().iter().zip(values).map(|(signal, value)| format!("{}={value}", signal.name)).collect()
}

#[test]
fn names_lose_ranges_and_escapes_but_keep_array_indexes() {
    for (variable, name) in [
        ("2 a [1:0]", "a"),
        ("2 a[1:0]", "a"),
        ("2 a [0:1]", "a"),
        ("2 a [0:-1]", "a"),
        ("2 a [ 9 : 8 ]", "a"),
        ("2 mem[3] [1:0]", "mem[3]"),
        ("2 mem[3][1:0]", "mem[3]"),
        ("2 mem [3] [1:0]", "mem[3]"),
        ("2 mem[3]", "mem[3]"),
        ("2 packed [1:0][0:0]", "packed"),
        ("2 \\mem[3] [1:0]", "mem[3]"),
        ("2 \\a.b+c", "a.b+c"),
        ("2 \\VHDL name\\[1:0]", "VHDL name"),
    ] {
        assert_eq!(declared(&[variable], "10"), [format!("{name}=10")], "{variable}");
    }
    assert_eq!(declared(&["1 a [0]", "1 b [3]", "1 \\c[0]"], "1 1 1"), ["a=1", "b[3]=1", "c[0]=1"]);
}

#[test]
fn slices_join_in_any_order() {
    assert_eq!(declared(&["1 a [0]", "1 a [1]", "1 a [2]"], "1 1 0"), ["a=011"]);
    assert_eq!(declared(&["1 a[2]", "1 b", "1 a[0]", "1 a[1]"], "1 0 x 0"), ["a=10x", "b=0"]);
    assert_eq!(declared(&["2 a [1:0]", "1 a [4]", "2 a [3:2]"], "01 1 10"), ["a=11001"]);
    assert_eq!(declared(&["2 a [2:3]", "2 a [0:1]"], "01 11"), ["a=1101"]);
    assert_eq!(declared(&["1 m[7] [1]", "1 m[7] [0]"], "1 0"), ["m[7]=10"]);
    assert_eq!(declared(&["1 a [0]", "2 a [1:0]"], "0 10"), ["a=10"]);
    assert_eq!(declared(&["1 a [0]", "2 a [3:2]"], "1 10"), ["a[0]=1", "a[3:2]=10"]);
    let (high, low) = ("110x".repeat(25), "10".repeat(15));
    assert_eq!(
        declared(&["100 a [129:30]", "30 a [29:0]"], &format!("{high} {low}")),
        [format!("a={high}{low}")]
    );
}

#[test]
fn scopes_merge_and_aliases_share_a_net() {
    let wave = open_bytes(
        "$comment a $var in a comment $end $scope module tb $end $var wire 1 ! clk $end $var event 1 e go $end \
         $var parameter 8 $end N $end $upscope $end $scope module tb $end $var wire 1 ! clk $end \
         $scope interface \\bus[0] $end $var wire 1 ! aclk $end $var string 0 s text $end \
         $var wire 1 0 a [0] $end $var wire 1 1 a [1] $end $var wire 1 0 b [0] $end $var wire 1 1 b [1] $end \
         $upscope $end $upscope $end $enddefinitions $end",
    );
    let wave = wave.unwrap();
    assert_eq!(listing(&wave), ["tb.clk:1", "tb.N:8", "tb.bus[0].aclk:1", "tb.bus[0].a:2", "tb.bus[0].b:2"]);
    assert_eq!(wave.scopes().len(), 2);
    let [clk, n, aclk, a, b] = wave.signals() else { unreachable!() };
    assert!(clk.net == aclk.net && a.net == b.net && a.net != clk.net && n.net != clk.net);
    assert!(n.is_constant && !clk.is_constant);
}

#[test]
fn short_and_nine_valued_vectors() {
    for (written, seen) in
        [("b1", "0001"), ("bx1", "xxx1"), ("bz", "xxxx"), ("BHL", "0010"), ("bU-wh", "xxx1")]
    {
        assert_eq!(whole(&format!("#0 L! {written} d #1 H!\n")), format!("1={seen}"));
    }
    assert_eq!(whole("#0 b0 ! b000101\n\td #1 b1 !\n"), "1=0101");
    assert_eq!(whole("#0 0! 1d #1 1!\n"), "1=0001");
}

#[test]
fn only_a_settled_change_from_0_to_1_is_an_edge() {
    assert_eq!(whole("#0 x! #1 1! #2 z! #3 1! #4 0! #5 1! #6 1!\n"), "5=xxxx");
    assert_eq!(
        whole("#0 0! #1 x! #2 1! #3 x! #4 1! #5 0! #6 z! #7 0! #8 z! #9 x! #10 1!\n"),
        "2=xxxx 10=xxxx"
    );
    assert_eq!(whole("#0 0! b1 d b10 d #1 1! 0! #2 1! #2 0! #3 b11 d #3 1! #4 0! 1!\n"), "3=0010");
    assert_eq!(whole("$dumpvars 0! b1 d $end #5 1!\n"), "5=0001");
    assert_eq!(whole("$dumpvars 0! $end #0 1!\n"), "");
}

#[test]
fn comments_and_reals_are_passed_over() {
    let long = "1! #9 ".repeat(100_000);
    assert_eq!(
        whole(&format!("#0 0! r1.5e3 r $comment {long} $end b1 d #18446744073709551615 1!\n")),
        "18446744073709551615=0001"
    );
}

#[test]
fn line_ends_marks_and_gzip_change_nothing() {
    let cycles =
        (0..30_000u64).map(|n| format!("#{}\n0!\nb{:b} d\n#{}\n1!\n", 20_000 * n, n % 16, 20_000 * n + 7));
    let text = HEADER.to_owned() + &String::from_iter(cycles);
    let (first, second) = text.as_bytes().split_at(1000);
    for bytes in [
        text.clone().into_bytes(),
        text.replace('\n', " ").into_bytes(),
        format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        [gzip(first), gzip(second)].concat(),
    ] {
        let (rows, outcome) = clocked(&mut open_bytes(bytes).unwrap(), "data");
        assert_eq!((rows.len(), outcome.unwrap().len()), (30_000, 0));
        assert!(rows.iter().all(|it| it.time == 20_000 * it.index + 7 && it.values == [format!("{:04b}", it.index % 16)]));
    }
}

#[test]
fn a_half_token_is_never_read() {
    for tail in ["b1", "b1 ", "b1 d", "1d", "#1", "#", "$comm", "$comment so ", "$dumpall 1! ", "\0\0\0"] {
        let mut wave = open_bytes(format!("{HEADER}#0 0! b0 d #10 1!\n{tail}")).unwrap();
        let (rows, outcome) = clocked(&mut wave, "data");
        assert_eq!(brief(&rows), "10=0000", "{tail}");
        assert!(outcome.unwrap()[0].contains("cut short at 10 ns"), "{tail}");
        let never_later = &mut |time, _, _: &[u8]| if time == 0 { Ok(()) } else { panic!("{tail}") };
        wave.changes(&[find(&wave, "data")], never_later).unwrap();
    }
    assert_eq!(data("#0 0! b0 d #10 1!").0, "10=0000");
}

#[test]
fn damage_is_named_after_the_cycles_before_it() {
    for (line, cause) in [
        ("#3", "time goes back from 5 to 3"),
        ("#1x", "`#1x` is not a timestamp"),
        ("#99999999999999999999", "is not a timestamp"),
        ("1?", "no `$var` declares the identifier `?`"),
        ("b12 d", "`12` is not a binary value"),
        ("b10000 d", "does not fit a variable of 4 bits"),
        ("r1.5 d", "is not a value for a bit-vector"),
        ("oops", "expected a change or a timestamp, found `oops`"),
        ("\0\0", "the byte 0x00"),
    ] {
        let (cycles, outcome) = data(&format!("#0\n0!\n#5\n1!\n{line}\n#9\n"));
        let error = outcome.unwrap_err();
        assert_eq!((cycles.as_str(), error.code()), ("5=xxxx", Code::BadWaveform));
        assert!(error.message().contains("dump, line 13: ") && error.message().contains(cause), "{error}");
    }
}

#[test]
fn bad_headers_and_missing_files_are_errors() {
    for (text, cause) in [
        ("", "the file is empty"),
        ("dear diary\n", "not a VCD, FST or GHW file"),
        ("$date\ntoday $end\n$var wire", "line 3: the file ends before `$enddefinitions`"),
        ("$var wire many ! a $end\n", "expected a variable's width"),
        ("$var wire 1 ! a\n$var wire 1 ? b $end\n", "lacks its `$end`"),
        ("$timescale 1 year $end\n", "not a timescale"),
    ] {
        let error = open_bytes(text).err().unwrap();
        assert!(error.code() == Code::BadWaveform && error.message().contains(cause), "{error}");
    }
    for name in ["absent.vcd", ""] {
        assert_eq!(Waveform::open(&Folder::new().path(name)).err().unwrap().code(), Code::Io);
    }
    let mut vast = open_bytes("$var wire 4000000000 ! a $end $enddefinitions $end\n").unwrap();
    assert_eq!(vast.rises(&[0]).unwrap_err().code(), Code::Limit);
}
