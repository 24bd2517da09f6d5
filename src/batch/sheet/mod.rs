//! Reads a sample sheet as spreadsheets save it: `text` gives its cells, and `columns` their meaning.

mod columns;
mod text;

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::sample::{BatchSample, Files, can_name_folder};
use crate::input::FileName;
use crate::{Error, Result, Runtime};
use columns::{Column, is_header};
use text::Line;

/// A sheet of 50,000 rows is smaller.
const MAX_BYTES: u64 = 16 << 20;
const SEPARATORS: [u8; 5] = *b"\t,;| ";
/// What spreadsheets and R write for an empty cell.
const NO_FILE: [&str; 7] = ["", "-", "na", "n/a", "#n/a", "null", "none"];

/// What is wrong with a line, and what to do.
type Refusal = (String, String);

/// Returns the samples in the order of their first rows. Paths in the sheet are relative to it, and become absolute.
pub(super) fn read(path: &Path, runtime: &Runtime) -> Result<Vec<BatchSample>> {
    let refuse = |cause: &str, remedy: &str| Error::input(&path.to_string_lossy(), cause, remedy);
    let warn = |message: &str| runtime.observer.warn(&format!("{}: {message}", path.display()));
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    read.map_err(Error::io(path, "read the sheet"))?;
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(refuse("this is a workbook", "save it as CSV or as tab-separated text"));
    } else if FileName::of(path).is_some() || bytes.len() as u64 > MAX_BYTES {
        return Err(refuse(
            "this is no sample sheet",
            "give a folder of reads or a sheet; `kgraph assemble` takes files",
        ));
    }
    let (text, is_guess) = text::decode(&bytes);
    if is_guess {
        warn(
            "the sheet is not UTF-8, and is read as Windows-1252; if a name comes out wrong, save it as UTF-8",
        );
    }
    let Some((headings, lines)) = table_of(&text) else {
        return Err(match text.contains("[Data]") || text.contains("_Data]") {
            true => refuse(
                "this is the sequencer's own sheet, which names no files",
                "give the folder of its FASTQ files",
            ),
            false => {
                refuse("no row has the headings sample and reads_1 (or long_reads)", "add or mend the header")
            }
        });
    };
    let absolute = std::path::absolute(path).map_err(Error::io(path, "find the sheet's folder"))?;
    let columns = headings.iter().map(|heading| Column::of(heading)).collect();
    let mut sheet =
        Sheet { folder: absolute.parent().unwrap_or(&absolute), headings, columns, samples: Vec::new() };
    let times = |column| sheet.columns.iter().filter(|it| **it == Some(column)).count();
    if let Some(twice) = Column::ALL.into_iter().find(|&column| times(column) > 1) {
        let cause = format!("the header has the column {} twice", twice.name());
        return Err(refuse(&cause, "give each library a row of its own"));
    }
    for Line { number, cells } in lines {
        if cells.first().is_some_and(|first| first.starts_with('#')) && !is_header(&cells) {
            warn(&format!("line {number} begins with #, and is left out"));
        } else if cells.iter().any(|cell| !cell.is_empty()) && !is_header(&cells) {
            sheet
                .add(&cells)
                .map_err(|(cause, remedy)| refuse(&cause, &remedy).at(format!("line {number}")))?;
        }
    }
    if sheet.samples.is_empty() {
        return Err(refuse("the sheet lists no reads", "add a row for each library"));
    }
    shared_files(&sheet.samples).iter().for_each(|message| warn(message));
    Ok(sheet.samples)
}

/// Returns the header and the lines below it. The separator is the one that makes a header of some line.
fn table_of(text: &str) -> Option<(Vec<String>, Vec<Line>)> {
    SEPARATORS.into_iter().find_map(|separator| {
        let mut lines = text::lines(text, separator).into_iter().skip_while(|line| !is_header(&line.cells));
        Some((lines.next()?.cells, lines.collect()))
    })
}

struct Sheet<'a> {
    folder: &'a Path,
    headings: Vec<String>,
    /// `None` for a column of the user's own.
    columns: Vec<Option<Column>>,
    samples: Vec<BatchSample>,
}

impl Sheet<'_> {
    fn cell<'c>(&self, cells: &'c [String], column: Column) -> &'c str {
        self.columns.iter().zip(cells).find(|cell| *cell.0 == Some(column)).map_or("", |cell| cell.1)
    }

    fn add(&mut self, cells: &[String]) -> Result<(), Refusal> {
        let refuse = |cause: String, remedy: &str| Err((cause, remedy.into()));
        self.check_unknown_cells(cells)?;
        let name = text::composed(self.cell(cells, Column::Sample)).replace('\u{a0}', " ");
        let [first, second, long, assembly] = [Column::First, Column::Second, Column::Long, Column::Assembly]
            .map(|column| self.file(self.cell(cells, column)));
        if name.is_empty() || first.is_none() && (second.is_some() || long.is_none()) {
            let column = if name.is_empty() { Column::Sample } else { Column::First };
            return refuse(format!("{} is empty", column.name()), "fill it in, or remove the row");
        } else if !can_name_folder(&name) {
            return refuse(
                format!("the sample name {name:?} cannot name a folder of results"),
                "choose another",
            );
        }
        let index = self.samples.iter().position(|sample| sample.name == name).unwrap_or_else(|| {
            self.samples.push(BatchSample { name: name.clone(), ..BatchSample::default() });
            self.samples.len() - 1
        });
        let sample = &mut self.samples[index];
        // Each lane's row may name the sample's one file of long reads.
        let is_new = |long: &PathBuf| first.is_none() || sample.paths().all(|path| real(path) != real(long));
        let long = long.filter(is_new).map(|first| Files { first, second: None });
        sample.libraries.extend(first.map(|first| Files { first, second }).into_iter().chain(long));
        let mut paths: Vec<_> = sample.paths().map(real).collect();
        paths.sort();
        if paths.windows(2).any(|pair| pair[0] == pair[1]) {
            return refuse(
                format!("a file is given twice for {name}, so its reads would count twice"),
                "give it once",
            );
        }
        if assembly.is_some() && sample.assembly.is_some() && assembly != sample.assembly {
            return refuse(
                format!("{name} has two assemblies"),
                "to check both, give each a sample name of its own",
            );
        }
        sample.assembly = sample.assembly.take().or(assembly);
        Ok(())
    }

    /// Other columns are the user's own, unless one holds a file that was meant for kgraph.
    fn check_unknown_cells(&self, cells: &[String]) -> Result<(), Refusal> {
        let is_unknown = |index: usize| self.columns.get(index).is_none_or(Option::is_none);
        for (index, cell) in
            cells.iter().enumerate().filter(|(index, cell)| is_unknown(*index) && !cell.is_empty())
        {
            let heading = self.headings.get(index).map_or("", String::as_str);
            let is_reads = FileName::of(Path::new(cell)).is_some_and(|name| !name.is_fasta);
            let lacks_mates = self.file(self.cell(cells, Column::Second)).is_none();
            let mut absent =
                Column::ALL.into_iter().rev().filter(|column| !self.columns.contains(&Some(*column)));
            let meant = absent.find(|column| column.resembles(heading));
            let meant = meant.or((is_reads && lacks_mates).then_some(Column::Second));
            if let Some(meant) = meant.filter(|_| is_reads || self.folder.join(cell).exists()) {
                let column = match heading {
                    "" => "a column without a heading".into(),
                    _ => format!("the unknown column '{heading}'"),
                };
                let remedy = format!("move it to {}, or remove it", meant.name());
                return Err((format!("{cell} stands in {column}, and would be left out"), remedy));
            }
        }
        Ok(())
    }

    /// The file that a cell names: as it stands; with the slashes of Windows; with accents as one character or two.
    fn file(&self, cell: &str) -> Option<PathBuf> {
        if NO_FILE.contains(&cell.to_lowercase().as_str()) {
            return None;
        }
        let forms = [cell.into(), cell.replace('\\', "/"), text::composed(cell), text::decomposed(cell)];
        let paths = forms.map(|form| match form.strip_prefix("~/").zip(std::env::home_dir()) {
            Some((rest, home)) => home.join(rest),
            None => self.folder.join(form).components().collect(),
        });
        paths.iter().find(|path| path.exists()).or(paths.first()).cloned()
    }
}

fn real(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

/// Describes each file that two samples have, as when a row was copied and half edited. With an assembly that is
/// meant: one set of reads checks several.
fn shared_files(samples: &[BatchSample]) -> Vec<String> {
    let (mut owners, mut messages) = (BTreeMap::new(), Vec::new());
    for sample in samples.iter().filter(|sample| sample.assembly.is_none()) {
        for path in sample.paths() {
            let owner = *owners.entry(real(path)).or_insert(&sample.name);
            let message = || format!("{} is given for both {owner} and {}", path.display(), sample.name);
            messages.extend((*owner != sample.name).then(message));
        }
    }
    messages
}
