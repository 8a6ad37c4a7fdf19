//! Verilator's flags that have no place in a model that ProtoLang builds and steps itself.
//!
//! A list that was written for a plain Verilator build has them, and most would break this one.

/// Why, and the flags without their dashes. One that ends in `=` takes a value, and `*` stands for any ending.
const IGNORED: [(&str, &str); 5] = [
    (
        "--fst FILE writes a waveform, and --fst-all adds inner signals",
        "trace-depth= trace-max-array= trace-max-width= trace-threads= trace*",
    ),
    ("delays are not simulated", "timing"),
    ("protolang's own --coverage FILE counts lines and toggles", "coverage-expr-max= coverage*"),
    ("no profile is written", "prof-*"),
    (
        "protolang builds and runs the model itself",
        "binary build build-dep-bin= build-jobs= verilate-jobs= j no-verilate exe main main-top-name= o= make= \
         MAKEFLAGS= Mdir= prefix= mod-prefix= l2-name= threads= threads-dpi= threads-max-mtasks= hierarchical \
         hierarchical-threads= lib-create= protect-lib= protect-ids protect-key= sc savable flatten \
         emit-accessors pins-inout-enables lint-only E dpi-hdr-only xml-only xml-output= json-only \
         json-only-output= json-only-meta-output= no-json-ids no-skip-identical no-MMD",
    ),
];
/// These only say which signals have their toggles counted.
const KEPT: [&str; 2] = ["coverage-max-width", "coverage-underscore"];

/// Why `flag` is ignored, and whether the word `next` goes with it.
pub(super) fn reason(flag: &str, next: Option<&String>) -> Option<(&'static str, bool)> {
    let name = flag.strip_prefix('-').filter(|name| !KEPT.contains(name))?;
    IGNORED.iter().find_map(|(reason, names)| {
        let fits = |own: &&str| match own.strip_suffix('*') {
            Some(start) => name.starts_with(start),
            None => name == own.trim_end_matches('='),
        };
        let own = names.split_whitespace().find(fits)?;
        let has_count = own == "j" && next.is_some_and(|next| next.parse::<u32>().is_ok());
        Some((*reason, own.ends_with('=') || has_count))
    })
}
