//! Writes read files again under their own names, with names, order and mates as they were.

mod output;

use std::path::{Path, PathBuf};

use crate::contigs::formats::append_record;
use crate::input::{Fragments, Library, Reads};
use crate::{Error, Result, Runtime, Store};
use output::Output;

/// A read whose letters may be changed or truncated. Its qualities are truncated to match when it is written.
pub(crate) struct Editable<'a> {
    pub letters: Vec<u8>,
    /// Its library's index in the store.
    pub library: usize,
    quality: Option<&'a [u8]>,
    phred_offset: u8,
}

impl Editable<'_> {
    pub fn phred(&self, at: usize) -> Option<u8> {
        self.quality.map(|quality| quality[at].saturating_sub(self.phred_offset))
    }
}

/// Each input file or two files of mates, with its library's index and its output paths.
pub(crate) struct Rewriter {
    libraries: Vec<(usize, Library, Vec<PathBuf>)>,
}

impl Rewriter {
    /// Chooses an output path in `folder` for each input file. Fails, before any long work, if an input is a pipe
    /// or if an output would overwrite an input or another output.
    pub fn new(reads: &Reads, folder: &Path) -> Result<Self> {
        if let Some(pipe) = reads
            .paths()
            .find(|path| *path == Path::new("-") || path.exists() && !path.is_file() && !path.is_dir())
        {
            let cause = "the reads are needed twice, and a pipe gives them once";
            return Err(Error::input(&pipe.to_string_lossy(), cause, "save them in a file"));
        }
        let (mut libraries, mut taken) = (Vec::new(), ahash::AHashSet::new());
        // Use a silent runtime: counting reports on these files, and the user should not be told twice.
        let joined = reads.libraries(&Runtime::default())?;
        let paths = reads.paths().chain(joined.iter().flat_map(Library::files).map(|file| file.0));
        let inputs: Vec<_> = paths.filter_map(|path| path.canonicalize().ok()).collect();
        let parts = |(index, library): (usize, Library)| library.into_parts().map(move |part| (index, part));
        for (index, library) in joined.into_iter().enumerate().flat_map(parts) {
            let mut targets = Vec::new();
            let targets_of = |(path, _): (&Path, _)| {
                let target = folder.join(path.file_name().unwrap_or_default());
                let targets = match library.is_bam {
                    true => BAM_EXTENSIONS.map(|extension| target.with_extension(extension)).into(),
                    false => vec![target],
                };
                targets.into_iter().map(|target| (path.to_owned(), target)).collect::<Vec<_>>()
            };
            for (path, target) in library.files().flat_map(targets_of) {
                let refuse =
                    |cause: String, remedy| Err(Error::input(&path.to_string_lossy(), cause, remedy));
                if target.canonicalize().is_ok_and(|target| inputs.contains(&target)) {
                    return refuse(
                        "the result would replace the reads".into(),
                        "choose another folder with -o",
                    );
                } else if !taken.insert(target.clone()) {
                    return refuse(
                        format!("two files would be written to {}", target.display()),
                        "rename one of them",
                    );
                }
                targets.push(target);
            }
            libraries.push((index, library, targets));
        }
        Ok(Self { libraries })
    }

    /// The names of the files that may be written.
    pub fn file_names(&self) -> Vec<String> {
        let targets = self.libraries.iter().flat_map(|(_, _, targets)| targets);
        targets.filter_map(|target| Some(target.file_name()?.to_str()?.into())).collect()
    }

    /// Reads the input files again, and runs `edit` on each single read or pair in parallel. `keep` gets the
    /// results in input order, and the edited reads are written if it returns true.
    pub(crate) fn run<S: Send, T: Send>(
        self,
        store: &Store,
        states: &mut [S],
        edit: impl Fn(&mut S, &mut [Editable]) -> T + Sync,
        mut keep: impl FnMut(T) -> Result<bool> + Send,
    ) -> Result<()> {
        let bytes =
            self.libraries.iter().flat_map(|(_, library, _)| library.files()).map(|(_, bytes)| bytes).sum();
        store.runtime.observer.begin("writing reads", bytes);
        for (index, mut library, targets) in self.libraries {
            let Some(summary) = store.summary().libraries.get(index) else { break };
            let (is_bam, files) = (library.is_bam, targets.len());
            let mut outputs = Outputs::new(targets, is_bam)?;
            let edit_batch = |state: &mut S, fragments: &Fragments| {
                if fragments.first.unfinished {
                    return Err(Error::input(
                        &fragments.first.file,
                        "a sequence is too long to be a read",
                        "give reads",
                    ));
                }
                let mates = 1 + usize::from(fragments.is_paired());
                let edit_fragment = |first: usize| {
                    let reads = (first..first + mates).map(|read| fragments.read(read));
                    let phred_offset = summary.phred_offset;
                    let mut edited: Vec<_> = (reads.clone())
                        .map(|read| Editable {
                            letters: read.sequence().into(),
                            library: index,
                            quality: read.quality(),
                            phred_offset,
                        })
                        .collect();
                    let outcome = edit(state, &mut edited);
                    let has_qualities = edited.iter().all(|read| read.quality.is_some());
                    let mut texts = [(0, Vec::new()), (0, Vec::new())];
                    for (mate, (read, edited)) in reads.zip(&edited).enumerate() {
                        let (file, text) = &mut texts[mate];
                        // For BAM, the index into `BAM_EXTENSIONS`. Otherwise each mate goes to its own file, if
                        // there are two.
                        *file = match is_bam {
                            true => {
                                usize::from(mates == 1 && summary.pairs > 0) + 2 * usize::from(!has_qualities)
                            }
                            false => mate % files,
                        };
                        let quality = edited.quality.filter(|_| has_qualities || !is_bam);
                        let quality = quality.map(|quality| &quality[..edited.letters.len()]);
                        append_record(text, read.name(), &edited.letters, quality);
                    }
                    (outcome, texts)
                };
                Ok((0..fragments.len()).step_by(mates).map(edit_fragment).collect::<Vec<_>>())
            };
            library.process(&store.runtime, store.dir(), states, edit_batch, |batch| {
                for (outcome, texts) in batch {
                    if keep(outcome)? {
                        let mut texts = texts.iter().filter(|(_, text)| !text.is_empty());
                        texts.try_for_each(|(file, text)| outputs.file(*file)?.push(text))?;
                    }
                }
                Ok(())
            })?;
            for path in outputs.finish()? {
                let cause = "this run has no reads for it, so it is left as it was";
                store
                    .runtime
                    .observer
                    .warn(&format!("{}: {cause}; remove it if an earlier run wrote it", path.display()));
            }
        }
        Ok(())
    }
}

/// The files that a library is written to.
///
/// A BAM file can hold pairs beside single reads, and reads with and without qualities, which no one
/// FASTQ file can. Each kind that it holds gets a file.
struct Outputs {
    paths: Vec<PathBuf>,
    files: Vec<Option<Output>>,
}

/// The outputs for a BAM file: pairs (or single reads, if there are no pairs); single reads beside pairs; and the
/// same two for reads without qualities.
const BAM_EXTENSIONS: [&str; 4] = ["fq.gz", "single.fq.gz", "fa.gz", "single.fa.gz"];

impl Outputs {
    /// Creates the files at once, except those for a BAM file, which are created when they get their first read.
    fn new(paths: Vec<PathBuf>, is_bam: bool) -> Result<Self> {
        let files = paths.iter().map(|path| (!is_bam).then(|| Output::create(path)).transpose());
        Ok(Self { files: files.collect::<Result<_>>()?, paths })
    }

    fn file(&mut self, index: usize) -> Result<&mut Output> {
        let file = self.files[index].take().map_or_else(|| Output::create(&self.paths[index]), Ok)?;
        Ok(self.files[index].insert(file))
    }

    /// Finishes the files, and writes an empty one if none got a read. Returns the paths that got no reads but hold
    /// a file from before.
    fn finish(mut self) -> Result<Vec<PathBuf>> {
        if self.files.iter().all(Option::is_none) {
            self.file(0)?;
        }
        let unwritten = self.paths.into_iter().zip(&self.files).filter(|(_, file)| file.is_none());
        let stale = unwritten.map(|(path, _)| path).filter(|path| path.exists()).collect();
        self.files.into_iter().flatten().try_for_each(Output::finish)?;
        Ok(stale)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_earlier_runs_file_that_is_not_replaced_is_named() {
        let folder = tempfile::tempdir().unwrap();
        let paths = BAM_EXTENSIONS.map(|extension| folder.path().join("reads").with_extension(extension));
        paths[..2].iter().for_each(|path| std::fs::write(path, "old").unwrap());
        assert_eq!(Outputs::new(paths.to_vec(), true).unwrap().finish().unwrap(), paths[1..2]);
    }
}
