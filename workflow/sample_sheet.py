"""Reads a sample sheet as spreadsheets save it. `python sample_sheet.py SHEET` shows what is understood."""

import codecs
import csv
import difflib
import io
import os
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

COLUMNS = ("sample", "reads_1", "reads_2", "assembly")
# By a heading's letters and digits. `fastq_1` and `fastq_2` are the names of nf-core's sheets.
HEADINGS = {column.replace("_", ""): column for column in COLUMNS} | {"fastq1": "reads_1", "fastq2": "reads_2"}
SEPARATORS = "\t,;| "
# What spreadsheets and R write for an empty cell.
EMPTY_FILES = {"", "-", "na", "n/a", "#n/a", "null", "none"}
READS_FILE = re.compile(r"\.(fq|fastq|bam)(\.\w+)?$", re.IGNORECASE)
# How alike a heading must be to a column's name to be its misspelling: two slips in eight letters.
MISSPELLING = 0.7
MAX_FOLDER_NAME_BYTES = 255
# The folder beside the samples' in which the workflow keeps packed libraries.
WORK_FOLDER = ".work"

Row = tuple[int, list[str]]
Warn = Callable[[str], None]


class SheetError(Exception):
    """The message names the sheet, the line, the cause and the way out."""


@dataclass
class Sample:
    """Paths are absolute. A library has one file or two."""

    libraries: list[list[str]] = field(default_factory=list)
    assembly: str | None = None


def read_sheet(path: Path, warn: Warn) -> dict[str, Sample]:
    """The samples by name. Paths in the sheet are relative to it."""
    try:
        samples = parse(decode(path.read_bytes(), warn), path.parent, warn)
    except OSError as error:
        raise SheetError(f"{path}: cannot read the sheet ({error.strerror}); check the setting samples") from None
    except (SheetError, UnicodeError) as error:
        raise SheetError(f"{path}: {error}") from None
    if not samples:
        raise SheetError(f"{path}: the sheet lists no reads; add a row for each library")
    warn_of_shared_files(samples, warn)
    return samples


def warn_of_shared_files(samples: dict[str, Sample], warn: Warn) -> None:
    """A row that was copied and half edited. With an assembly it is meant: one set of reads checks several."""
    owners: dict[str, str] = {}
    for name, sample in samples.items():
        files = [] if sample.assembly else [file for library in sample.libraries for file in library]
        for file in files:
            if (owner := owners.setdefault(os.path.realpath(file), name)) != name:
                warn(f"{file} is given for both {owner} and {name}")


def decode(data: bytes, warn: Warn) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SheetError("this is a workbook; save it as CSV or as tab-separated text")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        warn("the sheet is not UTF-8, and is read as Windows-1252; if a name comes out wrong, save it as UTF-8")
        return data.decode("cp1252")


def parse(text: str, folder: Path, warn: Warn) -> dict[str, Sample]:
    headings, rows = split(text)
    columns = [column_of(heading) for heading in headings]
    if twice := [column for column in COLUMNS if columns.count(column) > 1]:
        raise SheetError(f"the header has the column {twice[0]} twice; give each library a row of its own")
    samples: dict[str, Sample] = {}
    for line, cells in rows:
        if not any(cells) or is_header(cells):
            continue
        if cells[0].startswith("#"):
            warn(f"line {line} of the sheet begins with #, and is left out")
            continue
        row = dict.fromkeys(COLUMNS, "") | {column: cell for column, cell in zip(columns, cells) if column}
        try:
            for index, cell in enumerate(cells):
                if cell and (index >= len(columns) or not columns[index]):
                    check_unknown_cell(cell, "".join(headings[index : index + 1]), row, columns, folder)
            add_row(samples, row, folder)
        except SheetError as error:
            raise SheetError(f"line {line}: {error}") from None
    return samples


def split(text: str) -> tuple[list[str], Iterator[Row]]:
    """The header, and the rows below it. The separator is the one that makes a header of some row."""
    for separator in SEPARATORS:
        rows = rows_of(text, separator)
        for _, cells in rows:
            if is_header(cells):
                return cells, rows
    raise SheetError("no row has the headings sample and reads_1; add or mend the header")


def rows_of(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [trimmed(cell) for cell in cells]
    except csv.Error as error:
        raise SheetError(f"line {reader.line_num}: {error}; save the sheet as CSV") from None


def trimmed(cell: str) -> str:
    """Without the blanks and the invisible marks that pasted text brings along."""
    return cell.translate(dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))).strip().removeprefix('"').removesuffix('"')


def column_of(heading: str) -> str | None:
    return HEADINGS.get(re.sub(r"[\W_]", "", heading.lower()))


def is_header(cells: list[str]) -> bool:
    return {"sample", "reads_1"} <= {column_of(cell) for cell in cells}


def check_unknown_cell(cell: str, heading: str, row: dict[str, str], columns: list[str | None], folder: Path) -> None:
    """Other columns are the user's own, unless one holds a file that was meant for the workflow."""
    absent = [column for column in COLUMNS if column not in columns]
    meant = difflib.get_close_matches(heading.lower(), absent, 1, MISSPELLING)
    is_reads = bool(READS_FILE.search(cell))
    if is_reads and not file_of(row["reads_2"], folder):
        meant = ["reads_2"]
    if meant and (is_reads or os.path.isfile(folder / cell)):
        column = f"the unknown column '{heading}'" if heading else "a column without a heading"
        raise SheetError(f"{cell} stands in {column}, and would be left out; move it to {meant[0]}, or remove it")


def add_row(samples: dict[str, Sample], row: dict[str, str], folder: Path) -> None:
    first, second, assembly = (file_of(row[column], folder) for column in COLUMNS[1:])
    if not row["sample"] or not first:
        raise SheetError(f"{'reads_1' if row['sample'] else 'sample'} is empty; fill it in, or remove the row")
    sample = samples.setdefault(checked_name(row["sample"]), Sample())
    library = [file for file in (first, second) if file]
    files = [os.path.realpath(file) for files in [*sample.libraries, library] for file in files]
    if len(set(files)) < len(files):
        raise SheetError(f"a file is given twice for {row['sample']}, so its reads would count twice; give it once")
    if assembly and sample.assembly not in (None, assembly):
        raise SheetError(f"{row['sample']} has two assemblies; to check both, give each a sample name of its own")
    sample.libraries.append(library)
    sample.assembly = sample.assembly or assembly


def checked_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name)
    has_control = any(unicodedata.category(letter) == "Cc" for letter in name)
    if name in (".", "..", WORK_FOLDER) or "/" in name or has_control or len(name.encode()) > MAX_FOLDER_NAME_BYTES:
        raise SheetError(f"the sample name {name!r} cannot name a folder of results; choose another")
    return name


def file_of(cell: str, folder: Path) -> str | None:
    if cell.lower() in EMPTY_FILES:
        return None
    # As it stands; with the slashes of Windows; with accents as one character, and as two.
    forms = [cell, cell.replace("\\", "/"), unicodedata.normalize("NFC", cell), unicodedata.normalize("NFD", cell)]
    paths = [str((folder / os.path.expanduser(form)).absolute()) for form in forms]
    return next(filter(os.path.exists, paths), paths[0])


if __name__ == "__main__":
    try:
        understood = read_sheet(Path(sys.argv[1]), lambda message: print(f"warning: {message}", file=sys.stderr))
    except IndexError:
        sys.exit(__doc__)
    except SheetError as refusal:
        sys.exit(f"error: {refusal}")
    for sample_name, listed in understood.items():
        for files_of_library in listed.libraries:
            print(sample_name, *[*files_of_library, ""][:2], listed.assembly or "", sep="\t")
