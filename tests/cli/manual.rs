//! What the README, the pages of `docs/` and `--help` tell users to type works.

use crate::support::folder::Folder;
use crate::support::formats::parse_fasta;
use crate::support::simulate::{fixture, reverse_complement};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// The pages that lead from reads to contigs.
const ASSEMBLING: [&str; 2] = ["README.md", "docs/walkthrough.md"];

/// Runs the lines of a page's `sh` blocks that call kgraph. The fixture's files stand for the user's own.
fn follow(page: &str) -> Folder {
    let (folder, text) = (Folder::new(), std::fs::read_to_string(format!("{ROOT}/{page}")).unwrap());
    folder.run(&format!(
        "ln -s '{ROOT}/fixtures' .; cp fixtures/reads_?.fq.gz .; cp fixtures/genome.fa contigs.fa"
    ));
    let blocks = text.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap());
    let script = blocks.collect::<String>().replace("\\\n", "").replace("cargo run --release --", "kgraph");
    let calls_kgraph = |line: &&str| line.starts_with("kgraph ") || line.contains("| kgraph ");
    script.lines().filter(calls_kgraph).for_each(|line| drop(folder.run(line)));
    folder
}

/// The README and all pages of `docs/`.
fn pages() -> Vec<String> {
    let names = std::fs::read_dir(format!("{ROOT}/docs")).unwrap().map(|entry| entry.unwrap().file_name());
    let pages = names.map(|name| format!("docs/{}", name.display())).filter(|page| page.ends_with(".md"));
    pages.chain(["README.md".into()]).collect()
}

#[test]
fn the_commands_of_the_other_pages_run() {
    pages().iter().filter(|page| !ASSEMBLING.contains(&page.as_str())).for_each(|page| drop(follow(page)));
}

#[test]
fn the_commands_of_the_readme_and_the_walkthrough_assemble_the_fixture() {
    let genome = fixture().0;
    for page in ASSEMBLING {
        let contigs = parse_fasta(&follow(page).read("kgraph-out/contigs.fa"));
        assert!(contigs.len() == 1 && contigs[0].letters.len() > 20_000);
        assert!(
            genome.contains(&contigs[0].letters) || genome.contains(&reverse_complement(&contigs[0].letters))
        );
    }
}

#[test]
fn every_command_has_an_example_and_is_in_the_manual() {
    let folder = Folder::new();
    let (help, man, completions) =
        (folder.run("kgraph --help"), folder.run("kgraph man"), folder.run("kgraph completions bash"));
    let page = std::fs::read_to_string(format!("{ROOT}/docs/commands.md")).unwrap();
    let listed =
        help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.starts_with("  help"));
    let commands: Vec<_> = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert!(commands.len() > 15);
    for command in commands {
        let own_help = folder.run(&format!("kgraph {command} --help"));
        assert!(
            own_help
                .split("Example")
                .nth(1)
                .is_some_and(|example| example.contains(&format!("kgraph {command}"))),
            "{command}"
        );
        assert!(
            man.contains(&command.to_uppercase())
                && completions.contains(command)
                && page.contains(&format!("`{command}")),
            "{command}"
        );
    }
}
