//! The expected values come from independent implementations of the three tests.

use crate::{final_state, json, refused};
use tempfile::tempdir;

#[test]
fn reaction_diffusion_matches_its_reference() {
    let folder = tempdir().unwrap();
    for (scheme, l1) in
        [("FE-CN2", 0.2383), ("AB-BDF3", 6.133e-3), ("SSP-BDF4", 3.026e-4), ("EX-BDF5", 2.86e-5)]
    {
        let report = json(
            folder.path(),
            &format!("run reaction-diffusion --grid 64 --start exact --scheme {scheme}"),
        );
        assert!((report["errors"]["l1"].as_f64().unwrap() / l1 - 1.0).abs() < 0.01, "{report}");
    }
}

#[test]
fn convection_diffusion_matches_its_reference() {
    let folder = tempdir().unwrap();
    for (options, l1, max) in
        [("", 7.852e-4, 4.607e-5), ("--scheme ssp-bdf4 --epsilon 1e-3", 0.03032, 4.912e-4)]
    {
        let errors = &json(
            folder.path(),
            &format!("run convection-diffusion --start exact {options}"),
        )["errors"];
        for (norm, expected) in [("l1", l1), ("max", max)] {
            assert!((errors[norm].as_f64().unwrap() / expected - 1.0).abs() < 0.05, "{errors}");
        }
    }
}

#[test]
fn gray_scott_is_near_its_reference() {
    let folder = tempdir().unwrap();
    json(folder.path(), "run gray-scott --t-end 500 --rtol 1e-8 --split diffusion --output .");
    let state = final_state(folder.path());
    assert_eq!(state.dim(), (2, 200, 200));
    for (index, expected) in [
        ([0, 112, 112], 0.88350854628),
        ([0, 125, 90], 0.48689675175),
        ([1, 125, 90], 0.202640433444),
    ] {
        assert!((state[index] - expected).abs() < 1e-4);
    }
}

#[test]
fn frames_leave_the_trajectory_alone() {
    let folder = tempdir().unwrap();
    for stepping in ["--steps 30 --start exact", "--rtol 1e-5"] {
        let line = format!("run reaction-diffusion --grid 16 {stepping}");
        let filmed = json(folder.path(), &format!("{line} --output . --frames 48"));
        assert_eq!(filmed["errors"], json(folder.path(), &line)["errors"]);
        assert_eq!(filmed["frames"].as_array().unwrap().len(), 48);
        assert!(
            std::fs::read(folder.path().join("frame-0047.png")).unwrap().starts_with(b"\x89PNG")
        );
    }
}

#[test]
fn a_blow_up_gives_the_time_and_a_hint() {
    let folder = tempdir().unwrap();
    // AM3 is unstable for z_R < -6, and the stiffest mode of the second has z_R = -122.
    for line in [
        "run gray-scott --grid 64 --dt 5",
        "run reaction-diffusion --scheme AB-AM3 --grid 64 --t-end 12 --steps 123",
    ] {
        let message = refused(folder.path(), line, "at t = ");
        assert!(message.contains("hint: "), "{message}");
    }
}

#[test]
fn bad_options_are_refused_by_name() {
    let folder = tempdir().unwrap();
    std::fs::write(folder.path().join("file"), "").unwrap();
    let options = [
        "--grid 0",
        "--grid -4",
        "--grid 60000",
        "--steps 0",
        "--dt -1",
        "--dt NaN",
        "--dt 1e-300",
        "--dt 2000",
        "--t-end inf",
        "--epsilon 1e-3",
        "--start exact",
        "--scheme SBDF2",
        "--atol 1e-3",
        "--dt 1 --steps 2",
        "--output file/folder",
        "--checkpoint missing/file",
        "--resume missing",
    ];
    for option in options {
        refused(
            folder.path(),
            &format!("run gray-scott {option}"),
            option.split(' ').next().unwrap(),
        );
    }
    refused(folder.path(), "run convection-diffusion --split diffusion", "--split");
}
