//! The examples, which `cargo test` builds unless it is told to run one target alone.

use crate::launch::finish;
use crate::mpirun::mpirun;

fn last_line(size: usize, example: &str, argument: &str) -> f64 {
    let program = std::env::current_exe().unwrap().with_file_name("../examples").join(example);
    assert!(program.exists(), "run `cargo build -p simi-mpi --examples` first");
    let (status, text) = finish(mpirun(size, &program).arg(argument));
    assert!(status.success(), "{text}");
    text.lines().last().unwrap().parse().unwrap()
}

#[test]
fn gray_scott_prints_the_mean_of_the_second_species() {
    // From classical Runge-Kutta with dt = 1/64 on the same grid, converged to 1e-12.
    let mean = last_line(2, "gray_scott", "500");
    assert!((mean - 0.018933115723).abs() < 1e-7, "{mean}");
}

#[test]
fn the_diffusion_in_a_cube_meets_its_exact_solution() {
    // The stencil misses the eigenvalue of each sine by a share h⁶/560, 1.7e-6 on 20 nodes. With
    // the tolerance of 1e-6 on top, and a solution that decays, the error stays under 3e-6.
    let error = last_line(3, "diffusion_3d", "20");
    assert!(error < 3e-6, "{error}");
}
