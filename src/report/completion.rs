//! Says whether an assembly is a complete genome.

use crate::qc::assembly::{AssemblyFigures, ContigEnds};
use crate::qc::{Report, counted, grouped};

/// The circles are the genome only if they have this share of its estimated size. Otherwise they are its plasmids,
/// and the chromosome is missing.
const LEAST_SHARE_OF_GENOME: f64 = 0.9;
/// A sentence gives the lengths of so many contigs at most.
const NAMED_LENGTHS: usize = 8;

const COMPLETE: &str = "The genome is complete.";

pub(crate) struct Completion {
    pub is_complete: bool,
    /// The answer in a few words, and then its grounds.
    pub verdict: &'static str,
    pub details: String,
}

impl Completion {
    /// `None` without an assembly, and for the report of an earlier release.
    pub fn of(report: &Report) -> Option<Self> {
        let assembly = report.assembly.as_ref()?;
        let (own, ends) = (assembly.own(), assembly.ends?);
        let size = report.genome.size.map(|size| size as f64);
        let has_whole_size = size.is_some_and(|size| own.bases as f64 >= LEAST_SHARE_OF_GENOME * size);
        let (linear, bases) = (own.contigs - own.circular, grouped(own.bases as u64));
        let circles = format!("{}{}", counted(own.circular, "circular contig"), circle_lengths(assembly));
        let (is_complete, verdict, details) = match linear {
            0 if has_whole_size => (true, COMPLETE, format!("It is {circles}.")),
            0 => {
                let doubt = size.map_or("give no estimate of the genome's size".into(), |size| {
                    format!("suggest a genome of {} bases", grouped(size as u64))
                });
                (
                    false,
                    "The genome may not be complete.",
                    format!("The assembly is {circles}, but the reads {doubt}."),
                )
            }
            _ => {
                let circles = if own.circular > 0 { format!(" and {circles}") } else { String::new() };
                let contigs = counted(linear, "linear contig");
                let is_whole = has_whole_size && ends.at_repeats + ends.others == 0;
                if is_whole && ends.without_reads == 0 {
                    let details = format!(
                        "Its {bases} bases are in {contigs}, ending in hairpins or terminal repeats{}.",
                        circles.replacen(' ', ", ", 1)
                    );
                    return Some(Self { is_complete: true, verdict: COMPLETE, details });
                }
                // Reads cannot show whether a molecule ends or only their coverage of it.
                let verdict = match is_whole && linear <= NAMED_LENGTHS {
                    true => "The genome is complete only if its molecules are linear.",
                    false => "The genome is not complete.",
                };
                (false, verdict, format!("Its {bases} bases are in {contigs}{circles}. {}", causes(ends)))
            }
        };
        Some(Self { is_complete, verdict, details })
    }
}

/// Such as " (4,641,652 and 5,386 bases)", or nothing if there are many.
fn circle_lengths(assembly: &AssemblyFigures) -> String {
    let circles = assembly.own_longest_contigs().filter(|contig| contig.circular);
    let lengths: Vec<_> = circles.map(|contig| grouped(contig.length as u64)).collect();
    let are_all_named =
        (1..=NAMED_LENGTHS).contains(&lengths.len()) && lengths.len() == assembly.own().circular;
    if are_all_named { format!(" ({} bases)", listed(&lengths)) } else { String::new() }
}

/// Such as "a, b and c".
fn listed(items: &[String]) -> String {
    match items {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => items.concat(),
    }
}

/// Says how many ends of contigs have each cause.
fn causes(ends: ContigEnds) -> String {
    let reads = ends
        .needed_read_length
        .map_or("longer reads".into(), |it| format!("reads of {} bases or more", grouped(it as u64)));
    let causes = [
        (ends.termini, "that a linear replicon has"),
        (ends.at_repeats, &format!("at repeats that need {reads}")),
        (ends.without_reads, "where no read goes on"),
        (ends.others, "where the reads support no join"),
    ];
    let causes = causes.iter().filter(|cause| cause.0 > 0);
    let causes: Vec<_> = causes.map(|(count, cause)| format!("{} {cause}", counted(*count, "end"))).collect();
    format!("They have {}; decisions.tsv gives each.", listed(&causes))
}
