//! Regressions: random stimulus with data models and shrinking, the test runner, and a first manifest.

pub mod starter;
pub mod stress;
pub mod suite;
