use fastrand::Rng;

use super::alignment::FragmentSpan;
use super::*;
use crate::Runtime;
use crate::dna::{UNKNOWN, random_codes, reverse_complement};
use crate::mapping::{Fragment, FragmentKind, FragmentLengths, Mapper, Orientation};

fn index<'a>(contigs: &[&'a [u8]], circular: bool) -> ContigIndex<'a> {
    ContigIndex::new(contigs.iter().map(|&codes| (codes, circular)), &Runtime::default()).unwrap()
}

fn align(index: &ContigIndex, read: &[u8]) -> AlignedRead {
    ContigMapper::new(index, &[]).map(0, read, None).mates[0].clone()
}

fn library(orientation: Orientation, mean: i64) -> FragmentLengths {
    FragmentLengths::new(orientation, (mean - 50..mean + 50).map(|length| (length, 10)).collect()).unwrap()
}

impl Fragment<'_, AlignedRead> {
    /// The fragment, by the best alignment of each mate.
    fn span(&self) -> Option<FragmentSpan> {
        let first = self.mates[0].best()?;
        match self.kind {
            FragmentKind::Pair => first.span_with(self.mates[1].best()?, self.lengths?.orientation),
            FragmentKind::Single | FragmentKind::Whole => Some(first.span_of(first.unclipped())),
        }
    }
}

/// The inward mates of 100 bases at the ends of a fragment.
fn mates(fragment: &[u8]) -> [Vec<u8>; 2] {
    [fragment[..100].to_vec(), reverse_complement(&fragment[fragment.len() - 100..])]
}

/// Checks that the contig, with the differences made in it, spells the aligned part of the read.
fn assert_spells(index: &ContigIndex, read: &[u8], aligned: &AlignedRead) {
    for alignment in &aligned.alignments {
        let turned = if alignment.reverse { reverse_complement(read) } else { read.to_vec() };
        let contig = index.bases(alignment.contig);
        assert!(alignment.start < contig.len());
        let mut spelled: Vec<u8> =
            (alignment.start..alignment.end).map(|at| contig[at % contig.len()]).collect();
        for it in aligned.differences(alignment).iter().rev() {
            let at = it.at - alignment.start;
            spelled.splice(at..at + it.removed, turned[it.in_read..][..it.added].iter().copied());
        }
        let part = &turned[alignment.clipped[0]..turned.len() - alignment.clipped[1]];
        assert_eq!((spelled.len(), alignment.aligned()), (part.len(), part.len()));
        assert!(spelled == part);
    }
}

#[test]
fn reads_with_substitutions_and_gaps_align_from_end_to_end_on_either_strand() {
    let mut rng = Rng::with_seed(1);
    let genome = random_codes(&mut rng, 30_000);
    let index = index(&[&genome[..10], &genome], false);
    for round in 0..600 {
        let length = if round % 50 == 0 { 12_000 } else { 250 };
        let start = rng.usize(..genome.len() - length);
        let (mut read, mut changes) = (genome[start..start + length].to_vec(), 0);
        for at in (60..length - 80).step_by(100).rev() {
            let gap = rng.usize(1..20);
            match rng.u8(..3) {
                0 => read[at] ^= 1,
                1 => drop(read.drain(at..at + gap)),
                _ => drop(read.splice(at..at, random_codes(&mut rng, gap))),
            }
            changes += 1;
        }
        let reverse = rng.bool();
        let read = if reverse { reverse_complement(&read) } else { read };
        let aligned = align(&index, &read);
        let [at] = aligned.alignments[..] else { panic!("{aligned:?}") };
        assert_eq!((at.contig, at.reverse, at.start, at.end), (1, reverse, start, start + length));
        assert_eq!((at.clipped, at.unique, aligned.differences(&at).len()), ([0, 0], true, changes));
        assert_spells(&index, &read, &aligned);
    }
}

/// A copy with this share of errors, in the proportions of PacBio CLR reads.
fn with_errors(rng: &mut Rng, codes: &[u8], rate: f64) -> Vec<u8> {
    let mut read = Vec::new();
    for &code in codes {
        match if rng.f64() < rate { rng.u8(..15) } else { u8::MAX } {
            0..3 => read.push(code ^ rng.u8(1..4)),
            3..10 => read.extend([code, rng.u8(..4)]),
            10..15 => {}
            _ => read.push(code),
        }
    }
    read
}

#[test]
fn a_noisy_read_aligns_in_one_piece_through_a_repeat_and_round_a_circle() {
    let mut rng = Rng::with_seed(10);
    let mut circle = random_codes(&mut rng, 40_000);
    circle.copy_within(5000..8000, 25_000);
    let (turns, index) = (circle.repeat(4), index(&[&circle], true));
    for (round, rate) in [0.01, 0.08, 0.15].into_iter().cycle().take(30).enumerate() {
        let (start, length) = (rng.usize(..circle.len()), if round < 3 { 100_000 } else { 8000 });
        let read = with_errors(&mut rng, &turns[start..start + length], rate);
        let read = if rng.bool() { reverse_complement(&read) } else { read };
        let aligned = align(&index, &read);
        let [at] = aligned.alignments[..] else { panic!("{:?}", aligned.alignments) };
        assert!(at.unique && at.start.abs_diff(start) < 40 && at.end.abs_diff(start + length) < 40, "{at:?}");
        assert_spells(&index, &read, &aligned);
    }
}

#[test]
fn an_indel_splits_a_read_only_from_fifty_bases_on() {
    let mut rng = Rng::with_seed(11);
    let genome = random_codes(&mut rng, 9000);
    let index = index(&[&genome], false);
    for (flank, size) in [75, 3000].into_iter().flat_map(|flank| [35, 49, 80].map(|size| (flank, size))) {
        let (left, right) = (&genome[4000 - flank..4000], &genome[4000..]);
        let deleted = [left, &right[size..size + flank]].concat();
        let inserted = [left, &random_codes(&mut rng, size), &right[..flank]].concat();
        for read in [reverse_complement(&deleted), reverse_complement(&inserted), deleted, inserted] {
            let aligned = align(&index, &read);
            assert_eq!(aligned.alignments.len(), if size < 50 { 1 } else { 2 }, "{flank} {size}");
            assert_spells(&index, &read, &aligned);
        }
    }
}

#[test]
fn the_odds_of_another_locus_follow_the_copies_and_their_differences() {
    let repeat = random_codes(&mut Rng::with_seed(12), 2000);
    let mut odd = repeat.clone();
    odd[1500] ^= 1;
    let index = index(&[&repeat, &repeat, &repeat, &odd], false);
    let mut mapper = ContigMapper::new(&index, &[]).with_secondary();
    for (read, odds) in
        [(&odd[..150], 3.0), (&odd[..1000], 3.0), (&odd[1400..1550], 0.003), (&odd[1000..], 0.003)]
    {
        let aligned = &mapper.map(0, read, None).mates[0];
        assert_eq!(aligned.secondary.len(), 3);
        assert!((10f32.powf(aligned.alignments[0].competition) / odds - 1.0).abs() < 0.01, "{aligned:?}");
    }
}

#[test]
fn a_chimera_is_split_in_the_order_of_the_read() {
    let genome = random_codes(&mut Rng::with_seed(2), 5000);
    let index = index(&[&genome], false);
    let read = [&genome[3000..3060], &reverse_complement(&genome[1000..1090])].concat();
    let [first, second] = align(&index, &read).alignments[..] else { panic!() };
    assert_eq!((first.start, first.reverse, first.read_start), (3000, false, 0));
    assert_eq!((second.start, second.reverse, second.read_end), (1000, true, 150));
    assert!(first.clipped[1].abs_diff(90) < 6 && second.clipped[1].abs_diff(60) < 6);
    assert!(first.unique && second.unique);
}

#[test]
fn a_read_reaches_the_locus_that_a_naive_search_finds_best() {
    let mut rng = Rng::with_seed(3);
    let mutated = |rng: &mut Rng, codes: &[u8], one_in: usize| -> Vec<u8> {
        codes.iter().map(|&code| if rng.usize(..one_in) == 0 { code ^ rng.u8(1..4) } else { code }).collect()
    };
    let family = random_codes(&mut rng, 400);
    let copies: Vec<_> = (0..30).map(|_| mutated(&mut rng, &family, 80)).collect();
    let index = index(&copies.iter().map(Vec::as_slice).collect::<Vec<_>>(), false);
    let mut unique = 0;
    for _ in 0..2000 {
        let (copy, start) = (rng.usize(..copies.len()), rng.usize(..250));
        let read = mutated(&mut rng, &copies[copy][start..start + 150], 200);
        let differing = |copy: &Vec<u8>| copy[start..].iter().zip(&read).filter(|(a, b)| a != b).count();
        let mut all: Vec<_> = copies.iter().map(differing).collect();
        let at = *align(&index, &read).best().unwrap();
        let found = all.remove(at.contig);
        let rival = all.into_iter().min().unwrap();
        // Mismatches in a read's last bases may be clipped, at less than their price.
        assert!(found <= rival || at.clipped != [0, 0], "{found} against {rival}");
        assert!(!at.unique || found + 2 <= rival || at.clipped != [0, 0], "{found} against {rival}");
        unique += usize::from(at.unique);
    }
    assert!(unique > 300, "{unique}");
}

#[test]
fn reads_in_a_repeat_are_spread_over_its_copies_with_their_mates() {
    let repeat = random_codes(&mut Rng::with_seed(4), 3400);
    let libraries = [Some(library(Orientation::Inward, 400))];
    for copies in [3, 100] {
        let index = index(&vec![&repeat[..]; copies], false);
        let (mut mapper, mut depths) = (ContigMapper::new(&index, &libraries), vec![0; copies]);
        for fragment in repeat.windows(400) {
            let [first, second] = mates(fragment);
            let mapped = mapper.map(0, &first, Some(&second));
            assert!(mapped.mates.iter().all(|mate| !mate.best().unwrap().is_certain()));
            depths[mapped.span().unwrap().contig] += 1;
        }
        let even = 3000.0 / copies as f64;
        assert!(
            depths.iter().all(|&depth| (f64::from(depth) - even).abs() < 4.0 * even.sqrt()),
            "{depths:?}"
        );
    }
}

#[test]
fn a_unique_mate_chooses_the_copy_of_a_repeat() {
    let mut rng = Rng::with_seed(5);
    let repeat = random_codes(&mut rng, 200);
    let genome: Vec<u8> =
        (0..120).flat_map(|_| [random_codes(&mut rng, 800), repeat.clone()].concat()).collect();
    let (index, libraries) = (index(&[&genome], false), [Some(library(Orientation::Inward, 400))]);
    let mut mapper = ContigMapper::new(&index, &libraries);
    for start in (550..genome.len()).step_by(1000) {
        let [first, second] = mates(&genome[start..start + 400]);
        let mapped = mapper.map(0, &second, Some(&first));
        assert_eq!(mapped.span(), Some(FragmentSpan { contig: 0, start, end: start + 400 }));
        let at = mapped.mates[0].best().unwrap();
        assert!(at.by_mate && !at.unique);
    }
}

#[test]
fn reads_and_pairs_cross_the_origin_of_a_circle() {
    let circle = random_codes(&mut Rng::with_seed(6), 2000);
    let (turns, index) = (circle.repeat(4), index(&[&circle], true));
    let libraries = [Some(library(Orientation::Inward, 400))];
    let mut mapper = ContigMapper::new(&index, &libraries);
    for start in 1500..2000 {
        let [first, second] = mates(&turns[start..start + 400]);
        let mapped = mapper.map(0, &first, Some(&second));
        assert_eq!(mapped.span(), Some(FragmentSpan { contig: 0, start, end: start + 400 }));
        assert!(
            mapped
                .mates
                .iter()
                .all(|mate| matches!(mate.alignments[..], [it] if it.unique && it.score == 100))
        );
    }
    let mut read = turns[1990..7000].to_vec();
    read.remove(3000);
    let mapped = mapper.map(0, &read, Some(&[]));
    assert_eq!(
        (mapped.kind, mapped.span()),
        (FragmentKind::Whole, Some(FragmentSpan { contig: 0, start: 1990, end: 7000 }))
    );
    assert_spells(&index, &read, &mapped.mates[0]);
}

#[test]
fn a_read_passes_one_unknown_base_and_stops_at_a_run() {
    let genome = random_codes(&mut Rng::with_seed(7), 1000);
    let mut scaffold = genome.clone();
    scaffold[450] = UNKNOWN;
    scaffold[500..600].fill(UNKNOWN);
    let aligned = align(&index(&[&scaffold], false), &genome[400..550]);
    let [at] = aligned.alignments[..] else { panic!() };
    assert_eq!((at.start, at.end, at.clipped, at.penalty), (400, 500, [0, 50], 1));
}

#[test]
fn the_short_inward_pairs_of_a_mate_pair_library_are_left_out() {
    let genome = random_codes(&mut Rng::with_seed(8), 20_000);
    let index = index(&[&genome[..10_000], &genome[10_000..]], false);
    let contaminant = Some(library(Orientation::Inward, 300).into());
    let libraries = [Some(FragmentLengths { contaminant, ..library(Orientation::Outward, 3000) })];
    let mut mapper = ContigMapper::new(&index, &libraries);
    for start in [2000, 9850] {
        let [first, second] = mates(&genome[start..start + 300]);
        assert!(mapper.map(0, &first, Some(&second)).lengths.is_none());
        let [first, second] = mates(&genome[start..start + 3000]).map(|read| reverse_complement(&read));
        assert!(mapper.map(0, &first, Some(&second)).lengths.is_some());
    }
}

#[test]
fn any_read_on_any_contigs_gives_alignments_that_spell_it() {
    let mut rng = Rng::with_seed(9);
    let patchwork = |rng: &mut Rng, parts: &[Vec<u8>], count: usize| -> Vec<u8> {
        let part = |_| {
            let part = &parts[rng.usize(..parts.len())];
            let part = part[rng.usize(..=part.len() / 2)..].repeat(rng.usize(1..3));
            if rng.bool() { reverse_complement(&part) } else { part }
        };
        (0..count).flat_map(part).collect()
    };
    for _ in 0..200 {
        let mut parts: Vec<_> = [1, 3, 9, 30, 80].map(|length| random_codes(&mut rng, length)).into();
        parts.extend([vec![0; 40], [0, 3].repeat(30), vec![UNKNOWN; 3]]);
        let contigs = [0, 1, 3, 20].map(|count| patchwork(&mut rng, &parts, count));
        let index = index(&contigs.each_ref().map(Vec::as_slice), rng.bool());
        let mut mapper = ContigMapper::new(&index, &[]);
        for count in 0..20 {
            let reads = [count, 3].map(|count| patchwork(&mut rng, &parts, count));
            let mapped = mapper.map(0, &reads[0], Some(&reads[1][..]).filter(|_| count % 2 == 0));
            reads.iter().zip(mapped.mates).for_each(|(read, aligned)| assert_spells(&index, read, aligned));
        }
    }
}
