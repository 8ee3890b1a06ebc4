use crate::{command, json, refused};
use tempfile::tempdir;

#[test]
fn schemes_are_listed_with_their_form_and_found_in_any_case() {
    let folder = tempdir().unwrap();
    assert_eq!(
        json(folder.path(), "schemes").as_array().unwrap().len(),
        simi::schemes::all().count()
    );
    assert_eq!(json(folder.path(), "schemes sbdf2")["form"], "additive");
    assert_eq!(json(folder.path(), "schemes ssp3-bdf4")["corrector"]["error_constant"], "-12/125");
    refused(folder.path(), "schemes SSP-BFD4", "did you mean SSP-BDF4");
}

#[test]
fn the_advection_limit_is_a_number_or_null() {
    let folder = tempdir().unwrap();
    let euler = json(folder.path(), "stability SI-Euler --limit-at -5 --output region.svg");
    assert!((euler["advection_limit"].as_f64().unwrap() - 35.0_f64.sqrt()).abs() < 1e-8);
    assert!(
        std::fs::read_to_string(folder.path().join("region.svg")).unwrap().contains("SI-Euler")
    );
    assert!(
        json(folder.path(), "stability AB-AM3 --limit-at -100")
            .get("advection_limit")
            .unwrap()
            .is_null()
    );
    refused(folder.path(), "stability SI-Euler --limit-at NaN", "--limit-at");
}

#[test]
fn converge_measures_both_forms_and_goes_on_after_a_divergence() {
    let folder = tempdir().unwrap();
    let line = "converge reaction-diffusion --split diffusion --grid 64 --scheme AB-AM5 --scheme EX-BDF3 --scheme SBDF2 --output errors.svg";
    let studies = &json(folder.path(), line)["studies"];
    assert!(studies[0]["rows"][1]["divergence"].is_string());
    for (study, order) in [(1, 3.0), (2, 2.0)] {
        assert!(
            (studies[study]["rows"][3]["order"].as_f64().unwrap() - order).abs() < 0.2,
            "{}",
            studies[study]
        );
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    assert!(
        command(tempdir().unwrap().path(), "schemes").stdout(writer).status().unwrap().success()
    );
}

#[test]
fn the_page_shows_every_figure_of_the_paper() {
    let folder = tempdir().unwrap();
    let report = json(folder.path(), "paper --quick --output .");
    let page = std::fs::read_to_string(folder.path().join("index.html")).unwrap();
    let files: Vec<_> = report["figures"]
        .as_array()
        .unwrap()
        .iter()
        .map(|figure| figure["files"].as_array().unwrap())
        .collect();
    assert_eq!(files.iter().map(|files| files.len()).collect::<Vec<_>>(), [6, 6, 3, 6, 4]);
    for file in files.into_iter().flatten().map(|file| file.as_str().unwrap()) {
        assert!(page.contains(file) && folder.path().join(file).is_file(), "{file}");
    }
}
