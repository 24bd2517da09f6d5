//! Many samples in one command. They are listed by a `sheet`, or found in a sequencing run's folder by `discover`.
//! `schedule` runs them side by side, `job` is the work on one, and `output` is the folder of all results.

mod discover;
mod job;
mod output;
mod sample;
mod schedule;
mod sheet;

use std::path::Path;

pub(crate) use job::Settings;
pub(crate) use output::Output;
pub(crate) use sample::{BatchSample, is_own_entry, write_sheet};
pub(crate) use schedule::run;

use crate::{Result, Runtime};

/// Returns the samples of a folder or a sheet. The folder `out` is not searched.
pub(crate) fn samples(source: &Path, out: &Path, runtime: &Runtime) -> Result<Vec<BatchSample>> {
    if source.is_dir() { discover::samples(source, out, runtime) } else { sheet::read(source, runtime) }
}
