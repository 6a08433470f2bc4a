//! `completions` and `man`: files for a package, made from the command line's definition.

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, italic, roman};

use crate::cli::Cli;
use crate::failure::{Failure, Result};
use crate::output;

const EXIT_STATUSES: [(&str, &str); 6] = [
    ("0", "Done."),
    ("1", "It failed, or doctor found a problem."),
    ("2", "An argument or the input is not valid."),
    ("3", "radiod is not running."),
    ("4", "Not authorised."),
    (
        "5",
        "Time ran out. radiod keeps working on a saved request.",
    ),
];

pub fn completions(shell: Shell) -> Result {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "radioctl", &mut script);
    output::write(&script)
}

pub fn man() -> Result {
    output::write(
        &man_page().map_err(|error| Failure::failed(format!("cannot render the page: {error}")))?,
    )
}

/// One page for everything: clap_mangen's own list of verbs points to a page for each.
fn man_page() -> std::io::Result<Vec<u8>> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    let man = Man::new(command.clone());
    let mut page = Vec::new();
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_options_section(&mut page)?;

    let mut roff = Roff::new();
    roff.control("SH", ["COMMANDS"]);
    describe_verbs(&mut roff, &command, "radioctl");
    roff.control("SH", ["EXIT STATUS"]);
    for (status, meaning) in EXIT_STATUSES {
        roff.control("TP", [])
            .text([bold(status)])
            .text([roman(meaning)]);
    }
    roff.control("SH", ["SEE ALSO"]).text([
        bold("radiod"),
        roman("(8), "),
        bold("busctl"),
        roman("(1)"),
    ]);
    roff.to_writer(&mut page)?;
    Ok(page)
}

fn describe_verbs(roff: &mut Roff, parent: &Command, prefix: &str) {
    for verb in parent.get_subcommands().filter(|verb| !verb.is_hide_set()) {
        let name = format!("{prefix} {}", verb.get_name());
        let arguments = || {
            verb.get_arguments()
                .filter(|argument| !argument.is_global_set() && argument.get_id() != "help")
        };
        let synopsis: String = verb
            .get_positionals()
            .map(|argument| format!(" {argument}"))
            .collect();
        let about = verb
            .get_long_about()
            .or(verb.get_about())
            .map(ToString::to_string)
            .unwrap_or_default();
        roff.control("TP", [])
            .text([bold(&name), italic(synopsis)])
            .text([roman(about.replace("\n\n", ". "))]);
        roff.control("RS", []);
        for argument in arguments() {
            let values: Vec<String> = argument
                .get_possible_values()
                .iter()
                .map(|value| value.get_name().into())
                .collect();
            let help = argument
                .get_help()
                .map_or_else(|| values.join(", "), ToString::to_string);
            roff.control("TP", [])
                .text([italic(argument.to_string())])
                .text([roman(help)]);
        }
        roff.control("RE", []);
        describe_verbs(roff, verb, &name);
    }
}
