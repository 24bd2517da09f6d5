//! Results as the programs that read them need them.

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::formats::{parse_fasta, rows};
use crate::support::simulate::{Library, random, reverse_complement};

#[test]
fn multiqc_finds_one_file_in_a_run_folder_and_a_row_for_each_sample() {
    let (rng, folder) = (&mut Rng::with_seed(1), Folder::new());
    let names = ["a", "b"].map(|sample| {
        let genome = random(rng, 8000);
        folder.run(&format!("mkdir {sample}"));
        folder.write_reads(&format!("{sample}/reads"), &Library::default().sequence(rng, &[&genome]));
        let found =
            folder.run(&format!("cd {sample}; kgraph qc reads_?.fq > /dev/null; find . -name '*_mqc.*'"));
        assert_eq!(found, "./kgraph-out/kgraph_mqc.json\n");
        let section = folder.json(&format!("{sample}/kgraph-out/kgraph_mqc.json"));
        section["data"].as_object().unwrap().keys().next().unwrap().clone()
    });
    assert!(names[0] != names[1] && names.iter().all(|name| name.starts_with("reads (")), "{names:?}");
    assert_eq!(folder.run("cd a; kgraph count --force reads_1.fq; ls kgraph-out"), "store\n");
}

#[test]
fn overlapping_contigs_of_rna_with_awkward_names_make_a_valid_scaffold() {
    let rng = &mut Rng::with_seed(2);
    let genome = random(rng, 12_000);
    let folder = Folder::with_reads(&Library::default().sequence(rng, &[&genome]));
    let contigs = [genome[..6040].into(), reverse_complement(&genome[6000..])].map(|it| it.replace('T', "U"));
    folder.write("c.fa", format!(">#a\n{}\n>scaffold_1\n{}\n", contigs[0], contigs[1]));
    let (fasta, messages) = folder.run_with_messages("kgraph count r_?.fq; kgraph scaffold c.fa");
    assert!(messages.contains("%23a"));
    let [scaffold] = &parse_fasta(&fasta)[..] else { panic!("{fasta}") };
    let expected = [&genome[..6040], &"N".repeat(100), &genome[6000..]].concat();
    assert!(
        [reverse_complement(&expected), expected].iter().any(|it| it.replace('T', "U") == scaffold.letters)
    );
    let agp = folder.read("kgraph-out/scaffolds.agp");
    let lines: Vec<_> = rows(&agp, scaffold.name()).collect();
    assert_eq!(lines[1][4..], ["U", "100", "scaffold", "yes", "paired-ends"]);
    assert!(lines.iter().all(|line| line[5] != scaffold.name() && !line[5].starts_with('#')));

    folder.write("s.fa", fasta);
    let filled = parse_fasta(&folder.run("kgraph gapfill s.fa"))[0].letters.replace('U', "T");
    assert!(filled == genome || filled == reverse_complement(&genome));
}
