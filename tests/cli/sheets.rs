//! A sample sheet saved in any ordinary way gives the clean one's samples, and any other a message with the cause.

use crate::support::folder::Folder;

const HEADER: &str = "sample\treads_1\treads_2";
const CLEAN: &str =
    "sample\treads_1\treads_2\nmöth\ta_1.fq\ta_2.fq\nmöth\tö.fq\t\n-80C\tin/c_1.fq\tin/c_2.fq\n";

fn with_files() -> Folder {
    let folder = Folder::new();
    folder.run("mkdir in; touch a_1.fq a_2.fq ö.fq in/c_1.fq in/c_2.fq a.fa");
    folder
}

/// The rows as they are understood, without the folder in their paths, and the warnings.
fn listed(folder: &Folder, sheet: impl AsRef<[u8]>) -> (String, String) {
    folder.write("samples.tsv", sheet);
    folder.run_with_messages("kgraph batch --list samples.tsv | tail -n +2 | sed \"s|$(pwd -P)/||g\"")
}

#[test]
fn every_way_of_saving_gives_the_same_samples() {
    let folder = with_files();
    let mut texts: Vec<String> =
        [",", ";", ", ", "   ", "\u{a0}\t ", "\t"].map(|it| CLEAN.replace('\t', it)).into();
    texts.extend(["\r\n", "\r", "\n\n", "\n\t\t\n", "\t\t\n"].map(|end| CLEAN.replace('\n', end)));
    texts.extend([
        CLEAN.lines().map(|line| format!("\u{feff}\"{}\"\r\n", line.replace('\t', "\",\""))).collect(),
        format!("sep=;\n{}", CLEAN.replace('\t', ";")),
        format!("Moths, 2026; lane 1\n\n{CLEAN}{HEADER}\n"),
        CLEAN.replace(HEADER, "Sample\tREADS_1\tReads 2"),
        CLEAN.replace(HEADER, "#sample\tfastq_1\tfastq_2"),
        CLEAN.replace("ö.fq\t", "ö.fq\tNA"),
        CLEAN.replace("in/", "in\\"),
        CLEAN.replacen('ö', "o\u{308}", 1).replace("ö.", "o\u{308}."),
        CLEAN
            .lines()
            .zip(["reads", "12", "", "see a.fa"])
            .map(|(line, note)| format!("{note}\t{line}\n"))
            .collect(),
    ]);
    let mut forms: Vec<Vec<u8>> = texts.into_iter().map(String::into_bytes).collect();
    for text in [CLEAN.to_string(), format!("\u{feff}{CLEAN}")] {
        forms.extend(
            [u16::to_le_bytes, u16::to_be_bytes].map(|bytes| text.encode_utf16().flat_map(bytes).collect()),
        );
    }
    let expected = "möth\ta_1.fq\ta_2.fq\t\nmöth\tö.fq\t\t\n-80C\tin/c_1.fq\tin/c_2.fq\t\n";
    for form in forms {
        assert_eq!(listed(&folder, &form), (expected.into(), String::new()), "{}", form.escape_ascii());
    }
    let latin_1: Vec<u8> = CLEAN.chars().map(|letter| letter as u8).collect();
    for (form, warning) in
        [(latin_1, "Windows-1252"), (format!("{CLEAN}\n#old\td.fq\n").into(), "line 6 begins")]
    {
        let (rows, warnings) = listed(&folder, form);
        assert!(rows == expected && warnings.contains(warning), "{warnings}");
    }
}

#[test]
fn long_reads_and_an_assembly_belong_to_the_sample_of_any_of_its_rows() {
    let folder = with_files();
    let sheet = "sample,reads_1,Long reads,Assembly\na,a_1.fq,in,\na,a_2.fq,in,a.fa\nb,,in\nc,in\n";
    let (rows, warnings) = listed(&folder, sheet);
    assert_eq!(rows, "a\ta_1.fq\t\ta.fa\na\tin\t\ta.fa\na\ta_2.fq\t\ta.fa\nb\tin\t\t\nc\tin\t\t\n");
    assert!(warnings.lines().count() == 1 && warnings.contains("for both b and c"), "{warnings}");
}

#[test]
fn what_would_be_misread_is_refused_with_its_cause() {
    let folder = with_files();
    let mut cases = vec![
        (CLEAN.replace("\treads_2", ""), ["line 2", "without a heading"]),
        (CLEAN.replace("reads_2", "reads_1"), ["reads_1 twice", ""]),
        (CLEAN.replace("sample", "smaple"), ["headings sample and reads_1", ""]),
        ("sample,reads_1,asembly\na,ö.fq,a.fa\n".into(), ["'asembly'", "to assembly"]),
        ("sample,reads_1,reads_2,long_read\na,a_1.fq,a_2.fq,in\n".into(), ["'long_read'", "to long_reads"]),
        ("sample,reads_1,assembly\na,ö.fq,a.fa\na,a_1.fq,b.fa\n".into(), ["line 3", "two assemblies"]),
        (CLEAN.replace("-80C", ""), ["line 4", "sample is empty"]),
        (CLEAN.replace("ö.fq", ""), ["line 3", "reads_1 is empty"]),
        (CLEAN.replace("ö.fq", "./a_1.fq"), ["line 3", "given twice"]),
        ("sample,reads_1\n".into(), ["no reads", ""]),
        ("PK\x03\x04\x14\0".into(), ["workbook", ""]),
        ("[Header]\n[Data]\nSample_ID,index\n".into(), ["sequencer's own", ""]),
    ];
    cases.extend(
        ["read_2", "R2", "mate"].map(|wrong| (CLEAN.replace("reads_2", wrong), [wrong, "to reads_2"])),
    );
    let names = ["..", ".", ".work", "assemblies", "a/b", &"x".repeat(256)];
    cases.extend(names.map(|name| (CLEAN.replace("-80C", name), ["line 4", "folder"])));
    for (sheet, parts) in cases {
        folder.write("samples.tsv", sheet);
        folder.refuses("kgraph batch samples.tsv", 1, &parts);
        assert!(!folder.path("kgraph-out").exists());
    }
}
