//! `kgraph completions` and `kgraph man`

use clap::CommandFactory;

use super::{Cli, Context};
use crate::Result;

/// Write completions for a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  kgraph completions bash > ~/.local/share/bash-completion/completions/kgraph"
)]
pub(super) struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

/// Write the man page
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kgraph man | man -l -")]
pub(super) struct Man {}

impl Completions {
    pub fn run(self, context: &Context) -> Result<()> {
        // clap_complete panics if its writer fails.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "kgraph", &mut script);
        context.print(|out| out.write_all(&script))
    }
}

impl Man {
    /// Prints one man page, with each command's help as a section.
    pub fn run(self, context: &Context) -> Result<()> {
        let command = Cli::command();
        context.print(|out| {
            let page = clap_mangen::Man::new(command.clone());
            page.render_title(out)?;
            page.render_name_section(out)?;
            page.render_synopsis_section(out)?;
            page.render_options_section(out)?;
            for subcommand in command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()) {
                let name = format!("kgraph {}", subcommand.get_name());
                let help = subcommand.clone().bin_name(&name).term_width(72).render_help().to_string();
                writeln!(out, ".SH \"{}\"\n.nf", name.to_uppercase())?;
                help.lines().try_for_each(|line| {
                    writeln!(out, "\\&{}", line.replace('\\', "\\e").replace('-', "\\-"))
                })?;
                writeln!(out, ".fi")?;
            }
            Ok(())
        })
    }
}
