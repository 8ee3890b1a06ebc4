use simi_core::{Additive, AdditiveSplit, Partitioned, PartitionedSystem};
use simi_schemes::ExBdf3;

fn additive(problem: impl AdditiveSplit<State = f64>) {
    let _ = Additive::new(ExBdf3, problem, 0.0, 1.0, 0.1);
}

fn partitioned(problem: impl PartitionedSystem<Y = f64, Z = f64>) {
    let _ = Partitioned::new(ExBdf3, problem, 0.0, (1.0, 1.0), 0.1);
}

fn main() {}
