//! `graph`, against the definition of a compacted graph.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::counting::{awkward_reads, words};
use crate::support::folder::Folder;
use crate::support::formats::{parse_fasta, rows};
use crate::support::simulate::{Library, fasta, genome, random, reverse_complement};
use crate::support::truth::Words;

fn canonical(word: &str) -> String {
    reverse_complement(word).min(word.into())
}

#[test]
fn unitigs_are_the_longest_unbranched_paths_and_every_overlap_is_linked() {
    for (seed, k) in [(1, 11), (2, 13), (3, 31), (4, 33), (5, 65), (6, 129)] {
        let (folder, mut reads) = (Folder::new(), awkward_reads(seed));
        reads.push(random(&mut Rng::with_seed(seed + 50), 400).repeat(3));
        folder.write("r.fa", fasta(&reads));
        let gfa = folder.run(&format!("kgraph count -k {k} r.fa; kgraph graph"));
        let mut counts = BTreeMap::<String, u64>::new();
        words(&reads, k)
            .into_iter()
            .for_each(|(word, count)| *counts.entry(canonical(word)).or_default() += count);
        counts.retain(|_, count| *count >= 2);
        let successors = |kmer: &str| -> Vec<String> {
            "ACGT"
                .chars()
                .map(|base| format!("{}{base}", &kmer[1..]))
                .filter(|next| counts.contains_key(&canonical(next)))
                .collect()
        };
        let only_successor = |kmer: &str| match &successors(kmer)[..] {
            [next] if successors(&reverse_complement(next)).len() == 1 => Some(next.clone()),
            _ => None,
        };
        let (mut all, mut strands) = (Vec::new(), Vec::new());
        for segment in rows(&gfa, "S") {
            let kmers: Vec<_> = (k..=segment[2].len()).map(|end| &segment[2][end - k..end]).collect();
            assert!(kmers.windows(2).all(|two| only_successor(two[0]).as_deref() == Some(two[1])));
            let own: Vec<_> = kmers.iter().map(|kmer| canonical(kmer)).collect();
            assert_eq!(segment[4], format!("KC:i:{}", own.iter().map(|kmer| counts[kmer]).sum::<u64>()));
            for (sign, letters) in [("+", segment[2].to_string()), ("-", reverse_complement(segment[2]))] {
                // Only a cycle or a hairpin stops a unitig where there is no branch.
                assert!(
                    only_successor(&letters[letters.len() - k..])
                        .is_none_or(|next| own.contains(&canonical(&next)))
                );
                strands.push((format!("{}\t{sign}", segment[1]), letters));
            }
            all.extend(own);
        }
        all.sort();
        assert!(all.iter().eq(counts.keys()), "k = {k}");
        let pairs = strands.iter().flat_map(|from| strands.iter().map(move |to| (from, to)));
        let overlaps = pairs.filter(|(from, to)| from.1.ends_with(&to.1[..k - 1]));
        let expected: BTreeSet<_> =
            overlaps.map(|(from, to)| format!("L\t{}\t{}\t{}M", from.0, to.0, k - 1)).collect();
        assert_eq!(rows(&gfa, "L").map(|link| link.join("\t")).collect::<BTreeSet<_>>(), expected);
        let bcalm = parse_fasta(&folder.run("kgraph graph --format bcalm"));
        assert!(
            bcalm.iter().map(|unitig| unitig.letters.as_str()).eq(rows(&gfa, "S").map(|segment| segment[2]))
        );
        assert_eq!(
            bcalm.iter().map(|unitig| unitig.header.matches(" L:").count()).sum::<usize>(),
            expected.len()
        );
    }
}

#[test]
fn flow_makes_more_copy_numbers_right() {
    let rng = &mut Rng::with_seed(1);
    let genome = genome(rng, 150_000, &[(300, 0.02), (200, 0.01), (100, 0.01), (500, 0.03)]);
    let folder = Folder::with_reads(&Library { depth: 20.0, ..Library::default() }.sequence(rng, &[&genome]));
    folder.run("kgraph count r_?.fq");
    let truth = Words::new(&[&genome], 31);
    let [with, without] = ["kgraph graph", "kgraph graph --no-flow"]
        .map(|command| truth.right_copy_numbers(&folder.run(command)));
    assert!(with > 0.85 && with > without + 0.03, "{with} {without}");
}
