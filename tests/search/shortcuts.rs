//! On random specs and traces, the shortcuts give what the plain stepper gives: transactions, errors and waveforms.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::common::{Scratch, repository};
use crate::random_spec::{Dialect, random_spec};
use crate::spec::{Spec, Type};

const USUAL_SEEDS: std::ops::Range<u64> = 0..150;

#[test]
fn protocols_are_driven_and_read_alike() {
    compare(|_, spec| spec.to_string());
}

#[test]
fn transactions_are_driven_and_read_alike() {
    compare(with_transactions);
}

fn compare(write: impl Fn(&mut Random, &Spec) -> String) {
    let (seeds, mut fused_cycles) = (crate::seeds(USUAL_SEEDS), 0);
    for seed in seeds.clone() {
        let (mut random, folder) = (Random::seed_from_u64(seed), Scratch::new());
        let dialect = if random.random_bool(0.9) { Dialect::Drivable } else { Dialect::Whole };
        let spec = random_spec(&mut random, dialect);
        folder.write("spec.prot", write(&mut random, &spec));
        folder.write("calls.tx", (0..12).map(|_| random_block(&mut random, &spec)).collect::<String>());

        let mut pick = |choices: &[&'static str]| *choices.choose(&mut random).unwrap();
        let design = pick(&["0", "0", "1", "1 --allow comb-dependency", "1 --allow comb-dependency"]);
        let (stall, outputs) = (pick(&["0", "0", "40"]), pick(&["", "--fst run.fst --format jsonl --stats"]));
        let drive = format!(
            "drive -p spec.prot -t calls.tx --max-cycles 200 --seed {seed} --stall {stall} {outputs} -G COMBINATIONAL={design}"
        );
        fused_cycles +=
            folder.run_twice(&drive, &["--verilator".into(), repository("tests/hdl/restless.v")]).1;
        if !outputs.is_empty() {
            folder.run_twice("reconstruct run_0.fst -p spec.prot --keep-going --format jsonl", &[]);
        }
    }
    assert!(seeds != USUAL_SEEDS || fused_cycles > 3000, "the automaton ran only {fused_cycles} cycles");
}

/// `spec` on a channel. Each protocol `t0` becomes `c0`, which a transaction `t0` calls once or twice.
fn with_transactions(random: &mut Random, spec: &Spec) -> String {
    let text = spec.to_string();
    let (interface, protocols) = text.split_once('\n').unwrap();
    let mut text = interface.replace('{', "{ channel c {") + " }\n";

    for line in protocols.replace("Bus>", "Bus.c>").replace("prot t", "prot c").lines() {
        text += &format!("{line}\n");
        if line.starts_with("prot") && random.random_bool(0.3) {
            text += "  await(H.r);\n";
        }
    }
    for (index, protocol) in spec.0.iter().enumerate() {
        let params: Vec<_> =
            protocol.params.iter().enumerate().map(|(at, ty)| format!("p{at}: {ty}")).collect();
        let args: Vec<_> = (0..params.len()).map(|at| format!("p{at}")).collect();
        let calls = format!("c.c{index}({}); ", args.join(", ")).repeat(random.random_range(1..=2));
        if !protocol.is_idle {
            text += &format!("transaction t{index}<H: Bus>({}) {{ {calls}}}\n", params.join(", "));
        }
    }
    text
}

fn random_block(random: &mut Random, spec: &Spec) -> String {
    let callable: Vec<_> = spec.0.iter().enumerate().filter(|(_, protocol)| !protocol.is_idle).collect();
    let open_share = *[0.0, 0.5, 1.0, 1.0].choose(random).unwrap();
    let mut block = String::from("trace {\n");
    for _ in 0..random.random_range(1..12) {
        if let Some((index, protocol)) = callable.choose(random) {
            let args: Vec<_> =
                protocol.params.iter().map(|&ty| random_argument(random, ty, open_share)).collect();
            block += &format!("  t{index}({});\n", args.join(", "));
        }
        block += match random.random_range(0..20) {
            0 => "  wait 2;\n",
            1 => "  sync;\n",
            _ => "",
        };
    }
    block + "}\n"
}

fn random_argument(random: &mut Random, ty: Type, open_share: f64) -> String {
    match ty {
        Type::Sequence { width, at_least } if random.random_bool(0.9) => {
            let elements = 0..at_least + random.random_range(0..3);
            let elements: Vec<_> =
                elements.map(|_| random_argument(random, Type::Bits(width), open_share)).collect();
            format!("[{}]", elements.join(", "))
        }
        Type::Bits(width) if !random.random_bool(open_share) => {
            random.random_range(0..1 << width.min(2)).to_string()
        }
        Type::Uint if !random.random_bool(open_share) => random.random_range(0..3).to_string(),
        _ => "_".into(),
    }
}
