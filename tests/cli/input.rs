//! Reads as people have them: an ordinary file gives the clean one's result, and any other a message.

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::formats::{bam, bgzf, bzip2, gzip, xz, zstd};
use crate::support::simulate::{Library, Read, fastq, random, reverse_complement};

fn reads() -> [Vec<Read>; 2] {
    let rng = &mut Rng::with_seed(1);
    let genome = random(rng, 5000);
    let mut reads = Library::default().sequence(rng, &[&genome]);
    reads[0].iter_mut().step_by(9).for_each(|read| read.letters.replace_range(70..71, "N"));
    reads
}

fn wrapped(text: &str) -> String {
    text.as_bytes().chunks(60).map(|line| format!("{}\n", str::from_utf8(line).unwrap())).collect()
}

fn spectrum(folder: &Folder, arguments: &str) -> String {
    folder.run(&format!("kgraph count --force {arguments}; kgraph histo"))
}

#[test]
fn every_way_of_saving_gives_the_same_spectrum() {
    let ([reads, _], folder) = (reads(), Folder::new());
    let clean = fastq(&reads);
    let each = |record: &dyn Fn(&Read) -> String| reads.iter().map(record).collect::<String>().into_bytes();
    let with = |letters: &dyn Fn(&str) -> String| {
        each(&|read| format!(">{}\n{}\n", read.name, letters(&read.letters)))
    };
    let utf16 =
        |order: fn(u16) -> [u8; 2]| format!("\u{feff}{clean}").encode_utf16().flat_map(order).collect();
    let mut forms: Vec<Vec<u8>> = vec![
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        format!("\u{feff}{clean}").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        format!("\n\n{}\n\n", clean.replace("\n@", "\n\n@")).into(),
        clean.trim_end().into(),
        format!("@empty\n\n+\n\n{clean}").into(),
        each(&|read| {
            format!(
                "@{0}\n{1}+{0}\n{2}",
                read.name,
                wrapped(&read.letters),
                wrapped(&read.quality.replace('F', "@"))
            )
        }),
        each(&|read| {
            format!(
                "@{}\n{}\n+\n{}\n",
                read.name,
                read.letters,
                read.quality.replace('F', "e").replace(',', "K")
            )
        }),
        with(&wrapped),
        with(&|letters| wrapped(letters).replace('\n', " ")),
        with(&str::to_lowercase),
        with(&|letters| letters.replace('T', "U")),
        with(&|letters| letters.replace('N', "R")),
        bam(&reads.iter().map(|read| (read.name.as_str(), 4, read.letters.clone())).collect::<Vec<_>>()),
    ];
    for compress in [gzip, bgzf, bzip2, xz, zstd] {
        forms.extend([
            compress(clean.as_bytes()),
            clean.as_bytes().chunks(70_001).flat_map(compress).collect(),
        ]);
    }
    folder.write("clean", &clean);
    let expected = spectrum(&folder, "clean");
    for (index, form) in forms.iter().enumerate() {
        folder.write("reads.txt", form);
        assert_eq!(spectrum(&folder, "reads.txt"), expected, "form {index}");
    }
    for arguments in ["< clean", "- < <(gzip -c clean)", "<(head -n 400 clean) <(tail -n +401 clean)"] {
        assert_eq!(spectrum(&folder, arguments), expected, "{arguments}");
    }
    assert_eq!(
        folder.run("split -a 3 -l 4 clean part; ulimit -n 64; kgraph count --force part*; kgraph histo"),
        expected
    );
}

#[test]
fn an_aligned_bam_gives_each_read_once_as_it_was_sequenced() {
    let ([first, second], folder) = (reads(), Folder::with_reads(&reads()));
    let stem = |read: &Read| -> &'static str { read.name[..read.name.len() - 2].to_string().leak() };
    let mut records: Vec<_> = first.iter().map(|read| (stem(read), 0x41, read.letters.clone())).collect();
    records.extend(second.iter().rev().map(|read| (stem(read), 0x91, reverse_complement(&read.letters))));
    records.extend([0x141, 0x841].map(|flag| (stem(&first[0]), flag, first[0].letters.clone())));
    folder.write("r.bam", bam(&records));
    let [from_bam, from_fastq] =
        ["r.bam", "r_?.fq"].map(|files| folder.run(&format!("kgraph count --force {files}; kgraph dump")));
    assert!(from_bam == from_fastq);
    folder.run("kgraph count --force r.bam; kgraph info --json > info.json");
    assert_eq!(folder.json("info.json")["pairs"], first.len());
}

#[test]
fn mates_are_found_by_their_names() {
    let (reads, folder) = (reads(), Folder::new());
    let pairs = |arguments: &str| {
        folder.run(&format!("kgraph count --force {arguments}; kgraph info --json > info.json"));
        folder.json("info.json")["pairs"].as_u64().unwrap() as usize
    };
    for pattern in ["read#/?", "M1:7:FC:1:# ?:N:0:ACGT", "SRR123.# # length=150", "SRR123.#.? #"] {
        let name = |pair: usize, mate: usize| {
            pattern.replace('#', &(pair + 1).to_string()).replace('?', &(mate + 1).to_string())
        };
        let named = |pair: usize, mate: usize| Read { name: name(pair, mate), ..reads[mate][pair].clone() };
        folder.write_reads("r", &[0, 1].map(|mate| (0..100).map(|pair| named(pair, mate)).collect()));
        folder.write("both.fq", fastq(&(0..200).map(|read| named(read / 2, read % 2)).collect::<Vec<_>>()));
        for arguments in [
            "r_1.fq r_2.fq",
            "-1 r_1.fq -2 r_2.fq",
            "both.fq",
            "--interleaved both.fq",
            "<(cat r_1.fq) <(cat r_2.fq)",
        ] {
            assert_eq!(pairs(arguments), 100, "{pattern}: {arguments}");
        }
        assert_eq!([pairs("--unpaired r_1.fq r_2.fq"), pairs("r_1.fq")], [0, 0]);
    }
    assert!(folder.run_with_messages("kgraph -q count --force r_1.fq ./r_1.fq").1.contains("given twice"));
    folder.write_reads("r", &reads);
    folder.run("head -n 200 r_2.fq > short.fq; sed 161,164d r_2.fq > shifted.fq");
    folder.refuses("kgraph count -d new r_1.fq short.fq", 1, &["record 51 (read51/1)", "short.fq ends"]);
    folder.refuses("kgraph count -d new r_1.fq shifted.fq", 1, &["record 41 (read41/1)", "read42/2"]);
}

#[test]
fn wrong_input_is_named_for_what_it_is() {
    let (clean, folder) = (fastq(&reads()[0]).into_bytes(), Folder::new());
    let cut = |bytes: Vec<u8>| bytes[..bytes.len() / 2].to_vec();
    let whole_blocks = bgzf(&clean);
    let mut cases: Vec<(Vec<u8>, &str)> = vec![
        (Vec::new(), "empty"),
        (b"<!DOCTYPE html>\n<html>404</html>".into(), "HTML"),
        (b">p\nMKVLEFQPILLSEEFKQ\n".into(), "protein"),
        (b"NCBI.sra\x88\x19\x03\x05\x01\0\0\0".into(), "SRA"),
        (b"@a\nACGT\n+\nIIII\n@b\nACGT\n+\nII".into(), "record 2"),
        (b"@a\nACGT\n+\nIIIIII\n".into(), "record 1"),
        (b"@a\nACGT\n+\nII\x07I\n".into(), "quality"),
        (whole_blocks[..whole_blocks.len() - 28].into(), "cut"),
        ([b"@", &vec![b'x'; 2 << 20][..]].concat(), "limit"),
    ];
    cases.extend([gzip, bzip2, xz, zstd].map(|compress| (cut(compress(&clean)), "cut")));
    for (bytes, cause) in cases {
        folder.write("wrong.fq", bytes);
        folder.refuses("kgraph count wrong.fq", 1, &["wrong.fq", cause]);
        assert!(!folder.path("kgraph-out").exists());
    }
    folder.refuses("kgraph count .", 1, &["directory"]);
    folder.refuses("kgraph count absent.fq", 1, &["absent.fq"]);
}

#[test]
fn an_ambiguous_quality_offset_is_said_and_can_be_settled() {
    let folder = Folder::new();
    folder.write("r.fq", fastq(&reads()[0]).replace(',', "B"));
    assert!(folder.run_with_messages("kgraph -q count r.fq").1.contains("--phred"));
    assert_eq!(folder.run_with_messages("kgraph -q count --force --phred 64 r.fq").1, "");
    folder.run("kgraph qc");
    assert!(folder.json("kgraph-out/report.json")["reads"]["mean_quality"].as_f64().unwrap() < 7.0);
}
