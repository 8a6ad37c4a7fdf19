//! Reads the design that `build.rs` links in from the values of `DUT`, `TOP` and `ARGS`.

use std::path::{Path, PathBuf};

use super::verilate::DesignOptions;
use crate::error::{Code, Error, Result};

/// `args` is part of a `protolang drive` command line. Only its flags about the design count.
pub(super) fn design_options(dut: &str, top: &str, args: &str) -> Result<DesignOptions> {
    let split = |name, text| {
        shlex::split(text).ok_or_else(|| Error::new(Code::Verilator, format!("{name} has an unclosed quote")))
    };
    let files = if Path::new(dut).is_file() { vec![dut.to_owned()] } else { split("DUT", dut)? };
    let mut options = DesignOptions {
        files: files.into_iter().map(PathBuf::from).collect(),
        top: (!top.is_empty()).then(|| top.to_owned()),
        ..DesignOptions::default()
    };
    let mut words = split("ARGS", args)?.into_iter();
    while let Some(word) = words.next() {
        let (flag, attached) = match word.split_at_checked(2) {
            Some(("--", _)) => word.split_once('=').unwrap_or((&word, "")),
            Some((flag, rest)) => (flag, rest.strip_prefix('=').unwrap_or(rest)),
            None => continue,
        };
        let mut value = || {
            let value = if attached.is_empty() { words.next() } else { Some(attached.to_owned()) };
            value.ok_or_else(|| Error::new(Code::Verilator, format!("`{flag}` in ARGS needs a value")))
        };
        match flag {
            "-f" | "--file-list" => options.lists.push(value()?.into()),
            "-I" | "--include" => options.includes.push(value()?.into()),
            "-D" | "--define" => options.defines.push(value()?),
            "-G" | "--parameter" => options.parameters.push(value()?),
            "--top" => options.top = Some(value()?),
            "--verilator-arg" => options.verilator_args.push(value()?),
            "--no-assert" => options.no_assert = true,
            "--random-init" => options.random_init = true,
            "--fst-all" | "--watch" => options.internals = true,
            "--coverage" => options.coverage = true,
            _ => {}
        }
    }
    Ok(options)
}
