//! The modules of `simi-linalg` and `simi-core` depend on each other in the order of `docs/architecture.md`, and
//! `simi-pde` takes no more of their hidden ones than it says.

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The modules in the table under the crate's heading, in the order of reading.
fn documented_order(package: &str) -> Vec<String> {
    let page = fs::read_to_string(Path::new(ROOT).join("docs/architecture.md")).unwrap();
    let heading = format!("### `{package}`");
    let lines = page.lines().skip_while(|line| *line != heading);
    let rows = lines.skip_while(|line| !line.starts_with("| `")).map_while(|l| l.strip_prefix('|'));
    let cells = rows.filter_map(|row| row.split('|').next());
    cells.flat_map(|cell| cell.split('`').skip(1).step_by(2).map(String::from)).collect()
}

fn files(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        fs::read_dir(path).unwrap().flat_map(|entry| files(&entry.unwrap().path())).collect()
    } else {
        path.extension().filter(|end| *end == "rs").map(|_| path.to_owned()).into_iter().collect()
    }
}

/// The first name of each path that follows `prefix`, also in a list such as `crate::{a::B, c}`.
fn names_after<'a>(code: &'a str, prefix: &str) -> Vec<&'a str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let name = |text: &'a str| text.trim_start().split(|c| !is_word(c)).next().unwrap_or("");
    let mut names = Vec::new();
    for (at, _) in code.match_indices(prefix).filter(|&(at, _)| !code[..at].ends_with(is_word)) {
        let (path, mut depth) = (&code[at + prefix.len()..], 0);
        names.push(name(path));
        for (k, c) in path.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (depth, c) {
                (0, _) => break,
                (1, '{' | ',') => names.push(name(&path[k + 1..])),
                _ => {}
            }
        }
    }
    names.retain(|name| !name.is_empty());
    names
}

fn check(package: &str) {
    let (order, src) = (documented_order(package), Path::new(ROOT).join(package).join("src"));
    let place = |module: &str| order.iter().position(|listed| listed == module);
    let mut sources = Vec::new();
    for file in files(&src).into_iter().filter(|file| *file != src.join("lib.rs")) {
        let text = fs::read_to_string(&file).unwrap();
        let code: String =
            text.lines().flat_map(|line| line.split("//").take(1).chain(["\n"])).collect();
        let file = file.strip_prefix(&src).unwrap().with_extension("");
        let module = file.iter().next().unwrap().to_str().unwrap();
        let own =
            place(module).unwrap_or_else(|| panic!("the table lacks `{package}`'s `{module}`"));
        sources.push((own, file, code));
    }
    for (listed, module) in order.iter().enumerate() {
        assert!(sources.iter().any(|source| source.0 == listed), "`{package}` has no `{module}`");
    }

    // An exported macro has its path at the root, wherever it is defined.
    let home_of_macro = |name: &str| {
        let definition = format!("#[macro_export]\nmacro_rules! {name} ");
        sources.iter().find(|source| source.2.contains(&definition)).map(|source| source.0)
    };
    let mut faults = Vec::new();
    for (own, file, code) in &sources {
        // What it expands to can only name things through the root.
        let exports = code.contains("#[macro_export]");
        let code = if exports { code.replace("$crate::", "") } else { code.clone() };
        let depth = file.iter().count() - usize::from(file.ends_with("mod"));
        let outside_tests = code.split("#[cfg(test)]\nmod ").next().unwrap_or("");
        let mut climbing = names_after(outside_tests, &"super::".repeat(depth));
        // From an inline module, such as `sealed`, the same path ends short of the root.
        climbing.retain(|name| place(name).is_some());
        for name in names_after(&code, "crate::").into_iter().chain(climbing) {
            match place(name).or_else(|| home_of_macro(name)) {
                Some(used) if used <= *own => {}
                Some(_) => {
                    faults.push(format!("{file:?} uses `{name}`, which is later in the table"))
                }
                None => faults.push(format!("{file:?} takes `{name}` from the crate's root")),
            }
        }
    }
    assert!(faults.is_empty(), "in `{package}`:\n{}", faults.join("\n"));
}

/// The packaged archive of `simi-ode` has no other crate's sources.
fn is_packaged() -> bool {
    Path::new(ROOT).join("Cargo.toml.orig").exists()
}

#[test]
fn a_module_uses_only_those_before_it() {
    if !is_packaged() {
        check("simi-linalg");
        check("simi-core");
    }
}

#[test]
fn a_pde_shares_only_the_inside_of_its_solver() {
    const SHARED: [&str; 6] = ["judge", "multigrid", "precision", "short", "unrolled", "matrix"];
    if is_packaged() {
        return;
    }
    for file in files(&Path::new(ROOT).join("simi-pde/src")) {
        for name in names_after(&fs::read_to_string(&file).unwrap(), "simi_linalg::") {
            assert!(SHARED.contains(&name), "{file:?} uses `simi_linalg::{name}`; see `simi_core`");
        }
    }
}

#[test]
fn every_form_of_path_is_read() {
    let code = "use crate::a::B; use crate::{c::{D, e}, f,\n g::H,}; crate::i!(j, k); my_crate::l";
    assert_eq!(names_after(code, "crate::"), ["a", "c", "f", "g", "i"]);
}
