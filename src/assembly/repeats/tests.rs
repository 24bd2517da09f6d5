//! Tests on small graphs, with simulated pairs from a known genome.

use super::extension::Extension;
use super::*;
use crate::contigs::Reason;
use crate::dna::reverse_complement;
use crate::graph::test_graph::TestGraph;
use crate::mapping::{GraphMapper, Mapper, Orientation, SeedIndex};
use crate::sample::Bias;

const FRAGMENTS: std::ops::Range<usize> = 380..420;

/// Simulates pairs of 100 bases along each path in `genome`, and returns the resolved contigs, longest first.
fn assembled(graph: &TestGraph, genome: &[&str]) -> Vec<Contig> {
    let (unitigs, depth_model, rng) =
        (&graph.unitigs, DepthModel::even(30.0, 1), &mut fastrand::Rng::with_seed(1));
    let lengths =
        [FragmentLengths::new(Orientation::Inward, FRAGMENTS.map(|length| (length as i64, 100)).collect())];
    let index = SeedIndex::new(unitigs);
    let (mut mapper, mut found) =
        (GraphMapper::new(&index, &lengths), read_paths::AlignedFragments::default());
    for fragment in genome.iter().map(|walk| graph.spell(walk)) {
        for start in (0..fragment.len() - FRAGMENTS.end).step_by(5) {
            let fragment = &fragment[start..start + rng.usize(FRAGMENTS)];
            found.add(&mapper.map(0, &fragment[..100], Some(&reverse_complement(fragment)[..100])));
        }
    }
    let copies = CopyNumbers::infer(unitigs, &depth_model, &Bias::learn(unitigs, &depth_model));
    let mut contigs = contigs(
        &Anchors::new(unitigs, &copies, &depth_model),
        &ReadPaths::new(unitigs, found),
        &lengths,
        0.01,
    );
    contigs.sort_by(crate::contigs::contig::order);
    contigs
}

fn spells(contig: &Contig, graph: &TestGraph, walk: &str) -> bool {
    [contig.codes.clone(), reverse_complement(&contig.codes)].contains(&graph.spell(walk))
}

fn reasons(contig: &Contig) -> Vec<Reason> {
    let mut reasons: Vec<_> = contig.decisions.iter().map(|decision| decision.reason).collect();
    reasons.sort();
    reasons
}

fn two_copies(repeat: &str) -> TestGraph {
    TestGraph::new(&format!(
        "S a LN:i:4000; S b LN:i:4000; S c LN:i:3000; S d LN:i:3000; S r {repeat}; L a + r +; L c + r +; L r + b +; L r + d +"
    ))
}

#[test]
fn pairs_resolve_a_repeat_that_they_span() {
    let graph = two_copies("LN:i:200 DP:f:60");
    let contigs = assembled(&graph, &["a r b", "c r d"]);
    assert!(
        contigs.len() == 2 && spells(&contigs[0], &graph, "a r b") && spells(&contigs[1], &graph, "c r d")
    );
    assert_eq!(reasons(&contigs[0]), [Reason::RepeatSpanned, Reason::NoReads, Reason::NoReads]);
    let join = contigs[0].decisions[1];
    assert_eq!((join.start, join.end, join.fragments[1]), (3970, 4170, 0));
    assert!(join.fragments[0] > 20);
}

#[test]
fn a_longer_repeat_ends_contigs_and_is_written_twice() {
    let contigs = assembled(&two_copies("LN:i:900 DP:f:60"), &["a r b", "c r d"]);
    assert_eq!(contigs.iter().map(Contig::len).collect::<Vec<_>>(), [4870, 4870, 3000, 3000]);
    assert!(contigs.iter().all(|contig| reasons(contig) == [Reason::NoReads, Reason::RepeatTooLong]));
}

#[test]
fn depth_resolves_a_repeat_that_two_replicons_share_and_nothing_spans() {
    let graph = TestGraph::new(
        "S a LN:i:9000; S b LN:i:9000; S c LN:i:4000 DP:f:200; S d LN:i:4000 DP:f:200; S r LN:i:900 DP:f:230
         L a + r +; L c + r +; L r + b +; L r + d +",
    );
    let contigs = assembled(&graph, &["a r b", "c r d"]);
    assert!(
        contigs.len() == 2 && spells(&contigs[0], &graph, "a r b") && spells(&contigs[1], &graph, "c r d")
    );
    assert_eq!(reasons(&contigs[0])[0], Reason::RepeatByDepth);
}

#[test]
fn a_tandem_repeat_gets_its_copy_number_or_ends_the_contig() {
    let tandem = |depth: usize| {
        TestGraph::new(&format!(
            "S a LN:i:3000; S b LN:i:3000; S unit LN:i:70 DP:f:{depth}; S back LN:i:62 DP:f:{}
             L a + unit +; L unit + back +; L back + unit +; L unit + b +",
            depth - 30
        ))
    };
    let (short, walk) = (tandem(60), "a unit back unit b");
    assert!(matches!(&assembled(&short, &[walk])[..], [only] if spells(only, &short, walk)));
    let (long, walk) = (tandem(450), format!("a unit {}b", "back unit ".repeat(14)));
    let (contigs, genome) = (assembled(&long, &[&walk]), long.spell(&walk));
    let holds = |codes: &[u8]| genome.windows(codes.len()).any(|window| window == codes);
    let lengths: Vec<_> = contigs.iter().map(Contig::len).collect();
    assert!(contigs.len() == 2, "{lengths:?}");
    assert!(
        contigs.iter().all(|it| holds(&it.codes) || holds(&reverse_complement(&it.codes))),
        "{lengths:?}"
    );
}

#[test]
fn a_hairpin_is_passed_without_folding_the_contig_onto_itself() {
    let graph = TestGraph::new(
        "S a LN:i:3000; S b LN:i:2000; S stem LN:i:90 DP:f:60; L a + stem +; L stem + stem -; L stem - b +",
    );
    let walk = "a stem stem- b";
    assert!(matches!(&assembled(&graph, &[walk])[..], [only] if spells(only, &graph, walk)));
}

#[test]
fn a_circle_closes_and_has_no_ends() {
    let graph = TestGraph::new("S a LN:i:3030; L a + a +");
    let contigs = assembled(&graph, &["a a"]);
    assert!(contigs.len() == 1 && contigs[0].circular && contigs[0].len() == 3000);
    assert!(contigs[0].decisions.iter().all(|decision| decision.reason.is_join()));
}

fn bubble_in_repeat() -> TestGraph {
    TestGraph::new(
        "S a LN:i:4000; S b LN:i:4000; S c LN:i:3000; S d LN:i:3000; S r LN:i:230 DP:f:60; S s LN:i:230 DP:f:60
         S x LN:i:61; S y LN:i:61 LK:Z:x; L a + r +; L c + r +; L r + x +; L r + y +; L x + s +; L y + s +; L s + b +; L s + d +",
    )
}

#[test]
fn a_bubble_inside_a_repeat_lets_pairs_resolve_it_in_two_steps() {
    let (graph, genome) = (bubble_in_repeat(), ["a r y s b", "c r x s d"]);
    let contigs = assembled(&graph, &genome);
    assert!(
        contigs.len() == 2 && contigs.iter().zip(genome).all(|(contig, walk)| spells(contig, &graph, walk))
    );
}

#[test]
fn walks_that_contradict_each_other_are_no_join() {
    let graph = bubble_in_repeat();
    let walk = |names: &str, stop: Option<Reason>| Extension {
        nodes: graph.walk(names),
        choices: Vec::new(),
        stop: stop.map(Into::into),
    };
    let there = walk("a r x s b", None);
    let agrees = |back: Extension, are_alleles: bool| {
        resolve::agree(&graph.unitigs, &there, &back, |_, _| are_alleles)
    };
    assert!(agrees(there.mirrored(), false) && agrees(walk("b- s-", Some(Reason::RepeatTooLong)), false));
    assert!(
        !agrees(walk("b- s- y- r- a-", None), false)
            && !agrees(walk("b- s- y-", Some(Reason::RepeatTooLong)), false)
    );
    assert!(
        agrees(walk("b- s- y- r- a-", None), true) && !agrees(walk("b- s- y- r- s- y- r- a-", None), true)
    );
}
