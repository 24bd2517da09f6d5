//! A sample of a batch: its name and its files.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::Reads;

/// The names of the output folder's own entries.
pub(super) const ASSEMBLIES: &str = "assemblies";
pub(super) const WORK_FOLDER: &str = ".work";
pub(super) const TSV: &str = "summary.tsv";
pub(super) const PAGE: &str = "summary.html";
pub(super) const MULTIQC: &str = "kgraph_batch_mqc.json";
/// Most file systems allow 255 bytes, and the record of a sample's FASTA file has a longer name than the sample.
const MAX_NAME_BYTES: usize = 230;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct BatchSample {
    pub name: String,
    pub libraries: Vec<Files>,
    /// Whether libraries that are alike are one, as the lanes in a folder are. In a sheet, each row is its own.
    pub(super) are_joined: bool,
    /// Another assembler's contigs, for the workflow to check.
    pub assembly: Option<PathBuf>,
}

/// A file or folder of reads, and the file of their mates.
#[derive(Debug, PartialEq)]
pub(crate) struct Files {
    pub first: PathBuf,
    pub second: Option<PathBuf>,
}

impl Files {
    pub(super) fn paths(&self) -> impl Iterator<Item = &Path> {
        std::iter::once(self.first.as_path()).chain(self.second.as_deref())
    }

    fn added_to(&self, reads: Reads) -> Reads {
        match &self.second {
            Some(second) => reads.pair(&self.first, second),
            None => reads.file(&self.first),
        }
    }
}

impl BatchSample {
    pub(super) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.libraries.iter().flat_map(Files::paths)
    }

    pub(super) fn reads(&self) -> Reads {
        let (libraries, none) = (self.libraries.iter(), Reads::default);
        match self.are_joined {
            true => none().group(libraries.fold(none(), |reads, files| files.added_to(reads))),
            false => libraries.fold(none(), |reads, files| reads.group(files.added_to(none()))),
        }
    }
}

/// Whether a path has the name of one of the output folder's own entries, which are no run folders.
pub(crate) fn is_own_entry(path: &Path) -> bool {
    [WORK_FOLDER, ASSEMBLIES, TSV, PAGE, MULTIQC].iter().any(|name| path.ends_with(name))
}

/// Whether a sample of this name can have a folder of its own in the output folder.
pub(super) fn can_name_folder(name: &str) -> bool {
    !["", ".", ".."].contains(&name)
        && !is_own_entry(Path::new(name))
        && !name.contains(|letter: char| letter == '/' || letter.is_control())
        && name.len() <= MAX_NAME_BYTES
}

/// Writes the samples as a sheet with tabs, a row for each file or pair of files.
pub(crate) fn write_sheet(out: &mut dyn Write, samples: &[BatchSample]) -> io::Result<()> {
    let mut sheet = csv::WriterBuilder::new().delimiter(b'\t').from_writer(Vec::new());
    sheet.write_record(["sample", "reads_1", "reads_2", "assembly"])?;
    for sample in samples {
        for Files { first, second } in &sample.libraries {
            let paths = [Some(first), second.as_ref(), sample.assembly.as_ref()];
            let paths = paths.map(|path| path.map_or(&b""[..], |path| path.as_os_str().as_encoded_bytes()));
            sheet.write_record([sample.name.as_bytes()].into_iter().chain(paths))?;
        }
    }
    out.write_all(&sheet.into_inner().map_err(|error| error.into_error())?)
}
