//! What to try next, after a run that was stopped or went wrong.

use crate::arguments::Run;
use crate::simulation::case::{Problem, Setup, Split};
use crate::simulation::settings::{Settings, Stepping};
use std::path::Path;

/// With this `--epsilon`, Test 3 is stable at the paper's step.
const SAFE_EPSILON: f64 = 1e-3;

/// What may mend a run that failed or is far off. It offers no setting that is in use.
pub fn remedy(Settings { setup, stepping, t_end }: Settings, resumed: bool) -> String {
    let problem = setup.problem;
    let advice = if stepping.amplifies_stiff_modes() {
        format!(
            "this scheme's corrector is unstable on stiff modes; take a BDF one, such as --scheme {}, or a far smaller --dt",
            problem.scheme().name()
        )
    } else if problem == Problem::ReactionDiffusion && t_end > problem.end() {
        "this problem amplifies every error by exp(3.5 t); take an earlier --t-end".into()
    } else {
        format!("try {}", changes(setup, stepping).join(", or "))
    };
    if resumed {
        format!("{advice}; other settings need a new run, without --resume")
    } else {
        advice
    }
}

fn changes(setup: Setup, stepping: Stepping) -> Vec<String> {
    let mut changes = match stepping {
        Stepping::Adaptive { .. } => vec!["a tighter --rtol or --atol".into()],
        Stepping::Fixed { .. } => {
            vec![
                "a smaller --dt or more --steps".into(),
                "--rtol in place of a scheme and a step".into(),
            ]
        }
    };
    if setup.epsilon.is_some_and(|epsilon| epsilon < SAFE_EPSILON) {
        changes.push(format!("--epsilon {SAFE_EPSILON:e}"));
    }
    let standard = setup.problem.scheme();
    if setup.problem == Problem::ConvectionDiffusion
        && matches!(stepping, Stepping::Fixed { scheme, .. } if scheme != standard)
    {
        changes.push(format!("--scheme {}", standard.name()));
    }
    // Only the tests with an exact solution can be far off for want of nodes.
    if setup.problem != Problem::GrayScott && setup.grid < Setup::standard(setup.problem).grid {
        changes.push("a finer --grid".into());
    }
    changes
}

/// For a run whose steps were set by the explicit argument.
pub fn on_stiffness(setup: Setup) -> String {
    let has_remedy = setup.split == Split::Paper && setup.problem != Problem::ConvectionDiffusion;
    let remedy = if has_remedy { "; --split diffusion may be faster" } else { "" };
    format!("stiffness in the explicit argument set most steps{remedy}")
}

/// The line for a POSIX shell that goes on from `checkpoint`, with the same output.
pub fn resume_line(options: &Run, problem: Problem, checkpoint: &Path) -> String {
    let file = quote(checkpoint);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_split_is_offered_only_if_the_problem_has_it_and_it_is_not_in_use() {
        let offers = |problem, split| {
            on_stiffness(Setup { split, ..Setup::standard(problem) }).contains("split")
        };
        assert!(offers(Problem::GrayScott, Split::Paper));
        assert!(!offers(Problem::GrayScott, Split::Diffusion));
        assert!(!offers(Problem::ConvectionDiffusion, Split::Paper));
    }
}
