//! Running a test on ranks.

use crate::mpirun::mpirun;
use simi_mpi::Ranks;
use simi_mpi::mpi::topology::SimpleCommunicator;
use simi_mpi::mpi::traits::{Communicator, CommunicatorCollectives};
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

/// Asserts that all ranks hold the same text. It asks MPI itself, and nothing that is under test.
#[track_caller]
pub fn same_everywhere(ranks: &Ranks, text: &str) {
    let world = SimpleCommunicator::world();
    assert_eq!(world.size() as usize, ranks.size());
    let mut lengths = vec![0; ranks.size()];
    world.all_gather_into(&text.len(), &mut lengths[..]);
    // One byte more, so that no buffer is empty.
    let width = lengths.iter().max().unwrap() + 1;
    let (mut own, mut all) = (text.as_bytes().to_vec(), vec![0_u8; width * ranks.size()]);
    own.resize(width, 0);
    world.all_gather_into(&own[..], &mut all[..]);
    for (rank, (other, length)) in all.chunks(width).zip(lengths).enumerate() {
        assert_eq!(String::from_utf8_lossy(&other[..length]), text, "rank {rank} differs");
    }
}
