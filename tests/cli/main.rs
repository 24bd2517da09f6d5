//! kgraph as users run it, on reads whose truth is known. A file a subject.

mod assemble;
mod batch;
mod check;
mod cleaning;
mod counting;
mod export;
mod faults;
mod finishing;
mod folders;
mod graph;
mod input;
mod long_reads;
mod manual;
mod outputs;
mod ploidy;
mod polish;
mod qc;
mod rewriting;
mod sama;
mod scale;
mod sheets;
mod stores;
#[path = "../support/mod.rs"]
mod support;
mod variants;

#[track_caller]
fn assert_near(found: &serde_json::Value, truth: f64, tolerance: f64) {
    assert!(
        found.as_f64().is_some_and(|found| (found / truth - 1.0).abs() <= tolerance),
        "{found} for {truth}"
    );
}
