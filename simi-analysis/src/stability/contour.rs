//! Marching squares, with each crossing found by bisection.

use std::collections::BTreeMap;

type Node = [isize; 2];
/// A side of a cell that the boundary crosses: its node inside the set, then the one outside.
type Crossing = [Node; 2];

/// The closed, anticlockwise outlines of a set, in fractional indices. `samples` holds `test` at
/// the nodes in row-major order. Everything beyond them counts as outside.
pub(super) fn outlines(
    samples: &[bool],
    shape: [usize; 2],
    test: impl Fn([f64; 2]) -> bool,
) -> Vec<Vec<[f64; 2]>> {
    let [columns, rows] = shape.map(|count| count as isize);
    let sampled = |[i, j]: Node| (0..columns).contains(&i) && (0..rows).contains(&j);
    let inside = |[i, j]: Node| sampled([i, j]) && samples[(i * rows + j) as usize];

    let mut next = BTreeMap::<Crossing, Crossing>::new();
    for (i, j) in (-1..columns).flat_map(|i| (-1..rows).map(move |j| (i, j))) {
        let corner = |k: usize| [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]][k % 4];
        for leaves in (0..4).filter(|&k| inside(corner(k)) && !inside(corner(k + 1))) {
            let returns =
                (leaves + 2..leaves + 4).find(|&k| inside(corner(k))).unwrap_or(leaves + 4);
            next.insert(
                [corner(leaves), corner(leaves + 1)],
                [corner(returns), corner(returns - 1)],
            );
        }
    }

    let locate = |crossing: Crossing| {
        let [mut within, mut without] = crossing.map(|node| node.map(|index| index as f64));
        for _ in 0..if sampled(crossing[1]) { 12 } else { 0 } {
            let middle = [0, 1].map(|axis| 0.5 * (within[axis] + without[axis]));
            *(if test(middle) { &mut within } else { &mut without }) = middle;
        }
        within
    };

    let mut outlines = Vec::new();
    while let Some((&first, _)) = next.first_key_value() {
        let crossings = std::iter::successors(Some(first), |crossing| next.remove(crossing));
        outlines.push(crossings.map(locate).collect());
    }
    outlines
}
