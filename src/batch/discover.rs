//! Finds the samples in a folder as bcl-convert, bcl2fastq, MinKNOW, Dorado or an archive leaves it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::sample::{ASSEMBLIES, BatchSample, Files, TSV, can_name_folder};
use crate::input::{FileName, Listing, are_mates, barcode_in, is_generic_name};
use crate::{Error, Result, Runtime};

/// MinKNOW's output folder has the reads this deep: experiment, sample, run, `fastq_pass`, barcode.
const MAX_DEPTH: usize = 6;
/// Words in the names of files and folders whose reads belong to no sample.
const UNASSIGNED: [&str; 2] = ["undetermined", "unclassified"];
/// MinKNOW's folders of the reads that it rejected.
const REJECTED: [&str; 4] = ["fastq_fail", "bam_fail", "fastq_skip", "bam_skip"];
const PASSED: [&str; 2] = ["fastq_pass", "bam_pass"];
/// What the names of two files of mates differ in, the surest first. They may be followed by more, as in `a_R1.trimmed`.
const MATE_MARKS: [[&str; 2]; 5] =
    [["R1", "R2"], ["r1", "r2"], ["read1", "read2"], ["forward", "reverse"], ["1", "2"]];
const SEPARATORS: [char; 3] = ['_', '.', '-'];

/// One file or two files of mates, and whose they are.
struct Found {
    sample: String,
    /// With Illumina's sample number, or with what follows the mark of the mate, which tells samples of one name apart.
    numbered_sample: Option<String>,
    files: Files,
}

/// Returns the samples, sorted by name. Paths are absolute.
pub(super) fn samples(folder: &Path, out: &Path, runtime: &Runtime) -> Result<Vec<BatchSample>> {
    let root = folder.canonicalize().map_err(Error::io(folder, "open the folder"))?;
    let mut search = Search {
        runtime,
        seen: out.canonicalize().into_iter().chain([root.clone()]).collect(),
        found: Vec::new(),
        left_out: BTreeSet::new(),
    };
    search.visit(&root, 0)?;
    if !search.left_out.is_empty() {
        let names = Vec::from_iter(search.left_out).join(", ");
        runtime
            .observer
            .note(&format!("left out, as reads that the sequencer gave to no sample or rejected: {names}"));
    }
    // FASTA files beside a run's reads are genomes or earlier results.
    let is_fasta = |found: &Found| FileName::of(&found.files.first).is_some_and(|name| name.is_fasta);
    if !search.found.iter().all(is_fasta) {
        search.found.retain(|found| !is_fasta(found));
    }
    if search.found.is_empty() {
        let cause = "no files of reads were found in this folder or below it";
        return Err(Error::input(
            &folder.to_string_lossy(),
            cause,
            "check the path, or list the files in a sheet",
        ));
    }
    keep_numbers_apart(&mut search.found, runtime);
    let mut samples = BTreeMap::<String, BatchSample>::new();
    for Found { sample: name, files, .. } in search.found {
        if !can_name_folder(&name) {
            let cause = format!("the sample name {name:?} cannot name a folder of results");
            return Err(Error::input(
                &files.first.to_string_lossy(),
                cause,
                "rename it, or list the files in a sheet",
            ));
        }
        let new = || BatchSample { name: name.clone(), are_joined: true, ..BatchSample::default() };
        samples.entry(name.clone()).or_insert_with(new).libraries.push(files);
    }
    samples.values().for_each(|sample| warn_of_two_runs(sample, runtime));
    Ok(samples.into_values().collect())
}

struct Search<'a> {
    runtime: &'a Runtime,
    /// Folders that are not to be searched again, or at all. Links may lead in a circle.
    seen: BTreeSet<PathBuf>,
    found: Vec<Found>,
    /// The names of unassigned and rejected reads.
    left_out: BTreeSet<String>,
}

impl Search<'_> {
    fn visit(&mut self, folder: &Path, depth: usize) -> Result<()> {
        let Listing { mut read_files, folders } = Listing::of(folder)?;
        read_files.retain(|path| !self.is_left_out(path));
        self.add_files(folder, read_files);
        for inner in folders.iter().filter(|_| depth < MAX_DEPTH) {
            let name = name_of(inner);
            let holds_results = name == ASSEMBLIES && folder.join(TSV).exists();
            let repeats_fastq = name == PASSED[1] && folder.join(PASSED[0]).is_dir();
            let is_wanted = !holds_results && !repeats_fastq && !self.is_left_out(inner);
            if is_wanted && inner.canonicalize().is_ok_and(|path| self.seen.insert(path)) {
                // A folder that cannot be listed, such as lost+found, stops no sample.
                self.visit(inner, depth + 1)
                    .unwrap_or_else(|error| self.runtime.observer.warn(&error.to_string()));
            }
        }
        Ok(())
    }

    /// Whether a file or folder holds unassigned, rejected or index reads.
    fn is_left_out(&mut self, path: &Path) -> bool {
        let (name, is) =
            (name_of(path), |word: &str, all: &[&str]| all.contains(&word.to_lowercase().as_str()));
        let unassigned = name.split(SEPARATORS).find(|word| is(word, &UNASSIGNED));
        let unwanted = unassigned.or(is(&name, &REJECTED).then_some(&name));
        self.left_out.extend(unwanted.map(String::from));
        unwanted.is_some()
            || FileName::of(path).and_then(FileName::illumina).is_some_and(|name| name.is_index)
    }

    /// Pairs the files of one folder, and gives each to its sample.
    fn add_files(&mut self, folder: &Path, files: Vec<PathBuf>) {
        let mut left: BTreeSet<PathBuf> = files.into_iter().collect();
        while let Some(first) = left.pop_first() {
            let Some(name) = FileName::of(&first) else { continue };
            let is_barcode = sample_of_barcode_folder(folder);
            let mates = is_barcode.is_none().then(|| self.mates_of(&first, name, &left)).flatten();
            let (stem, second) =
                mates.map_or((name.stem.to_string(), None), |(stem, it)| (stem, left.take(&it)));
            let sample = match (is_barcode, name.illumina()) {
                (Some(sample), _) => sample,
                _ if name.is_from_minknow() => {
                    barcode_in(name.stem).map_or_else(|| run_name(folder), String::from)
                }
                (None, Some(illumina)) => illumina.sample.into(),
                (None, None) => stem,
            };
            let is_named =
                !is_generic_name(&sample) || sample.split(SEPARATORS).any(|word| ["1", "2"].contains(&word));
            // `lib_R1_A` and `lib_R1_B` may be two samples. Numbers there are of lanes or chunks.
            let suffix = name.stem.strip_prefix(&sample).unwrap_or_default().split(SEPARATORS).skip(2);
            let is_label = |word: &&str| !word.trim_start_matches("L0").bytes().all(|it| it.is_ascii_digit());
            let labelled = [sample.as_str()].into_iter().chain(suffix.filter(is_label)).collect::<Vec<_>>();
            let numbered_sample = (name.illumina().map(|it| it.numbered_sample.into()))
                .or((second.is_some() && labelled.len() > 1).then(|| labelled.join("_")))
                .filter(|_| is_named);
            let sample = if is_named { sample } else { run_name(folder) };
            self.found.push(Found { sample, numbered_sample, files: Files { first, second } });
        }
    }

    /// Finds the file of the second mates. Returns the name that both share, and that file.
    fn mates_of(
        &self,
        first: &Path,
        name: FileName,
        others: &BTreeSet<PathBuf>,
    ) -> Option<(String, PathBuf)> {
        let (file_name, words) = (name_of(first), name.stem.split(SEPARATORS));
        let starts =
            words.scan(0, |start, word| Some((std::mem::replace(start, *start + word.len() + 1), word)));
        let words: Vec<(usize, &str)> = starts.collect();
        let candidates = MATE_MARKS.iter().flat_map(|marks| {
            words.iter().rev().filter(|word| word.1 == marks[0]).map(move |&(start, _)| (start, marks))
        });
        candidates.into_iter().find_map(|(start, [mark, mate])| {
            // Trim Galore marks the mates twice.
            let rest = file_name[start + mark.len()..].replace("_val_1", "_val_2");
            let second = first.with_file_name([&file_name[..start], mate, &rest].concat());
            // `a_1` and `a_2` may be two samples. A pair that is empty or damaged fails later, with its cause.
            let is_pair = others.contains(&second)
                && (*mark != "1" || are_mates([first, &second], &self.runtime.unobserved()) != Some(false));
            let shared = name.stem[..start].trim_end_matches(SEPARATORS);
            is_pair.then(|| (if shared.is_empty() { "reads" } else { shared }.to_string(), second))
        })
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

/// The name of a folder that holds one barcode's reads: `barcode07`, or its alias in `fastq_pass`.
fn sample_of_barcode_folder(folder: &Path) -> Option<String> {
    let is_in_passed = folder.parent().is_some_and(|parent| PASSED.contains(&name_of(parent).as_str()));
    Some(name_of(folder)).filter(|name| barcode_in(name) == Some(name.as_str()) || is_in_passed)
}

/// The name for reads that have none of their own: that of the nearest folder that has one.
fn run_name(folder: &Path) -> String {
    let mut names = folder.ancestors().map(name_of);
    let is_named =
        |name: &String| !PASSED.contains(&name.as_str()) && !["fastq", "reads", ""].contains(&name.as_str());
    names.find(is_named).unwrap_or_else(|| "sample".into())
}

/// Samples that have one name but different numbers, such as two `NTC`, keep their numbers in their names.
fn keep_numbers_apart(found: &mut [Found], runtime: &Runtime) {
    let mut numbers = BTreeMap::<String, BTreeSet<String>>::new();
    for Found { sample, numbered_sample, .. } in found.iter() {
        numbers.entry(sample.clone()).or_default().extend(numbered_sample.clone());
    }
    numbers.retain(|_, numbered| numbered.len() > 1);
    for found in found.iter_mut().filter(|found| numbers.contains_key(&found.sample)) {
        found.numbered_sample.iter().for_each(|numbered| found.sample = numbered.clone());
    }
    for (name, numbered) in numbers {
        let numbered = Vec::from_iter(numbered).join(", ");
        runtime.observer.warn(&format!(
            "several samples are named {name}, and are kept apart: {numbered}; a sheet can join them"
        ));
    }
}

/// Warns if a sample has files of one name, or its barcode, in two folders, which may be of two runs.
fn warn_of_two_runs(sample: &BatchSample, runtime: &Runtime) {
    let mut folders = BTreeMap::new();
    for path in sample.paths() {
        let folder = path.parent().unwrap_or(path);
        let key = sample_of_barcode_folder(folder).unwrap_or_else(|| name_of(path));
        if let Some(other) = folders.insert(key, folder).filter(|other| *other != folder) {
            return runtime.observer.warn(&format!(
                "{} and {} both hold reads of {}, which are taken as one sample's; if they are of two, name them in a sheet",
                other.display(),
                folder.display(),
                sample.name
            ));
        }
    }
}
