//! Reads one window: the evidence for each of its bases, and the sites at which the contig may be wrong.

use std::f64::consts::LN_10;

use super::alleles::observe;
use super::columns::Columns;
use super::error_model::ErrorModel;
use super::likelihood::{Explanation, Setting, Source, explain};
use super::prior::{Covered, UncertainSite};
use super::rates::Change;
use super::{LEAST_SLIPPING_RUN, sites};
use crate::dna::UNKNOWN;
use crate::mapping::WavefrontAligner;
use crate::pileup::Window;

/// In a base's byte of evidence, this bit says that it lies in a repeat. The others hold a Phred value.
pub(super) const IN_REPEAT: u8 = 0x80;
/// A homopolymer is a site if the reads give less evidence for it than this, as a natural log, and one kind of them
/// slips in it this often. Reads that disagree may then matter, though they are few.
const UNCERTAIN_RUN: (f64, f64) = (25.0, 0.05);
/// With less evidence than this, as a natural log, an error of the contig could not show at a base.
const LEAST_EVIDENCE: f64 = 0.1;
/// A site is dropped if the reads favour the contig by this natural log, which no prior turns into a quality under 93.
const CERTAIN: f64 = 40.0;
/// A site counts as holding two alleles if that is likelier than one by this natural log.
const CLEARLY_MIXED: f64 = 9.0;
/// The reads of a site are divided if so many of them, and this share, have another allele than the contig.
const DIVIDED: (usize, f64) = (3, 0.1);

pub(super) struct Scan {
    pub contig: usize,
    /// For each of the window's own bases, the evidence for it. The first base of a longer homopolymer has the
    /// evidence for its length.
    pub evidence: Vec<u8>,
    pub sites: Vec<UncertainSite>,
    pub mixed_sites: usize,
    /// The positions at which many reads, of this or another copy of a repeat, have another allele.
    pub divided: Vec<usize>,
    pub covered: Covered,
}

/// `depth` is the mean number of reads over a base of the contig, of those that the window keeps.
pub(super) fn scan(window: &Window, model: &ErrorModel, depth: f64, ploidy: u8, counts_bases: bool) -> Scan {
    let (columns, own) = (Columns::new(window, model), window.extent.own.clone());
    let agreeing = Columns::agreeing(window, model);
    let bounds = model.0.each_ref().map(|errors| -errors.shared_errors.mean_rate().ln());
    let byte = |evidence: f64, at: usize| {
        (evidence * (10.0 / LN_10) + 0.5).min(f64::from(!IN_REPEAT)) as u8
            | (u8::from(columns.is_repeat(at)) * IN_REPEAT)
    };
    let for_bases = agreeing.as_ref().unwrap_or(&columns);
    let mut evidence: Vec<u8> =
        own.clone().map(|at| byte(for_bases.base_evidence(at, &bounds), at)).collect();
    let (mut uncertain_runs, mut covered, mut start) = (Vec::new(), Covered::default(), 0);
    for run in window.codes.chunk_by(PartialEq::eq) {
        let (base, bases) = (run[0], start..start + run.len());
        start = bases.end;
        let Some(stated) = bases.start.checked_sub(own.start).and_then(|at| evidence.get_mut(at)) else {
            continue;
        };
        if counts_bases && base != UNKNOWN && columns.base_evidence(bases.start, &bounds) > LEAST_EVIDENCE {
            covered.opportunities.add_opportunities(base, run.len(), 1.0);
            covered.repeat_bases += if *stated & IN_REPEAT != 0 { run.len() as f64 } else { 0.0 };
        }
        if run.len() >= LEAST_SLIPPING_RUN && base != UNKNOWN {
            let of_run = |columns: &Columns| columns.run_evidence(base, bases.clone(), model, &bounds);
            let for_length = of_run(&columns);
            *stated = byte(agreeing.as_ref().map_or(for_length, of_run), bases.start);
            let slips = |(kind, _)| model.of(kind).rates.of_slip(base, run.len()) > UNCERTAIN_RUN.1;
            if for_length < UNCERTAIN_RUN.0 && columns.at(bases.start).any(slips) {
                uncertain_runs.push(bases);
            }
        }
    }
    let mut scan = Scan {
        contig: window.extent.contig,
        evidence,
        sites: Vec::new(),
        mixed_sites: 0,
        divided: Vec::new(),
        covered,
    };
    let mut aligner = WavefrontAligner::default();
    for site in sites::find(window, &columns, model, uncertain_runs) {
        let (alleles, mut reads) = observe(window, &site, model, &mut aligner);
        let longest = alleles[0].chunk_by(PartialEq::eq).max_by_key(|run| run.len());
        let setting =
            Setting { depth, ploidy, longest_run: longest.map_or((0, 1), |run| (run[0], run.len())) };
        let explanations = explain(&alleles, &mut reads, model, &setting);
        let others =
            reads.iter().filter(|read| read.chances[1..].iter().any(|&it| it > read.chances[0])).count();
        if others >= DIVIDED.0.max((DIVIDED.1 * reads.len() as f64) as usize) {
            scan.divided.push(window.extent.start() + site.bases.start + site.bases.len() / 2 - own.start);
        }
        // The site's posterior is all that is said of the length of a homopolymer that it has tried both ways.
        for at in tried_runs(&alleles).map(|at| site.bases.start + at - own.start) {
            scan.evidence.get_mut(at).into_iter().for_each(|byte| *byte |= !IN_REPEAT);
        }
        let best = |is_among: &dyn Fn(&Explanation) -> bool| {
            explanations.iter().filter(|it| is_among(it)).map(|it| it.ln_likelihood).fold(f64::MIN, f64::max)
        };
        let is_mixed = |it: &Explanation| matches!(it.source, Source::Mixed(_));
        scan.mixed_sites += usize::from(best(&is_mixed) > best(&|it| !is_mixed(it)) + CLEARLY_MIXED);
        if best(&|it| !it.holds(0, ploidy)) > best(&|it| it.holds(0, ploidy)) - CERTAIN {
            let own = alleles[0].clone();
            let with_changes = |allele: Vec<u8>| {
                let changes = Change::between(&mut aligner, &own, &allele);
                (allele, changes)
            };
            scan.sites.push(UncertainSite {
                start: window.extent.start() + site.bases.start - window.extent.own.start,
                alleles: alleles.into_iter().map(with_changes).collect(),
                explanations,
                is_repeat: columns.is_repeat((site.bases.start + site.bases.end) / 2),
            });
        }
    }
    scan
}

/// The starts of the homopolymers of the first allele that other alleles have one base longer and one base shorter.
fn tried_runs(alleles: &[Vec<u8>]) -> impl Iterator<Item = usize> {
    let own = &alleles[0];
    (0..own.len()).filter(move |&at| {
        let is_tried = |added: &[u8]| alleles.contains(&[&own[..at], added, &own[at + 1..]].concat());
        own[at..].starts_with(&[own[at]; LEAST_SLIPPING_RUN])
            && (at == 0 || own[at - 1] != own[at])
            && is_tried(&[])
            && is_tried(&[own[at]; 2])
    })
}
