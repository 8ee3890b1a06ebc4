//! The command that starts ranks, on shared memory and loopback and under a time limit.

use std::path::Path;
use std::process::Command;

const LOCAL: &str = "--oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo";
const SECONDS: &str = "240";

pub fn mpirun(size: usize, program: &Path) -> Command {
    let root = Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n");
    let mut command = Command::new("mpirun");
    command.args(LOCAL.split(' ')).args(root.then_some("--allow-run-as-root"));
    command.args(["--timeout", SECONDS, "-n", &size.to_string()]).arg(program);
    command
}
