"""A sheet saved any ordinary way gives the clean one's samples, and any other a message with the cause."""

import tempfile
import unittest
from pathlib import Path

from sample_sheet import Sample, SheetError, read_sheet

CLEAN = "sample\treads_1\treads_2\nmöth\ta_1.fq\ta_2.fq\nmöth\tb.fq\t\n-80C\tin/c_1.fq\tin/c_2.fq\n"


class SampleSheet(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.warnings: list[str] = []
        (self.folder / "in").mkdir()
        for name in ["a_1.fq", "a_2.fq", "b.fq", "in/c_1.fq", "in/c_2.fq", "a.fa"]:
            (self.folder / name).touch()

    def read(self, content: str | bytes) -> dict[str, Sample]:
        path = self.folder / "samples.tsv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sheet(path, self.warnings.append)

    def test_every_way_of_saving_gives_the_same_samples(self) -> None:
        at = self.folder
        expected = {
            "möth": Sample([[f"{at}/a_1.fq", f"{at}/a_2.fq"], [f"{at}/b.fq"]]),
            "-80C": Sample([[f"{at}/in/c_1.fq", f"{at}/in/c_2.fq"]]),
        }
        lines = CLEAN.splitlines()
        quoted = "".join('"' + line.replace("\t", '","') + '"\r\n' for line in lines)
        forms: list[str | bytes] = [
            CLEAN,
            *(CLEAN.replace("\t", separator) for separator in [",", ";", ", ", "   ", "\u00a0\t "]),
            *(CLEAN.replace("\n", end) for end in ["\r\n", "\r", "\n\n", "\n\t\t\n", "\t\t\n"]),
            *(CLEAN.encode(code) for code in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
            quoted.encode("utf-8-sig"),
            "sep=;\n" + CLEAN.replace("\t", ";"),
            "Moths, 2026; lane 1\n\n" + CLEAN,
            CLEAN.replace(lines[0], "Sample\tREADS_1\tReads 2"),
            CLEAN.replace(lines[0], "#sample\tfastq_1\tfastq_2"),
            CLEAN.replace("b.fq\t", "b.fq\tNA"),
            CLEAN.replace("in/", "in\\"),
            CLEAN.replace("ö", "o\u0308", 1),
            CLEAN + lines[0] + "\n#old\td.fq\n",
            "".join(f"{note}\t{line}\n" for note, line in zip(["reads", "12", "", "see a.fa"], lines)),
        ]
        for form in forms:
            with self.subTest(form):
                self.assertEqual(self.read(form), expected)
        self.assertEqual(len(self.warnings), 2, "for the code page and the comment")

    def test_a_sample_has_the_assembly_of_any_of_its_rows(self) -> None:
        samples = self.read("sample,reads_1,Assembly\na,a_1.fq,\na,b.fq,a.fa\nb,b.fq,\n")
        self.assertEqual([sample.assembly for sample in samples.values()], [f"{self.folder}/a.fa", None])

    def test_reads_of_two_samples_get_a_warning_unless_they_check_an_assembly(self) -> None:
        self.read("sample,reads_1,reads_2,assembly\na,a_1.fq,a_2.fq\nb,b.fq,a_2.fq\nc,b.fq,,a.fa\n")
        self.assertEqual(self.warnings, [f"{self.folder}/a_2.fq is given for both a and b"])

    def test_what_would_be_misread_is_refused_with_its_cause(self) -> None:
        cases: list[tuple[str | bytes, str]] = [
            *((CLEAN.replace("reads_2", wrong), f"line 2.*'{wrong}'.*reads_2") for wrong in ["read_2", "R2", "mate"]),
            (CLEAN.replace("\treads_2", ""), "line 2.*without a heading"),
            (CLEAN.replace("reads_2", "reads_1"), "reads_1 twice"),
            (CLEAN.replace("sample", "smaple"), "headings sample and reads_1"),
            ("sample,reads_1,asembly\na,b.fq,a.fa\n", "'asembly'.*assembly"),
            ("sample,reads_1,assembly\na,b.fq,a.fa\na,a_1.fq,b.fa\n", "line 3.*two assemblies"),
            *((CLEAN.replace("-80C", name), "line 4.*folder") for name in ["..", ".", ".work", "a/b", "x" * 256]),
            (CLEAN.replace("-80C", ""), "line 4: sample is empty"),
            (CLEAN.replace("b.fq", ""), "line 3: reads_1 is empty"),
            (CLEAN.replace("b.fq", "./a_1.fq"), "line 3.*given twice"),
            ("sample,reads_1\n", "no reads"),
            (b"PK\x03\x04\x14\0", "workbook"),
        ]
        for content, message in cases:
            with self.subTest(content), self.assertRaisesRegex(SheetError, f"samples.tsv: .*{message}"):
                self.read(content)
