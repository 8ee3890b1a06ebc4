//! `simi solve`.

use crate::{command, json, refused};
use tempfile::TempDir;

fn with(text: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("m.model"), text).unwrap();
    folder
}

const DECAY: &str = "param k = 1; state α = 1, β = 0; der(α) = -k * α; der(β) = k * α;";

#[test]
fn the_table_the_csv_and_the_json_hold_the_solution() {
    let folder = with(DECAY);
    let (folder, exact) = (folder.path(), (-3.0_f64).exp());
    for scheme in ["", "--scheme ex-bdf3"] {
        let found =
            json(folder, &format!("solve m.model --at 0,1.5 --set k=2 --rtol 1e-9 {scheme}"));
        assert_eq!((&found["names"][1], &found["times"][1]), (&"β".into(), &1.5.into()));
        assert!(
            (found["states"][1][0].as_f64().unwrap() - exact).abs() < 1e-6
                && found["stats"]["steps"].as_u64() > Some(0)
        );
    }
    let table =
        command(folder, "solve m.model --t-end 3 --points 4 --rtol 1e-10").output().unwrap().stdout;
    json(folder, "solve m.model --t-end 3 --points 4 --rtol 1e-10 --output a.csv");
    for text in [
        String::from_utf8(table).unwrap(),
        std::fs::read_to_string(folder.join("a.csv")).unwrap().replace(',', " "),
    ] {
        let cells: Vec<_> = text.split_whitespace().collect();
        assert_eq!((&cells[..3], cells.len()), (&["t", "α", "β"][..], 15));
        assert!((cells[13].parse::<f64>().unwrap() - exact).abs() < 1e-7);
    }
}

#[test]
fn a_plot_has_a_legend_and_may_be_logarithmic() {
    let folder = with(DECAY);
    for (flags, is_logarithmic) in [("", false), ("--log-x", true), ("--log-y", true)] {
        json(folder.path(), &format!("solve m.model --t-end 100 --output a.svg {flags}"));
        let svg = std::fs::read_to_string(folder.path().join("a.svg")).unwrap();
        assert!(
            svg.contains('β') && svg.contains("10⁻") == is_logarithmic && !svg.contains("NaN"),
            "{flags}"
        );
    }
}

#[test]
fn a_file_may_be_in_utf_16() {
    let folder = with("");
    let bytes: Vec<_> =
        format!("\u{feff}{DECAY}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(folder.path().join("m.model"), bytes).unwrap();
    assert_eq!(json(folder.path(), "solve m.model --at 0")["names"][0], "α");
}

#[test]
fn mistakes_are_named() {
    let folder = with(DECAY);
    std::fs::write(folder.path().join("m.csv"), DECAY).unwrap();
    for (line, words) in [
        ("m.model", "--t-end"),
        ("none.model --at 1", "none.model"),
        ("m.model --at 2,1", "must rise"),
        ("m.model --at -1", "from 0 on"),
        ("m.model --at 1 --set kk=1", "no parameter `kk`"),
        ("m.model --at 1 --output a.png", ".csv or .svg"),
        ("m.csv --at 1 --output m.csv", "would be overwritten"),
        ("m.model --at 1 --max-steps 2", "limit of 2 steps"),
    ] {
        refused(folder.path(), &format!("solve {line}"), words);
    }
    refused(
        with("state x = 1;\nder(x) = -y;").path(),
        "solve m.model --at 1",
        "m.model: line 2, column 11: unknown name `y`",
    );
}

#[test]
fn derivatives_are_printed_and_drawn() {
    let folder = with(DECAY);
    let (folder, exact) = (folder.path(), 1.5 * (-3.0_f64).exp());
    for scheme in ["", "--scheme ex-bdf3"] {
        let found = json(
            folder,
            &format!(
                "solve m.model --at 0,1.5 --set k=2 --rtol 1e-9 --wrt k --output a.csv --output a.svg {scheme}"
            ),
        );
        assert!((found["sensitivities"][1][1][0].as_f64().unwrap() - exact).abs() < 1e-6);
    }
    let [csv, svg] =
        ["a.csv", "a.svg"].map(|name| std::fs::read_to_string(folder.join(name)).unwrap());
    assert!(csv.starts_with("t,α,β,dα/dk,dβ/dk\n") && svg.contains("k dβ/dk"));
    assert!((csv.trim().rsplit(',').next().unwrap().parse::<f64>().unwrap() - exact).abs() < 1e-6);
}

#[test]
fn an_accurate_run_meets_its_tolerance() {
    // Its errors grow as exp(t), while its solution is sin t.
    let folder = with("state x = 0; x' = x - sin(t) + cos(t);");
    let found = json(folder.path(), "solve m.model --at 12 --rtol 1e-4 --atol 1e-4 --accurate");
    let error = (found["states"][0][0].as_f64().unwrap() - 12.0_f64.sin()).abs();
    assert!(error < 1.6e-4 * found["estimated_error"].as_f64().unwrap().min(1.0));
}
