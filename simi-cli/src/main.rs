//! The `simi` command.

mod arguments;
mod commands;
mod files;
mod image;
mod named;
mod paper;
mod progress;
mod report;
mod signals;
mod simulation;

use arguments::{Arguments, Command};
use clap::Parser;
use commands::{converge, design, run, schemes, solve, stability};
use report::Report;
use signals::Interrupted;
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
    let message = message(&error);
    // If the streams are closed too, the status is all that is left to tell.
    let _ = writeln!(stderr(), "error: {message}");
    if arguments.json {
        let _ = writeln!(stdout(), "{:#}", serde_json::json!({ "error": message }));
    }
    ExitCode::from(error.downcast_ref::<Interrupted>().map_or(1, |stop| stop.signal.status()))
}

/// The error and its causes, less those that the text before them already gives.
fn message(error: &anyhow::Error) -> String {
    error.chain().skip(1).map(ToString::to_string).fold(error.to_string(), |text, cause| {
        if text.contains(&cause) { text } else { format!("{text}: {cause}") }
    })
}

fn execute(arguments: &Arguments) -> anyhow::Result<Report> {
    signals::watch(matches!(&arguments.command, Command::Run(run) if run.checkpoint.is_some()))?;
    // From inside the pool, a parallel loop does not have to wake another thread and wait for it.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(0, usize::from))
        .build()?;
    let outcome = pool.install(|| match &arguments.command {
        Command::Solve(options) => solve::solve(options),
        Command::Schemes { name } => Ok(schemes::schemes(&named::all(name))),
        Command::Design(options) => design::design(options),
        Command::Stability(options) => stability::stability(options),
        Command::Converge(options) => converge::converge(options),
        Command::Run(options) => run::run(options),
        Command::Paper(options) => paper::reproduce(options),
    });
    let swept = files::leftovers::sweep();
    outcome.and_then(|report| swept.map(|()| report))
}
