//! Compares each change with the same change to a list that has one record for each base.

use fastrand::Rng;

use super::*;
use crate::contigs::{Reason, Risk};
use crate::dna::{complement, random_codes};
use crate::graph::Node;

/// Nodes in these tests are 30 bases long, and overlap by 10.
const NODE_LENGTH: usize = 30;

#[derive(Clone, Debug, Default, PartialEq)]
struct Base {
    code: u8,
    quality: u8,
    risk: Risk,
    /// The nodes that hold this base, each with the base's offset in it.
    nodes: Vec<(Node, usize)>,
    /// The numbers of the joins that cover it.
    joins: Vec<u32>,
}

fn bases_of(contig: &Contig) -> Vec<Base> {
    assert_eq!(contig.qualities.len(), contig.len());
    let codes = contig.codes.iter().zip(&contig.qualities);
    let mut bases: Vec<_> =
        codes.map(|(&code, &quality)| Base { code, quality, ..Base::default() }).collect();
    contig.risks.raised().for_each(|(at, risk)| bases[at].risk = risk);
    for step in &contig.path {
        assert_eq!(step.clipped[0] + step.bases.len() + step.clipped[1], NODE_LENGTH);
        (step.clipped[0]..)
            .zip(step.bases.clone())
            .for_each(|(offset, at)| bases[at].nodes.push((step.node, offset)));
    }
    for join in &contig.decisions {
        bases[join.start..join.end].iter_mut().for_each(|base| base.joins.push(join.fragments[0]));
    }
    for base in &mut bases {
        base.nodes.sort();
        base.joins.sort();
    }
    assert!(
        contig.decisions.is_sorted_by_key(|it| it.start) && contig.path.is_sorted_by_key(|it| it.bases.start)
    );
    bases
}

fn random_contig(rng: &mut Rng) -> Contig {
    let nodes = rng.usize(1..8);
    let length = 20 * nodes + 10;
    let step = |index| PathStep {
        node: Node::new(index, rng.bool()),
        bases: 20 * index..20 * index + NODE_LENGTH,
        clipped: [0; 2],
    };
    let path = (0..nodes).map(step).collect();
    let mut decisions = [0, length].map(|at| Decision::at_end(at, Reason::NoReads)).to_vec();
    for number in 0..rng.u32(..4) {
        let start = rng.usize(..length);
        let end = rng.usize(start + 1..=length.min(start + 20));
        decisions.push(Decision {
            end,
            fragments: [number, 0],
            ..Decision::at_end(start, Reason::GapFilled)
        });
    }
    decisions.sort_by_key(|it| (it.start, it.end));
    Contig {
        codes: random_codes(rng, length),
        qualities: (0..length).map(|_| rng.u8(1..60)).collect(),
        risks: (0..20).map(|_| (rng.usize(..length), Risk::new(rng.f64()))).collect(),
        decisions,
        path,
        ..Contig::default()
    }
}

/// Some touch each other or an end of the contig.
fn random_edits(rng: &mut Rng, length: usize) -> Vec<Edit> {
    let (mut edits, mut at) = (Vec::new(), rng.usize(..4));
    while at <= length {
        let (removed, added) = (rng.usize(..6).min(length - at), rng.usize(..4));
        edits.push(Edit { at, removed, added: random_codes(rng, added) });
        at += removed + [0, 1, 7, 30][rng.usize(..4)];
    }
    edits
}

fn end_positions(contig: &Contig) -> Vec<usize> {
    contig.decisions.iter().filter(|it| !it.reason.is_join()).map(|it| it.start).collect()
}

#[test]
fn edits_move_everything_with_its_base() {
    for seed in 0..2000 {
        let rng = &mut Rng::with_seed(seed);
        let mut contig = random_contig(rng);
        let (edits, before) = (random_edits(rng, contig.len()), bases_of(&contig));
        let joins = contig.decisions.len() as u32 - 2;
        let (mut expected, mut done, mut left_over) = (Vec::new(), 0, Risk::FLOOR);
        for edit in &edits {
            expected.extend_from_slice(&before[done..edit.at]);
            done = edit.at + edit.removed;
            let removed = &before[edit.at..done];
            let joins: Vec<u32> = removed.iter().flat_map(|base| base.joins.clone()).collect();
            expected.extend(edit.added.iter().map(|&code| Base {
                code,
                joins: joins.clone(),
                ..Base::default()
            }));
            let risk = expected.last_mut().map_or(&mut left_over, |last| &mut last.risk);
            *risk = removed.iter().map(|base| base.risk).fold(*risk, Risk::max);
        }
        expected.extend_from_slice(&before[done..]);
        expected[0].risk = expected[0].risk.max(left_over);

        contig.apply(&edits);
        assert_eq!(end_positions(&contig), [0, expected.len()], "seed {seed}");
        for number in 0..joins {
            let is_it = |it: &&Decision| it.reason.is_join() && it.fragments[0] == number;
            let join = contig.decisions.iter().find(is_it).unwrap();
            let covered = || (0..expected.len()).filter(|&at| expected[at].joins.contains(&number));
            match covered().min().zip(covered().max()) {
                // A base that was inserted next to a deleted end of the join may count as part of it.
                Some((first, last)) => assert!(
                    (first.saturating_sub(12)..=first).contains(&join.start)
                        && (last + 1..last + 13).contains(&join.end),
                    "seed {seed}"
                ),
                None => assert!(join.start < join.end, "seed {seed}"),
            }
        }
        let without_joins = |bases: Vec<Base>| {
            bases.into_iter().map(|base| Base { joins: Vec::new(), ..base }).collect::<Vec<_>>()
        };
        assert!(without_joins(bases_of(&contig)) == without_joins(expected), "seed {seed}");
    }
}

#[test]
fn a_join_grows_and_shrinks_with_the_edits_inside_it() {
    let join_after = |at, removed, added| {
        let join = Decision { end: 20, ..Decision::at_end(10, Reason::GapFilled) };
        let mut contig = Contig { codes: vec![0; 30], decisions: vec![join], ..Contig::default() };
        contig.apply(&[Edit { at, removed, added: vec![1; added] }]);
        assert!(contig.qualities.is_empty());
        contig.decisions[0].start..contig.decisions[0].end
    };
    assert_eq!([10, 15, 20].map(|at| join_after(at, 0, 3)), [13..23, 10..23, 10..20]);
    assert_eq!([2, 8, 12, 18].map(|at| join_after(at, 4, 0)), [6..16, 8..16, 10..16, 10..18]);
    assert_eq!([join_after(5, 20, 2), join_after(5, 20, 0), join_after(0, 30, 0)], [5..7, 4..5, 0..0]);
}

#[test]
fn cutting_appending_rotating_and_flipping_move_everything_with_its_base() {
    for seed in 0..500 {
        let rng = &mut Rng::with_seed(seed);
        let contig = random_contig(rng);
        let (bases, length, at) = (bases_of(&contig), contig.len(), rng.usize(1..contig.len()));

        let (mut left, right) = (contig.part(0..at), contig.part(at..length));
        assert_eq!((&bases_of(&left)[..], &bases_of(&right)[..]), bases.split_at(at));
        left.append(&right);
        assert_eq!((bases_of(&left), end_positions(&left)), (bases.clone(), vec![0, length]));

        let (mut rotated, mut expected) = (Contig { circular: true, ..contig.clone() }, bases.clone());
        rotated.rotate(at);
        expected.rotate_left(at);
        assert!(rotated.circular && bases_of(&rotated) == expected, "seed {seed}");

        let flip = |at: usize| {
            let nodes = bases[at].nodes.iter().map(|&(node, offset)| (node.flip(), NODE_LENGTH - 1 - offset));
            let (code, risk) = (complement(bases[at].code), bases[(at + length - 1) % length].risk);
            Base { code, risk, nodes: nodes.collect(), ..bases[at].clone() }
        };
        let mut flipped = contig.clone();
        flipped.flip();
        assert!(bases_of(&flipped).into_iter().eq((0..length).rev().map(flip)), "seed {seed}");
    }
}

#[test]
fn a_variant_in_a_trimmed_end_is_dropped_though_the_new_first_base_is_its_own() {
    let allele = |code| crate::contigs::VariantAllele { codes: vec![code], dosage: 1, reads: 9.0 };
    let variant = |position| Variant {
        position,
        alleles: vec![allele(0), allele(1)],
        error_probability: 0.0,
        rearrangement: None,
        phase: None,
    };
    let mut contig =
        Contig { codes: vec![0; 20], variants: vec![variant(3), variant(12)], ..Contig::default() };
    contig.apply(&[Edit { at: 0, removed: 10, added: Vec::new() }]);
    assert_eq!(contig.variants, [variant(2)]);
}
