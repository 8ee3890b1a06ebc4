//! Running a test on ranks.

use crate::mpirun::mpirun;
use simi::ProblemError;
use simi_mpi::Ranks;
use std::process::{Command, ExitStatus};
use std::sync::Mutex;

const INSIDE: &str = "SIMI_MPI_TEST";

/// Whether this process is a rank.
pub fn inside() -> bool {
    std::env::var_os(INSIDE).is_some()
}

/// The status, and all that was printed, with the standard output last.
pub fn finish(command: &mut Command) -> (ExitStatus, String) {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock();
    // On a busy machine, a rank that spins while it waits holds up the rank that it waits for.
    let output = command.env("OMPI_MCA_mpi_yield_when_idle", "1").output();
    let output = output.expect("mpirun is installed");
    (output.status, String::from_utf8_lossy(&[output.stderr, output.stdout].concat()).into_owned())
}

/// Runs the calling test on `size` ranks.
pub fn relaunch(size: usize) -> (ExitStatus, String) {
    let mut command = mpirun(size, &std::env::current_exe().unwrap());
    command.args(["--exact", std::thread::current().name().unwrap(), "--nocapture"]);
    finish(command.env(INSIDE, "1").env("RAYON_NUM_THREADS", "2"))
}

/// Runs `body` on each number of processes, with MPI not yet initialised.
pub fn on_processes(sizes: &[usize], body: impl FnOnce()) {
    if inside() {
        return body();
    }
    for &size in sizes {
        let (status, text) = relaunch(size);
        assert!(
            status.success() && text.matches("1 passed").count() == size,
            "{size} ranks:\n{text}"
        );
    }
}

pub fn on_ranks(sizes: &[usize], body: fn(&Ranks)) {
    on_processes(sizes, || body(&Ranks::initialize().unwrap()));
}

/// Asserts that all ranks hold the same text.
pub fn same_everywhere(ranks: &Ranks, text: &str) {
    let agreed = ranks.agree(Err(ProblemError::fatal(text.to_owned())));
    assert_eq!(agreed.unwrap_err().to_string(), text);
}
