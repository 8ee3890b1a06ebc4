//! What the targets share.

use std::path::PathBuf;
use std::sync::{LazyLock, Mutex};

static INPUT: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// Whether `SURVEY` names a directory, which then gets the shortest input for each place that panics.
static SURVEY: LazyLock<bool> = LazyLock::new(|| {
    let Some(directory) = std::env::var_os("SURVEY").map(PathBuf::from) else { return false };
    std::panic::set_hook(Box::new(move |panic| {
        let place = panic.location().map_or(String::new(), ToString::to_string);
        let (file, input) = (directory.join(place.replace('/', "_")), INPUT.lock().unwrap());
        if !file.metadata().is_ok_and(|known| known.len() <= input.len() as u64) {
            eprintln!("{panic}");
            std::fs::write(file, &*input).unwrap();
        }
    }));
    true
});

/// Calls `read`. In a survey, a panic does not end the run.
pub fn guard(input: &[u8], read: fn(&[u8])) {
    if *SURVEY {
        input.clone_into(&mut INPUT.lock().unwrap());
        drop(std::panic::catch_unwind(|| read(input)));
    } else {
        read(input);
    }
}
