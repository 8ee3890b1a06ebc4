use crate::{json, refused};
use tempfile::tempdir;

#[test]
fn either_tolerance_may_be_repeated_without_the_other() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    json(folder, "run gray-scott --grid 12 --t-end 5 --rtol 1e-4 --atol 1e-7 --checkpoint saved");
    let resume = "run gray-scott --resume saved --t-end 10";
    let expected = json(folder, resume)["settings"].take();
    assert_eq!(expected["atol"], 1e-7);
    for repeated in ["--rtol 1e-4", "--atol 1e-7", "--rtol 1e-4 --atol 1e-7"] {
        assert_eq!(json(folder, &format!("{resume} {repeated}"))["settings"], expected);
    }
    for changed in ["--rtol 1e-5", "--atol 1e-4", "--dt 1"] {
        refused(folder, &format!("{resume} {changed}"), "the options ask for");
    }
}

#[test]
fn a_step_may_be_repeated_to_rounding() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    json(folder, "run gray-scott --grid 12 --t-end 0.3 --steps 3 --checkpoint saved");
    let resume = "run gray-scott --resume saved --t-end 1";
    for repeated in ["--steps 10", "--dt 0.1"] {
        assert_eq!(json(folder, &format!("{resume} {repeated}"))["settings"]["dt"], 0.3 / 3.0);
    }
    for changed in ["--steps 3", "--dt 0.1000001", "--atol 1e-3"] {
        refused(folder, &format!("{resume} {changed}"), "the options ask for");
    }
}
