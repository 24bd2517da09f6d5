//! Kills, failed writes and damage: each ends in the right result or a clear error.

use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::simulate::{Library, fixture, genome};

const ASSEMBLE: &str = "kgraph -q assemble --no-report --force new_1.fq new_2.fq";
const RESULTS: &str = "cd kgraph-out; cat contigs.fa contigs.bedgraph scaffolds.fa graph.gfa";

/// A folder with two sets of reads, and the spectrum of each.
fn prepare() -> (Folder, [String; 2]) {
    let (rng, folder) = (&mut Rng::with_seed(1), Folder::new());
    let spectra = ["old", "new"].map(|stem| {
        let genome = genome(rng, 15_000, &[(200, 0.0)]);
        folder.write_reads(stem, &Library::default().sequence(rng, &[&genome]));
        folder.run(&format!("kgraph assemble --no-report -d {stem} {stem}_?.fq; kgraph histo -d {stem}"))
    });
    (folder, spectra)
}

/// Interrupts a run that replaces the old reads, in thirty seeded ways, and checks what is left each time.
fn after_stopping(stop: impl Fn(&Folder, &mut Rng, Duration)) {
    let ((folder, spectra), rng, began) = (prepare(), &mut Rng::with_seed(2), Instant::now());
    let expected = folder.run(&format!("{ASSEMBLE}; {RESULTS}"));
    let whole_run = began.elapsed() / 3;
    for _ in 0..30 {
        folder.run("rm -r kgraph-out; cp -r old kgraph-out");
        stop(&folder, rng, whole_run);
        assert!(spectra.contains(&folder.run("kgraph histo")));
        for name in ["contigs.fa", "contigs.bedgraph"]
            .into_iter()
            .filter(|name| folder.path("kgraph-out").join(name).exists())
        {
            let [left, old, new] =
                ["kgraph-out", "old", "new"].map(|dir| folder.read(&format!("{dir}/{name}")));
            assert!(left == old || left == new);
        }
        assert!(folder.run(&format!("{ASSEMBLE}; {RESULTS}")) == expected);
        assert_eq!(folder.run("find kgraph-out -name '.kgraph-tmp*'"), "");
    }
}

#[test]
fn a_kill_leaves_the_old_result_or_the_new() {
    after_stopping(|folder, rng, whole_run| {
        let mut child = folder.shell(&format!("exec {ASSEMBLE}")).spawn().unwrap();
        std::thread::sleep(whole_run.mul_f64(rng.f64().powi(2)));
        child.kill().unwrap();
        child.wait().unwrap();
    });
}

#[test]
fn a_failed_write_leaves_the_old_result_or_the_new() {
    after_stopping(|folder, rng, _| {
        let limit = format!("trap '' XFSZ; ulimit -f {}", rng.usize(..140));
        folder.refuses(&format!("{limit}; {ASSEMBLE}"), 1, &["free some space"]);
    });
}

#[test]
fn damage_is_found_and_repaired_where_possible() {
    let ((folder, _), rng) = (prepare(), &mut Rng::with_seed(3));
    let again = format!("kgraph -q assemble --no-report; kgraph graph; kgraph dump -k 41; {RESULTS}");
    let expected = folder.run(&format!("cp -r new kgraph-out; {again}"));
    for round in 0..50 {
        folder.run("rm -r kgraph-out; cp -r new kgraph-out");
        let ending = [".reads", "manifest.json", ".table", ".graph", ".checkpoint"][round % 5];
        let path = rng.choice(folder.stored("kgraph-out", ending)).unwrap();
        let mut bytes = std::fs::read(&path).unwrap();
        let at = rng.usize(..bytes.len());
        if rng.bool() {
            bytes[at] ^= 1 << rng.usize(..8)
        } else {
            bytes.truncate(at)
        }
        std::fs::write(&path, bytes).unwrap();
        if round % 5 < 2 && !folder.output(&again).status.success() {
            folder.refuses(&again, 1, &[ending]);
            folder.run("kgraph count --force new_?.fq");
        }
        assert!(folder.run(&again) == expected, "{path:?}");
    }
}

#[test]
fn a_stopped_assembly_resumes_from_its_last_stage() {
    let (folder, _) = prepare();
    let draft = folder
        .stored("new", "")
        .into_iter()
        .find(|path| path.to_str().unwrap().contains(".repeats."))
        .unwrap();
    let written = || draft.metadata().unwrap().modified().unwrap();
    let (contigs, before) = (folder.read("new/contigs.fa"), written());
    folder.run("rm new/contigs.fa new/store/*.contigs.*; kgraph assemble --no-report -d new new_?.fq");
    assert!(folder.read("new/contigs.fa") == contigs && written() == before);
}

#[test]
fn runs_in_one_folder_do_not_harm_each_other() {
    let (folder, spectra) = prepare();
    let expected = folder.run("kgraph sama -d new -k 41");
    folder
        .run("for run in 1 2 3 4; do { kgraph count new_?.fq && kgraph sama -k 41 > $run.fa; } & done; wait");
    assert!((1..=4).all(|run| folder.read(&format!("{run}.fa")) == expected));
    folder.run("for stem in old new old new; do kgraph count --force ${stem}_?.fq & done; wait");
    assert!(spectra.contains(&folder.run("kgraph histo")));
}

#[test]
fn a_failed_write_to_standard_output_is_a_failure_but_a_closed_pipe_is_not() {
    let (folder, _) = prepare();
    for command in ["histo", "dump", "graph", "sama -k 31", "info", "classify -k 31", "man"] {
        folder.refuses(&format!("kgraph {command} -d new > /dev/full"), 1, &["cannot write the output"]);
    }
    assert_eq!(folder.run_with_messages("kgraph dump -d new | head -c 1").1, "");
}

#[test]
fn a_closed_pipe_that_is_named_as_a_file_is_no_failure_either() {
    let (folder, _) = prepare();
    // The reader has gone before anything is written.
    let closed = "exec 3> >(true); wait $!";
    folder.run("kgraph qc -d new");
    assert_eq!(folder.run_with_messages(&format!("{closed}; kgraph report new -o /dev/stdout >&3")).1, "");
    let contigs = folder.run(&format!("{closed}; kgraph sama -d new -k 31 --probs /dev/fd/3"));
    assert!(contigs.starts_with(">contig_1"));
    folder.refuses("kgraph report new -o /dev/full", 1, &["/dev/full", "free some space"]);
    assert_eq!(
        folder.run("echo kept > log; kgraph report new -o /dev/stdout >> log; head -n 1 log"),
        "kept\n"
    );
}

#[test]
fn the_signal_of_a_table_cut_short_while_it_is_mapped_ends_in_a_message() {
    let folder = Folder::with_reads(&fixture().1);
    // No run can be held up while it reads the map, so the signal is sent to one that waits on a full pipe.
    let script = "kgraph -q count r_?.fq; mkfifo out; kgraph dump > out & run=$!
        { read -r first; kill -BUS $run; cat > /dev/null; } < out; wait $run";
    folder.refuses(script, 1, &["cut short", "run the same command again"]);
}

#[test]
fn the_temporary_file_of_a_job_on_another_node_is_left_until_it_is_old() {
    let folder = Folder::with_reads(&fixture().1);
    let [fresh, old] = ["a", "b"].map(|end| format!("kgraph-out/store/.kgraph-tmp-elsewhere-{end}"));
    folder.run(&format!("kgraph count r_?.fq; touch {fresh}; touch -t 202001010000 {old}; kgraph histo"));
    assert!(folder.path(fresh).exists() && !folder.path(old).exists());
}
