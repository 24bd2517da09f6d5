//! The run folder: what is reused, what is refused, and the promise that old stores open.

use crate::support::folder::Folder;
use crate::support::formats::gzip;
use crate::support::simulate::{fasta, fastq, fixture};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures");

/// `store-v1` is never made again: it is what the first release wrote from `store-v1/reads.fq`.
#[test]
fn a_store_of_format_1_opens_whole() {
    let folder = Folder::new();
    folder.run(&format!("cp -r '{FIXTURES}/store-v1' old; kgraph count -k 31 -d new old/reads.fq"));
    let before: Vec<_> =
        folder.stored("old", "").iter().map(|path| (path.clone(), std::fs::read(path).unwrap())).collect();
    for command in [
        "histo",
        "dump | sort",
        "dump -k 20 | sort",
        "graph | cut -f 4- | sort",
        "info --json | grep -E '\"(reads|bases|pairs)\"'",
    ] {
        let [old, new] =
            ["old", "new"].map(|dir| folder.run_with_messages(&format!("kgraph -q -d {dir} {command}")));
        assert!(!old.0.is_empty() && old == new, "{command}: {}", old.1);
    }
    assert_eq!(before.len(), 4);
    assert!(
        before.into_iter().all(|(path, bytes)| std::fs::read(path).unwrap() == bytes),
        "a file was built again"
    );
}

#[test]
fn a_store_from_a_newer_release_is_refused() {
    let folder = Folder::new();
    folder.run(&format!("cp -r '{FIXTURES}/store-v1' kgraph-out"));
    let manifest = "kgraph-out/store/manifest.json";
    folder.write(manifest, folder.read(manifest).replace("\"format_version\": 1", "\"format_version\": 99"));
    folder.refuses("kgraph histo", 1, &["newer kgraph", "99"]);
    folder.refuses("kgraph count kgraph-out/reads.fq", 1, &["newer kgraph"]);
}

#[test]
fn the_same_reads_are_reused_and_others_need_force() {
    let folder = Folder::with_reads(&fixture().1);
    folder.run("kgraph count -k 31 r_?.fq; kgraph sama; echo mine | tee kgraph-out/notes.txt kgraph-out/thresholds.tsv");
    assert!(folder.run_with_messages("kgraph count r_?.fq").1.contains("already holds these reads"));
    folder.refuses("kgraph count r_1.fq", 1, &["other reads", "--force"]);
    folder.run("kgraph count --force r_1.fq");
    assert_eq!(folder.run("ls kgraph-out"), "notes.txt\nstore\nthresholds.tsv\n");
}

/// With `REMAKE_FIXTURES=1`, writes them first.
#[test]
fn the_fixtures_are_what_the_simulator_makes() {
    let ((genome, reads), folder) = (fixture(), Folder::new());
    for (name, text) in [
        ("genome.fa", fasta(&[genome])),
        ("reads_1.fq.gz", fastq(&reads[0])),
        ("reads_2.fq.gz", fastq(&reads[1])),
    ] {
        if std::env::var_os("REMAKE_FIXTURES").is_some() {
            let bytes = if name.ends_with(".gz") { gzip(text.as_bytes()) } else { text.clone().into() };
            std::fs::write(format!("{FIXTURES}/{name}"), bytes).unwrap();
        }
        assert!(folder.run(&format!("gzip -dcf '{FIXTURES}/{name}'")) == text, "{name}");
    }
}

/// The keys of a JSON value, with those of the first item of each array.
fn keys(value: &serde_json::Value, path: &str) -> Vec<String> {
    match value {
        serde_json::Value::Object(map) => {
            map.iter().flat_map(|(key, value)| keys(value, &format!("{path}/{key}"))).collect()
        }
        serde_json::Value::Array(items) if items.first().is_some_and(|item| item.is_object()) => {
            keys(&items[0], &format!("{path}/0"))
        }
        _ => vec![path.into()],
    }
}

/// `run-v1` is never made again: it is what the first release's `assemble` wrote from the reads in `fixtures/`.
#[test]
fn a_run_folder_of_the_first_release_assembles_as_its_reads_do_and_keeps_its_keys() {
    let folder = Folder::new();
    folder.run(&format!("cp -r '{FIXTURES}/run-v1' old; kgraph report old > old.html"));
    let released = folder.json("old/report.json");
    let (_, messages) = folder.run_with_messages(&format!(
        "kgraph -q -d old assemble; kgraph -q -d new assemble '{FIXTURES}'/reads_?.fq.gz"
    ));
    assert_eq!(messages, "");
    assert!(folder.read("old/contigs.fa").len() > 20_000);
    folder.run("for file in contigs.fa contigs.bedgraph decisions.tsv; do cmp old/$file new/$file; done");
    let report = folder.json("old/report.json");
    // A list may have become empty.
    let is_kept = |key: &String| {
        report.pointer(key).is_some()
            || report.pointer(key.split("/0/").next().unwrap()) == Some(&serde_json::json!([]))
    };
    assert_eq!(keys(&released, "").into_iter().filter(|key| !is_kept(key)).collect::<Vec<_>>(), [""; 0]);
}
