//! The one error type of the library.

use std::io;
use std::path::{Path, PathBuf};

use super::memory::format_size;

/// The result of every fallible operation in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. Each message names the file, the place in it, the cause and what to do.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An input file cannot be read as what it should be.
    #[error("{file}: {}{cause}; {remedy}", place.as_ref().map_or(String::new(), |place| format!("{place}: ")))]
    #[non_exhaustive]
    Input {
        /// The file, as the user named it.
        file: String,
        /// The record or line, where there is one.
        place: Option<String>,
        /// What is wrong.
        cause: String,
        /// What to do about it.
        remedy: String,
    },
    /// The operating system refused an operation on a file.
    #[error("{}: cannot {action}: {source}; {}", path.display(), io_remedy(source))]
    #[non_exhaustive]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What was being done.
        action: &'static str,
        /// The system's answer.
        source: io::Error,
    },
    /// A stored file fails its checks.
    #[error("{}: the file is damaged ({cause}); run `kgraph count` on the reads again", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The file.
        path: PathBuf,
        /// The check that failed.
        cause: String,
    },
    /// A stored file comes from a later release.
    #[error(
        "{}: written by a newer kgraph (store format {found}, this one reads up to {supported}); \
         upgrade kgraph, or count the reads into another folder",
        path.display()
    )]
    #[non_exhaustive]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// Its format version.
        found: u32,
        /// The latest version that this release reads.
        supported: u32,
    },
    /// The run folder is missing, or holds something other than what was asked for.
    #[error("{}: {problem}", path.display())]
    #[non_exhaustive]
    Folder {
        /// The run folder.
        path: PathBuf,
        /// What is wrong, and what to do about it.
        problem: String,
    },
    /// The work cannot be done within the memory cap.
    #[error(
        "{task} needs about {0} of memory, and the cap is {1}; run again with --memory {0} or more",
        format_size(*needed),
        format_size(*cap)
    )]
    #[non_exhaustive]
    Memory {
        /// The work that was refused.
        task: String,
        /// Bytes needed.
        needed: u64,
        /// Bytes allowed.
        cap: u64,
    },
    /// A parameter is outside its range.
    #[error("{0}")]
    Parameter(String),
    /// The data support no result.
    #[error("{0}")]
    NoResult(String),
    /// Writing to the caller's stream failed.
    #[error("cannot write the output: {0}; {remedy}", remedy = io_remedy(.0))]
    Output(#[source] io::Error),
}

impl Error {
    pub(crate) fn input(file: &str, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::Input { file: file.into(), place: None, cause: cause.into(), remedy: remedy.into() }
    }

    /// Adds the record or line to an input error. Other errors are returned unchanged.
    pub(crate) fn at(mut self, location: impl Into<String>) -> Self {
        if let Self::Input { place, .. } = &mut self {
            *place = Some(location.into());
        }
        self
    }

    /// Returns a function for `map_err` that adds the path and the attempted action to an I/O error.
    pub(crate) fn io(path: &Path, action: &'static str) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { path: path.into(), action, source }
    }

    pub(crate) fn replaces_own_input(input: &Path) -> Self {
        let cause = "this command writes a file of that name, and would replace its own input";
        Self::input(&input.to_string_lossy(), cause, "give a copy of it, or another place for the results")
    }

    pub(crate) fn threads(count: usize, cause: impl std::fmt::Display) -> Self {
        Self::Parameter(format!("cannot start {count} threads ({cause}); lower --threads"))
    }

    pub(crate) fn damaged(path: &Path, cause: impl Into<String>) -> Self {
        Self::Damaged { path: path.into(), cause: cause.into() }
    }

    pub(crate) fn folder(path: &Path, problem: impl Into<String>) -> Self {
        Self::Folder { path: path.into(), problem: problem.into() }
    }
}

fn io_remedy(error: &io::Error) -> &'static str {
    use io::ErrorKind::*;
    match error.kind() {
        NotFound => "check the path",
        PermissionDenied | ReadOnlyFilesystem => "check the permissions",
        StorageFull | QuotaExceeded | FileTooLarge => "free some space, and run the same command again",
        _ => "fix the cause, and run the same command again",
    }
}
