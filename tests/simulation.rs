//! The public `Simulation`, as a user's `cargo test` calls it. python/tests covers it further.

mod common;

use std::cell::RefCell;
use std::rc::Rc;

use common::{Scratch, repository};
use protolang::{Args, Code, Reconstruct, Simulation, Transaction, Value};

const SOURCE: u64 = 0x0;
const DESTINATION: u64 = 0x4;
const WORDS: u64 = 0x8;
const STATUS: u64 = 0xc;

fn dma(flags: &[&str]) -> Simulation {
    Simulation::open([repository("python/tests/rtl/dma.v")], ["--max-cycles", "10000"].iter().chain(flags))
        .unwrap()
}

fn number(call: &Transaction, name: &str) -> u64 {
    call.arg(name).and_then(Value::to_u64).unwrap()
}

fn copy(dut: &mut Simulation, source: u64, destination: u64, words: u64) -> protolang::Result<()> {
    for (register, value) in [(SOURCE, source), (DESTINATION, destination), (WORDS, words)] {
        dut.call("cfg", "write", [register, value])?;
    }
    while number(&dut.call("cfg", "read", [STATUS])?, "data") & 1 == 0 {
        dut.step(10)?;
    }
    Ok(())
}

#[test]
fn a_program_polls_a_design_and_looks_at_its_memory_and_pins() -> protolang::Result<()> {
    let mut dut = dma(&["--stall", "30"]);
    dut.poke("m_axi", 0x100, b"twenty bytes of text")?;
    copy(&mut dut, 0x100, 0x200, 5)?;
    assert_eq!(dut.pin("irq")?.to_u64(), Some(1));
    dut.set_pin("pause", 1)?;
    assert_eq!(dut.pin("is_paused")?.to_u64(), Some(1));
    dut.write_bytes("cfg", SOURCE, b"abcdefgh")?;
    assert_eq!(dut.read_bytes("cfg", 3, 2)?, b"de");
    dut.reset(None)?;
    assert_eq!(number(&dut.call("cfg", "read", [SOURCE])?, "data"), 0);
    dut.close()?;
    assert_eq!(dut.peek("m_axi", 0x200, 21)?, b"twenty bytes of text\0");
    Ok(())
}

#[test]
fn started_calls_overlap_and_belong_to_their_simulation() -> protolang::Result<()> {
    let (mut dut, mut other) = (dma(&[]), dma(&[]));
    let pending = dut.start("cfg", "read", Args::from([STATUS]).named("resp", 0))?;
    other.start("cfg", "read", [STATUS])?;
    assert_eq!(other.wait(&pending).unwrap_err().code(), Code::BadTrace);
    assert!(!pending.is_done());
    assert_eq!(dut.call("cfg", "write", [SOURCE, 1])?.start, dut.wait(&pending)?.start);
    dut.close()
}

#[test]
fn closures_answer_and_hear_the_designs_requests() -> protolang::Result<()> {
    let (mut dut, written) = (dma(&[]), Rc::new(RefCell::new(Vec::new())));
    dut.answer("m_axi", "read", |request| Args::from([number(request, "addr") + 1]))?;
    let heard = written.clone();
    dut.listen("m_axi", move |call| {
        heard.borrow_mut().extend(call.bytes().filter(|_| call.name == "write"))
    })?;
    copy(&mut dut, 0x40, 0x200, 2)?;
    assert_eq!(*written.borrow(), [[0x41, 0, 0, 0, 0x41, 0, 0, 0]]);
    dut.start("cfg", "write", [WORDS, 5])?;
    assert_eq!(dut.until("m_axi", "write", [0x220])?.bytes().unwrap(), [0x61, 0, 0, 0]);
    dut.close()
}

#[test]
fn a_bad_argument_leaves_the_run_going_and_a_breach_ends_it() {
    let folder = Scratch::new();
    let mut dut = dma(&["--fst", &folder.path("run.fst")]);
    assert_eq!(dut.call("cfg", "write", [SOURCE]).unwrap_err().code(), Code::BadTrace);
    assert!(dut.call("", "write", [SOURCE, 5]).unwrap_err().message().contains("name the port"));
    dut.call("cfg", "write", [SOURCE, 5]).unwrap();
    let error = dut.call("cfg", "read", [SOURCE, 6]).unwrap_err();
    assert_eq!(error.code(), Code::DataMismatch);
    assert!(error.to_string().contains(&folder.path("run.fst")), "{error}");
    assert!(dut.step(1).unwrap_err().message().contains("has ended"));
    assert_eq!(Reconstruct::new(folder.path("run.fst")).run().unwrap().len(), 2);

    let refusal = Simulation::open(["dma.v"], ["--stal", "3"]).unwrap_err();
    assert!(refusal.message().contains("--stall"), "{refusal}");
}

#[test]
fn the_example_of_the_manual_runs() -> protolang::Result<()> {
    let mut dut = Simulation::open(["python/tests/rtl/dma.v"], ["--stall", "20"])?;
    dut.poke("m_axi", 0x100, b"hello")?;
    dut.call("cfg", "write", [0x0, 0x100])?;
    let pending = dut.start("cfg", "read", Args::from([0xc]).named("resp", 0))?;
    assert_eq!(dut.wait(&pending)?.arg("data").and_then(Value::to_u64), Some(0));
    dut.close()?;
    assert_eq!(dut.peek("m_axi", 0x100, 5)?, b"hello");
    Ok(())
}

#[test]
fn a_simulation_that_is_dropped_leaves_its_coverage() {
    let scratch = Scratch::new();
    let flags = ["--coverage", &scratch.path("run.info")];
    let mut dut = Simulation::open(["examples/hardware/rtl/apb_ram.v"], flags).unwrap();
    dut.call("", "write", [4, 7]).unwrap();
    drop(dut);
    // The four lanes of the one write, and no read.
    let lcov = scratch.read("run.info");
    assert!(lcov.contains("# if\nBRDA:28,7,0,4\n") && lcov.contains("# if\nBRDA:26,5,0,0\n"), "{lcov}");
}
