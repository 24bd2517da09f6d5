//! Decides which unitigs are *anchors*: those that occur at only one locus, from which a contig can be extended
//! through repeats.

use crate::graph::{Node, Unitigs};
use crate::model::DepthModel;
use crate::model::path_support::Uniqueness;
use crate::sample::CopyNumbers;

/// A shorter unitig has too few reads of its own to start an extension from.
const LEAST_KMERS: usize = 60;
/// A unitig counts as single-copy if it is a repeat or an error with less than this probability.
const MAX_REPEAT_PROBABILITY: f64 = 1e-3;
/// A unitig that some haplotypes lack is taken for an allele, unless it has this many k-mers: then it may be on a
/// sex chromosome.
const HEMIZYGOUS_KMERS: usize = 2000;
/// The copy numbers miss a second copy only if the graph lacks its links and its depth is low too. This is the
/// assumed probability of the low depth.
const LOW_DEPTH_OF_SECOND_COPY: f64 = 0.1;

/// A unitig needs this many k-mers for its depth to identify its replicon.
const RELIABLE_DEPTH_KMERS: usize = 1000;
/// Two replicons can be told apart by depth if their depths differ by this factor.
const DISTINCT_DEPTH_RATIO: f64 = 2.5;

pub(super) struct Anchors<'a> {
    pub unitigs: &'a Unitigs,
    pub copies: &'a CopyNumbers,
    pub depth_model: &'a DepthModel,
    /// For each unitig, how likely it is to be repeated.
    pub uniqueness: Vec<Uniqueness>,
}

impl<'a> Anchors<'a> {
    /// Computes each unitig's probability of being a repeat from its copy-number distribution. It is never below
    /// the probability that a second copy went unnoticed. In a haploid, a unitig that replicons of different
    /// depths share is always a repeat.
    pub fn new(unitigs: &'a Unitigs, copies: &'a CopyNumbers, depth_model: &'a DepthModel) -> Self {
        let ploidy = depth_model.coverage.assumed_ploidy();
        let of = |unitig| {
            let copy_number = copies.unitigs.get(unitig);
            let least = LOW_DEPTH_OF_SECOND_COPY
                * depth_model.missing_copy(copies.depth.copy_depth(unitig), copies.depth.shape)
                / depth_model.observations(unitigs.kmers(unitig));
            let repeated = if ploidy == 1 && is_shared_by_replicons(unitigs, copies, unitig) {
                1.0
            } else {
                copy_number.above(ploidy)
            };
            Uniqueness {
                loci: copy_number.likeliest().div_ceil(ploidy).max(2),
                repeated: repeated.clamp(least, 1.0),
            }
        };
        Self { unitigs, copies, depth_model, uniqueness: (0..unitigs.len()).map(of).collect() }
    }

    pub fn ploidy(&self) -> u64 {
        self.depth_model.coverage.assumed_ploidy()
    }

    /// Returns true if the unitig is long enough to start an extension from, and probably not an error.
    pub fn can_be_anchor(&self, unitig: usize) -> bool {
        self.unitigs.kmers(unitig) >= LEAST_KMERS && self.copies.unitigs.get(unitig).error() < 0.5
    }

    /// Returns true if the unitig is short and probably missing from some haplotypes of a diploid or polyploid.
    pub fn may_be_allele(&self, unitig: usize) -> bool {
        self.ploidy() > 1
            && self.copies.unitigs.get(unitig).likeliest() < self.ploidy()
            && self.unitigs.kmers(unitig) < HEMIZYGOUS_KMERS
    }

    /// Returns true if the unitig can be an anchor, is no allele, and is almost certainly neither a repeat nor an
    /// error.
    pub fn is_single_copy(&self, unitig: usize) -> bool {
        let copy_number = self.copies.unitigs.get(unitig);
        self.can_be_anchor(unitig)
            && !self.may_be_allele(unitig)
            && copy_number.error() + self.uniqueness[unitig].repeated < MAX_REPEAT_PROBABILITY
    }

    /// Chooses among the `branches` that leave `repeat` by depth, for a repeat that no fragment spans but that
    /// replicons of different depths share. Returns the index of the branch whose depth matches that of `anchor`,
    /// and the probability that it is the wrong one.
    ///
    /// Returns `None` unless exactly one of several branches matches, and the anchor and all branches are long
    /// and single-copy.
    pub fn choose_by_depth(&self, anchor: Node, repeat: Node, branches: &[Node]) -> Option<(usize, f64)> {
        let (unitigs, depth) = (self.unitigs, &self.copies.depth);
        let kmers = |node: &Node| unitigs.kmers(node.unitig());
        let ours = unitigs.depth(anchor.unitig());
        let are_reliable = branches
            .iter()
            .chain([&anchor])
            .all(|node| kmers(node) >= RELIABLE_DEPTH_KMERS && self.is_single_copy(node.unitig()));
        let level = |node: &Node| depth.level(node.unitig()) / depth.level(anchor.unitig());
        let mut similar = (0..branches.len())
            .filter(|&branch| level(&branches[branch]).ln().abs() < DISTINCT_DEPTH_RATIO.ln());
        let branch =
            similar.next().filter(|_| are_reliable && branches.len() > 1 && similar.next().is_none())?;
        let fit = |branch: &Node| {
            let observations = self.depth_model.observations(RELIABLE_DEPTH_KMERS);
            depth.ln_fit(unitigs.depth(branch.unitig()), observations, ours).exp()
        };
        // The true branch may be missing from the graph, and the one at this depth belong to a further copy.
        let missing = self.depth_model.missing_copy(depth.copy_depth(anchor.unitig()), depth.shape)
            * unitigs.kmers(repeat.unitig()) as f64
            / self.depth_model.read_kmers;
        Some((branch, 1.0 - fit(&branches[branch]) / branches.iter().map(fit).sum::<f64>() + missing))
    }

    /// Returns the likeliest number of loci at which the unitig occurs, and at least 1.
    pub fn loci(&self, unitig: usize) -> u64 {
        (self.copies.unitigs.get(unitig).likeliest() / self.ploidy()).max(1)
    }
}

/// Returns true if, at either end, the unitig leads to two long unitigs of very different depths. It is then
/// shared by two replicons, although its own depth hardly shows the copy on the rarer one.
fn is_shared_by_replicons(unitigs: &Unitigs, copies: &CopyNumbers, unitig: usize) -> bool {
    [false, true].into_iter().any(|reverse| {
        let branches = unitigs.links(Node::new(unitig, reverse)).iter().map(|link| link.to.unitig());
        let levels = branches
            .filter(|&branch| unitigs.kmers(branch) >= RELIABLE_DEPTH_KMERS)
            .map(|branch| copies.depth.level(branch));
        levels.clone().fold(0.0, f64::max) > DISTINCT_DEPTH_RATIO * levels.fold(f64::INFINITY, f64::min)
    })
}
