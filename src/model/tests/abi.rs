use std::{env, fs};

const HEADER: &str =
    "//! The Rust view of `cpp/model.h`. bindgen writes it: run `UPDATE_ABI=1 cargo test abi`.

#![allow(non_camel_case_types)]
";

#[test]
fn bindings_are_fresh() {
    let bindings = bindgen::builder()
        .header("cpp/model.h")
        .allowlist_type("protolang_.*")
        .disable_header_comment()
        .layout_tests(false)
        .generate()
        .unwrap();
    let fresh = format!("{HEADER}\n{bindings}");
    if env::var_os("UPDATE_ABI").is_some() {
        fs::write("src/model/abi.rs", &fresh).unwrap();
    }
    // Where lines break, and so where lists end in a comma, is up to the formatter.
    let essence = |text: &str| text.replace([' ', '\n', ','], "");
    let stored = fs::read_to_string("src/model/abi.rs").unwrap();
    assert!(
        essence(&stored) == essence(&fresh),
        "src/model/abi.rs is stale: run `UPDATE_ABI=1 cargo test abi`"
    );
}
