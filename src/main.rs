//! The `kgraph` command.

fn main() -> std::process::ExitCode {
    kgraph::cli::main()
}
