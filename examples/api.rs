//! Drives a design from Rust, and reads the same transactions back from its waveform.
//!
//! Run it with `cargo run --example api`. The body of `main` works as a `#[test]` too.

use std::path::Path;

use protolang::{Drive, Reconstruct, Value};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let spec = root.join("protocols/pipelined_adder.prot");
    let folder = tempfile::tempdir()?;
    let waveform = folder.path().join("adder.fst");

    // A number is checked against the design, and `_` captures whatever comes.
    let adder = Drive::new([root.join("verilog/pipelined_adder.v")]).spec(&spec).fst(&waveform);
    let driven = adder.run("add(1, 2, 3); add(20, 22, _);")?;
    assert_eq!(driven[1].arg("s").and_then(Value::to_u64), Some(42));

    let mut read = Reconstruct::new(&waveform).spec(&spec).run()?;
    // The end of a waveform may cut a transaction off.
    read.retain(|call| call.end.is_some());
    assert_eq!(read, driven);

    for call in read {
        println!("cycle {}: {} {:?}", call.start, call.name, call.args);
    }
    Ok(())
}

#[test]
fn the_example_runs() {
    main().unwrap();
}
