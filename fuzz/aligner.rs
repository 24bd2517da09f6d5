#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop(kgraph::fuzzing::aligner(bytes)));
