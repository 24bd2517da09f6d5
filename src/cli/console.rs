//! Standard error: a progress bar on a terminal, the summary, warnings and the one error message.

use std::io::{self, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::Observer;

pub(super) struct Console {
    quiet: bool,
    bar: ProgressBar,
}

impl Console {
    pub fn new(quiet: bool) -> Self {
        let target = if quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
        Self { quiet, bar: ProgressBar::with_draw_target(None, target) }
    }

    /// Hides the progress bar until the next stage begins.
    pub fn finish(&self) {
        self.bar.finish_and_clear();
    }

    pub fn error(&self, message: &str) {
        self.line("error: ", message);
    }

    /// Prints a line to standard error without disturbing the progress bar. Write errors are ignored.
    fn line(&self, prefix: &str, message: &str) {
        self.bar.suspend(|| io::stderr().write_all(format!("{prefix}{message}\n").as_bytes()).ok());
    }
}

impl Observer for Console {
    /// Restarts the progress display for a new stage: a bar if `total` is known, and otherwise a spinner.
    fn begin(&self, stage: &str, total: Option<u64>) {
        if self.bar.is_hidden() {
            return;
        }
        let template = if total.is_some() {
            "{msg:24} {bar:40} {percent:>3}% {elapsed}"
        } else {
            "{msg:24} {spinner} {elapsed}"
        };
        self.bar.set_style(
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
        );
        self.bar.set_message(stage.to_string());
        self.bar.reset();
        self.bar.set_length(total.unwrap_or(u64::MAX));
        self.bar.enable_steady_tick(Duration::from_millis(200));
    }

    fn advance(&self, units: u64) {
        self.bar.inc(units);
    }

    fn note(&self, message: &str) {
        if !self.quiet {
            self.line("", message);
        }
    }

    fn warn(&self, message: &str) {
        self.line("warning: ", message);
    }
}
