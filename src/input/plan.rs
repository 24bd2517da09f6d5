//! Which files are given, which of them hold reads, and which are mates.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use super::bam::Reference;
use super::copies;
use super::folder::files_of_one_sample;
use super::head::Head;
use super::join::{Unjoined, join};
use super::library::{Library, Part};
use super::sequences::read_sequences;
use super::source::Source;
use super::wrong_file::empty;
use crate::{Error, Result, Runtime};

/// Up to this many pipes are read in the background. More than that are unlikely to come from one program.
const MAX_DRAINED_PIPES: usize = 8;

/// What the user said about a file's pairing. `Detect` means nothing was said.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    Detect,
    Unpaired,
    Interleaved,
    First,
    Second,
}

/// A file or folder as it was given.
#[derive(Clone, Debug)]
struct Given {
    path: PathBuf,
    role: Role,
    /// The files of one group may be parts of one library.
    group: Option<usize>,
    /// The folder that was given in this file's place.
    folder: Option<PathBuf>,
}

/// The files to count: FASTA, FASTQ, BAM, SAM or CRAM, compressed or not. `-` is standard input. A folder stands for
/// the read files in it, which are one library as far as they are alike.
#[derive(Clone, Debug, Default)]
pub struct Reads {
    files: Vec<Given>,
    pub(crate) phred_offset: Option<u8>,
    /// The genome of aligned CRAM files.
    pub(crate) reference: Option<PathBuf>,
    /// The command's other input files, which replacing a folder's reads must not remove.
    pub(crate) other_inputs: Vec<PathBuf>,
}

impl Reads {
    /// Adds a file. If its read names pair up, within it or with another file's, they are mates.
    #[must_use]
    pub fn file(self, path: impl Into<PathBuf>) -> Self {
        self.with(Role::Detect, path.into())
    }

    /// Adds a file of single reads, whatever their names.
    #[must_use]
    pub fn unpaired(self, path: impl Into<PathBuf>) -> Self {
        self.with(Role::Unpaired, path.into())
    }

    /// Adds a library whose mates alternate in one file.
    #[must_use]
    pub fn interleaved(self, path: impl Into<PathBuf>) -> Self {
        self.with(Role::Interleaved, path.into())
    }

    /// Adds a library whose mates are in two files.
    #[must_use]
    pub fn pair(self, first: impl Into<PathBuf>, second: impl Into<PathBuf>) -> Self {
        self.with(Role::First, first.into()).with(Role::Second, second.into())
    }

    fn with(mut self, role: Role, path: PathBuf) -> Self {
        self.files.push(Given { path, role, group: None, folder: None });
        self
    }

    /// Adds the files of `other` as if they were those of a folder: they may be joined, but with no others.
    pub(crate) fn group(mut self, other: Self) -> Self {
        let group = Some(self.files.len());
        self.files.extend(other.files.into_iter().map(|file| Given { group, ..file }));
        self
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|file| file.path.as_path())
    }

    /// Groups the files into libraries, from their first reads: leaves out empty files and index reads, warns of
    /// files given twice, pairs the files of mates, and joins the parts of a library. A wrong file is thus found before any long work.
    pub(crate) fn libraries(&self, runtime: &Runtime) -> Result<Vec<Library>> {
        let given = self.with_folders_listed()?;
        let mut sources = given.iter().map(|file| Source::new(&file.path)).collect::<Result<Vec<_>>>()?;
        if let Some(path) = &self.reference {
            let reference =
                Reference::new(read_sequences(path, runtime)?.into_iter().map(|it| (it.name, it.letters)));
            sources.iter_mut().for_each(|source| source.reference = reference.clone());
        }
        prepare_pipes(&mut sources)?;
        let mut files = without_empty(sources, given, runtime)?;
        leave_out_indexes(&mut files, runtime);
        find_copies(&mut files, runtime);
        Ok(join(pair_up(files, runtime)?, runtime))
    }

    /// Returns the files, with those of each folder in its place. A folder cannot be one of two files of mates.
    fn with_folders_listed(&self) -> Result<Vec<Given>> {
        let mut files = Vec::new();
        for (index, given) in self.files.iter().enumerate() {
            if matches!(given.role, Role::First | Role::Second) || !given.path.is_dir() {
                files.push(given.clone());
                continue;
            }
            let (group, folder) = (given.group.or(Some(index)), given.path.canonicalize().ok());
            let inside = |path| Given { path, role: given.role, group, folder: folder.clone() };
            files.extend(files_of_one_sample(&given.path)?.into_iter().map(inside));
        }
        Ok(files)
    }
}

/// Whether two files hold the mates of one library, by their first reads. `None` if either is empty or unreadable.
pub(crate) fn are_mates(paths: [&Path; 2], runtime: &Runtime) -> Option<bool> {
    let [first, second] =
        paths.map(|path| Source::new(path).and_then(|mut it| it.peek(runtime)).ok().flatten());
    let (first, second) = (first?, second?);
    Some(first.may_be_mates_of(&second) && !first.fragments.is_disjoint(&second.fragments))
}

/// A file that holds reads.
struct ReadFile {
    source: Source,
    given: Given,
    head: Head,
    /// It begins with the reads of an earlier file.
    is_copy: bool,
}

/// Refuses a pipe that is given twice. If there are several pipes, starts reading each in the background, so that
/// one program writing to all of them does not block.
fn prepare_pipes(sources: &mut [Source]) -> Result<()> {
    let mut pipes: Vec<_> = sources.iter_mut().filter(|source| source.bytes.is_none()).collect();
    let mut seen = AHashSet::new();
    for pipe in &pipes {
        if !seen.insert(pipe.path.canonicalize().unwrap_or_else(|_| pipe.path.clone())) {
            return Err(Error::input(&pipe.name, "a pipe can be read only once", "give it once"));
        }
    }
    if (2..=MAX_DRAINED_PIPES).contains(&pipes.len()) {
        pipes.iter_mut().try_for_each(|pipe| pipe.drain_in_background())?;
    }
    Ok(())
}

/// Examines each file's first reads, and leaves out empty files with a warning, since trimmers write a file of
/// orphans even when there are none. Fails if all files are empty, or just one file of a stated pair.
fn without_empty(sources: Vec<Source>, given: Vec<Given>, runtime: &Runtime) -> Result<Vec<ReadFile>> {
    let (mut files, mut empties) = (Vec::<ReadFile>::new(), Vec::new());
    let mut before: Option<(Arc<str>, bool)> = None;
    for (mut source, given) in sources.into_iter().zip(given) {
        let head = source.peek(runtime)?;
        let this = (source.name.clone(), head.is_none());
        if let Some(first) =
            before.replace(this.clone()).filter(|first| given.role == Role::Second && first.1 != this.1)
        {
            let (empty, full) = if this.1 { (this.0, first.0) } else { (first.0, this.0) };
            let cause = format!("the file is empty, but should hold the mates of {full}");
            return Err(Error::input(&empty, cause, "check the step that made it"));
        }
        match head {
            Some(head) => files.push(ReadFile { source, given, head, is_copy: false }),
            None => empties.push(source.name),
        }
    }
    if let Some(name) = empties.first().filter(|_| files.is_empty()) {
        return Err(empty(name));
    }
    for name in empties {
        runtime.observer.warn(&format!("{name}: the file is empty, and is left out"));
    }
    Ok(files)
}

/// Leaves out files of index reads or UMIs, with a warning. They have the names of the real reads, and would be
/// taken for their mates. A file that the user gave as a mate or as interleaved is kept, also with a warning.
fn leave_out_indexes(files: &mut Vec<ReadFile>, runtime: &Runtime) {
    let true_reads = files.iter().filter(|file| file.head.index_length.is_none());
    let fragments: AHashSet<u64> = true_reads.flat_map(|file| &file.head.fragments).copied().collect();
    files.retain(|ReadFile { source, given, head, .. }| {
        let has_true_reads = head.fragments.iter().any(|fragment| fragments.contains(fragment))
            || is_named_as_index(&source.path) && !fragments.is_empty();
        let Some(length) = head.index_length.filter(|_| has_true_reads) else { return true };
        let is_asked_for = !matches!(given.role, Role::Detect | Role::Unpaired);
        let outcome = if is_asked_for { "check that it is the file you meant" } else { "it is left out" };
        let name = &source.name;
        runtime
            .observer
            .warn(&format!("{name}: these are index reads or UMIs, of {length} bases; {outcome}"));
        is_asked_for
    });
}

/// Whether the file name has Illumina's `I1` or `I2` as a word.
fn is_named_as_index(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.split(['_', '.', '-']).any(|word| ["I1", "I2"].contains(&word))
}

/// Warns of each file that is given twice or begins with the same reads as an earlier one. The file is kept,
/// because its first reads cannot show whether it is a full copy, a trimmed one, a subset or part of a
/// concatenation.
fn find_copies(files: &mut [ReadFile], runtime: &Runtime) {
    let (mut by_path, mut by_read) = (AHashMap::new(), AHashMap::<u64, usize>::new());
    for index in 0..files.len() {
        let ReadFile { source, head, .. } = &files[index];
        let path = source.path.canonicalize().unwrap_or_else(|_| source.path.clone());
        let candidates: BTreeSet<_> =
            head.reads.iter().filter_map(|read| by_read.get(read).copied()).collect();
        let original = candidates.into_iter().find(|&earlier| files[earlier].head.has_the_reads_of(head));
        head.reads.iter().for_each(|&read| _ = by_read.entry(read).or_insert(index));
        let cause = match (by_path.insert(path, index), original) {
            (Some(_), _) => "the same file is given twice".into(),
            (None, Some(earlier)) => {
                format!("it begins with the same reads as {}", files[earlier].source.name)
            }
            (None, None) => continue,
        };
        runtime.observer.warn(&copies::warning(&source.name, &cause));
        files[index].is_copy = true;
    }
}

/// Makes a library of each file or pair of files, as the user stated or else as the read names show. Tells the user
/// of the pairs that were detected.
fn pair_up(files: Vec<ReadFile>, runtime: &Runtime) -> Result<Vec<Unjoined>> {
    let (mut libraries, mut finder) = (Vec::<Unjoined>::new(), MateFinder::default());
    for ReadFile { source, given: Given { role, group, folder, .. }, head, is_copy } in files {
        let (is_bam, are_short) = (head.is_bam, head.are_short);
        let (mate_library, interleaved) = match role {
            Role::First | Role::Second if is_bam => {
                let remedy = "give it as a plain argument";
                return Err(Error::input(&source.name, "a BAM file holds both mates", remedy));
            }
            _ if is_bam => (None, false),
            Role::Second => (libraries.len().checked_sub(1), false),
            Role::Interleaved => (None, true),
            Role::Detect if head.is_interleaved => (None, true),
            Role::Detect => (finder.mate_library(head, libraries.len()), false),
            Role::First | Role::Unpaired => (None, false),
        };
        let index = mate_library.unwrap_or(libraries.len());
        match mate_library {
            Some(mate_library) => libraries[mate_library].library.parts[0].second = Some(source),
            None => {
                let parts = vec![Part { first: source, second: None }];
                let library = Library { parts, folder, interleaved, is_bam, is_known_copy: false };
                libraries.push(Unjoined { library, group, are_short });
            }
        }
        libraries[index].library.is_known_copy |= is_copy;
        if role == Role::Detect && (interleaved || mate_library.is_some()) {
            let names = libraries[index].library.name();
            runtime
                .observer
                .note(&format!("{names}: the read names pair up, so the reads are taken as mates"));
        }
    }
    Ok(libraries)
}

/// Finds, for each file, an earlier file that holds its mates.
#[derive(Default)]
struct MateFinder {
    /// For each hashed read name, the libraries whose first file begins with it.
    by_fragment: AHashMap<u64, Vec<usize>>,
    /// The libraries that have one file so far.
    alone: AHashMap<usize, Head>,
}

impl MateFinder {
    /// Returns the earlier one-file library whose mates this file holds. If there is none, remembers the file as
    /// the first of library number `library`.
    fn mate_library(&mut self, head: Head, library: usize) -> Option<usize> {
        let fits = |other: &usize| self.alone.get(other).is_some_and(|other| other.may_be_mates_of(&head));
        // One shared name is enough, so that files that are out of step from the start are paired and then
        // reported.
        let sharing = head.fragments.iter().filter_map(|fragment| self.by_fragment.get(fragment));
        let mate_library = sharing.filter_map(|libraries| libraries.iter().copied().find(fits)).min();
        match mate_library {
            Some(mate_library) => _ = self.alone.remove(&mate_library),
            None => {
                head.fragments.iter().for_each(|&it| self.by_fragment.entry(it).or_default().push(library));
                self.alone.insert(library, head);
            }
        }
        mate_library
    }
}
