//! Bridges thin stretches with the graph at a smaller k, which has more depth.
//!
//! If one of its single-copy unitigs runs from the end of one contig into the start of another,
//! the two are joined by its bases.

use rayon::prelude::*;

use crate::assembly::finish::Finished;
use crate::assembly::gaps::fill::Fill;
use crate::assembly::scaffold::bridges::Gap;
use crate::assembly::scaffold::layout::{Join, Layout};
use crate::contigs::Contig;
use crate::contigs::contig_targets;
use crate::graph::{Node, Unitigs};
use crate::mapping::placement::{Placement, place};
use crate::mapping::{Aligner, SeedIndex};
use crate::sample::reference::Reference;
use crate::{Result, Store, dna};

/// A contig's last bases may be wrong, and are then replaced, up to this many.
const MAX_TRIM: i32 = 100;

pub(crate) fn bridge(
    store: &Store,
    contigs: &[Contig],
    reference: &Reference,
    eps: f64,
) -> Result<Vec<Contig>> {
    let Reference { unitigs, doubts, evidence } = reference;
    let targets = contig_targets(store, contigs)?;
    let index = SeedIndex::new(&targets);
    let crossings = |aligner: &mut Aligner, unitig: usize| {
        let (bases, mut placed) = (unitigs.bases(unitig), Vec::new());
        place(aligner, &targets, bases, false, &mut placed);
        placed.retain(|at| !contigs[at.node.unitig()].circular);
        let join = |two: &[Placement]| {
            // A repeat misleads only if both contigs reach out of it, into what may be two loci.
            let reach_out = two[0].start < -MAX_TRIM && two[1].end > bases.len() as i32 + MAX_TRIM;
            let misled = if reach_out { doubts[unitig] } else { 0.0 };
            cross(&targets, bases, two[0], two[1], misled + evidence.flow_violation())
        };
        placed.windows(2).filter_map(join).filter(|crossing| crossing.2.risk < eps).collect::<Vec<_>>()
    };
    let found: Vec<_> =
        (0..unitigs.len()).into_par_iter().map_init(|| Aligner::new(&index), crossings).flatten().collect();
    let mut ways = vec![Vec::new(); 2 * contigs.len()];
    for (from, to, fill) in found {
        let (trims, codes) = ([fill.trims[1], fill.trims[0]], dna::reverse_complement(&fill.codes));
        ways[to.flip().index()].push((from.flip(), Fill { trims, codes, ..fill }));
        ways[from.index()].push((to, fill));
    }
    let only_way = |from: Node| match &ways[from.index()][..] {
        [way] if ways[way.0.flip().index()].len() == 1 => Some(way),
        _ => None,
    };
    let mut bridged = Finished::default();
    for parts in targets.walks(|_| true, |from| only_way(from).map(|way| way.0)).iter() {
        let join = |&from: &Node| {
            let (to, fill) = only_way(from)?;
            Some((
                Join { from, to: *to, gap: Gap { length: 0.0, error: 0.0 }, risk: fill.risk },
                Some(fill.clone()),
            ))
        };
        let (joins, fills) = parts.iter().filter_map(join).unzip();
        bridged.add(contigs, fills, Layout { parts: parts.into(), joins }, 0);
    }
    Ok(bridged.contigs)
}

fn cross(
    contigs: &Unitigs,
    bases: &[u8],
    from: Placement,
    to: Placement,
    risk: f64,
) -> Option<(Node, Node, Fill)> {
    // The second alignment begins where the first stops, even if the contigs overlap.
    let [start, end] = [from.aligned[1], to.aligned[0]];
    let trims = [from.end - start, end - to.start];
    let has_room = |trim: i32, node: Node| 2 * trim as usize <= contigs.length(node);
    let fits = trims[0] <= MAX_TRIM
        && trims[1] <= 3 * MAX_TRIM
        && has_room(trims[0], from.node)
        && has_room(trims[1], to.node);
    let (trims, codes) = (trims.map(|trim| trim as usize), bases.get(start as usize..end as usize)?.into());
    fits.then_some((from.node, to.node, Fill { trims, codes, risk }))
}
