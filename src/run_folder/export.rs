//! A run folder's contigs as annotation tools and sequence archives want them.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;

use crate::input::{Sequence, read_sequences};
use crate::qc::assembly::{are_own, is_of_kind};
use crate::sample::Kind;
use crate::{Error, Result, Runtime};

/// NCBI asks for lines of at most this length.
const LINE_BASES: usize = 80;
/// NCBI's limit on the length of a sequence's name.
const MAX_NCBI_NAME: usize = 50;
/// A smaller circle may be an organelle's or a virus's genome, and is not called a chromosome.
const LEAST_CHROMOSOME: usize = 500_000;

pub(crate) struct ExportOptions {
    pub prefix: Option<String>,
    pub min_length: usize,
    /// Bases under this quality become N.
    pub mask: Option<u8>,
    pub ncbi: bool,
    /// Keep other organisms and controls.
    pub all: bool,
}

impl ExportOptions {
    /// The shortest sequence that NCBI accepts.
    pub const MIN_LENGTH: usize = 200;

    pub fn with_prefix(prefix: &str) -> Self {
        Self {
            prefix: Some(prefix.into()),
            min_length: Self::MIN_LENGTH,
            mask: None,
            ncbi: false,
            all: false,
        }
    }
}

pub(crate) struct Export {
    /// Each contig's header and letters.
    pub records: Vec<(String, Vec<u8>)>,
    /// The lengths of the contigs that were left out as other organisms' or a control's.
    pub foreign: Vec<usize>,
}

/// What `contigs.tsv` says of a contig.
#[derive(Clone, Default)]
struct Facts {
    depth: Option<String>,
    component: Option<String>,
}

impl Export {
    pub fn of(dir: &Path, options: &ExportOptions, runtime: &Runtime) -> Result<Self> {
        let path = dir.join("contigs.fa");
        if !path.exists() {
            return Err(Error::folder(
                dir,
                "the folder has no contigs.fa; run `kgraph assemble`, or check --dir",
            ));
        }
        let mut contigs = read_sequences(&path, runtime)?;
        let facts = facts_of(dir, &contigs)?;
        let is_own = are_own(facts.iter().map(|facts| facts.component.as_deref()));
        options.mask.map_or(Ok(()), |quality| mask(dir, &mut contigs, quality))?;
        let (mut export, mut plasmids) = (Self { records: Vec::new(), foreign: Vec::new() }, 0);
        for ((mut contig, facts), is_own) in contigs.into_iter().zip(facts).zip(is_own) {
            if !is_own && !options.all {
                export.foreign.push(contig.letters.len());
                continue;
            }
            if options.ncbi && !contig.is_circular() {
                trim_unknown_ends(&mut contig.letters);
            }
            if contig.letters.len() >= options.min_length.max(1) {
                let name = name_of(&contig, export.records.len() + 1, options)?;
                let description = match options.ncbi {
                    true => ncbi_modifiers(&contig, &facts, &mut plasmids),
                    false => description(&contig, &facts),
                };
                export.records.push((name + &description, contig.letters));
            }
        }
        Ok(export)
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        for (header, letters) in &self.records {
            writeln!(out, ">{header}")?;
            letters
                .chunks(LINE_BASES)
                .try_for_each(|line| out.write_all(line).and_then(|()| writeln!(out)))?;
        }
        Ok(())
    }
}

/// The contig's own name, or the prefix and its number. Whatever other tools may not take in a name becomes `_`.
fn name_of(contig: &Sequence, number: usize, options: &ExportOptions) -> Result<String> {
    let is_kept = |letter: char| letter.is_ascii_alphanumeric() || "_-.".contains(letter);
    let name = options.prefix.as_ref().map_or(contig.name.clone(), |prefix| {
        format!("{}_{number}", prefix.replace(|letter| !is_kept(letter), "_"))
    });
    match options.ncbi && name.len() > MAX_NCBI_NAME {
        true => Err(Error::Parameter(format!(
            "the name {name} is longer than the {MAX_NCBI_NAME} characters that NCBI allows; give a shorter --prefix"
        ))),
        false => Ok(name),
    }
}

fn description(contig: &Sequence, facts: &Facts) -> String {
    let mut text = format!(" length={}", contig.letters.len());
    text.extend(facts.depth.iter().map(|depth| format!(" depth={depth}")));
    text.extend(facts.component.iter().map(|component| format!(" component={component}")));
    text + if contig.is_circular() { " circular=true" } else { "" }
}

/// Only a circle is known to be a whole replicon, so only circles get modifiers. `plasmids` counts those named so far.
fn ncbi_modifiers(contig: &Sequence, facts: &Facts, plasmids: &mut usize) -> String {
    let is = |kind| facts.component.as_deref().is_some_and(|name| is_of_kind(name, kind));
    let location = match contig.letters.len() {
        _ if !contig.is_circular() => return String::new(),
        _ if is(Kind::Plasmid) => {
            *plasmids += 1;
            format!(" [plasmid-name=unnamed{plasmids}]")
        }
        LEAST_CHROMOSOME.. if is(Kind::Genome) => " [location=chromosome]".into(),
        _ => String::new(),
    };
    format!(" [topology=circular] [completeness=complete]{location}")
}

/// NCBI refuses a sequence that begins or ends with N.
fn trim_unknown_ends(letters: &mut Vec<u8>) {
    letters.truncate(letters.iter().rposition(|&letter| letter != b'N').map_or(0, |last| last + 1));
    letters.drain(..letters.iter().take_while(|&&letter| letter == b'N').count());
}

/// Looks up each contig in `contigs.tsv` by its name and length. The first release wrote no such table.
fn facts_of(dir: &Path, contigs: &[Sequence]) -> Result<Vec<Facts>> {
    let path = dir.join("contigs.tsv");
    let text = match fs::read_to_string(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => String::new(),
        text => text.map_err(Error::io(&path, "read"))?,
    };
    let mut lines = text.lines().map(|line| line.split('\t'));
    let headings: Vec<&str> = lines.next().into_iter().flatten().collect();
    let mut by_contig = BTreeMap::new();
    for cells in lines {
        let row: BTreeMap<_, _> = headings.iter().copied().zip(cells).filter(|cell| cell.1 != "NA").collect();
        let [name, length, depth, component] = ["name", "length", "depth", "component"]
            .map(|heading| row.get(heading).map(|cell| cell.to_string()));
        by_contig.insert(name.zip(length), Facts { depth, component });
    }
    let key = |contig: &Sequence| Some((contig.name.clone(), contig.letters.len().to_string()));
    Ok(contigs.iter().map(|contig| by_contig.get(&key(contig)).cloned().unwrap_or_default()).collect())
}

/// Replaces by N each base whose quality in `contigs.fq` is under `least`.
fn mask(dir: &Path, contigs: &mut [Sequence], least: u8) -> Result<()> {
    let path = dir.join("contigs.fq");
    let unfit = || {
        Error::folder(dir, "--mask needs a contigs.fq that matches contigs.fa; run `kgraph assemble` again")
    };
    let mut lines = BufReader::new(File::open(&path).map_err(|_| unfit())?).split(b'\n');
    for contig in contigs {
        let record =
            lines.by_ref().take(4).collect::<io::Result<Vec<_>>>().map_err(Error::io(&path, "read"))?;
        match &record[..] {
            [_, letters, _, qualities] if *letters == contig.letters && qualities.len() == letters.len() => {
                let bases = contig.letters.iter_mut().zip(qualities);
                bases.filter(|base| base.1.saturating_sub(b'!') < least).for_each(|base| *base.0 = b'N');
            }
            _ => return Err(unfit()),
        }
    }
    Ok(())
}
