//! Tests of the misassembly caller, on reads simulated in memory from known genomes.

use fastrand::Rng;

use super::call::{Call, Misassembly};
use super::caller::CallSet;
use super::candidates::chimeras;
use super::cut;
use crate::Runtime;
use crate::contigs::{Contig, ContigView, Decision, Reason};
use crate::dna::{UNKNOWN, random_codes, reverse_complement};
use crate::mapping::{ContigIndex, FragmentLengths, Orientation};
use crate::pileup::{Interval, StoredAlignments};
use crate::sample::Library;

#[derive(Clone, Copy, Debug)]
enum Kit {
    /// Mates of 100 bases, on fragments of 340 to 460.
    Pairs,
    /// Mates that have been merged, into 150 to 280 bases.
    Merged,
    Single(usize),
}

/// (library, first read, mate). A merged pair has an empty mate.
type SimulatedFragment = (usize, Vec<u8>, Option<Vec<u8>>);

struct Reads {
    rng: Rng,
    fragments: Vec<SimulatedFragment>,
    memory: u64,
}

impl Reads {
    fn new(seed: u64) -> Self {
        Self { rng: Rng::with_seed(seed), fragments: Vec::new(), memory: u64::MAX }
    }

    fn random<const N: usize>(&mut self, lengths: [usize; N]) -> [Vec<u8>; N] {
        lengths.map(|length| random_codes(&mut self.rng, length))
    }

    /// Adds reads of a genome at this depth, with one substitution in 500 bases.
    fn sequence(&mut self, genome: &[u8], kit: Kit, depth: usize) {
        let (rng, mut bases) = (&mut self.rng, 0);
        while bases < depth * genome.len() {
            let length = match kit {
                Kit::Pairs => 340 + rng.usize(..60) + rng.usize(..60),
                Kit::Merged => rng.usize(150..280),
                Kit::Single(length) => length,
            };
            let mut fragment = genome[rng.usize(..=genome.len() - length)..][..length].to_vec();
            (0..length).filter(|_| rng.u16(..500) == 0).for_each(|at| fragment[at] ^= 1);
            let other = reverse_complement(&fragment);
            let [first, second] = if rng.bool() { [fragment, other] } else { [other, fragment] };
            bases += if matches!(kit, Kit::Pairs) { 200 } else { length };
            self.fragments.push(match kit {
                Kit::Pairs => (0, first[..100].to_vec(), Some(second[..100].to_vec())),
                Kit::Merged => (0, first, Some(Vec::new())),
                Kit::Single(_) => (1, first, None),
            });
        }
    }

    /// Aligns the reads to the contigs, and returns each contig's calls.
    fn call(&self, contigs: &[ContigView], ploidy: u8) -> Vec<Vec<Call>> {
        let libraries =
            [FragmentLengths::new(Orientation::Inward, (340..460).map(|at| (at, 9)).collect()), None];
        let index =
            ContigIndex::new(contigs.iter().map(|it| (it.codes, it.is_circular)), &Runtime::default());
        let index = index.unwrap();
        let kinds = [Library::default(), Library::default()];
        let alignments = StoredAlignments::of_fragments(&self.fragments, &kinds, &libraries, contigs, &index);
        let junctions = chimeras::find(&index, &alignments);
        CallSet::from_alignments(alignments, &junctions, contigs, &libraries, ploidy, self.memory)
            .unwrap()
            .calls
    }

    /// Takes the sequences as an assembly, and returns the first one's calls with a probability of 0.2 or
    /// more.
    fn calls_on_first(&self, sequences: &[&[u8]], ploidy: u8) -> Vec<Call> {
        let contigs: Vec<_> =
            sequences.iter().map(|codes| ContigView { codes, is_circular: false, decisions: None }).collect();
        self.call(&contigs, ploidy).remove(0).into_iter().filter(|it| it.probability >= 0.2).collect()
    }

    /// Cuts a contig as `assemble` does, at a probability of 0.01.
    fn cut(&self, contig: &Contig) -> Vec<Contig> {
        cut::cut_into_parts(contig, &self.call(&[contig.into()], 1)[0], 0.01)
    }
}

fn contig(codes: Vec<u8>) -> Contig {
    Contig { codes, ..Contig::default() }
}

/// Asserts that the calls are exactly one likely misassembly near each of these positions.
#[track_caller]
fn assert_wrong_at(found: &[Call], sites: &[i32], case: &str) {
    let is_at = |(it, &at): (&Call, &i32)| it.probability > 0.5 && (it.cut.middle() - at).abs() < 400;
    assert!(found.len() == sites.len() && found.iter().zip(sites).all(is_at), "{case}: {found:?}");
}

fn contains(genome: &[u8], part: &[u8]) -> bool {
    genome.windows(part.len()).any(|window| window == part)
}

#[test]
fn each_kind_of_misassembly_is_found_and_named_with_each_kind_of_read() {
    for kit in [Kit::Pairs, Kit::Merged, Kit::Single(150), Kit::Single(3000)] {
        let mut reads = Reads::new(1);
        let [a, m, b, other, foreign] = reads.random([7000, 1200, 7000, 20_000, 300]);
        let genome = [&a[..], &m, &b].concat();
        reads.sequence(&genome, kit, 30);
        reads.sequence(&other, kit, 30);
        assert_wrong_at(&reads.calls_on_first(&[&genome, &other], 1), &[], "the genome");

        let (inverted, rest) = (reverse_complement(&m), [&m[..], &b].concat());
        type Case<'a> = (Misassembly, &'a [&'a [u8]], &'a [u8], &'a [i32]);
        let cases: [Case; 5] = [
            (Misassembly::Relocation, &[&a, &other[4000..]], &rest, &[7000]),
            (Misassembly::Deletion, &[&a, &b], &other, &[7000]),
            (Misassembly::Insertion, &[&a, &foreign, &m, &b], &other, &[7150]),
            (Misassembly::Inversion, &[&a, &inverted, &b], &other, &[7000, 8200]),
            (Misassembly::ExpandedRepeat, &[&a, &m, &m, &b], &other, &[8200]),
        ];
        for (kind, parts, second, sites) in cases {
            let found = reads.calls_on_first(&[&parts.concat(), second], 1);
            assert_wrong_at(&found, sites, &format!("{kind:?} by {kit:?}"));
            // Long reads that skip the extra copy show it as an insertion.
            let is_skipped = kind == Misassembly::ExpandedRepeat && matches!(kit, Kit::Single(3000));
            assert_eq!(found[0].kind, if is_skipped { Misassembly::Insertion } else { kind }, "{kit:?}");
        }
    }
}

#[test]
fn single_reads_cut_a_wrong_join_and_lose_no_sequence() {
    let mut reads = Reads::new(2);
    let [a, b] = reads.random([6000, 6000]);
    reads.sequence(&a, Kit::Single(100), 30);
    reads.sequence(&b, Kit::Single(100), 30);
    let parts = reads.cut(&contig([&a[..4000], &b[2000..]].concat()));
    assert_eq!(parts.len(), 2);
    assert!(parts.iter().all(|part| part.len().abs_diff(4000) < 10));
    assert!(contains(&a, &parts[0].codes) && contains(&b, &parts[1].codes));
    let ends = [parts[0].decisions[0], parts[1].decisions[0]];
    assert_eq!(
        ends.map(|end| (end.reason, end.start)),
        [parts[0].len(), 0].map(|at| (Reason::Contradicted, at))
    );
    assert!(
        ends.iter()
            .all(|end| end.error_probability > Some(0.8) && end.fragments[0] == 0 && end.fragments[1] > 10),
        "{ends:?}"
    );
}

#[test]
fn a_repeat_is_wrong_only_if_the_contig_leaves_it_by_the_other_copy() {
    let mut reads = Reads::new(3);
    let [a, b, c, d, repeat] = reads.random([4000, 4000, 4000, 4000, 220]);
    let through = |before: &[u8], after: &[u8]| [before, &repeat, after].concat();
    reads.sequence(&through(&a, &b), Kit::Pairs, 30);
    reads.sequence(&through(&c, &d), Kit::Pairs, 30);
    assert_wrong_at(&reads.calls_on_first(&[&through(&a, &b), &through(&c, &d)], 1), &[], "both copies");
    assert_wrong_at(&reads.calls_on_first(&[&through(&a, &b), &c, &d], 1), &[], "one copy");
    assert_wrong_at(&reads.calls_on_first(&[&through(&a, &d), &through(&c, &b)], 1), &[4110], "both crossed");
    assert_wrong_at(&reads.calls_on_first(&[&through(&a, &d), &b, &c], 1), &[4110], "one crossed");
}

#[test]
fn a_repeat_that_nothing_spans_keeps_its_prior() {
    let mut reads = Reads::new(4);
    let [a, b, c, d, repeat] = reads.random([4000, 4000, 4000, 4000, 1500]);
    let contigs = [[&a[..], &repeat, &b].concat(), [&c[..], &repeat, &d].concat()];
    contigs.iter().for_each(|genome| reads.sequence(genome, Kit::Pairs, 30));
    let views = contigs.each_ref().map(|codes| ContigView { codes, is_circular: false, decisions: None });
    for mut calls in reads.call(&views, 1) {
        // The contig's two ends are candidates of their own.
        calls.retain(|it| it.probability > 1e-5 && (200..9300).contains(&it.position));
        let [Call { region, probability, kind, fragments, .. }] = calls[..] else { panic!("{calls:?}") };
        assert!(region.start.abs_diff(4000) < 40 && region.end.abs_diff(5500) < 40, "{region:?}");
        assert!((5e-4..2e-2).contains(&probability), "{probability}");
        assert_eq!((kind, fragments), (Misassembly::Unsupported, [0, 0]));
    }
}

#[test]
fn a_missing_tandem_copy_is_found() {
    for length in [120, 900] {
        let mut reads = Reads::new(5);
        let [a, unit, b] = reads.random([5000, length, 5000]);
        reads.sequence(&[&a[..], &unit, &unit, &b].concat(), Kit::Pairs, 40);
        let found = reads.calls_on_first(&[&[&a[..], &unit, &b].concat()], 1);
        assert_wrong_at(&found, &[5000 + length as i32 / 2], &format!("a unit of {length}"));
    }
}

#[test]
fn another_haplotype_or_strain_is_no_error() {
    // The depths of the contig's own haplotype, and of the others.
    for (ploidy, own, others) in [(2, 15, 15), (4, 15, 45), (1, 30, 8)] {
        let mut reads = Reads::new(6);
        let [a, only_own, b, only_other, c] = reads.random([4000, 2000, 4000, 2000, 4000]);
        let haplotype = [&a[..], &only_own, &b, &c].concat();
        reads.sequence(&haplotype, Kit::Pairs, own);
        reads.sequence(&[&a[..], &b, &only_other, &c].concat(), Kit::Pairs, others);
        assert_wrong_at(&reads.calls_on_first(&[&haplotype], ploidy), &[], &format!("ploidy {ploidy}"));
    }
}

#[test]
fn low_depth_causes_no_call() {
    let mut reads = Reads::new(7);
    let [genome] = reads.random([40_000]);
    reads.sequence(&genome, Kit::Pairs, 4);
    assert_wrong_at(&reads.calls_on_first(&[&genome], 1), &[], "4x");
}

#[test]
fn a_gap_of_a_scaffold_is_wrong_only_if_the_mates_lie_elsewhere() {
    let mut reads = Reads::new(8);
    let [a, b] = reads.random([8000, 8000]);
    reads.sequence(&a, Kit::Pairs, 30);
    reads.sequence(&b, Kit::Pairs, 30);
    let scaffold = |left: &[u8], right: &[u8]| [&left[..4000], &[UNKNOWN; 100], &right[4030..]].concat();
    assert_wrong_at(&reads.calls_on_first(&[&scaffold(&a, &a), &b], 1), &[], "a correct gap");
    assert_wrong_at(
        &reads.calls_on_first(&[&scaffold(&a, &b), &scaffold(&b, &a)], 1),
        &[4050],
        "a wrong gap",
    );
}

#[test]
fn a_join_is_cut_if_no_fragment_spans_it_and_confirmed_if_many_do() {
    let mut reads = Reads::new(9);
    let [a, shared, b] = reads.random([5000, 40, 5000]);
    let join = Decision {
        start: 5000,
        end: 5040,
        reason: Reason::GapFilled,
        fragments: [2, 0],
        error_probability: Some(1e-3),
        needed_read: None,
    };
    let joined = Contig { decisions: vec![join], ..contig([&a[..], &shared, &b].concat()) };
    reads.sequence(&joined.codes[..5040], Kit::Pairs, 40);
    reads.sequence(&joined.codes[5000..], Kit::Pairs, 40);
    let parts = reads.cut(&joined);
    assert_eq!(parts.len(), 2);
    assert!(parts.iter().all(|part| part.decisions.iter().all(|it| it.reason == Reason::Contradicted)));

    reads.fragments.clear();
    reads.sequence(&joined.codes, Kit::Pairs, 40);
    let [whole] = &reads.cut(&joined)[..] else { panic!("a spanned join was cut") };
    let confirmed = Decision { error_probability: Some(1e-9), ..join };
    assert_eq!((&whole.codes, &whole.decisions[..]), (&joined.codes, &[confirmed][..]));
}

#[test]
fn a_joins_probability_follows_the_estimate_of_its_stage() {
    let mut reads = Reads::new(22);
    let [genome] = reads.random([10_000]);
    reads.sequence(&genome, Kit::Pairs, 10);
    let stated = |estimate| {
        let (reason, error_probability) = (Reason::RepeatSpanned, Some(estimate));
        let join = Decision {
            start: 5000,
            end: 5600,
            reason,
            fragments: [50, 0],
            error_probability,
            needed_read: None,
        };
        let contig = Contig { decisions: vec![join], ..contig(genome.clone()) };
        cut::cut_into_parts(&contig, &reads.call(&[(&contig).into()], 1)[0], 0.9)[0].decisions[0]
            .error_probability
    };
    let [low, high] = [1e-4, 5e-2].map(|estimate| stated(estimate).unwrap());
    assert!(5.0 * low < high && (1e-2..0.2).contains(&high), "{low} {high}");
}

#[test]
fn a_correct_circle_stays_closed_and_a_cut_opens_it() {
    let mut reads = Reads::new(10);
    let [circle] = reads.random([6000]);
    reads.sequence(&circle.repeat(3), Kit::Pairs, 12);
    let circular = |codes| Contig { circular: true, ..contig(codes) };
    assert!(reads.cut(&circular(circle.clone()))[0].circular);
    for wrong in [[&circle[..2000], &circle[3000..]].concat(), circle[..5000].to_vec()] {
        let parts = reads.cut(&circular(wrong));
        assert!(parts.len() == 1 && !parts[0].circular && parts[0].len() > 4950);
        assert!(contains(&circle.repeat(2), &parts[0].codes[5..parts[0].len() - 5]));
    }
}

#[test]
fn the_calls_are_the_same_however_few_pileups_fit_in_memory() {
    let mut reads = Reads::new(11);
    let [a, b, c] = reads.random([6000, 6000, 6000]);
    [&a, &b, &c].iter().for_each(|genome| reads.sequence(genome, Kit::Pairs, 20));
    let sequences = [[&a[..3000], &b[3000..]].concat(), [&b[..3000], &a[3500..]].concat(), c];
    let contigs = sequences.each_ref().map(|codes| ContigView { codes, is_circular: false, decisions: None });
    let at_once = reads.call(&contigs, 1);
    assert_eq!(at_once.iter().flatten().filter(|it| it.probability > 0.5).count(), 2);
    reads.memory = 0;
    assert_eq!(format!("{:?}", reads.call(&contigs, 1)), format!("{at_once:?}"));
}

#[test]
fn units_lost_from_an_imperfect_array_are_wrong_unless_a_haplotype_lacks_them() {
    let mut reads = Reads::new(12);
    let [a, unit, b] = reads.random([5000, 70, 5000]);
    let mut array = unit.repeat(5);
    (0..array.len()).filter(|_| reads.rng.u8(..20) == 0).for_each(|at| array[at] ^= 2);
    let genome = [&a[..], &array, &b].concat();
    let shorter = [&a[..], &array[..140], &array[280..], &b].concat();
    reads.sequence(&genome, Kit::Pairs, 30);
    assert_wrong_at(&reads.calls_on_first(&[&genome], 1), &[], "the genome");
    let found = reads.calls_on_first(&[&shorter], 1);
    assert_wrong_at(&found, &[5100], "two units lost");
    assert_eq!(found[0].kind, Misassembly::CollapsedRepeat);
    reads.sequence(&shorter, Kit::Pairs, 30);
    assert_wrong_at(&reads.calls_on_first(&[&shorter], 2), &[], "one haplotype of two");
}

#[test]
fn two_chimeric_reads_do_not_confirm_a_join_between_deep_flanks() {
    let mut reads = Reads::new(13);
    let [a, b] = reads.random([15_000, 15_000]);
    reads.sequence(&a, Kit::Single(150), 60);
    reads.sequence(&b, Kit::Single(150), 60);
    let joined = [a, b].concat();
    reads.fragments.extend([14_925, 14_932].map(|start| (1, joined[start..start + 150].to_vec(), None)));
    let parts = reads.cut(&contig(joined));
    assert!(parts.len() == 2 && parts.iter().all(|part| part.len().abs_diff(15_000) < 100));
}

#[test]
fn a_switch_to_a_diverged_copy_is_cut_where_it_is_and_reported_at_the_repeats_edge() {
    let mut reads = Reads::new(14);
    let [a, b, c, d, first] = reads.random([7000, 3000, 4000, 4000, 2000]);
    let mut second = first.clone();
    (0..2000).step_by(25).filter(|at| !(900..1000).contains(at)).for_each(|at| second[at] ^= 1);
    reads.sequence(&[&a[..], &first, &b].concat(), Kit::Pairs, 40);
    reads.sequence(&[&c[..], &second, &d].concat(), Kit::Pairs, 40);
    let crossed = [
        [&a[..], &first[..950], &second[950..], &d].concat(),
        [&c[..], &second[..950], &first[950..], &b].concat(),
    ];
    let found = reads.calls_on_first(&[&crossed[0], &crossed[1]], 1);
    assert_wrong_at(&found, &[7950], "crossed");
    assert!(found[0].position.abs_diff(9000) < 30 && found[0].region.start.abs_diff(7000) < 30, "{found:?}");
}

#[test]
fn a_switch_to_a_copy_that_lasts_to_the_contigs_end_is_wrong_bases_and_no_wrong_join() {
    let mut reads = Reads::new(15);
    let [a, b, c, d, first] = reads.random([7000, 3000, 4000, 4000, 2000]);
    let mut second = first.clone();
    (0..2000).step_by(25).filter(|at| !(900..1000).contains(at)).for_each(|at| second[at] ^= 1);
    reads.sequence(&[&a[..], &first, &b].concat(), Kit::Pairs, 40);
    reads.sequence(&[&c[..], &second, &d].concat(), Kit::Pairs, 40);
    let other = [&c[..], &second[..950], &first[950..], &b].concat();
    assert_wrong_at(
        &reads.calls_on_first(&[&[&a[..], &first[..950], &second[950..]].concat(), &other], 1),
        &[],
        "an end",
    );
    assert_wrong_at(
        &reads.calls_on_first(&[&[&a[2000..5000], &d].concat(), &a], 1),
        &[3000],
        "a duplicate, joined wrongly",
    );
}

#[test]
fn a_short_inversion_is_one_event() {
    let mut reads = Reads::new(16);
    let [a, middle, b] = reads.random([5000, 130, 5000]);
    reads.sequence(&[&a[..], &middle, &b].concat(), Kit::Single(1000), 30);
    let found = reads.calls_on_first(&[&[a, reverse_complement(&middle), b].concat()], 1);
    assert_wrong_at(&found, &[5065], "130 bases");
    assert!(found[0].kind == Misassembly::Inversion && found[0].region.len() >= 120, "{found:?}");
}

#[test]
fn discordant_mates_corroborate_each_other_only_on_the_same_strand() {
    let mut reads = Reads::new(17);
    let [genome] = reads.random([12_000]);
    // No fragment spans 6,000 to 6,100, though reads cover it.
    reads.sequence(&genome[..6110], Kit::Pairs, 20);
    reads.sequence(&genome[5990..], Kit::Pairs, 20);
    (5950..6050).step_by(10).for_each(|start| reads.fragments.push((1, genome[start..][..100].into(), None)));
    let sum = |reads: &Reads| -> f64 {
        reads.call(&[(&contig(genome.clone())).into()], 1)[0].iter().map(|it| it.probability).sum()
    };
    let pair = |start: usize, mate: Vec<u8>| (0, genome[start..][..100].to_vec(), Some(mate));
    reads.fragments.push(pair(5780, reverse_complement(&genome[2000..2100])));
    reads.fragments.push(pair(5860, genome[2050..2150].into()));
    let opposite = sum(&reads);
    reads.fragments.pop();
    reads.fragments.push(pair(5860, reverse_complement(&genome[2050..2150])));
    assert!(sum(&reads) > 10.0 * opposite, "{opposite} {}", sum(&reads));
}

#[test]
fn a_likely_fault_removes_its_whole_repeat_join_and_a_long_region_shares_its_probability() {
    [Reason::RepeatSpanned, Reason::RepeatByDepth].into_iter().for_each(assert_cuts_in_repeat_join);
}

/// Applies calls of several probabilities to a contig with a join through a repeat at 1,000 to 2,000, and
/// checks where it is cut and how an uncut call's probability is spread.
fn assert_cuts_in_repeat_join(reason: Reason) {
    let repeat_join = Decision {
        start: 1000,
        end: 2000,
        reason,
        fragments: [3, 0],
        error_probability: Some(1e-4),
        needed_read: None,
    };
    let contig =
        Contig { decisions: vec![repeat_join], ..contig(random_codes(&mut Rng::with_seed(18), 3000)) };
    let parts = |start: i32, end: i32, probability: f64| {
        let (region, position) = (Interval::new(start, end), (start + end) / 2);
        let (cut, kind) = (Interval::point(position), Misassembly::Unsupported);
        let call = Call { region, cut, position, destination: None, kind, probability, fragments: [0; 2] };
        cut::cut_into_parts(&contig, &[call], 0.01)
    };
    let lengths = |probability| parts(1100, 1140, probability).iter().map(Contig::len).collect::<Vec<_>>();
    assert_eq!([0.6, 0.02].map(lengths), [[1000, 1000], [1120, 1880]], "{reason:?}");
    assert_eq!(parts(900, 2100, 0.02).iter().map(Contig::len).collect::<Vec<_>>(), [900, 900]);
    let risks: Vec<_> = parts(900, 2100, 0.003)[0].risks.raised().collect();
    assert_eq!(risks.iter().map(|risk| risk.0 + 1).collect::<Vec<_>>(), [1100, 1500, 1900]);
    assert!(risks.iter().all(|risk| (risk.1.probability() / 0.001 - 1.0).abs() < 0.11), "{risks:?}");
}

#[test]
fn a_long_collapsed_repeat_is_cut_at_both_edges_and_kept() {
    let contig = contig(random_codes(&mut Rng::with_seed(22), 10_000));
    let (region, cut, kind) =
        (Interval::new(1000, 7000), Interval::point(1000), Misassembly::CollapsedRepeat);
    let call =
        Call { region, cut, position: 1000, destination: None, kind, probability: 0.9, fragments: [0; 2] };
    let parts = cut::cut_into_parts(&contig, &[call], 0.01);
    assert_eq!(parts.iter().map(Contig::len).collect::<Vec<_>>(), [1000, 6000, 3000]);
}

#[test]
fn a_short_contig_of_two_pieces_is_wrong_if_only_a_chimera_passes_through_it() {
    let mut reads = Reads::new(19);
    let [genome, before, after] = reads.random([12_000, 2000, 2000]);
    let chimera = [&genome[3000..3130], &reverse_complement(&genome[8000..8120])].concat();
    reads.sequence(&genome, Kit::Pairs, 50);
    reads.fragments.push((0, chimera.clone(), Some(Vec::new())));
    assert_wrong_at(&reads.calls_on_first(&[&chimera, &genome], 1), &[130], "a chimera");
    assert_wrong_at(&reads.calls_on_first(&[&genome[3000..3250], &genome], 1), &[], "a duplicate");
    reads.sequence(&[&before[..], &chimera, &after].concat(), Kit::Pairs, 50);
    assert_wrong_at(&reads.calls_on_first(&[&chimera, &genome], 1), &[], "copies of two repeats");
}

#[test]
fn a_short_contig_with_repeats_at_its_ends_or_a_gap_between_its_pieces_is_no_chimera() {
    let mut reads = Reads::new(20);
    let [genome, before, middle, after] = reads.random([12_000, 2000, 1000, 2000]);
    let between_repeats = [&genome[3000..3100], &middle, &genome[8000..8100]].concat();
    let pieces = [&genome[5000..5300], &genome[10_000..10_300]];
    let locus =
        [&before[..], &between_repeats, &after[..1000], pieces[0], &middle[..60], pieces[1], &after[1000..]];
    reads.sequence(&genome, Kit::Pairs, 50);
    reads.sequence(&locus.concat(), Kit::Pairs, 50);
    assert_wrong_at(&reads.calls_on_first(&[&between_repeats, &genome], 1), &[], "repeats at its ends");
    let scaffold = [pieces[0], &[UNKNOWN; 10], pieces[1]].concat();
    let calls = reads.calls_on_first(&[&scaffold, &genome], 1);
    assert!(calls.iter().all(|it| it.probability < 0.5), "{calls:?}");
}

#[test]
fn a_junction_of_ordinary_depth_is_correct_however_deep_its_pieces_are_elsewhere() {
    let mut reads = Reads::new(21);
    let [organelle, before, after] = reads.random([1500, 60_000, 2000]);
    let copy = [&organelle[200..330], &organelle[1000..1120]].concat();
    reads.sequence(&organelle, Kit::Pairs, 1500);
    reads.sequence(&[&before[..], &copy, &after].concat(), Kit::Pairs, 30);
    let calls = reads.calls_on_first(&[&copy, &organelle, &before, &after], 1);
    assert!(calls.iter().all(|it| it.probability < 0.1), "{calls:?}");
}
