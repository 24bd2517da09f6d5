//! Joins the files that are parts of one library: the lanes of an Illumina sample, and the many files of a nanopore
//! run. A library's errors and depth are learned from its own reads, so hundreds of small ones would each know little.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::file_names::FileName;
use super::library::Library;
use crate::Runtime;

/// Two numbered files of long reads may well be two libraries. This many are a series.
const LEAST_SERIES: usize = 3;
/// So many files of long reads in one folder are parts of one library, whatever their names.
const LEAST_UNNAMED_PARTS: usize = 9;

/// A library of one file or one pair of files, and how it was given.
pub(super) struct Unjoined {
    pub library: Library,
    /// The folder, or the set of one sample's files, that it came in.
    pub group: Option<usize>,
    pub are_short: bool,
}

/// Files with the same key are one library.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    group: Option<usize>,
    /// Whether they are BAM, whether they are interleaved, and whether they come in pairs.
    form: [bool; 3],
    kind: Kind,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Lanes { sample: String },
    Short,
    Long { folder: PathBuf },
    Series { folder: PathBuf, name: String },
}

impl Unjoined {
    fn key(&self, kind: Kind) -> Key {
        let Library { is_bam, interleaved, parts, .. } = &self.library;
        Key { group: self.group, form: [*is_bam, *interleaved, parts[0].second.is_some()], kind }
    }

    fn name(&self) -> Option<FileName<'_>> {
        FileName::of(&self.library.parts[0].first.path)
    }

    fn is_single(&self) -> bool {
        !self.library.interleaved && self.library.parts[0].second.is_none()
    }

    fn folder(&self) -> PathBuf {
        self.library.parts[0].first.path.parent().map(PathBuf::from).unwrap_or_default()
    }

    fn series(&self) -> Option<Key> {
        let name = self.name().filter(|_| self.is_single())?.series()?.into();
        Some(self.key(Kind::Series { folder: self.folder(), name }))
    }
}

/// Returns the libraries, each in the place of its first file. Tells the user of those that were joined.
pub(super) fn join(files: Vec<Unjoined>, runtime: &Runtime) -> Vec<Library> {
    let (mut libraries, mut by_key) = (Vec::<Library>::new(), BTreeMap::<Key, usize>::new());
    for (key, Unjoined { library, .. }) in keys(&files).into_iter().zip(files) {
        let index = key.map_or(libraries.len(), |key| *by_key.entry(key).or_insert(libraries.len()));
        match libraries.get_mut(index) {
            Some(earlier) => {
                earlier.is_known_copy |= library.is_known_copy;
                earlier.parts.extend(library.parts);
            }
            None => libraries.push(library),
        }
    }
    for library in libraries.iter().filter(|library| library.parts.len() > 1) {
        runtime.observer.note(&format!("{}: these are taken as one library", library.name()));
    }
    libraries
}

/// The key of each file, or `None` if it stands alone.
fn keys(files: &[Unjoined]) -> Vec<Option<Key>> {
    let (mut in_series, mut long_in_series, mut long_in_folder) =
        (Counts::new(), Counts::new(), Counts::new());
    let long = |file: &Unjoined| file.key(Kind::Long { folder: file.folder() });
    for file in files {
        if let Some(series) = file.series() {
            *long_in_series.entry(series.clone()).or_default() += usize::from(!file.are_short);
            *in_series.entry(series).or_default() += 1;
        }
        *long_in_folder.entry(long(file)).or_default() +=
            usize::from(!file.are_short && file.name().is_some());
    }
    let key = |file: &Unjoined| {
        let is_from_minknow = file.name().is_some_and(FileName::is_from_minknow);
        // The last file of a run may hold only a few short reads.
        let long_series = file.series().filter(|series| is_from_minknow || long_in_series[series] > 0);
        let is_long = file.is_single() && (!file.are_short || long_series.is_some());
        match (file.group, file.name().and_then(FileName::illumina)) {
            (Some(_), _) if is_long => Some(long(file)),
            (Some(_), Some(name)) => Some(file.key(Kind::Lanes { sample: name.sample.into() })),
            (Some(_), None) => file.is_single().then(|| file.key(Kind::Short)),
            (None, _) if is_long && long_in_folder[&long(file)] >= LEAST_UNNAMED_PARTS => Some(long(file)),
            (None, _) => long_series.filter(|series| is_from_minknow || in_series[series] >= LEAST_SERIES),
        }
    };
    files.iter().map(key).collect()
}

type Counts = BTreeMap<Key, usize>;
