//! The read files in a folder.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::file_names::FileName;
use crate::{Error, Result};

/// The sequence files that kgraph itself writes into a run folder.
const RESULTS: [&str; 5] = ["contigs", "scaffolds", "polished", "check", "missing"];

/// What a folder holds, each sorted by name. Hidden entries are left out.
pub(crate) struct Listing {
    /// FASTA files count only if there are no other reads, because beside those they are genomes.
    pub read_files: Vec<PathBuf>,
    pub folders: Vec<PathBuf>,
}

impl Listing {
    pub fn of(folder: &Path) -> Result<Self> {
        let entries = folder.read_dir().and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let entries = entries.map_err(Error::io(folder, "list the folder"))?;
        let visible = entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
        let paths: BTreeSet<PathBuf> = visible.map(|entry| entry.path()).collect();
        let (folders, mut read_files): (Vec<_>, Vec<_>) = paths.into_iter().partition(|path| path.is_dir());
        if folder.join("store").is_dir() {
            read_files.retain(|path| FileName::of(path).is_some_and(|name| !RESULTS.contains(&name.stem)));
        }
        let is_fasta = |path: &PathBuf| FileName::of(path).map(|name| name.is_fasta);
        let has_only_fasta = read_files.iter().all(|path| is_fasta(path) != Some(false));
        read_files.retain(|path| is_fasta(path) == Some(has_only_fasta));
        Ok(Self { read_files, folders })
    }
}

/// Returns the read files of a folder that was given as one sample's reads. Fails if it has none, or if their names
/// show several samples.
pub(super) fn files_of_one_sample(folder: &Path) -> Result<Vec<PathBuf>> {
    let Listing { read_files, folders } = Listing::of(folder)?;
    let samples: BTreeSet<&str> =
        read_files.iter().filter_map(|path| Some(FileName::of(path)?.illumina()?.sample)).collect();
    let for_a_run = "give one sample's files or folder, or use `kgraph batch` for all samples";
    let (cause, remedy) = match Vec::from_iter(samples)[..] {
        [first, second, ..] => {
            (format!("this directory holds the reads of several samples ({first}, {second})"), for_a_run)
        }
        _ if !read_files.is_empty() => return Ok(read_files),
        _ if !folders.is_empty() => {
            ("this directory holds other directories, but no read files".into(), for_a_run)
        }
        _ => ("this directory holds no FASTQ, FASTA, BAM, SAM or CRAM files".into(), "check the path"),
    };
    Err(Error::input(&folder.to_string_lossy(), cause, remedy))
}
