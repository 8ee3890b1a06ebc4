//! The `simi` command.

mod arguments;
mod commands;
mod files;
mod image;
mod paper;
mod progress;
mod report;
mod simulation;

use arguments::{Arguments, Command};
use clap::Parser;
use report::Report;
use simulation::Interrupted;
use std::io::{ErrorKind, Write, stderr, stdout};
use std::process::ExitCode;

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let outcome = execute(&arguments).and_then(|report| {
        let text = if arguments.json { format!("{:#}", report.json) } else { report.text };
        match writeln!(stdout(), "{}", text.trim_end()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        }
    });
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // If the streams are closed too, the status is all that is left to tell.
    let _ = writeln!(stderr(), "error: {error:#}");
    if arguments.json {
        let _ = writeln!(stdout(), "{:#}", serde_json::json!({ "error": format!("{error:#}") }));
    }
    ExitCode::from(if error.is::<Interrupted>() { Interrupted::STATUS } else { 1 })
}

fn execute(arguments: &Arguments) -> anyhow::Result<Report> {
    // From inside the pool, a parallel loop does not have to wake another thread and wait for it.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(0, usize::from))
        .build()?;
    pool.install(|| match &arguments.command {
        Command::Schemes { name } => Ok(commands::schemes(*name)),
        Command::Stability(options) => commands::stability(options),
        Command::Converge(options) => commands::converge(options),
        Command::Run(options) => commands::run(options),
        Command::Paper(options) => paper::reproduce(options),
    })
}
