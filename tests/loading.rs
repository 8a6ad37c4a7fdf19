//! What `--load`, `--share` and `--fill` put in the memories of answered ports, and the files that are refused.

mod common;

use common::{Run, Scratch, repository};

/// Port `a` has 16-bit words, and `s` reads it from address 0 and `b` from 0x4000.
fn drive(scratch: &Scratch, flags: &str, trace: &str) -> Run {
    scratch.write("t.tx", trace);
    scratch.run_line(
        &format!("drive --top bridge -t t.tx {flags} --verilator"),
        &[repository("tests/hdl/systems/bridge.v")],
    )
}

/// A 32-bit ELF file. Each segment has a physical address, its bytes, and its length in memory.
fn elf(segments: &[(u32, &[u8], u32)]) -> Vec<u8> {
    let mut file = b"\x7fELF\x01\x01\x01\0\0\0\0\0\0\0\0\0\x02\0\xf3\0".to_vec();
    file.extend([1, 0, 52, 0, 0].into_iter().flat_map(u32::to_le_bytes));
    file.extend([52, 32, segments.len() as u16, 0, 0, 0].into_iter().flat_map(u16::to_le_bytes));
    let mut offset = 52 + 32 * segments.len() as u32;
    for &(address, bytes, length) in segments {
        let stored = bytes.len() as u32;
        file.extend(
            [1, offset, 0x8000_0000, address, stored, length, 7, 1].into_iter().flat_map(u32::to_le_bytes),
        );
        offset += stored;
    }
    file.extend(segments.iter().flat_map(|(_, bytes, _)| *bytes));
    file
}

#[test]
fn each_format_is_loaded_where_it_says() {
    let scratch = Scratch::new();
    scratch.write("p.elf", elf(&[(0x10, &[1, 2, 3, 4], 4), (0x21, &[5], 7)]));
    scratch.write("w.hex", "// two words\n12_34 /* then */ 5678\n@4 xxxx 9\n");
    scratch.write("r.bin", "ABCD");
    drive(
        &scratch,
        "--load p.elf --fill random",
        "s.read(0x10, 0x04030201); s.read(0x20, 0x000005xx); s.read(0x4024, 0);",
    )
    .passes();
    drive(&scratch, "--load p.elf@0x100", "s.read(0x100, 0x04030201); s.read(0x10, 0);").passes();
    drive(
        &scratch,
        "--load a=w.hex@0x40",
        "s.read(0x40, 0x56781234); s.read(0x48, 0x00090000); s.read(0x4040, 0);",
    )
    .passes();
    drive(&scratch, "--load b=r.bin@2", "s.read(0x4000, 0x42410000); s.read(0, 0);").passes();
    drive(&scratch, "--load b=r.bin --share a,b", "s.read(0, 0x44434241); s.write(4, 7); s.read(0x4004, 7);")
        .passes();
    drive(&scratch, "--fill random", "s.read(0, 0);").exits(1);
}

#[test]
fn a_file_that_does_not_load_is_refused_with_its_place() {
    let whole = elf(&[(0, &[1; 8], 8)]);
    let with_class = |class: u8| [&whole[..4], &[class], &whole[5..]].concat();
    let files: [(&str, Vec<u8>, &str); 11] = [
        ("a.elf", with_class(2), "its class is 64-bit"),
        ("a.elf", with_class(7), "its class, in byte 4, is 7"),
        ("a.elf", whole[..30].to_vec(), "ELF header is cut short"),
        ("a.elf", whole[..88].to_vec(), "segment 0, at 0x0, is cut short"),
        ("a.elf", elf(&[(0, &[1; 8], 8), (4, &[2], 1)]), "segment 1, at 0x4, overlaps segment 0"),
        ("a.elf", elf(&[(0x1000, &[1], 1)]), "byte 0x1000 is out of reach"),
        ("a.elf", b"12 34".to_vec(), "does not begin as an ELF file does"),
        ("a.hex", b"1234\n56g8\n".to_vec(), "a.hex:2:1"),
        ("a.hex", b"1 12345".to_vec(), "this word has 17 bits, and the bus has 16"),
        ("a.hex", b"1 /* 2".to_vec(), "this comment has no end"),
        ("a.bin", Vec::new(), "it is empty"),
    ];
    for (name, bytes, text) in files {
        let scratch = Scratch::new();
        scratch.write(name, bytes);
        drive(&scratch, &format!("--load {name}"), "").fails(2, "io").says(text);
    }
}

#[test]
fn a_flag_that_misses_its_port_is_refused() {
    let scratch = Scratch::new();
    scratch.write("r.bin", "ABCD");
    for (flags, text) in [
        ("--load s=r.bin", "s is not answered"),
        ("--share a,c", "there is no port `c`"),
        ("--share a", "expected two ports or more"),
        ("--error-range a=0x2000..0x3000", "out of reach"),
    ] {
        drive(&scratch, flags, "").fails(2, "bad-binding").says(text);
    }
    drive(&scratch, "--load r.bin --fst r.bin", "").fails(2, "io").says("an input of this command");
}

#[test]
fn a_hex_file_is_read_in_any_encoding_and_under_any_name() {
    let (scratch, text) = (Scratch::new(), "// größe\r\n1234\r\n5678\r\n");
    let utf16 = Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes));
    let latin1 = Vec::from_iter(text.chars().map(|letter| letter as u8));
    for (name, bytes) in [("w.hex", &utf16), ("w.txt", &utf16), ("w.dat", &latin1)] {
        scratch.write(name, bytes);
        drive(&scratch, &format!("--load a={name}"), "s.read(0, 0x56781234);").passes();
    }
    scratch.write("raw.dat", [0xff, 0xfe, 0xad, 0xde]);
    drive(&scratch, "--load b=raw.dat", "s.read(0x4000, 0xdeadfeff);").passes();
}
