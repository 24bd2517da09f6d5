//! The contigs as other tools get them, and what the report says of their completeness.

use fastrand::Rng;

use crate::batch::pairs;
use crate::support::folder::Folder;
use crate::support::formats::{parse_fasta, parse_fastq};
use crate::support::simulate::random;

#[test]
fn an_export_has_the_samples_own_contigs_with_the_names_and_marks_asked_for() {
    let rng = &mut Rng::with_seed(1);
    let [genome, plasmid, other] = [40_000, 3000, 40_000].map(|length| random(rng, length));
    let folder = Folder::with_reads(&pairs(rng, &[(&genome, 60.0), (&plasmid, 240.0), (&other, 8.0)]));
    folder.refuses("kgraph export", 1, &["kgraph assemble"]);
    let (summary, messages) = folder.run_with_messages("kgraph assemble r_?.fq");
    assert!(
        summary.is_empty() && messages.contains("The genome is complete. It is 2 circular contigs"),
        "{messages}"
    );
    assert_eq!(folder.read("kgraph-out/report.html").matches("<circle class=\"contig\"").count(), 2);
    assert!(
        parse_fasta(&folder.read("kgraph-out/scaffolds.fa"))
            .iter()
            .any(|it| it.header.ends_with("circular=true"))
    );

    let export = |options: &str| parse_fasta(&folder.run(&format!("kgraph export {options}")));
    let own = export("--prefix 'a b'");
    assert_eq!(
        Vec::from_iter(own.iter().map(|it| (it.name(), it.letters.len()))),
        [("a_b_1", 40_000), ("a_b_2", 3000)]
    );
    assert_eq!(export("--min-length 3001").len(), 1);
    assert_eq!(
        export("--ncbi --prefix x")[1].header,
        "x_2 [topology=circular] [completeness=complete] [plasmid-name=unnamed1]"
    );
    let (masked, contigs) = (export("--all --mask 50"), parse_fastq(&folder.read("kgraph-out/contigs.fq")));
    assert!(masked.len() == contigs.len() && masked.iter().any(|it| it.letters.contains('N')));
    for (masked, (contig, qualities)) in masked.iter().zip(&contigs) {
        let expected = contig
            .letters
            .chars()
            .zip(qualities)
            .map(|(base, &quality)| if quality < 50 { 'N' } else { base });
        assert!(masked.letters.chars().eq(expected));
    }
}

#[test]
fn a_genome_that_a_repeat_cuts_is_not_called_complete() {
    let rng = &mut Rng::with_seed(2);
    let [a, b, c, repeat] = [6000, 7000, 8000, 1500].map(|length| random(rng, length));
    let genome = [&a, &repeat, &b, &repeat, &c, &repeat].map(String::as_str).concat();
    let folder = Folder::with_reads(&pairs(rng, &[(&genome, 40.0)]));
    assert_eq!(folder.run_with_messages("kgraph -q assemble r_?.fq"), (String::new(), String::new()));
    let page = folder.read("kgraph-out/report.html");
    assert!(page.contains("The genome is not complete.") && page.contains("at repeats"));
    assert_eq!(page.matches("class=\"repeat\"").count(), 1);
    assert!(page.matches("class=\"link\"").count() >= 6);
}
