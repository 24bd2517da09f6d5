//! The graph as GFA 1, and as the FASTA of BCALM 2. Unitigs are named by their index.

use std::io::{self, Write};

use super::{Node, Unitigs};
use crate::dna;

fn sign(node: Node) -> char {
    if node.is_reverse() { '-' } else { '+' }
}

/// Writes the graph and the named paths as GFA 1. Each link is written twice, once for each strand.
pub(crate) fn write_gfa(
    out: &mut dyn Write,
    unitigs: &Unitigs,
    copy_number: impl Fn(usize) -> u64,
    paths: &[(String, Vec<Node>)],
) -> io::Result<()> {
    writeln!(out, "H\tVN:Z:1.0")?;
    for (unitig, bases) in unitigs.sequences.iter().enumerate() {
        let (length, total, depth, copies) =
            (bases.len(), unitigs.total(unitig), unitigs.depth(unitig), copy_number(unitig));
        writeln!(
            out,
            "S\t{unitig}\t{}\tLN:i:{length}\tKC:i:{total}\tDP:f:{depth:.2}\tCN:i:{copies}",
            dna::decode(bases)
        )?;
    }
    for from in unitigs.nodes() {
        for to in unitigs.links(from).iter().map(|link| link.to) {
            writeln!(
                out,
                "L\t{}\t{}\t{}\t{}\t{}M",
                from.unitig(),
                sign(from),
                to.unitig(),
                sign(to),
                unitigs.k - 1
            )?;
        }
    }
    for (name, path) in paths {
        let steps: Vec<_> = path.iter().map(|&node| format!("{}{}", node.unitig(), sign(node))).collect();
        writeln!(out, "P\t{name}\t{}\t*", steps.join(","))?;
    }
    Ok(())
}

/// Writes the unitigs as FASTA in the format of BCALM 2, with counts and links in the headers.
pub(crate) fn write_bcalm(out: &mut dyn Write, unitigs: &Unitigs) -> io::Result<()> {
    for (unitig, bases) in unitigs.sequences.iter().enumerate() {
        write!(
            out,
            ">{unitig} LN:i:{} KC:i:{} km:f:{:.1}",
            bases.len(),
            unitigs.total(unitig),
            unitigs.depth(unitig)
        )?;
        for from in [true, false].map(|reverse| Node::new(unitig, reverse)) {
            for link in unitigs.links(from) {
                write!(out, " L:{}:{}:{}", sign(from), link.to.unitig(), sign(link.to))?;
            }
        }
        writeln!(out, "\n{}", dna::decode(bases))?;
    }
    Ok(())
}
