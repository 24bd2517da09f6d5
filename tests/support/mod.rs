//! What the tests, the benchmarks and the making of the fixtures share. Each uses a part of it.
#![allow(dead_code)]

pub mod folder;
pub mod formats;
pub mod label;
pub mod nanopore;
pub mod planted;
pub mod sequencer;
pub mod simulate;
pub mod truth;
pub mod untrimmed;
pub mod wrong_bases;
