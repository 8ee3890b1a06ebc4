//! `simi paper`.

mod evolution;
mod figure;
mod order;
mod page;
mod stability;

use crate::files::atomic;
use crate::files::destination::Destinations;
use crate::report::{Report, table};
use crate::{arguments, progress};
use anyhow::Result;
use figure::{Effort, Figure};
use serde_json::{Value, json};
use std::path::Path;
use std::time::Instant;

const PAGE: &str = "index.html";

type Recipe = fn(&Path, Effort) -> Result<Figure>;

const RECIPES: [(&str, Recipe); 5] = [
    ("stability regions", stability::classical),
    ("stability regions with SSP predictors", stability::strong),
    ("Test 1", order::reaction_diffusion),
    ("Test 2", evolution::gray_scott),
    ("Test 3", evolution::convection_diffusion),
];

pub fn reproduce(options: &arguments::Paper) -> Result<Report> {
    let folder = &options.output;
    let names = stability::files().chain(order::FILES.map(String::from));
    let names = names.chain(evolution::files(folder)).chain([PAGE.into()]);
    Destinations::default().add_folder("--output", folder, names)?;
    let effort = if options.quick { Effort::Quick } else { Effort::Full };
    let mut figures = Vec::new();
    for (number, (subject, recipe)) in (1..).zip(RECIPES) {
        progress::announce(format_args!("[{number}/{}] {subject}", RECIPES.len()));
        let clock = Instant::now();
        figures.push((recipe(folder, effort)?, clock.elapsed().as_secs_f64()));
    }
    let path = folder.join(PAGE);
    atomic::replace(&path, page::render(&figures, effort))?;

    let times = table(
        figures.iter().map(|(figure, seconds)| [figure.title.into(), format!("{seconds:6.1} s")]),
    );
    let objects = figures.iter().map(|(figure, seconds)| {
        json!({ "title": figure.title, "seconds": seconds, "files": figure.files, "data": figure.data })
    });
    Ok(Report {
        text: format!("{times}\nOpen {}", path.display()),
        json: json!({ "page": path.display().to_string(), "quick": options.quick, "figures": objects.collect::<Value>() }),
    })
}
