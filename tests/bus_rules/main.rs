//! Each rule of the built-in buses, broken alone: in a waveform, and in stimulus.

#[path = "../common/mod.rs"]
mod common;

#[path = "../serial/capture.rs"]
mod capture;

mod ahb;
mod apb;
mod avalon;
mod axi;
mod breach;
mod flags;
mod legal;
mod library;
mod serial;
mod stimulus;
mod streams;
mod wishbone;

#[test]
fn ready_valid_rules() {
    breach::check_all(streams::ready_valid(), &[]);
}

#[test]
fn axi_stream_rules() {
    breach::check_all(streams::axi_stream(), &["frame_end"]);
}

#[test]
fn axi_lite_rules() {
    breach::check_all(axi::lite(), &[]);
}

#[test]
fn axi_rules() {
    breach::check_all(axi::full(), &[]);
}

#[test]
fn apb_rules() {
    breach::check_all(apb::breaches(), &[]);
}

#[test]
fn ahb_lite_rules() {
    breach::check_all(ahb::breaches(), &[]);
}

#[test]
fn wishbone_classic_rules() {
    breach::check_all(wishbone::classic(), &[]);
}

#[test]
fn wishbone_pipelined_rules() {
    breach::check_all(wishbone::pipelined(), &[]);
}

#[test]
fn avalon_rules() {
    breach::check_all(avalon::breaches(), &[]);
}
