//! `correct` and `filter`, against the reads as they were before their errors.

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::simulate::{Library, fastq, genome, mutated, random};

#[test]
fn errors_are_corrected_and_alleles_names_and_qualities_stay() {
    let rng = &mut Rng::with_seed(1);
    let first = genome(rng, 60_000, &[(300, 0.05)]);
    let second = mutated(rng, &first, 0.005);
    let reads = Library { depth: 25.0, ..Library::default() }.sequence(rng, &[&first, &second]);
    let folder = Folder::with_reads(&reads);
    let text = folder
        .run("gzip r_2.fq; kgraph correct r_1.fq r_2.fq.gz -o out; cat out/r_1.fq; gzip -dc out/r_2.fq.gz");
    let lines: Vec<_> = text.lines().collect();
    assert_eq!(lines.len(), 8 * reads[0].len());
    let (mut errors, mut left, mut new) = (0, 0, 0);
    for (read, record) in reads.iter().flatten().zip(lines.chunks(4)) {
        assert_eq!((&record[0][1..], record[3]), (read.name.as_str(), read.quality.as_str()));
        for ((truth, before), after) in read.truth.bytes().zip(read.letters.bytes()).zip(record[1].bytes()) {
            errors += usize::from(before != truth);
            left += usize::from(before != truth && after != truth);
            new += usize::from(before == truth && after != truth);
        }
    }
    assert!(left * 100 < errors * 3 && new * 100 < errors, "{errors} {left} {new}");
    folder.refuses("kgraph correct r_1.fq -o .", 1, &["would replace the reads"]);
    folder.refuses("kgraph correct <(cat r_1.fq) -o out", 1, &["pipe"]);
}

#[test]
fn duplicates_and_junk_are_dropped_with_their_mates() {
    let rng = &mut Rng::with_seed(2);
    let genome = random(rng, 60_000);
    let mut reads = Library { duplicates: 0.1, ..Library::default() }.sequence(rng, &[&genome]);
    reads[1].iter_mut().step_by(100).for_each(|read| read.letters = random(rng, 150));
    let (mut seen, folder) = (std::collections::HashSet::new(), Folder::with_reads(&reads));
    let is_kept: Vec<_> = (0..reads[0].len())
        .map(|pair| {
            pair % 100 > 0
                && seen
                    .insert(std::collections::BTreeSet::from([&reads[0][pair].truth, &reads[1][pair].truth]))
        })
        .collect();
    // The run folder holds other reads, as it does after `correct`.
    folder.run("kgraph count r_1.fq; kgraph filter r_?.fq -o out");
    let names = |mate: usize| -> Vec<String> {
        folder
            .read(&format!("out/r_{mate}.fq"))
            .lines()
            .step_by(4)
            .map(|name| name[..name.len() - 2].into())
            .collect()
    };
    assert_eq!(names(1), names(2));
    let expected: Vec<_> =
        reads[0].iter().zip(is_kept).filter(|(_, is_kept)| *is_kept).map(|(read, _)| read.clone()).collect();
    assert!(names(1).len().abs_diff(expected.len()) < 30, "{} {}", names(1).len(), expected.len());
    assert!(folder.read("out/r_1.fq").starts_with(&fastq(&expected[..20])));
}
