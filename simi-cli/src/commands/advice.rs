//! What to try next, after a run that was stopped or went wrong.

use crate::arguments::Run;
use std::path::Path;

/// The line for a POSIX shell that goes on from `checkpoint`, with the same output.
pub fn resume_line(options: &Run, checkpoint: &Path) -> String {
    let (problem, file) = (options.discretisation.problem, quote(checkpoint));
    let mut line = format!("simi run {problem} --resume {file} --checkpoint {file}");
    if options.checkpoint_every != Run::CHECKPOINT_EVERY {
        line += &format!(" --checkpoint-every {:?}", options.checkpoint_every);
    }
    if let Some(folder) = &options.output {
        line += &format!(" --output {} --frames {}", quote(folder), options.frames);
    }
    line
}

fn quote(path: &Path) -> String {
    let bytes = path.as_os_str().as_encoded_bytes();
    // Quotes would not keep such a path from being read as a flag.
    let mut word = String::from(if bytes.starts_with(b"-") { "./" } else { "" });
    let quoter = shlex::Quoter::new().allow_nul(true);
    for chunk in bytes.utf8_chunks() {
        word += &quoter.quote(chunk.valid()).unwrap_or_default();
        word.extend(chunk.invalid().iter().map(|byte| format!("\"$(printf '\\{byte:o}')\"")));
    }
    word
}
