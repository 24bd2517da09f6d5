//! How far each unitig can be trusted to lie at one locus.

use crate::graph::{Node, Unitigs};
use crate::model::DepthModel;
use crate::model::path_support::Uniqueness;
use crate::sample::CopyNumbers;

/// A shorter unitig has too few reads of its own to start a walk from.
const LEAST_KMERS: usize = 60;
/// A sure anchor is a repeat with at most this probability.
const MAX_DOUBT: f64 = 1e-3;
/// A unitig that some haplotypes lack is an allele, unless it is long enough to be on a sex chromosome.
const HEMIZYGOUS_KMERS: usize = 2000;
/// A second copy escapes the copy numbers only if the graph has lost its ways in and out, and its depth
/// is low as well. The latter is taken to happen this often.
const UNSEEN_IN_DEPTH: f64 = 0.1;

/// So many k-mers tell the depth of a way, and two molecules must differ by this factor to be told apart by it.
const TELLING_KMERS: usize = 1000;
const UNLIKE_DEPTHS: f64 = 2.5;

pub(super) struct Anchors<'a> {
    pub unitigs: &'a Unitigs,
    pub copies: &'a CopyNumbers,
    pub depth_model: &'a DepthModel,
    /// By unitig.
    pub uniqueness: Vec<Uniqueness>,
}

impl<'a> Anchors<'a> {
    pub fn new(unitigs: &'a Unitigs, copies: &'a CopyNumbers, depth_model: &'a DepthModel) -> Self {
        let ploidy = depth_model.coverage.assumed_ploidy();
        let of = |unitig| {
            let belief = copies.unitigs.get(unitig);
            let least = UNSEEN_IN_DEPTH
                * depth_model.missing_copy(copies.depth.copy_depth(unitig), copies.depth.shape)
                / depth_model.observations(unitigs.kmers(unitig));
            let repeated = if ploidy == 1 && parts_molecules(unitigs, copies, unitig) {
                1.0
            } else {
                belief.above(ploidy)
            };
            Uniqueness {
                loci: belief.likeliest().div_ceil(ploidy).max(2),
                repeated: repeated.clamp(least, 1.0),
            }
        };
        Self { unitigs, copies, depth_model, uniqueness: (0..unitigs.len()).map(of).collect() }
    }

    pub fn ploidy(&self) -> u64 {
        self.depth_model.coverage.assumed_ploidy()
    }

    /// Whether it can start a walk at all.
    pub fn is_solid(&self, unitig: usize) -> bool {
        self.unitigs.kmers(unitig) >= LEAST_KMERS && self.copies.unitigs.get(unitig).error() < 0.5
    }

    pub fn may_be_allele(&self, unitig: usize) -> bool {
        self.ploidy() > 1
            && self.copies.unitigs.get(unitig).likeliest() < self.ploidy()
            && self.unitigs.kmers(unitig) < HEMIZYGOUS_KMERS
    }

    pub fn is_sure(&self, unitig: usize) -> bool {
        let belief = self.copies.unitigs.get(unitig);
        self.is_solid(unitig)
            && !self.may_be_allele(unitig)
            && belief.error() + self.uniqueness[unitig].repeated < MAX_DOUBT
    }

    /// Where no fragment spans a repeat that molecules of unlike depths share: the way out of `repeat` at the
    /// depth of `anchor`, and the probability that ours is another.
    pub fn way_by_depth(&self, anchor: Node, repeat: Node, ways: &[Node]) -> Option<(usize, f64)> {
        let (unitigs, depth) = (self.unitigs, &self.copies.depth);
        let kmers = |node: &Node| unitigs.kmers(node.unitig());
        let ours = unitigs.depth(anchor.unitig());
        let are_plain = ways
            .iter()
            .chain([&anchor])
            .all(|node| kmers(node) >= TELLING_KMERS && self.is_sure(node.unitig()));
        let level = |node: &Node| depth.level(node.unitig()) / depth.level(anchor.unitig());
        let mut alike = (0..ways.len()).filter(|&way| level(&ways[way]).ln().abs() < UNLIKE_DEPTHS.ln());
        let way = alike.next().filter(|_| are_plain && ways.len() > 1 && alike.next().is_none())?;
        let fit = |way: &Node| {
            let observations = self.depth_model.observations(TELLING_KMERS);
            depth.ln_fit(unitigs.depth(way.unitig()), observations, ours).exp()
        };
        // Our own way may be missing, and the one at our depth that of a further copy.
        let missing = self.depth_model.missing_copy(depth.copy_depth(anchor.unitig()), depth.shape)
            * unitigs.kmers(repeat.unitig()) as f64
            / self.depth_model.read_kmers;
        Some((way, 1.0 - fit(&ways[way]) / ways.iter().map(fit).sum::<f64>() + missing))
    }

    /// How many places of the genome hold it.
    pub fn loci(&self, unitig: usize) -> u64 {
        (self.copies.unitigs.get(unitig).likeliest() / self.ploidy()).max(1)
    }
}

/// Whether two long ways at unlike depths leave a unitig. Its own depth then hides the thinner molecule's copy.
fn parts_molecules(unitigs: &Unitigs, copies: &CopyNumbers, unitig: usize) -> bool {
    [false, true].into_iter().any(|reverse| {
        let ways = unitigs.links(Node::new(unitig, reverse)).iter().map(|link| link.to.unitig());
        let levels =
            ways.filter(|&way| unitigs.kmers(way) >= TELLING_KMERS).map(|way| copies.depth.level(way));
        levels.clone().fold(0.0, f64::max) > UNLIKE_DEPTHS * levels.fold(f64::INFINITY, f64::min)
    })
}
