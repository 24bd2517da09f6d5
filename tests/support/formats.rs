//! Readers for what kgraph writes, and compressors for what it reads. None shares code with it.

use std::collections::HashMap;
use std::io::Write;

pub struct Record {
    pub header: String,
    pub letters: String,
}

impl Record {
    pub fn name(&self) -> &str {
        self.header.split(' ').next().unwrap()
    }
}

pub fn parse_fasta(text: &str) -> Vec<Record> {
    let records = text.strip_prefix('>').into_iter().flat_map(|text| text.split("\n>"));
    let record =
        |(header, body): (&str, &str)| Record { header: header.into(), letters: body.replace('\n', "") };
    records.map(|text| record(text.split_once('\n').unwrap())).collect()
}

/// Each record with its Phred values.
pub fn parse_fastq(text: &str) -> Vec<(Record, Vec<u8>)> {
    let record = |lines: &[&str]| {
        let header = lines[0].strip_prefix('@').unwrap().into();
        (Record { header, letters: lines[1].into() }, lines[3].bytes().map(|it| it - b'!').collect())
    };
    text.lines().collect::<Vec<_>>().chunks(4).map(record).collect()
}

/// The fields of each row after the header.
pub fn vcf_rows(vcf: &str) -> impl Iterator<Item = Vec<&str>> {
    vcf.lines().filter(|line| !line.starts_with('#')).map(|line| line.split('\t').collect())
}

/// The record's letters with each REF replaced by its ALT. Panics if a REF differs from them, or rows overlap.
pub fn apply_vcf(vcf: &str, record: &Record) -> String {
    let (mut changed, mut end) = (String::new(), 0);
    for row in vcf_rows(vcf).filter(|row| row[0] == record.name()) {
        let start = row[1].parse::<usize>().unwrap() - 1;
        changed.extend([&record.letters[end..start], row[4]]);
        end = start + row[3].len();
        assert_eq!(record.letters[start..end].to_uppercase(), row[3]);
    }
    changed + &record.letters[end..]
}

/// The value at every base, by contig. Panics at a gap or an overlap.
pub fn parse_bedgraph(text: &str) -> HashMap<String, Vec<f64>> {
    let mut values = HashMap::<String, Vec<f64>>::new();
    for line in text.lines().skip(1) {
        let fields: Vec<_> = line.split('\t').collect();
        let values = values.entry(fields[0].into()).or_default();
        assert_eq!(values.len().to_string(), fields[1], "{line}");
        values.resize(fields[2].parse().unwrap(), fields[3].parse().unwrap());
    }
    values
}

/// The fields of the lines of one kind, such as `S` in a GFA file.
pub fn rows<'a>(text: &'a str, kind: &'a str) -> impl Iterator<Item = Vec<&'a str>> {
    text.lines()
        .map(|line| line.split('\t').collect::<Vec<_>>())
        .filter(move |fields| fields[0].starts_with(kind))
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Compresses as BGZF, with the empty block that marks the end of the file.
pub fn bgzf(bytes: &[u8]) -> Vec<u8> {
    let block = |part: &[u8]| {
        let builder = flate2::GzBuilder::new().extra(*b"BC\x02\0\0\0");
        let mut encoder = builder.write(Vec::new(), flate2::Compression::fast());
        encoder.write_all(part).unwrap();
        let mut block = encoder.finish().unwrap();
        let size = (block.len() as u16 - 1).to_le_bytes();
        block[16..18].copy_from_slice(&size);
        block
    };
    bytes.chunks(30_000).chain([&[][..]]).flat_map(block).collect()
}

pub fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn xz(bytes: &[u8]) -> Vec<u8> {
    liblzma::encode_all(bytes, 0).unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

/// The blocks of a BGZF file, by the sizes that they state. Panics at anything else.
pub fn bgzf_blocks(mut bytes: &[u8]) -> Vec<&[u8]> {
    let next = || {
        assert_eq!((bytes.get(..4)?, &bytes[10..16]), (&b"\x1f\x8b\x08\x04"[..], &b"\x06\0BC\x02\0"[..]));
        bytes.split_off(..usize::from(u16::from_le_bytes([bytes[16], bytes[17]])) + 1)
    };
    std::iter::from_fn(next).collect()
}

/// Writes a BAM file from each record's name, flag and stored sequence.
pub fn bam(records: &[(&str, u16, String)]) -> Vec<u8> {
    bam_with_scores(records, |_| Some(30))
}

/// `score` gives the quality of all bases of the read of this name, if it has any.
pub fn bam_with_scores(records: &[(&str, u16, String)], score: impl Fn(&str) -> Option<u8>) -> Vec<u8> {
    bam_with_tags(records, score, |_| Vec::new())
}

/// `tags` gives the encoded optional fields of the read of this name.
pub fn bam_with_tags(
    records: &[(&str, u16, String)],
    score: impl Fn(&str) -> Option<u8>,
    tags: impl Fn(&str) -> Vec<u8>,
) -> Vec<u8> {
    let mut bytes = b"BAM\x01\0\0\0\0\0\0\0\0".to_vec();
    for (name, flag, letters) in records {
        let mut record = [-1i32, -1].map(i32::to_le_bytes).concat();
        record.extend([name.len() as u8 + 1, 0, 0, 0, 0, 0]);
        record.extend(flag.to_le_bytes());
        record.extend([letters.len() as i32, -1, -1, 0].map(i32::to_le_bytes).concat());
        record.extend(name.bytes().chain([0]));
        let code = |letter: &u8| b"=ACMGRSVTWYHKDBN".iter().position(|known| known == letter).unwrap() as u8;
        record
            .extend(letters.as_bytes().chunks(2).map(|two| code(&two[0]) << 4 | two.get(1).map_or(0, code)));
        record.extend(std::iter::repeat_n(score(name).unwrap_or(0xff), letters.len()));
        record.extend(tags(name));
        bytes.extend((record.len() as u32).to_le_bytes().into_iter().chain(record));
    }
    bgzf(&bytes)
}
