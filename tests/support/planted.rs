//! Genomes that are hard to assemble, and assemblies of any genome with faults planted in them.
//!
//! Where the reads cannot decide, the caller states the rates at which faults are planted here, and at which the
//! assemblers of `benches/misassembly` make them.

use ahash::AHashMap;
use fastrand::Rng;

use super::label::{Replicon, kmers};
use super::sequencer::log_uniform;
use super::simulate::{mutated, random, reverse_complement};

/// The shares of the tandem arrays that get another length, of the short repeats at which two contigs trade ends, and
/// of those over `SHORT_REPEAT` bases.
const WRONG_ARRAYS: f64 = 0.02;
const WRONG_REPEATS: [f64; 2] = [0.06, 0.002];
const SHORT_REPEAT: usize = 250;
/// The shortest contig, and the least distance of a fault from a contig's end.
const FLANK: usize = 1500;

fn size(rng: &mut Rng, low: usize, high: usize) -> usize {
    log_uniform(rng, low as f64, high as f64) as usize
}

fn on_either_strand(rng: &mut Rng, letters: String) -> String {
    if rng.bool() { letters } else { reverse_complement(&letters) }
}

/// A genome with a copy of a repeat, a tandem array or a homopolymer every 2 kb or so.
pub fn repetitive_genome(rng: &mut Rng, length: usize) -> String {
    let divergence = |rng: &mut Rng| if rng.bool() { 0.0 } else { log_uniform(rng, 0.002, 0.06) };
    let family = |_| (size(rng, 50, 4000), divergence(rng));
    let families: Vec<(usize, f64)> = (0..1 + length / 15_000).map(family).collect();
    let families: Vec<(String, f64)> = families.into_iter().map(|it| (random(rng, it.0), it.1)).collect();
    let mut genome = String::new();
    while genome.len() < length {
        let gc = 0.3 + 0.35 * rng.f64();
        let bases = rng.usize(100..4000);
        genome
            .extend((0..bases).map(|_| if rng.f64() < gc { ['C', 'G'] } else { ['A', 'T'] }[rng.usize(..2)]));
        let element = match rng.u8(..10) {
            0..5 => {
                let (repeat, divergence) = &families[rng.usize(..families.len())];
                mutated(rng, repeat, *divergence)
            }
            5..9 => {
                let (unit, divergence) = (size(rng, 2, 3000), divergence(rng));
                let copies = 2 + size(rng, 60, 3000) / unit + rng.usize(..2);
                let array = random(rng, unit).repeat(copies);
                mutated(rng, &array, divergence)
            }
            _ => "A".repeat(rng.usize(12..30)),
        };
        genome += &on_either_strand(rng, element);
    }
    genome[..length].into()
}

/// Another haplotype or strain: substitutions at this rate, and a long indel or an inversion for every hundred.
pub fn diverged(rng: &mut Rng, letters: &str, rate: f64) -> String {
    let mut letters = mutated(rng, letters, rate);
    for _ in 0..(rate * letters.len() as f64 / 100.0) as usize {
        letters = rearranged(rng, &letters);
    }
    letters
}

/// A copy with one deletion, insertion, tandem duplication or inversion.
fn rearranged(rng: &mut Rng, letters: &str) -> String {
    let Some(room) = letters.len().checked_sub(2 * FLANK + 60) else { return letters.into() };
    let length = size(rng, 60, 60 + room.min(5000));
    let (left, rest) = letters.split_at(rng.usize(FLANK..=letters.len() - FLANK - length));
    let (middle, right) = rest.split_at(length);
    let changed = match rng.u8(..4) {
        0 => String::new(),
        1 => random(rng, length) + middle,
        2 => middle.repeat(2),
        _ => reverse_complement(middle),
    };
    [left, &changed, right].concat()
}

/// Cuts a genome into contigs, loses a few, and plants faults of every kind in the others.
pub fn faulty_assembly(rng: &mut Rng, genome: &[Replicon]) -> Vec<Replicon> {
    let (mut pieces, mut contigs) = (Vec::new(), Vec::new());
    let mut linear: Vec<&str> = Vec::new();
    for replicon in genome {
        match replicon.is_circular {
            true => contigs.push(Replicon { letters: replicon.letters.clone(), is_circular: rng.bool() }),
            false => linear.push(&replicon.letters),
        }
    }
    // Two ends of chromosomes that are joined clip no read.
    let chromosomes =
        if rng.bool() { vec![linear.concat()] } else { linear.into_iter().map(String::from).collect() };
    for chromosome in chromosomes {
        let mut rest = &with_wrong_arrays(rng, &chromosome)[..];
        while !rest.is_empty() {
            let length = size(rng, 4 * FLANK, 50_000);
            let (piece, others) =
                rest.split_at(if length + FLANK < rest.len() { length } else { rest.len() });
            pieces.push(on_either_strand(rng, piece.into()));
            rest = others;
        }
    }
    rng.shuffle(&mut pieces);
    trade_ends(rng, &mut pieces);
    while let Some(piece) = pieces.pop() {
        let (middle, kind) = (piece.len() / 2, rng.u8(..30));
        let letters = match kind {
            0 => continue,
            1..3 => piece + &pieces.pop().unwrap_or_default(),
            3..12 => rearranged(rng, &piece),
            12..20 => [&piece[..middle], &"N".repeat(100), &piece[middle + size(rng, 10, 500).min(middle)..]]
                .concat(),
            20 if rng.u8(..4) == 0 => [piece, "N".repeat(100), pieces.pop().unwrap_or_default()].concat(),
            _ => piece,
        };
        contigs.push(Replicon { letters, is_circular: kind == 21 });
    }
    contigs
}

/// A copy in which a few tandem arrays have lost or gained whole units.
fn with_wrong_arrays(rng: &mut Rng, letters: &str) -> String {
    let (mut last_seen, mut changed, mut done, mut array_end) = (AHashMap::new(), String::new(), 0, 0);
    for (at, kmer) in kmers(letters.as_bytes(), 24) {
        let Some(unit) = last_seen.insert(kmer, at).map(|before| at - before).filter(|_| at >= array_end)
        else {
            continue;
        };
        // The array goes on for as long as most of its bases recur.
        let recurs = |from: &usize| {
            let pairs = letters[*from..].bytes().zip(letters[from - unit..].bytes());
            pairs.take(20).filter(|(a, b)| a == b).count() >= 16
        };
        let repeated = 20 * (at..letters.len()).step_by(20).take_while(recurs).count();
        let (least, most) = (60usize.div_ceil(unit), (repeated + 40) / unit);
        if least <= most {
            array_end = at + repeated + 40;
            if rng.f64() < WRONG_ARRAYS {
                let bases = unit * rng.usize(least..=most);
                let (keep, resume) = if rng.u8(..3) > 0 { (at, at + bases) } else { (at + bases, at) };
                changed += &letters[done..keep.min(letters.len())];
                done = resume.min(letters.len());
            }
        }
    }
    changed + &letters[done..]
}

/// Lets a few pairs of contigs trade ends within a repeat that they share.
fn trade_ends(rng: &mut Rng, pieces: &mut [String]) {
    let (mut seen, mut is_traded) = (AHashMap::new(), vec![false; pieces.len()]);
    for piece in 0..pieces.len() {
        let (letters, mut repeat_end) = (pieces[piece].clone(), FLANK);
        for (at, kmer) in kmers(&letters.as_bytes()[..letters.len().saturating_sub(FLANK)], 31) {
            let (other, there) = *seen.entry(kmer).or_insert((piece, at));
            if other == piece || at < repeat_end || there < FLANK || is_traded[other] || is_traded[piece] {
                continue;
            }
            let shared =
                letters[at..].bytes().zip(pieces[other][there..].bytes()).take_while(|(a, b)| a == b).count();
            repeat_end = at + shared;
            if shared >= 50 && rng.f64() < WRONG_REPEATS[usize::from(shared > SHORT_REPEAT)] {
                pieces[piece] = [&letters[..at], &pieces[other][there..]].concat();
                pieces[other].replace_range(there.., &letters[at..]);
                (is_traded[piece], is_traded[other]) = (true, true);
            }
        }
    }
}
