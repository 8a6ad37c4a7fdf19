//! The reconstructor against a reference written from the language's definition, and at scale.
//!
//! `SEARCH_SEEDS=FIRST..END` runs other seeds than the usual ones, for a longer hunt or to repeat one failure.

#[path = "../common/mod.rs"]
mod common;

mod completeness;
mod exhaustive;
mod knowledge;
mod product;
mod random_spec;
mod random_wave;
mod scale;
mod soundness;
mod spec;
mod thread;

use std::ops::Range;

fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("SEARCH_SEEDS") else { return usual };
    let (first, end) = text.split_once("..").expect("SEARCH_SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}
