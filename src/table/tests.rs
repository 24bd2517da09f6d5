//! What the command line cannot reach: the portable kernel, spills, and counts past 32 bits.

use super::buckets::Buckets;
use super::build::write_shards;
use super::counter::ShardCounter;
use super::passes::{Job, sharding};
use super::plan::Plan;
use super::superkmer::Cutter;
use super::*;
use crate::Reads;
use crate::dna::{self, Kernel, Strands, Word, pack_codes, random_codes, with_word_size};
use crate::runtime::MIB;
use crate::store::StoredFileWriter;

/// Reads of a small genome with homopolymers, palindromes and errors.
fn store(dir: &Path) -> Store {
    let mut rng = fastrand::Rng::with_seed(7);
    let arm = random_codes(&mut rng, 150);
    let genome = [
        random_codes(&mut rng, 2000),
        arm.clone(),
        dna::reverse_complement(&arm),
        [0, 3].repeat(150),
        vec![1; 280],
    ]
    .concat();
    let read = |_| {
        let start = rng.usize(..genome.len() - 300);
        let mut codes = genome[start..start + rng.usize(1..=300)].to_vec();
        codes.get_mut(rng.usize(..600)).into_iter().for_each(|code| *code = rng.u8(..5));
        format!(">\n{}\n", dna::decode(&codes))
    };
    store_of(dir, (0..600).map(read).collect())
}

pub(super) fn store_of(dir: &Path, fasta: String) -> Store {
    std::fs::write(dir.join("reads"), fasta).unwrap();
    let options = CountOptions { skip_table: true, ..CountOptions::default() };
    count(dir, &Reads::default().unpaired(dir.join("reads")), &options, &Runtime::default()).unwrap()
}

#[test]
fn the_portable_and_the_vector_kernels_write_the_same_table() {
    let dir = tempfile::tempdir().unwrap();
    let (store, path) = (store(dir.path()), dir.path().join("table"));
    for k in [11, 31, 32, 33, 63, 64, 65, 127, 255] {
        let mut tables = Kernel::all().map(|kernel| {
            let job = Job { kernel, ..Job::new(&store, k, 0..sharding(&store, k).shards(), 1) };
            let mut writer = StoredFileWriter::create(&path, Kind::Table).unwrap();
            let spectrum = with_word_size!(k, write_shards(&job, &mut writer, &mut Vec::new())).unwrap();
            writer.finish(&spectrum).unwrap();
            std::fs::read(&path).unwrap()
        });
        let portable = tables.next().unwrap();
        assert!(portable.len() > 1000 && tables.all(|vector| vector == portable), "k = {k}");
    }
}

#[test]
fn deduplicating_between_batches_writes_the_same_table_under_any_plan() {
    let dir = tempfile::tempdir().unwrap();
    let (mut rng, path) = (fastrand::Rng::with_seed(9), dir.path().join("table"));
    let genome = [random_codes(&mut rng, 40_000), vec![0; 4000]].concat();
    let read = |_| {
        let mut codes = genome[rng.usize(..genome.len() - 200)..][..200].to_vec();
        codes.get_mut(rng.usize(..400)).into_iter().for_each(|code| *code = rng.u8(..5));
        format!(">\n{}\n", dna::decode(&if rng.bool() { dna::reverse_complement(&codes) } else { codes }))
    };
    let store = store_of(dir.path(), (0..16_000).map(read).collect());
    assert!(store.packed.blocks() > 2);
    for k in [31, 41] {
        let table = |plan: Option<Plan>| {
            let job = Job { plan, ..Job::new(&store, k, 0..sharding(&store, k).shards(), 2) };
            let mut writer = StoredFileWriter::create(&path, Kind::Table).unwrap();
            let spectrum = with_word_size!(k, write_shards(&job, &mut writer, &mut Vec::new())).unwrap();
            writer.finish(&spectrum).unwrap();
            std::fs::read(&path).unwrap()
        };
        let ample = Plan {
            passes: 1,
            batches: 4,
            arena_bytes: 64 * MIB,
            shard_bytes: 64 * MIB,
            oversized_bytes: 64 * MIB,
        };
        let expected = table(None);
        // Then with shards too large to deduplicate, with buckets that spill, and with no memory to deduplicate.
        for plan in [
            ample,
            Plan { passes: 3, batches: 10, ..ample },
            Plan { shard_bytes: 500_000, ..ample },
            Plan { arena_bytes: MIB, ..ample },
            Plan { arena_bytes: 100_000, ..ample },
        ] {
            assert!(table(Some(plan)) == expected, "k = {k}, {plan:?}");
        }
    }
}

#[test]
fn the_most_shards_give_the_spectrum_of_the_fewest() {
    let dir = tempfile::tempdir().unwrap();
    let store = store(dir.path());
    let [few, most] = [4, Sharding::MAX_BITS].map(|bits| {
        let job = Job { sharding: Sharding::new(31, bits), ..Job::new(&store, 31, 0..1 << bits, 1) };
        let mut writer = StoredFileWriter::create(&dir.path().join("table"), Kind::Table).unwrap();
        with_word_size!(31, write_shards(&job, &mut writer, &mut Vec::new())).unwrap()
    });
    assert!(few.rows().len() > 10 && few.rows() == most.rows());
}

#[test]
fn superkmers_come_back_from_a_spill() {
    let dir = tempfile::tempdir().unwrap();
    let store = store(dir.path());
    let mut buckets = Buckets::<2>::new(&store, 10_000).unwrap();
    buckets.reset(3);
    buckets.extend((0..3).cycle(), (0..9000).map(|superkmer| Word([superkmer, 1])));
    buckets.check().unwrap();
    buckets.sort_pages();
    for shard in 0..3 {
        let mut found = Vec::new();
        let collect = |superkmers: &[[u64; 2]]| {
            found.extend(superkmers.iter().map(|superkmer| superkmer[0]));
            Ok(())
        };
        buckets.read(shard, collect).unwrap();
        found.sort_unstable();
        assert!(found.into_iter().eq((shard as u64..9000).step_by(3)));
    }
}

#[test]
fn counts_in_the_billions_survive_counting_and_storing() {
    const COPIES: u64 = 3_000_000_000;
    let (k, mut packed, mut strands) = (21, Vec::new(), Strands::default());
    pack_codes(&random_codes(&mut fastrand::Rng::with_seed(8), 30), &mut packed);
    strands.fill(&packed);
    let mut counter = ShardCounter::<1, 2>::new(k);
    let mut superkmer = Cutter::new(k).of(&strands).cut(0, 10, 0);
    superkmer.0[1] &= !superkmer::REVERSED;
    counter.begin(&[(superkmer, [COPIES - 1, COPIES])], 1);
    counter.add(&[superkmer.0]);
    // So little memory takes several rounds.
    counter.finish(2, 200, drop);
    assert_eq!(Spectrum::from_rows(counter.spectrum.rows()).rows(), [(2 * COPIES, 10)]);
    let (bytes, _) = compact::Compactor::default().encode(&counter.shape, &counter.kept);
    let (partial, mut counts) = (PartialUnitig::take(&mut &bytes[..], k).unwrap(), Vec::new());
    partial.append_counts(&mut counts).unwrap();
    assert_eq!(partial.totals.iter().sum::<u64>(), 20 * COPIES);
    assert!(counts[..9].iter().all(|kmer| kmer.count() == 2 * COPIES && kmer.after.contains(&(2 * COPIES))));
}

#[test]
fn totals_past_32_bits_are_exact() {
    let mut summary = crate::store::ReadSummary::default();
    summary.lengths.extend([(150, 5_000_000_000), (6_000_000_000, 1)]);
    assert_eq!((summary.reads(), summary.bases()), (5_000_000_001, 756_000_000_000));
    assert_eq!((summary.kmers(31), summary.typical_length()), (605_999_999_970, 150));
}

#[test]
fn an_oversized_shard_is_the_same_in_any_number_of_rounds() {
    fn check<const N: usize, const P: usize>(k: usize) {
        let mut rng = fastrand::Rng::with_seed(k as u64);
        let arm = random_codes(&mut rng, 300);
        let genome = [random_codes(&mut rng, 500), arm.clone(), dna::reverse_complement(&arm), vec![0; 300]];
        let (mut packed, mut strands, cutter) = (Vec::new(), Strands::default(), Cutter::<P>::new(k));
        pack_codes(&genome.concat(), &mut packed);
        strands.fill(&packed);
        let cutter = cutter.of(&strands);
        let mut superkmer = || {
            let kmers = rng.usize(1..=cutter.capacity);
            cutter
                .cut(rng.usize(1..1400 - k - kmers), kmers, superkmer::FLANK_BEFORE | superkmer::FLANK_AFTER)
                .0
        };
        let superkmers: Vec<_> = (0..200).map(|_| superkmer()).collect();
        let [at_once, in_rounds] = [u64::MAX, 20_000].map(|bytes| {
            let mut counter = ShardCounter::<N, P>::new(k);
            counter.begin(&[], 0);
            counter.add(&superkmers);
            counter.finish(2, bytes, drop);
            let (bytes, _) = compact::Compactor::default().encode(&counter.shape, &counter.kept);
            (bytes, Spectrum::from_rows(counter.spectrum.rows()))
        });
        assert!(at_once.0.len() > 1000 && at_once == in_rounds, "k = {k}");
    }
    for k in [12, 31, 32, 63, 100, 255] {
        with_word_size!(k, check(k));
    }
}
