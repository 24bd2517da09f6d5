//! The source keeps to the layout in `docs/architecture.md`: imports point only down its list, and no two
//! files of a folder import each other. A folder's `mod.rs` is its face, and may use its files and be used by them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the top. The modules of one entry may use each other, one way.
const LAYERS: [&[&str]; 20] = [
    &["main", "fuzzing"],
    &["cli"],
    &["batch"],
    &["run_folder"],
    &["report"],
    &["qc"],
    &["assemble", "assembly"],
    &["check"],
    &["variants"],
    &["misassembly"],
    &["consensus"],
    &["pileup"],
    &["sama", "correction"],
    &["contigs"],
    &["sample"],
    &["clean"],
    &["mapping"],
    &["graph", "table"],
    &["model"],
    &["store", "input", "dna", "runtime"],
];

/// A module's path from the crate's root.
type Module = Vec<String>;

/// The code of each module, without comments and tests.
struct Source(BTreeMap<Module, String>);

impl Source {
    fn new<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let module = |(file, text): (&str, &str)| {
            let names = file.trim_end_matches(".rs").split('/').filter(|name| !["mod", "lib"].contains(name));
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            (
                names.map(String::from).collect(),
                code.map(|line| line.split("//").next().unwrap()).collect::<Vec<_>>().join(" "),
            )
        };
        Self(files.into_iter().filter(|(file, _)| !file.ends_with("tests.rs")).map(module).collect())
    }

    /// The module that defines what `path` names, seen from `module`. Re-exports are followed.
    fn resolve(&self, mut module: Module, path: &[String]) -> Module {
        for name in path {
            let child = [&module[..], std::slice::from_ref(name)].concat();
            match name.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                _ if self.0.contains_key(&child) => module = child,
                _ => {
                    let code = &self.0[&module];
                    let mut exported = code
                        .match_indices(" use ")
                        .flat_map(|(at, word)| paths(&mut &code[at + word.len()..]));
                    let is_child = |first: &String| {
                        self.0.contains_key(&[&module[..], std::slice::from_ref(first)].concat())
                    };
                    return match exported.find(|path| path.last() == Some(name) && is_child(&path[0])) {
                        Some(path) => self.resolve(module, &path),
                        None => module,
                    };
                }
            }
        }
        module
    }

    fn imports(&self) -> BTreeSet<(Module, Module)> {
        let mut imports = BTreeSet::new();
        for (module, code) in &self.0 {
            for (at, _) in code.match_indices("crate::").chain(code.match_indices("super::")) {
                if !code[..at].ends_with("::") && !code[..at].ends_with("(in ") {
                    imports.extend(
                        paths(&mut &code[at..])
                            .iter()
                            .map(|path| (module.clone(), self.resolve(module.clone(), path))),
                    );
                }
            }
        }
        imports
    }

    fn faults(&self) -> Vec<String> {
        let layer = |name: &String| LAYERS.iter().position(|layer| layer.contains(&name.as_str()));
        let unlisted = self.0.keys().filter(|module| module.len() == 1 && layer(&module[0]).is_none());
        let mut faults: Vec<_> = unlisted.map(|module| format!("{} is in no layer", module[0])).collect();
        let mut between_siblings = BTreeSet::new();
        for (from, to) in self.imports() {
            let Some(fork) = from.iter().zip(&to).position(|(a, b)| a != b) else { continue };
            let is_inside_assembly = from[0] == "qc"
                && to[0] == "assembly"
                && !["result", "contig_stats"].contains(&to.last().unwrap().as_str());
            if fork == 0 && layer(&from[0]) > layer(&to[0]) || is_inside_assembly {
                faults.push(format!("{} must not import {}", from.join("/"), to.join("/")));
            }
            between_siblings.insert((from[..=fork].join("/"), to[..=fork].join("/")));
        }
        let cycles = between_siblings
            .iter()
            .filter(|(a, b)| a < b && between_siblings.contains(&(b.clone(), a.clone())));
        faults.extend(cycles.map(|(a, b)| format!("{a} and {b} import each other")));
        faults
    }
}

/// Takes a path, or a tree of paths in braces, off the front of `code`.
fn paths(code: &mut &str) -> Vec<Vec<String>> {
    *code = code.trim_start();
    if let Some(rest) = code.strip_prefix('{') {
        *code = rest;
        let mut all = Vec::new();
        loop {
            all.extend(paths(code));
            let end = code.find([',', '}']).unwrap();
            let is_last = code[end..].starts_with('}');
            *code = &code[end + 1..];
            if is_last {
                return all;
            }
        }
    }
    let (name, rest) = code
        .split_at(code.find(|letter: char| !letter.is_alphanumeric() && letter != '_').unwrap_or(code.len()));
    *code = rest.strip_prefix("::").unwrap_or(rest);
    let tails = if rest.starts_with("::") { paths(code) } else { vec![Vec::new()] };
    tails.into_iter().map(|tail| [vec![name.to_string()], tail].concat()).collect()
}

fn read_folder(folder: &Path, prefix: &str, files: &mut Vec<(String, String)>) {
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let name = format!("{prefix}{}", entry.file_name().display());
        if entry.path().is_dir() {
            read_folder(&entry.path(), &format!("{name}/"), files);
        } else if name.ends_with(".rs") {
            files.push((name, std::fs::read_to_string(entry.path()).unwrap()));
        }
    }
}

#[test]
fn imports_point_down_and_never_both_ways() {
    let mut files = Vec::new();
    read_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "", &mut files);
    let source = Source::new(files.iter().map(|(name, text)| (name.as_str(), text.as_str())));
    assert!(source.imports().len() > files.len());
    assert_eq!(source.faults(), [""; 0]);
}

#[test]
fn each_kind_of_fault_is_seen_also_through_a_re_export() {
    let source = Source::new([
        ("lib.rs", "pub use graph::{Graph, Unitig};"),
        ("graph/mod.rs", "pub(crate) use edit::Edit; pub struct Graph;"),
        ("graph/edit.rs", "use super::glue::{self, Glue}; // use crate::qc;"),
        ("graph/glue.rs", "fn glue(_: crate::graph::Edit, _: super::Graph) {}"),
        ("model.rs", "use crate::{Graph, Result};"),
        ("qc.rs", "use crate::assembly::repeats::Path;"),
        ("assembly/mod.rs", ""),
        ("assembly/repeats.rs", ""),
        ("utils.rs", ""),
    ]);
    assert_eq!(
        source.faults(),
        [
            "utils is in no layer",
            "model must not import graph",
            "qc must not import assembly/repeats",
            "graph/edit and graph/glue import each other"
        ]
    );
}
