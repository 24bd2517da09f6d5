//! What sequencers and archives say in the names of read files.

use std::path::Path;

const COMPRESSIONS: [&str; 6] = [".gz", ".bgz", ".bz2", ".xz", ".zst", ".gzip"];
const READS: [&str; 6] = [".fastq", ".fq", ".bam", ".ubam", ".sam", ".cram"];
const FASTA: [&str; 3] = [".fasta", ".fa", ".fna"];

/// Words in file names that do not identify a sample.
const COMMON_WORDS: &str = "reads read read1 read2 r1 r2 1 2 forward fwd left sample input raw trimmed clean filtered \
    merged all paired interleaved hifi long short illumina pacbio nanopore ont calls kmers histogram";

/// The name of a read file, without its extensions.
#[derive(Clone, Copy)]
pub(crate) struct FileName<'a> {
    pub stem: &'a str,
    pub is_fasta: bool,
}

/// A name as Illumina's software gives it, such as `Name_S5_L001_R1_001`. All but the name and `_R1` may be missing.
#[derive(Debug, PartialEq)]
pub(crate) struct IlluminaName<'a> {
    pub sample: &'a str,
    /// The same, with the sample's number in the run.
    pub numbered_sample: &'a str,
    pub is_index: bool,
}

impl<'a> FileName<'a> {
    /// Returns `None` for a hidden file, and for an extension that is not of reads.
    pub fn of(path: &'a Path) -> Option<Self> {
        let name = path.file_name()?.to_str().filter(|name| !name.starts_with('.'))?;
        let name = without_extension(name, &COMPRESSIONS).unwrap_or(name);
        let reads = without_extension(name, &READS).map(|stem| Self { stem, is_fasta: false });
        reads.or_else(|| without_extension(name, &FASTA).map(|stem| Self { stem, is_fasta: true }))
    }

    pub fn illumina(self) -> Option<IlluminaName<'a>> {
        let without_chunk = without_number(self.stem, "_");
        let stem = without_chunk.unwrap_or(self.stem);
        let read = without_number(stem, "_R").filter(|rest| stem.len() - rest.len() == 3);
        let index = without_number(stem, "_I").filter(|rest| stem.len() - rest.len() == 3);
        let stem = read.or(index)?;
        let without_lane = without_number(stem, "_L00");
        let numbered_sample = without_lane.unwrap_or(stem);
        // In a name that a person gave, such as `Mouse_S2_R1`, the S number is part of the sample's.
        let is_from_software = without_chunk.is_some() || without_lane.is_some();
        let sample = without_number(numbered_sample, "_S").filter(|_| is_from_software);
        Some(IlluminaName {
            sample: sample.unwrap_or(numbered_sample),
            numbered_sample,
            is_index: index.is_some(),
        })
    }

    /// For one of a numbered series of files, such as `calls_7`, the name without the number.
    pub fn series(self) -> Option<&'a str> {
        ["_", ".", "-"].into_iter().find_map(|separator| without_number(self.stem, separator))
    }

    /// Whether it is named as MinKNOW or Guppy name the many files of a run.
    pub fn is_from_minknow(self) -> bool {
        let marks = ["_pass_", "_fail_", "_runid_"];
        // The mark comes before more than the number. `SRR1_pass_1` is a name from fastq-dump.
        self.series().is_some_and(|series| marks.iter().any(|mark| series.contains(mark)))
    }
}

/// Whether a name is one that any sample's files could have, such as `reads_1`.
pub(crate) fn is_generic_name(name: &str) -> bool {
    name.split(['_', '-', '.'])
        .all(|word| COMMON_WORDS.split(' ').any(|common| common.eq_ignore_ascii_case(word)))
}

/// Returns `barcode07` of MinKNOW's `FAX1_pass_barcode07_ab12_0.fastq.gz`.
pub(crate) fn barcode_in(name: &str) -> Option<&str> {
    let is_barcode = |word: &&str| word.strip_prefix("barcode").is_some_and(|it| it.parse::<u32>().is_ok());
    name.split(['_', '-', '.']).find(is_barcode)
}

fn without_extension<'a>(name: &'a str, extensions: &[&str]) -> Option<&'a str> {
    let (stem, extension) = name.split_at(name.rfind('.')?);
    extensions.iter().any(|known| known.eq_ignore_ascii_case(extension)).then_some(stem)
}

/// If the text ends in `mark` and digits, returns what precedes them, unless that is nothing.
fn without_number<'a>(text: &'a str, mark: &str) -> Option<&'a str> {
    let (rest, digits) = text.rsplit_once(mark)?;
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    (is_number && !rest.is_empty()).then_some(rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_is_found_in_illuminas_names() {
        let sample = |name: &'static str| Some(FileName::of(Path::new(name))?.illumina()?.sample);
        for name in
            ["a_S1_S5_L001_R1_001.fastq.gz", "a_S1_S12_R2_001.FQ", "a_S1_R1.fq", "a_S1_S5_L002_I1_001.fq"]
        {
            assert_eq!(sample(name), Some("a_S1"), "{name}");
        }
        for name in ["a_1.fq", "a_R10.fq", "_R1.fq", "._a_R1.fq", "a_R1.fq.md5"] {
            assert_eq!(sample(name), None, "{name}");
        }
    }
}
