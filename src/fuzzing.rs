//! The targets of the fuzzers in `fuzz/`. Success and errors are both fine; a panic, a hang or a huge allocation is
//! a bug.

use std::path::Path;

use crate::input::read_histogram;
use crate::mapping::{ContigIndex, ContigMapper, Mapper};
use crate::qc::Report;
use crate::report::check::CheckReport;
use crate::{CheckOptions, CountOptions, Graph, Reads, Result, Runtime, Spectrum, Store, dna, report};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures");
/// The files of `fixtures/store-v1`, which a fuzzer replaces one at a time.
const STORE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/store-v1/store");

/// Writes the bytes to a file in a temporary folder, and calls `work` with the folder and the file.
fn with_file<T>(bytes: &[u8], work: impl FnOnce(&Path, &Path) -> Result<T>) -> Result<T> {
    let dir = tempfile::tempdir().expect("a temporary folder");
    let path = dir.path().join("input");
    std::fs::write(&path, bytes).expect("a temporary file");
    work(dir.path(), &path)
}

fn runtime() -> Runtime {
    Runtime::default().with_memory(512 << 20)
}

/// Counts the bytes as a file of reads. To save time, the table is built for only one input length in eight.
pub fn reads(bytes: &[u8]) -> Result<()> {
    let options =
        CountOptions { k: Some(11), skip_table: !bytes.len().is_multiple_of(8), ..CountOptions::default() };
    with_file(bytes, |dir, path| {
        crate::count(dir, &Reads::default().file(path), &options, &runtime()).map(drop)
    })
}

/// Parses the bytes as a k-mer histogram, and writes the QC report for it.
pub fn histogram(bytes: &[u8]) -> Result<()> {
    with_file(bytes, |_, path| {
        let report =
            Report::of_histogram(&Spectrum::from_rows(read_histogram(path)?), 21, None, String::new());
        report::FILES
            .iter()
            .try_for_each(|(_, write)| write(&mut std::io::sink(), &report))
            .map_err(crate::Error::Output)
    })
}

/// Reads the bytes as a sample sheet, and writes it again.
pub fn sheet(bytes: &[u8]) -> Result<()> {
    with_file(bytes, |dir, path| {
        let samples = crate::batch::samples(path, dir, &runtime())?;
        crate::batch::write_sheet(&mut std::io::sink(), &samples).map_err(crate::Error::Output)
    })
}

/// Aligns a read, and then a pair, to contigs. The first two lines of the bytes are the mates, and the others are
/// contigs, of which every second is circular. A byte other than N stands for a base.
pub fn aligner(bytes: &[u8]) -> Result<()> {
    let base = |&byte: &u8| if byte == b'N' { dna::UNKNOWN } else { byte >> 1 & 3 };
    let lines: Vec<Vec<u8>> =
        bytes.split(|&byte| byte == b'\n').map(|line| line.iter().map(base).collect()).collect();
    let [first, second, contigs @ ..] = &lines[..] else {
        return Err(crate::Error::Parameter("there are no two reads".into()));
    };
    let index =
        ContigIndex::new(contigs.iter().zip(0..).map(|(codes, at)| (&codes[..], at % 2 == 1)), &runtime())?;
    let mapper = &mut ContigMapper::new(&index, &[]).with_secondary();
    for mate in [None, Some(&second[..])] {
        let fragment = mapper.map(0, first, mate);
        for alignment in &fragment.mates[0].alignments {
            assert!(alignment.start < contigs[alignment.contig].len() && alignment.start <= alignment.end);
            assert!(alignment.read_start <= alignment.read_end && alignment.read_end <= first.len());
        }
    }
    Ok(())
}

/// Calls `work` with a store of the fixture's reads, and a file of the bytes.
fn with_fixture<T>(bytes: &[u8], work: impl FnOnce(&Store, &Path) -> Result<T>) -> Result<T> {
    thread_local! {
        static COUNTED: (Store, tempfile::TempDir) = {
            let dir = tempfile::tempdir().expect("a temporary folder");
            let [first, second] = [1, 2].map(|mate| format!("{FIXTURES}/reads_{mate}.fq.gz"));
            let reads = Reads::default().pair(first, second);
            (crate::count(&dir, &reads, &CountOptions::default(), &runtime()).expect("the fixture"), dir)
        };
    }
    with_file(bytes, |_, path| COUNTED.with(|(store, _)| work(store, path)))
}

/// Polishes the bytes as an assembly with the fixture's reads. Every base must get a quality.
pub fn polish(bytes: &[u8]) -> Result<()> {
    let contigs = with_fixture(bytes, |store, path| crate::polish(store, path, &CheckOptions::default()))?;
    assert!(contigs.iter().all(|contig| contig.sequence().len() == contig.qualities().len()));
    let changes = contigs.iter().map(|contig| (&contig.input, &contig.corrections));
    report::corrections::write_vcf(&mut std::io::sink(), "", changes)
        .and_then(|()| report::corrections::write_polished(&mut std::io::sink(), &contigs, true))
        .map_err(crate::Error::Output)
}

/// Runs `check` on the bytes as an assembly, against the fixture's reads, and writes all of its outputs.
pub fn assembly(bytes: &[u8]) -> Result<()> {
    with_fixture(bytes, |store, path| {
        let check = crate::check(store, path, &CheckOptions::default())?;
        let report = CheckReport { check: &check, eps: 0.01, sample: "", file: "" };
        (report::check::FILES.iter())
            .try_for_each(|(_, write)| write(&mut std::io::sink(), &report))
            .and_then(|()| report.write_bed(&mut std::io::sink()))
            .map_err(crate::Error::Output)
    })
}

/// Copies the fixture's store, replaces the file that has the same first eight bytes (its magic number) with
/// `bytes`, and reads the table and the graph.
pub fn store(bytes: &[u8]) -> Result<()> {
    with_file(&[], |dir, _| {
        std::fs::create_dir(dir.join("store")).expect("a temporary folder");
        for entry in std::fs::read_dir(STORE).expect("the fixture").flatten() {
            let original = std::fs::read(entry.path()).expect("the fixture");
            let content = if original.get(..8) == bytes.get(..8) { bytes } else { &original };
            std::fs::write(dir.join("store").join(entry.file_name()), content).expect("a temporary file");
        }
        let store = Store::open(dir, &runtime())?;
        let graph = Graph::open(&store, 31)?;
        graph.table().dump(&mut std::io::sink())?;
        graph.map_unitigs(|counts, unitig| graph.visit_kmers(unitig, counts, |_, _| ()))?;
        crate::Table::open(&store, 15).map(drop)
    })
}

#[cfg(test)]
mod tests {
    /// Runs `target` on randomly mutated copies of the samples. Returns how many it accepted and how many it
    /// refused.
    fn mutate(samples: &[Vec<u8>], rounds: usize, target: fn(&[u8]) -> crate::Result<()>) -> [usize; 2] {
        let (mut rng, mut outcomes) = (fastrand::Rng::with_seed(9), [0; 2]);
        for mut bytes in samples.iter().cloned().cycle().take(rounds) {
            for _ in 0..rng.usize(1..4) {
                let (at, from) = (rng.usize(..=bytes.len()), rng.usize(..=bytes.len()));
                let inserted = match rng.u8(..3) {
                    0 => vec![rng.u8(..)],
                    1 => bytes[from..bytes.len().min(from + rng.usize(..20))].to_vec(),
                    _ => vec![b"\n\r@>+9 "[rng.usize(..7)]; rng.usize(..20)],
                };
                bytes.splice(at..bytes.len().min(at + rng.usize(..3)), inserted);
            }
            outcomes[usize::from(target(&bytes).is_err())] += 1;
        }
        outcomes
    }

    #[test]
    fn no_mutated_input_causes_a_panic() {
        let reads = [
            "@a/1\nACGTTGCAACGTNACGTAGC\n+\nIIIIIIIIIIIIIIIIIIII\n".repeat(3),
            ">a\nACGTTGCA\nacguacgt\n".repeat(3),
            "@HD\tVN:1.6\n".to_string()
                + &"a\t83\tc\t9\t0\t12M\t*\t0\t0\tACGTTGCAAC=T\tIIIIIIIIIIII\tdx:i:0\n".repeat(3),
        ];
        let histogram: String =
            (1..60u64).map(|count| format!("{count} {}\n", 9000 / (1 + count.abs_diff(20).pow(2)))).collect();
        let stored = std::fs::read_dir(super::STORE)
            .unwrap()
            .map(|entry| std::fs::read(entry.unwrap().path()).unwrap());
        let genome = std::fs::read_to_string(format!("{}/genome.fa", super::FIXTURES)).unwrap();
        let scaffold = format!(">a\n{}NNNNN{}\n>b\nACGU\n>c\n", &genome[2000..2900], &genome[9000..9900]);
        let cram = std::fs::read(format!("{}/pairs.cram", super::FIXTURES)).unwrap();
        let sheet = "sample,reads_1,reads_2,long_reads\na,\"a 1.fq\",a_2.fq,\nm\u{f6}th,,,long\n";
        let to_align = [&genome[2000..4000], &genome[2300..2450], &genome[1000..3000], &genome[2500..4500]];
        let short_reads = [&genome[2000..2150], &genome[2300..2450], &genome[1900..2500]];
        assert!(
            mutate(&[to_align.join("\n").into(), short_reads.join("\n").into()], 300, super::aligner)[0] > 0
        );
        for outcomes in [
            mutate(&[scaffold.clone().into_bytes()], 30, super::polish),
            mutate(&[sheet.into()], 400, super::sheet),
            mutate(&[cram], 200, super::reads),
            mutate(&[scaffold.into_bytes()], 30, super::assembly),
            mutate(&reads.map(String::into_bytes), 400, super::reads),
            mutate(&[histogram.into_bytes()], 150, super::histogram),
            mutate(&stored.collect::<Vec<_>>(), 100, super::store),
        ] {
            assert!(outcomes[0] > 0 && outcomes[1] > 0, "{outcomes:?}");
        }
    }
}
