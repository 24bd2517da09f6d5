"""The workflow under Snakemake, and its results under MultiQC. Needs both, and kgraph, on the PATH."""

import csv
import gzip
import json
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

WORKFLOW = Path(__file__).resolve().parent
FIXTURES = WORKFLOW.parent / "fixtures"
READS = [f"{FIXTURES}/reads_{mate}.fq.gz" for mate in (1, 2)]
# One would be taken for a wildcard, and the other for an option.
NAMES = ["a{1}", "-80C"]


class Workflow(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def run_here(self, *command: str, status: int = 0) -> str:
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done.stdout + done.stderr

    def snakemake(self, *settings: str, status: int = 0) -> str:
        command = ["snakemake", "--snakefile", f"{WORKFLOW}/Snakefile", "--cores", "2", "--config", "parts=2"]
        return self.run_here(*command, *settings, status=status)

    def write_sheet(self, *rows: list[str]) -> None:
        lines = [["Sample", "Reads_1", "Reads_2", "Assembly"], *rows]
        (self.folder / "samples.tsv").write_text("".join(";".join(line) + "\n" for line in lines), "utf-16")

    def read(self, name: str) -> str:
        return (self.folder / name).read_text()

    def test_results_are_those_of_one_machine_and_follow_every_change(self) -> None:
        shutil.copy(READS[0], self.folder / "a{1}_1.fq.gz")
        checked = [NAMES[0], "a{1}_1.fq.gz", READS[1], f"{FIXTURES}/genome.fa"]
        self.write_sheet(checked, [NAMES[1], *READS])
        self.snakemake()
        self.run_here("kgraph", "assemble", *READS)
        for name in NAMES:
            self.assertEqual(self.read(f"results/{name}/contigs.fa"), self.read("kgraph-out/contigs.fa"))
        self.assertLess(json.loads(self.read(f"results/{NAMES[0]}/check.json"))["expected_wrong_joins"], 1)
        self.assertFalse((self.folder / f"results/{NAMES[1]}/check.json").exists())
        self.assertIn("Nothing to be done", self.snakemake())

        # Two more samples, which are both named after `reads_1.fq.gz`.
        self.run_here("kgraph", "qc", "--dir", "single", READS[0])
        self.run_here("multiqc", "--strict", "--no-version-check", ".")
        with (self.folder / "multiqc_data/multiqc_kgraph_table.txt").open() as table:
            rows = [row["Sample"] for row in csv.DictReader(table, delimiter="\t")]
        self.assertEqual(len(rows), 4, rows)

        self.write_sheet(checked)
        log = self.snakemake("eps=0.002")
        self.assertEqual([f"rule {rule}:" in log for rule in ("assemble", "check", "merge")], [True, True, False])

        shutil.rmtree(self.folder / f"results/{NAMES[0]}")
        self.snakemake()
        self.assertEqual(self.read(f"results/{NAMES[0]}/contigs.fa"), self.read("kgraph-out/contigs.fa"))

        self.write_sheet([NAMES[0], READS[0]])
        self.snakemake()
        self.assertEqual(self.read(f"results/{NAMES[0]}/report.json").count('"pairs": 0'), 1)

    def test_bad_samples_stop_no_other_and_the_table_is_that_of_batch(self) -> None:
        with gzip.open(READS[0], "rt") as reads:
            (self.folder / "few.fq").write_text("".join(reads.readlines()[:80]))
        (self.folder / "page.fq").write_text("<html>")
        bad = [["control", "few.fq"], ["page", "page.fq"], ["absent", "absent.fq"]]
        self.write_sheet(["S2", *READS], ["S2_trimmed", *READS], *bad)
        self.snakemake("thresholds=--min-depth 25")
        self.run_here("kgraph", "batch", "samples.tsv", "--min-depth", "25")
        for name in ["summary.tsv", "summary.html", "assemblies/S2.fasta"]:
            self.assertEqual(self.read(f"results/{name}"), self.read(f"kgraph-out/{name}"))
        rows = list(csv.DictReader(self.read("results/summary.tsv").splitlines(), delimiter="\t"))
        self.assertEqual([row["status"] for row in rows], ["pass", "pass", "fail", "fail", "fail"])

        self.run_here("multiqc", "--strict", "--no-version-check", "results")
        shown = list(
            csv.DictReader(self.read("multiqc_data/multiqc_kgraph_batch_table.txt").splitlines(), delimiter="\t")
        )
        self.assertEqual((len(shown), len(shown[0])), (len(rows), len(rows[0])))

    def test_the_contigs_of_one_sample_can_be_asked_for(self) -> None:
        self.write_sheet(["one", *READS])
        self.snakemake("--", f"{self.folder.resolve()}/results/one/contigs.fa")
        self.assertTrue(self.read("results/one/contigs.fa").startswith(">contig_1 "))

    def test_samples_of_one_name_get_a_row_each_with_their_folders(self) -> None:
        for run, reads in zip(["first", "second"], READS):
            self.run_here("kgraph", "qc", "--dir", run, "--sample", "moth", reads)
        self.run_here("multiqc", "--strict", "--no-version-check", "--dirs", ".")
        rows = self.read("multiqc_data/multiqc_kgraph_table.txt").splitlines()[1:]
        self.assertEqual(sorted(row.split("\t")[0] for row in rows), ["first | moth", "second | moth"])

    def test_a_name_that_is_no_folder_is_refused_before_any_job(self) -> None:
        self.write_sheet(["good", *READS], ["..", *READS])
        self.assertIn("line 3", self.snakemake(status=1))
        self.assertFalse((self.folder / "results").exists())

    def test_a_setting_that_is_no_number_is_named(self) -> None:
        self.write_sheet(["good", *READS])
        self.assertIn("memory_mb is '8G'; give a plain number", self.snakemake("memory_mb=8G", status=1))
