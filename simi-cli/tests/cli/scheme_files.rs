//! Schemes from files, as people save them.

use crate::{command, final_state, json, refused};
use std::fs;

const PROGRAM: &str = r#"use simi::prelude::*;
// scheme! { not this one }
fn main() {
    let _ = ('}', "scheme! {");
    simi::scheme! {
        let last = 11/27;
        /// Déjà vu.
        pub struct Mine {
            order: 4,
            predictor: { alpha: [1 - last, 0, 0, last], beta: [16/9, 0, 0, 4/9] },
            corrector: bdf(4),
            a_alpha: 73.35,
            advection: [(-1, 1.04), (-100, 0.49)],
        }
    }
}
"#;

#[test]
fn a_file_in_any_encoding_gives_the_scheme_that_the_macro_gives() {
    let folder = tempfile::tempdir().unwrap();
    let mut expected = json(folder.path(), "schemes ssp-bdf4");
    (expected["name"], expected["aliases"]) = ("Mine".into(), serde_json::json!([]));
    let marked = format!("\u{feff}{}", PROGRAM.replace('\n', "\r\n"));
    let latin: Vec<_> = PROGRAM.chars().map(|c| c as u8).collect();
    for bytes in [
        PROGRAM.into(),
        PROGRAM.replace('\n', "\r").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        PROGRAM.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.into(),
        latin,
    ] {
        fs::write(folder.path().join("mine.rs"), bytes).unwrap();
        assert_eq!(json(folder.path(), "schemes mine.rs"), expected);
    }
}

#[test]
fn a_mistake_has_its_line_and_column_and_a_huge_file_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let nested = format!("scheme! {{ {}{} }}", "(".repeat(9_000), ")".repeat(9_000));
    for (text, words) in [
        (
            PROGRAM.replace("73.35", "73.36"),
            "line 12, column 22: the corrector of `Mine` is not A(73.36°)-stable",
        ),
        (
            PROGRAM.replace("(-1,", "(\u{2212}1,"),
            "line 13, column 26: `\u{2212}` (U+2212) is a typographic minus",
        ),
        (PROGRAM.replace("4/9]", "4/7]"), "line 10, column 76: the predictor"),
        (PROGRAM.replace("bdf(4),", "bdf(4,"), "closes no bracket"),
        ("fn main() {}".into(), "declares no scheme"),
        (PROGRAM.repeat(3000), "over 1 MiB"),
        (PROGRAM.repeat(65), "at most 64 schemes"),
        (nested, "nested more than 64"),
        (format!("{}{}", "(".repeat(400_000), ")".repeat(400_000)), "declares no scheme"),
        (
            format!("scheme! {{ #[a = {}1] struct A {{}} }}", "-".repeat(19_000)),
            "tokens in an attribute",
        ),
    ] {
        fs::write(folder.path().join("bad.rs"), text).unwrap();
        refused(folder.path(), "stability bad.rs", words);
    }
    refused(folder.path(), "schemes absent.rs", "absent.rs: ");
    refused(folder.path(), "schemes ./ex-bdf2", "./ex-bdf2: ");
}

#[test]
fn a_run_of_a_scheme_from_a_file_resumes_without_it() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let other =
        "scheme! { struct Other { order: 2, predictor: extrapolation(2), corrector: bdf(2) } }";
    for stepping in ["--dt 0.25", "--rtol 1e-5"] {
        fs::write(folder.join("two.rs"), [PROGRAM, other].concat()).unwrap();
        let run = |rest: &str| json(folder, &format!("run gray-scott --grid 12 {stepping} {rest}"));
        run("--scheme two.rs:Mine --t-end 5 --checkpoint file");
        run("--scheme ssp-bdf4 --t-end 5 --checkpoint name");
        refused(folder, "run gray-scott --scheme two.rs", "declares Mine, Other; choose one");
        refused(
            folder,
            "run gray-scott --resume file --scheme two.rs:Other",
            "the checkpoint is of Mine",
        );
        refused(
            folder,
            "run gray-scott --scheme two.rs:Mine --checkpoint two.rs",
            "would be overwritten",
        );
        run("--resume file --scheme two.rs:Mine");
        fs::remove_file(folder.join("two.rs")).unwrap();
        for saved in ["file", "name"] {
            run(&format!("--resume {saved} --t-end 9 --output {saved}s"));
        }
        assert_eq!(final_state(&folder.join("files")), final_state(&folder.join("names")));
    }
}

#[test]
fn what_design_prints_is_a_file_of_schemes() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, line) = (folder.path(), "design --order 2 --steps 2 --peclet 1");
    fs::write(folder.join("made"), command(folder, line).output().unwrap().stdout).unwrap();
    let designed = json(folder, &format!("{line} --output region.svg"));
    let read = json(folder, "schemes made");
    assert!(read.as_object().unwrap().iter().all(|(key, value)| designed[key] == *value));
    assert!(
        designed["catalogue"][0]["gain"].as_f64() > Some(1.5) && folder.join("region.svg").exists()
    );
    let study = json(folder, "converge gray-scott --grid 12 --split diffusion --scheme made");
    assert!((study["studies"][0]["rows"][3]["order"].as_f64().unwrap() - 2.0).abs() < 0.1);
    refused(folder, "design --order 5 --steps 2 --peclet 1", "needs at least 3");
}

#[test]
fn an_additive_scheme_from_notes_runs_under_a_tolerance_and_resumes_with_no_problem_named() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let block = r#"struct A { name: "My-SBDF3", form: additive, order: 3, explicit: { sigma: z^3 - (z - 1)^3 }, implicit: bdf(3) }"#;
    fs::write(folder.join("notes.md"), format!("# Ascher's scheme\n```\n{block}\n```\n")).unwrap();
    let line = "run reaction-diffusion --grid 32 --scheme notes.md:mysbdf3 --rtol 0 --atol 1e-7";
    refused(folder, line, "use --split diffusion");
    json(folder, &format!("{line} --split diffusion --t-end 0.5 --checkpoint saved"));
    let resumed = json(folder, "run --resume saved --t-end 1 --output own");
    json(
        folder,
        "run reaction-diffusion --grid 32 --scheme ex-bdf5 --dt 0.01 --t-end 1 --output fine",
    );
    let difference = final_state(&folder.join("own")) - final_state(&folder.join("fine"));
    assert!(
        difference.iter().all(|x| x.abs() < 1e-4) && resumed["settings"]["scheme"] == "My-SBDF3"
    );
}

#[test]
fn a_value_out_of_range_has_the_status_2() {
    let folder = tempfile::tempdir().unwrap();
    for line in [
        "design --order 7 --steps 8 --peclet 1",
        "design --order 2 --steps 9 --peclet 1",
        "run gray-scott --rtol 5",
        "solve a --at 1 --rtol 1e-20",
        "run",
    ] {
        assert_eq!(command(folder.path(), line).output().unwrap().status.code(), Some(2), "{line}");
    }
}
