//! A folder to run kgraph in, as a user would.

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use super::simulate::{Read, fastq};

pub const KGRAPH: &str = env!("CARGO_BIN_EXE_kgraph");

pub struct Folder(tempfile::TempDir);

/// What a failed test has made stays, to be looked at.
impl Drop for Folder {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.disable_cleanup(true);
            eprintln!("the files are in {}", self.0.path().display());
        }
    }
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    /// With `r_1.fq`, and `r_2.fq` if the reads have mates.
    pub fn with_reads(reads: &[Vec<Read>; 2]) -> Self {
        let folder = Self::new();
        folder.write_reads("r", reads);
        folder
    }

    pub fn write_reads(&self, stem: &str, reads: &[Vec<Read>; 2]) {
        for (mate, reads) in (1..).zip(reads).filter(|(_, reads)| !reads.is_empty()) {
            self.write(&format!("{stem}_{mate}.fq"), fastq(reads));
        }
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// A bash script in which `kgraph` is the program under test.
    pub fn shell(&self, script: &str) -> Command {
        let path =
            format!("{}:{}", Path::new(KGRAPH).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command
            .args(["-euo", "pipefail", "-c", script])
            .env("PATH", path)
            .current_dir(&self.0)
            .stdin(Stdio::null());
        command
    }

    pub fn output(&self, script: &str) -> Output {
        self.shell(script).output().unwrap()
    }

    /// The standard output and the standard error of a script that must succeed.
    pub fn run_with_messages(&self, script: &str) -> (String, String) {
        let output = self.output(script);
        let messages = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success(), "`{script}` failed: {messages}");
        (String::from_utf8(output.stdout).unwrap(), messages)
    }

    pub fn run(&self, script: &str) -> String {
        self.run_with_messages(script).0
    }

    /// Asserts that a script fails with this status and one message that has all these parts.
    pub fn refuses(&self, script: &str, status: i32, parts: &[&str]) {
        let output = self.output(script);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "`{script}`: {message}");
        assert_eq!(message.matches("error:").count(), 1, "`{script}`: {message}");
        assert!(parts.iter().all(|part| message.contains(part)), "`{script}`: {message}");
    }

    /// The files of the store in `dir` whose names end so.
    pub fn stored(&self, dir: &str, ending: &str) -> Vec<PathBuf> {
        let entries =
            std::fs::read_dir(self.path(dir).join("store")).unwrap().map(|entry| entry.unwrap().path());
        let mut paths: Vec<_> = entries.filter(|path| path.to_str().unwrap().ends_with(ending)).collect();
        paths.sort();
        paths
    }
}
