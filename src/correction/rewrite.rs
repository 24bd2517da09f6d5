//! Writes read files again under their own names, with names, order and mates as they were.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::contigs::formats::append_record;
use crate::input::{Fragments, Library, Reads};
use crate::store::AtomicFile;
use crate::{Error, Result, Runtime, Store};

/// A read whose letters may be changed.
pub(crate) struct Editable<'a> {
    pub letters: Vec<u8>,
    quality: Option<&'a [u8]>,
    phred_offset: u8,
}

impl Editable<'_> {
    pub fn phred(&self, at: usize) -> Option<u8> {
        self.quality.map(|quality| quality[at].saturating_sub(self.phred_offset))
    }
}

/// The input files, and where each goes.
pub(crate) struct Rewriter {
    libraries: Vec<(Library, Vec<PathBuf>)>,
}

impl Rewriter {
    /// Refuses what cannot be done before any long work.
    pub fn new(reads: &Reads, folder: &Path) -> Result<Self> {
        if let Some(pipe) = reads
            .paths()
            .find(|path| *path == Path::new("-") || path.exists() && !path.is_file() && !path.is_dir())
        {
            let cause = "the reads are needed twice, and a pipe gives them once";
            return Err(Error::input(&pipe.to_string_lossy(), cause, "save them in a file"));
        }
        let inputs: Vec<_> = reads.paths().filter_map(|path| path.canonicalize().ok()).collect();
        let (mut libraries, mut taken) = (Vec::new(), ahash::AHashSet::new());
        // Counting the reads has its say about them; nothing is said twice.
        for library in reads.libraries(&Runtime::default())? {
            let mut targets = Vec::new();
            for (path, _) in library.files() {
                let mut target = folder.join(path.file_name().unwrap_or_default());
                if library.is_bam {
                    target.set_extension("fq.gz");
                }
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
            libraries.push((library, targets));
        }
        Ok(Self { libraries })
    }

    /// Runs `edit` on each read or pair, and writes it if `keep`, which sees them in order, says so.
    pub(crate) fn run<S: Send, T: Send>(
        self,
        store: &Store,
        states: &mut [S],
        edit: impl Fn(&mut S, &mut [Editable]) -> T + Sync,
        mut keep: impl FnMut(T) -> Result<bool> + Send,
    ) -> Result<()> {
        let bytes =
            self.libraries.iter().flat_map(|(library, _)| library.files()).map(|(_, bytes)| bytes).sum();
        store.runtime.observer.begin("writing reads", bytes);
        for ((mut library, targets), summary) in self.libraries.into_iter().zip(&store.summary().libraries) {
            let mut outputs = targets.iter().map(|path| Output::create(path)).collect::<Result<Vec<_>>>()?;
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
                    let reads = (first..first + mates).map(|index| fragments.read(index));
                    let phred_offset = summary.phred_offset;
                    let mut edited: Vec<_> = (reads.clone())
                        .map(|read| Editable {
                            letters: read.sequence().into(),
                            quality: read.quality(),
                            phred_offset,
                        })
                        .collect();
                    let (outcome, mut texts) = (edit(state, &mut edited), [Vec::new(), Vec::new()]);
                    for ((text, read), edited) in texts.iter_mut().zip(reads).zip(&edited) {
                        append_record(text, read.name(), &edited.letters, read.quality());
                    }
                    (outcome, texts)
                };
                Ok((0..fragments.len()).step_by(mates).map(edit_fragment).collect::<Vec<_>>())
            };
            library.process(&store.runtime, states, edit_batch, |batch| {
                for (outcome, texts) in batch {
                    if keep(outcome)? {
                        (0..2).try_for_each(|mate| outputs[mate % targets.len()].push(&texts[mate]))?;
                    }
                }
                Ok(())
            })?;
            outputs.into_iter().try_for_each(Output::finish)?;
        }
        Ok(())
    }
}

/// A file that is compressed as its name says, as joined streams.
struct Output {
    file: AtomicFile,
    text: Vec<u8>,
}

impl Output {
    const STREAM_BYTES: usize = 4 << 20;

    fn create(path: &Path) -> Result<Self> {
        let folder = path.parent().unwrap_or(path);
        std::fs::create_dir_all(folder).map_err(Error::io(folder, "create the folder"))?;
        Ok(Self { file: AtomicFile::create(path)?, text: Vec::new() })
    }

    fn push(&mut self, record: &[u8]) -> Result<()> {
        self.text.extend_from_slice(record);
        if self.text.len() < Self::STREAM_BYTES { Ok(()) } else { self.write_stream() }
    }

    fn write_stream(&mut self) -> Result<()> {
        fn written<W: Write>(mut encoder: W, text: &[u8]) -> io::Result<W> {
            encoder.write_all(text).map(|()| encoder)
        }
        let (path, file, text) = (self.file.target.clone(), &mut self.file, &self.text[..]);
        let outcome = match path.extension().and_then(|extension| extension.to_str()) {
            Some("gz" | "bgz") => {
                written(flate2::write::GzEncoder::new(file, flate2::Compression::new(2)), text)
                    .and_then(|encoder| encoder.finish().map(drop))
            }
            Some("bz2") => written(bzip2::write::BzEncoder::new(file, bzip2::Compression::fast()), text)
                .and_then(|encoder| encoder.finish().map(drop)),
            Some("xz") => written(liblzma::write::XzEncoder::new(file, 0), text)
                .and_then(|encoder| encoder.finish().map(drop)),
            Some("zst") => zstd::stream::copy_encode(text, file, 3),
            _ => file.write_all(text),
        };
        self.text.clear();
        outcome.map_err(Error::io(&path, "write"))
    }

    fn finish(mut self) -> Result<()> {
        self.write_stream()?;
        self.file.commit()
    }
}
