//! Input files: every accepted format gives the same result, and any other file gives a clear message.

use std::io::Write;

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::formats::{
    bam, bam_with_scores, bam_with_tags, bgzf, bgzf_blocks, bzip2, gzip, xz, zstd,
};
use crate::support::simulate::{Library, Read, fastq, fixture, random, reverse_complement};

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

/// The reads and the pairs that `count` stores, and its warnings.
fn counted(folder: &Folder, arguments: &str) -> ([usize; 2], String) {
    let script = format!("kgraph -q count --force --no-table {arguments}; kgraph info --json > info.json");
    let (warnings, info) = (folder.run_with_messages(&script).1, folder.json("info.json"));
    (["reads", "pairs"].map(|key| info[key].as_u64().unwrap() as usize), warnings)
}

/// The reads with other names: `#` stands for the pair's number, and `?` for the mate's.
fn renamed(reads: &[Vec<Read>; 2], pattern: &str) -> [Vec<Read>; 2] {
    [0, 1].map(|mate| {
        let name =
            |pair: usize| pattern.replace('#', &pair.to_string()).replace('?', &(mate + 1).to_string());
        (1..).zip(&reads[mate]).map(|(pair, read)| Read { name: name(pair), ..read.clone() }).collect()
    })
}

fn interleaved(reads: &[Vec<Read>; 2]) -> String {
    fastq(&reads[0].iter().zip(&reads[1]).flat_map(|(a, b)| [a.clone(), b.clone()]).collect::<Vec<_>>())
}

/// As a sorted BAM file holds them: all first mates, and then the second ones, reverse-complemented.
fn far_apart(reads: &[Vec<Read>; 2]) -> Vec<(&str, u16, String)> {
    fn stem(read: &Read) -> &str {
        &read.name[..read.name.len() - 2]
    }
    let first = reads[0].iter().map(|read| (stem(read), 0x41, read.letters.clone()));
    first
        .chain(reads[1].iter().rev().map(|read| (stem(read), 0x91, reverse_complement(&read.letters))))
        .collect()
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
        each(&|read| {
            format!("@{0} fixed:2\n{1}\n+{0} fixed:2 cut=8\n{2}\n", read.name, read.letters, read.quality)
        }),
        clean
            .as_bytes()
            .chunks(9001)
            .zip([gzip, zstd, bgzf, xz, bzip2].iter().cycle())
            .flat_map(|(part, compress)| compress(part))
            .collect(),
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
            clean
                .as_bytes()
                .chunks(70_001)
                .flat_map(|part| [compress(part), vec![0; 1021]].concat())
                .collect(),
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
    let (reads, folder) = (reads(), Folder::with_reads(&reads()));
    let mut records = far_apart(&reads);
    records.extend([0x141, 0x841].map(|flag| (records[0].0, flag, records[0].2.clone())));
    // Marked as failed and as a duplicate, which makes no difference.
    records[1].1 |= 0x600;
    folder.write("r.bam", bam(&records));
    let [from_bam, from_fastq] =
        ["r.bam", "r_?.fq"].map(|files| folder.run(&format!("kgraph count --force {files}; kgraph dump")));
    assert!(from_bam == from_fastq);
    folder.run("kgraph count --force r.bam; kgraph info --json > info.json");
    assert_eq!(folder.json("info.json")["pairs"], reads[0].len());
}

#[test]
fn the_parents_of_duplex_reads_are_left_out() {
    let (rng, folder) = (&mut Rng::with_seed(3), Folder::new());
    let genome = random(rng, 5000);
    // A name ends in the read's tag. The first parents fill more than a whole batch.
    let tags = std::iter::repeat_n(-1, 2000).chain([0, -1, 1, -1].repeat(100));
    let names: Vec<_> = tags.enumerate().map(|(read, tag)| format!("r{read}_{tag}")).collect();
    let tag = |name: &str| name.split_once('_').unwrap().1.parse::<i8>().unwrap();
    let records: Vec<_> =
        names.iter().map(|name| (name.as_str(), 4, genome[rng.usize(..4000)..][..600].to_string())).collect();
    let fastq = |keep: &dyn Fn(i8) -> bool| -> String {
        let text = |(name, _, letters): &(&str, u16, String)| {
            format!("@{name}\tqs:f:20\tdx:i:{}\tch:i:7\n{letters}\n+\n{}\n", tag(name), "5".repeat(600))
        };
        records.iter().filter(|record| keep(tag(record.0))).map(text).collect()
    };
    folder.write("all.fq", fastq(&|_| true));
    folder.write("kept.fq", fastq(&|tag| tag >= 0));
    folder.write("parents.fq", fastq(&|tag| tag < 0));
    let as_byte = |name: &str| [&b"RGZa\0dxc"[..], &tag(name).to_le_bytes()].concat();
    let as_word = |name: &str| [&b"dxi"[..], &i32::from(tag(name)).to_le_bytes()].concat();
    folder.write("byte.bam", bam_with_tags(&records, |_| Some(20), as_byte));
    folder.write("word.bam", bam_with_tags(&records, |_| Some(20), as_word));
    folder.write("cut_tag.bam", bam_with_tags(&records, |_| Some(20), |_| b"dxi\xff".into()));

    assert_eq!(counted(&folder, "kept.fq"), ([200, 0], String::new()));
    assert_eq!(counted(&folder, "cut_tag.bam"), ([2400, 0], String::new()));
    let expected = spectrum(&folder, "kept.fq");
    for files in ["all.fq", "-t 1 < all.fq", "--unpaired all.fq", "byte.bam", "word.bam"] {
        let (counts, warnings) = counted(&folder, files);
        assert_eq!(counts, [200, 0], "{files}");
        assert_eq!(warnings.matches("(dx:i:-1) are left out, 2200 in all").count(), 1, "{warnings}");
        assert_eq!(spectrum(&folder, files), expected, "{files}");
    }
    folder.run("kgraph filter --clean --force all.fq -o clean; cmp clean/all.fq kept.fq");
    folder.refuses("kgraph count --force parents.fq", 1, &["parents.fq", "only parents of duplex reads"]);
    // A message numbers a record as the file does.
    folder.write("bad.fq", fastq(&|_| true) + "@bad\nACGE\n+\n5555\n");
    folder.refuses("kgraph count --force bad.fq", 1, &["record 2401 (bad)"]);
}

#[test]
fn a_sorted_bam_keeps_its_pairs_however_many_wait() {
    let (rng, folder) = (&mut Rng::with_seed(2), Folder::new());
    // Long names soon fill the memory for reads that wait for their mates.
    let names: Vec<_> = (0..30_000).map(|pair| format!("{pair:0>240}")).collect();
    let letters: Vec<_> = names.iter().map(|_| random(rng, 30)).collect();
    let mates = |flag| names.iter().zip(&letters).map(move |(name, it)| (name.as_str(), flag, it.clone()));
    folder.write("r.bam", bam(&mates(0x41).chain(mates(0x81).skip(7)).collect::<Vec<_>>()));
    assert_eq!(counted(&folder, "r.bam").0, [59_993, 29_993]);
    let stored = folder.stored("kgraph-out", "");
    assert_eq!(counted(&folder, "-t 1 -m 100M < r.bam").0, [59_993, 29_993]);
    assert_eq!(folder.stored("kgraph-out", ""), stored);
}

#[test]
fn what_correct_and_filter_write_for_a_bam_is_read_back() {
    let (reads, folder) = (reads(), Folder::new());
    let mut records = far_apart(&reads);
    records.truncate(records.len() - 40);
    let expected = [records.len(), reads[0].len() - 40];
    type Score = fn(&str) -> Option<u8>;
    let scores: [(Score, _); 3] = [
        (|_| Some(30), "r.fq.gz r.single.fq.gz"),
        (|_| None, "r.fa.gz r.single.fa.gz"),
        (|name| name.ends_with('7').then_some(30), "r.fa.gz r.fq.gz r.single.fa.gz r.single.fq.gz"),
    ];
    for (score, files) in scores {
        folder.write("r.bam", bam_with_scores(&records, score));
        let written = "rm -rf a b; kgraph correct --force r.bam -o a; kgraph filter r.bam -o b; cd a; echo *";
        assert_eq!(folder.run(written).trim(), files);
        assert_eq!(counted(&folder, "a/*"), (expected, String::new()));
        let [kept, pairs] = counted(&folder, "b/*").0;
        assert!(pairs > expected[1] * 9 / 10 && kept > 2 * pairs + 20, "{kept} {pairs}");
    }
    records.iter_mut().for_each(|record| record.1 = 4);
    folder.write("r.bam", bam(&records));
    assert_eq!(folder.run("kgraph correct --force r.bam -o c; ls c"), "r.fq.gz\n");
}

#[test]
fn rewritten_reads_are_compressed_as_their_names_say() {
    let (clean, folder) = (fastq(&reads()[0]), Folder::new());
    folder.write("r", &clean);
    let expected = folder.run("kgraph correct r -o out; kgraph count --force out/r; kgraph dump");
    for (extension, magic) in [
        ("gz", "1f8b0800"),
        ("bgz", "1f8b0804"),
        ("bz2", "425a6831"),
        ("xz", "fd377a58"),
        ("zst", "28b52ffd"),
    ] {
        let name = format!("r.{extension}");
        let script = format!("cp r {name}; kgraph correct {name} -o out; kgraph count --force out/{name}");
        assert!(folder.run(&format!("{script}; kgraph dump")) == expected, "{name}");
        let bytes = std::fs::read(folder.path("out").join(name)).unwrap();
        assert_eq!(bytes[..4].iter().map(|byte| format!("{byte:02x}")).collect::<String>(), magic);
    }
    let bytes = std::fs::read(folder.path("out/r.bgz")).unwrap();
    let blocks = bgzf_blocks(&bytes);
    assert_eq!(blocks.concat(), bytes);
    // Only the last block is the empty one, of 28 bytes, that marks the end.
    assert_eq!(blocks.iter().position(|block| block.len() == 28), Some(blocks.len() - 1));
}

#[test]
fn a_large_window_is_read_if_the_memory_cap_allows() {
    let (clean, folder) = (fastq(&reads()[0]), Folder::new());
    let mut long = zstd::Encoder::new(Vec::new(), 1).unwrap();
    long.window_log(30).unwrap();
    long.write_all(clean.as_bytes()).unwrap();
    // The block header of an xz file states the dictionary's size: 36 stands for 1 GiB.
    let mut large = xz(clean.as_bytes());
    assert_eq!(large[12..16], [2, 0, 0x21, 1]);
    large[16] = 36;
    let mut checksum = flate2::Crc::new();
    checksum.update(&large[12..20]);
    large[20..24].copy_from_slice(&checksum.sum().to_le_bytes());
    folder.write("clean", &clean);
    let expected = spectrum(&folder, "clean");
    for bytes in [long.finish().unwrap(), large] {
        folder.write("r", bytes);
        assert_eq!(spectrum(&folder, "-m 4G r"), expected);
        folder.refuses("kgraph count -m 200M r", 1, &["r:", "window or dictionary", "128M", "--memory"]);
    }
}

#[test]
fn index_reads_caught_by_a_glob_are_left_out() {
    let (reads, folder) = (renamed(&reads(), "M1:7:# ?:N:0:1"), Folder::new());
    let pairs = reads[0].len();
    let index = |reads: &[Read], letters: &str| {
        let (letters, quality) = (letters.to_string(), ",".repeat(letters.len()));
        let read = |read: &Read| Read { letters: letters.clone(), quality: quality.clone(), ..read.clone() };
        fastq(&reads.iter().map(read).collect::<Vec<_>>())
    };
    folder.write_reads("s_R", &reads);
    folder.write("s_I1.fq", index(&reads[0], "TAAGGCGA"));
    folder.write("s_I2.fq", index(&reads[1], "CTCTCTATGC"));
    let (found, warnings) = counted(&folder, "s_*.fq");
    assert_eq!(found, [2 * pairs, pairs]);
    assert!(["s_I1.fq: these are index", "s_I2.fq: these are index"].iter().all(|it| warnings.contains(it)));
    assert_eq!(counted(&folder, "--unpaired s_*.fq").0, [2 * pairs, 0]);
    assert!(counted(&folder, "-1 s_R_1.fq -2 s_I2.fq").1.contains("the file you meant"));

    // An SRA dump numbers its technical reads among the others, and may be renamed on its own.
    let reads = renamed(&reads, "SRR1.# #");
    folder.write("SRR1_1.fq", fastq(&reads[0]));
    folder.write("SRR1_2.fq", index(&reads[0], "TAAGGCGAACGTTGCAT"));
    folder.write("SRR1_3.fq", fastq(&reads[1]));
    assert_eq!(counted(&folder, "SRR1_?.fq s_I1.fq").0, [2 * pairs, pairs]);
    assert_eq!(counted(&folder, "SRR1_2.fq").0, [pairs, 0]);
}

#[test]
fn an_empty_file_among_good_ones_gets_a_warning() {
    let (pairs, folder) = (reads()[0].len(), Folder::with_reads(&reads()));
    for empty in [Vec::new(), b"\n".into(), gzip(b""), bgzf(b""), bzip2(b""), xz(b""), zstd(b""), bam(&[])] {
        folder.write("none", empty);
        let (found, warnings) = counted(&folder, "r_1.fq none r_2.fq");
        assert!(found == [2 * pairs, pairs] && warnings.contains("none: the file is empty"), "{warnings}");
        folder.refuses("kgraph count none", 1, &["none: the file is empty"]);
    }
    assert_eq!(counted(&folder, "-1 none -2 none -1 r_1.fq -2 r_2.fq").0, [2 * pairs, pairs]);
    assert_eq!(
        folder.run("kgraph correct none r_?.fq -o out; cat out/r_?.fq | wc -l").trim(),
        (8 * pairs).to_string()
    );
    for arguments in ["-1 r_1.fq -2 none", "-1 none -2 r_1.fq"] {
        folder.refuses(
            &format!("kgraph count {arguments}"),
            1,
            &["none: the file is empty", "mates of r_1.fq"],
        );
    }
}

#[test]
fn the_same_reads_twice_are_named() {
    let (reads, folder) = (reads(), Folder::with_reads(&reads()));
    let pairs = reads[0].len();
    folder.write("both.fq", interleaved(&reads));
    folder.write("sorted.bam", bam(&far_apart(&reads).into_iter().rev().collect::<Vec<_>>()));
    folder.write_reads("sra", &renamed(&reads, "SRR1.# #"));
    folder.run("gzip -k r_?.fq; head -n 400 r_1.fq > part.fq; sed '2~2s/.\\{30\\}$//' sra_1.fq > trimmed.fq");
    for (arguments, expected) in [
        ("r_1.fq r_1.fq.gz r_2.fq r_2.fq.gz", 2 * pairs),
        ("r_?.fq both.fq", 2 * pairs),
        ("r_?.fq sorted.bam", 2 * pairs),
        ("r_?.fq sra_?.fq", 2 * pairs),
        ("r_?.fq part.fq", pairs),
        ("-1 r_1.fq -2 r_1.fq.gz", pairs),
        ("sra_2.fq -1 r_1.fq -2 r_2.fq", pairs),
        ("sra_1.fq trimmed.fq", 0),
        ("sra_1.fq <(cat r_1.fq)", 0),
    ] {
        let ([_, found], warnings) = counted(&folder, arguments);
        assert!(found == expected && warnings.contains("same reads"), "{arguments}: {found}, {warnings}");
    }
    // Another library of the same genome, with the same names.
    let rng = &mut Rng::with_seed(1);
    let genome = random(rng, 5000);
    folder.write_reads("other", &Library::default().sequence(&mut Rng::with_seed(2), &[&genome]));
    assert_eq!(counted(&folder, "r_?.fq other_?.fq").1, "");
}

#[test]
fn mates_are_found_by_their_names() {
    let (reads, folder) = (reads(), Folder::new());
    let pairs = |arguments: &str| counted(&folder, arguments).0[1];
    for pattern in [
        "read#/?",
        "M1:7:FC:1:# ?:N:0:ACGT",
        "SRR123.# # length=150",
        "SRR123.#.? #",
        "SRR123.lite.1.# # length=150",
        "ERR123.sralite.1.#",
        "SRR123.lite.1.#.? #",
        "SRR123.1.# # length=150",
    ] {
        let named = renamed(&reads, pattern).map(|reads| reads[..100].to_vec());
        folder.write_reads("r", &named);
        folder.write("both.fq", interleaved(&named));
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
        (b"@a x\nACGT\n+b x\nIIII\n".into(), "another name"),
        (b"d41d8cd98f00b204e9800998ecf8427e  r_1.fq.gz\n".into(), "checksums"),
        (b"S\tutg1\tGATTACA\n".into(), "GFA"),
        (b"\x04\x22\x4d\x18\x64\x40".into(), "lz4"),
        ([gzip(&clean), b"<html>".into()].concat(), "other bytes follow"),
        ([&whole_blocks[..200], b"x", &whole_blocks[201..]].concat(), "damaged"),
        (b"@a\nACGT\n+\nIIIIII\n".into(), "record 1"),
        (b"@a\nACGT\n+\nII\x07I\n".into(), "quality"),
        (whole_blocks[..whole_blocks.len() - 28].into(), "cut"),
        ([b"@", &vec![b'x'; 2 << 20][..]].concat(), "limit"),
    ];
    cases.extend([gzip, bgzf, bzip2, xz, zstd].map(|compress| (cut(compress(&clean)), "cut")));
    for (bytes, cause) in cases {
        folder.write("wrong.fq", bytes);
        folder.refuses("kgraph count wrong.fq", 1, &["wrong.fq", cause]);
        assert!(!folder.path("kgraph-out").exists());
    }
    folder.refuses("mkdir none; kgraph count none", 1, &["directory"]);
    folder.refuses("kgraph count absent.fq", 1, &["absent.fq"]);
    folder.write("r.fq", clean.repeat(2));
    folder.refuses("kgraph count r.fq; kgraph scaffold r.fq", 1, &["r.fq", "reads, not an assembly"]);
}

#[test]
fn the_store_is_the_same_whichever_threads_decompress() {
    let (text, folder) = (fastq(&reads()[0]).repeat(15), Folder::new());
    folder.write("plain", &text);
    folder.write("gzip", gzip(text.as_bytes()));
    folder.write("bgzf", bgzf(text.as_bytes()));
    let stored = |arguments: &str| {
        folder.run(&format!(
            "kgraph count --force --no-table {arguments}; cat kgraph-out/store/*.reads | cksum"
        ))
    };
    let expected = stored("-t 1 plain");
    for arguments in ["-t 1 gzip", "-t 3 gzip", "-t 1 bgzf", "-t 3 bgzf", "-t 5 < bgzf"] {
        assert_eq!(stored(arguments), expected, "{arguments}");
    }
    folder.refuses("head -c -100 gzip > cut; kgraph count --force -t 3 cut", 1, &["cut short"]);
}

#[test]
fn an_ambiguous_quality_offset_is_reported_and_can_be_overridden() {
    let folder = Folder::new();
    folder.write("r.fq", fastq(&reads()[0]).replace(',', "B"));
    assert!(folder.run_with_messages("kgraph -q count r.fq").1.contains("--phred"));
    assert_eq!(folder.run_with_messages("kgraph -q count --force --phred 64 r.fq").1, "");
    folder.run("kgraph qc");
    assert!(folder.json("kgraph-out/report.json")["reads"]["mean_quality"].as_f64().unwrap() < 7.0);
}

#[test]
fn the_high_qualities_of_newer_instruments_are_phred_33() {
    let folder = Folder::new();
    folder.write("r.fq", fastq(&reads()[0]).replace(',', "D").replace('F', "S"));
    folder.run("kgraph qc r.fq");
    assert!(folder.json("kgraph-out/report.json")["reads"]["mean_quality"].as_f64().unwrap() > 49.0);
}

#[test]
fn a_name_in_latin_1_keeps_its_letters() {
    let folder = Folder::with_reads(&reads());
    folder.write("c.fa", [b">caf\xe9\n", reads()[0][0].truth.as_bytes()].concat());
    assert!(folder.run("kgraph count r_?.fq; kgraph gapfill c.fa").starts_with(">café\n"));
}

/// `fixtures/pairs.cram` has the first 20 pairs of the fixture's reads, from `samtools import`.
#[test]
fn sam_and_cram_give_the_reads_of_their_fastq() {
    let (folder, reads) = (Folder::new(), fixture().1.map(|reads| reads[..20].to_vec()));
    folder.write_reads("r", &reads);
    let line = |read: &Read, flags: u16| {
        let (letters, quality) = match flags & 16 {
            0 => (read.letters.clone(), read.quality.clone()),
            _ => (reverse_complement(&read.letters), read.quality.chars().rev().collect()),
        };
        format!(
            "{}\t{flags}\tc\t7\t60\t150M\t=\t9\t0\t{letters}\t{quality}\tNM:i:0\r\n",
            &read.name[..read.name.len() - 2]
        )
    };
    let sam: String = [(0, 65), (0, 321), (1, 145)]
        .into_iter()
        .flat_map(|(mate, flags)| reads[mate].iter().map(move |read| line(read, flags)))
        .collect();
    folder.write("bare.sam", &sam);
    folder.write("headed.sam", gzip(format!("@HD\tVN:1.6\n@SQ\tSN:c\tLN:999\n{sam}").as_bytes()));
    let cram = include_bytes!("../../fixtures/pairs.cram");
    folder.write("r.cram", cram);
    let stored = |arguments: &str| {
        folder.run(&format!(
            "kgraph count --force --min-count 1 {arguments}; kgraph info | grep ^pairs; kgraph dump | sort"
        ))
    };
    let expected = stored("r_1.fq r_2.fq");
    for arguments in ["bare.sam", "headed.sam", "r.cram", "< r.cram"] {
        assert!(stored(arguments) == expected, "{arguments}");
    }
    for (bytes, cause) in [
        (cram[..cram.len() - 38].to_vec(), "cut short"),
        ([&cram[..1000], b"x", &cram[1001..]].concat(), "damaged"),
        (sam.as_bytes()[..sam.len() - 30].to_vec(), "record 60"),
    ] {
        folder.write("wrong", bytes);
        folder.refuses("kgraph count --force wrong", 1, &[cause]);
    }
}

/// `fixtures/aligned.cram` has the same pairs, aligned to `fixtures/genome.fa` by minimap2 and sorted.
#[test]
fn an_aligned_cram_needs_its_own_genome() {
    let (folder, (genome, reads)) = (Folder::new(), fixture());
    folder.write_reads("r", &reads.map(|reads| reads[..20].to_vec()));
    folder.write("r.cram", include_bytes!("../../fixtures/aligned.cram"));
    folder.write("lower.fa", gzip(format!(">seq1 text\n{}\n", genome.to_lowercase()).as_bytes()));
    folder.write("other.fa", format!(">seq1\n{}\n", reverse_complement(&genome)));
    assert_eq!(spectrum(&folder, "r.cram --reference lower.fa"), spectrum(&folder, "r_?.fq"));
    folder.write("short.fa", format!(">seq1\n{}\n", &genome[..900]));
    folder.refuses("kgraph count --force r.cram --reference short.fa", 1, &["differs"]);
    folder.refuses("kgraph count --force r.cram", 1, &["seq1", "--reference"]);
    folder.refuses("kgraph count --force r.cram --reference other.fa", 1, &["differs", "--reference"]);
}
