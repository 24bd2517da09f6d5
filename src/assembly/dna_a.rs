//! Finds the start codon of dnaA, the gene beside the origin of replication at which bacterial chromosomes are
//! conventionally begun.

use crate::dna;

/// The standard genetic code, for codons numbered with A, C, G, T as 0 to 3.
const AMINO_ACIDS: &[u8; 64] = b"KNKNTTTTRSRSIIMIQHQHPPPPRRRRLLLLEDEDAAAAGGGGVVVV*Y*YSSSS*CWCLFLF";
/// The residues that DnaA has around its Walker A motif, such as YNPLFIYGGVGLGKTHLLHA. An empty place takes any.
const MOTIF: [&str; 20] = [
    "YF", "N", "P", "LVICF", "FLVYI", "ILFV", "YHW", "G", "GPAEDKNS", "VTSPYC", "G", "LFV", "G", "K", "TS",
    "H", "LI", "LMI", "", "AS",
];
/// The place of the Walker A motif's own GK, which every such ATPase has.
const CATALYTIC: usize = 12;
/// DnaA's closest relatives, the helicase loaders and IstB, differ from the motif in six places or more.
const MAX_MISMATCHES: usize = 4;
/// The codons from the start codon to the motif: the protein's first two domains vary widely in length.
const CODONS_BEFORE: std::ops::RangeInclusive<usize> = 80..=400;
/// The 3' end of the 16S rRNA pairs with a part of this sequence, so many bases before the start codon.
const SHINE_DALGARNO: &[u8] = b"AAGGAGGT";
const SPACERS: std::ops::RangeInclusive<usize> = 4..=12;
/// Any sequence matches this many bases of it somewhere.
const CHANCE_MATCH: usize = 3;
/// Genes mostly begin at one of their first start codons. One base of Shine-Dalgarno match outweighs so many codons.
const CODONS_PER_MATCH: f64 = 10.0;

/// Returns each match on this strand of a circle: its mismatches to the motif, and the position of its start codon.
pub(super) fn starts(circle: &[u8]) -> Vec<(usize, usize)> {
    if circle.len() < 3 * (CODONS_BEFORE.end() + MOTIF.len()) {
        return Vec::new();
    }
    let mismatches = |at: usize| {
        let fits = |(place, residues): (usize, &&str)| {
            residues.is_empty() || residues.as_bytes().contains(&residue(circle, at + 3 * place))
        };
        let is_atpase = MOTIF.iter().enumerate().skip(CATALYTIC).take(2).all(fits);
        is_atpase.then(|| MOTIF.iter().enumerate().filter(|&place| !fits(place)).count())
    };
    let start =
        |at| Some((mismatches(at).filter(|&count| count <= MAX_MISMATCHES)?, start_codon(circle, at)?));
    (0..circle.len()).filter_map(start).collect()
}

fn codon(circle: &[u8], at: usize) -> [u8; 3] {
    match circle.get(at..).and_then(<[u8]>::first_chunk) {
        Some(&codon) => codon,
        None => [0, 1, 2].map(|base| circle[(at + base) % circle.len()]),
    }
}

fn residue(circle: &[u8], at: usize) -> u8 {
    AMINO_ACIDS[codon(circle, at).iter().fold(0, |number, &code| 4 * number + usize::from(code & 3))]
}

/// Chooses among the start codons in the open reading frame before `motif`: by the ribosome's binding site, by ATG
/// before GTG and TTG, and by the length of the protein.
fn start_codon(circle: &[u8], motif: usize) -> Option<usize> {
    let before = |codons: usize| (motif + circle.len() - 3 * codons) % circle.len();
    let open = (1..=*CODONS_BEFORE.end()).take_while(|&codons| residue(circle, before(codons)) != b'*');
    let score = |codons: usize| {
        let preference = match &codon(circle, before(codons)).map(dna::letter) {
            b"ATG" => 1.0,
            b"GTG" | b"TTG" => 0.0,
            _ => return None,
        };
        let binding = binding_site(circle, before(codons)).max(CHANCE_MATCH);
        Some((preference + binding as f64 + codons as f64 / CODONS_PER_MATCH, before(codons)))
    };
    let candidates = open.filter(|codons| CODONS_BEFORE.contains(codons)).filter_map(score);
    candidates.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
}

/// The longest part of the Shine-Dalgarno sequence that ends at a usual distance before `start`.
fn binding_site(circle: &[u8], start: usize) -> usize {
    let matched = |spacer: usize, end: usize| {
        let upstream =
            (spacer + 1..).map(|back| dna::letter(circle[(start + circle.len() - back) % circle.len()]));
        SHINE_DALGARNO[..end].iter().rev().zip(upstream).take_while(|(a, b)| *a == b).count()
    };
    let ends = |spacer| (1..=SHINE_DALGARNO.len()).map(move |end| matched(spacer, end));
    SPACERS.flat_map(ends).max().unwrap_or(0)
}

/// A ribosome binding site and an open reading frame with the motif, whose start codon is at [`TEST_START`].
#[cfg(test)]
pub(super) fn test_gene() -> Vec<u8> {
    let protein = format!("M{}M{}YNPLFIYGGVGLGKTHLLHA", "KE".repeat(20), "DQ".repeat(45));
    let codon = |residue| AMINO_ACIDS.iter().position(|&it| it == residue).unwrap() as u8;
    let codes = protein.bytes().map(codon).flat_map(|number| [number / 16, number / 4 % 4, number % 4]);
    // A stop codon, then a start codon without a binding site, in the gene's frame.
    dna::encode(b"TAACCCCCCCCCCCCTTGCCAGGAGGCCCCCCC").into_iter().chain(codes).collect()
}

#[cfg(test)]
pub(super) const TEST_START: usize = 33;
