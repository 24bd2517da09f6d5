//! Each contig's depth, GC content and component: a row of `contigs.tsv`.

use std::io::{self, Write};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::contigs::Contig;
use crate::contigs::formats::contig_name;
use crate::dna::gc_count;
use crate::mapping::GraphAligner;
use crate::sample::{Kind, Sample};
use crate::{Result, Store};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ContigStats {
    pub name: String,
    pub length: usize,
    /// The median read depth. `None` if the contig is made of single reads, which the base graph does not have.
    pub depth: Option<f64>,
    /// Its depth divided by the main genome's.
    pub copies: Option<f64>,
    pub gc: f64,
    pub circular: bool,
    pub component: Option<String>,
    pub expected_wrong_joins: f64,
    /// For a plasmid that only the assembly shows, the index of the component that the graph put it in.
    host: Option<usize>,
}

/// Computes the statistics of each contig. The contig is aligned to the base graph, and takes the depth and the
/// component of its median unitig: the median by depth, weighted by length.
pub(super) fn of_contigs(store: &Store, sample: &Sample, contigs: &[Contig]) -> Result<Vec<ContigStats>> {
    let base_graph = sample.base_graph(store)?;
    let index = base_graph.index(store)?;
    let of_contig = |aligner: &mut GraphAligner, (number, contig): (usize, &Contig)| {
        // The mean would mislead: a few bases of a repeat can have more reads than all the rest.
        let kmers = |unitig: usize| base_graph.unitigs.kmers(unitig).min(contig.len());
        let mut unitigs: Vec<usize> =
            aligner.align(&contig.codes).steps.iter().map(|step| step.node.unitig()).collect();
        unitigs.sort_by(|&a, &b| base_graph.standings[a].depth.total_cmp(&base_graph.standings[b].depth));
        let mut left = unitigs.iter().map(|&unitig| kmers(unitig)).sum::<usize>() / 2;
        let median = unitigs
            .into_iter()
            .find(|&unitig| left.checked_sub(kmers(unitig)).map(|rest| left = rest).is_none());
        let standing = median.map(|unitig| base_graph.standings[unitig]);
        ContigStats {
            name: contig_name(number),
            length: contig.len(),
            depth: standing.map(|standing| f64::from(standing.depth) * sample.reads_per_count),
            copies: contig
                .copies
                .or(standing.map(|it| f64::from(it.depth) / sample.components[0].kmer_coverage)),
            gc: gc_count(&contig.codes) as f64 / contig.len() as f64,
            circular: contig.circular,
            component: median.map(|unitig| base_graph.component(unitig).name()),
            expected_wrong_joins: contig.expected_wrong_joins(),
            host: None,
        }
    };
    let mut stats: Vec<_> =
        contigs.par_iter().enumerate().map_init(|| GraphAligner::new(&index), of_contig).collect();
    name_plasmids(&mut stats, sample);
    Ok(stats)
}

/// Gives a plasmid's name of its own to each small circle that is not the longest contig of its component.
/// The contigs must be sorted, the longest first.
fn name_plasmids(stats: &mut [ContigStats], sample: &Sample) {
    let (mut revised, mut has_longer) = (sample.clone(), vec![false; sample.components.len()]);
    let names: Vec<_> = sample.components.iter().map(|it| Some(it.name())).collect();
    for contig in stats {
        let Some(host) = names.iter().position(|name| *name == contig.component) else { continue };
        let is_own_circle = contig.circular && sample.components[0].may_have_plasmid(contig.length as f64);
        let is_second = std::mem::replace(&mut has_longer[host], true);
        if is_own_circle && is_second && matches!(sample.components[host].kind, Kind::Genome | Kind::Plasmid)
        {
            contig.host = Some(host);
            contig.component = contig.split_off(&mut revised);
        }
    }
}

impl ContigStats {
    /// If this contig is a plasmid that only the assembly shows, adds it to the sample and returns its name.
    fn split_off(&self, sample: &mut Sample) -> Option<String> {
        let kmer_coverage = self.depth? / sample.reads_per_count;
        Some(sample.split_off_plasmid(self.host?, self.length as f64, kmer_coverage, self.gc))
    }

    /// Returns the sample with the plasmids that only these contigs show, for the report.
    pub fn revise(all: &[Self], sample: &Sample) -> Sample {
        let mut revised = sample.clone();
        for contig in all {
            contig.split_off(&mut revised);
        }
        let circles = all.iter().filter(|contig| contig.circular);
        revised.circle_copies = circles.filter_map(|it| it.component.clone().zip(it.copies)).collect();
        revised
    }
}

/// Writes `contigs.tsv`, with `NA` for unknown values.
pub(super) fn write_table(out: &mut dyn Write, stats: &[ContigStats]) -> io::Result<()> {
    writeln!(out, "name\tlength\tdepth\tcopies\tgc\tcircular\tcomponent\texpected_wrong_joins")?;
    let figure =
        |value: Option<f64>, digits: usize| value.map_or("NA".into(), |value| format!("{value:.digits$}"));
    stats.iter().try_for_each(|ContigStats { name, length, depth, copies, gc, circular, component, expected_wrong_joins, .. }| {
        let (depth, copies, component) = (figure(*depth, 1), figure(*copies, 2), component.as_deref().unwrap_or("NA"));
        writeln!(out, "{name}\t{length}\t{depth}\t{copies}\t{gc:.3}\t{circular}\t{component}\t{expected_wrong_joins:.1e}")
    })
}
