//! The geometry along one axis.

use crate::axis::Axis;

/// A cell on which a quantity at a point depends: the offset from the point's index to its own, and its weight for each such index.
pub(crate) type Tap = (isize, Vec<f64>);

/// Face `i` lies before cell `i`.
#[derive(Debug, Clone)]
pub(crate) struct Metric {
    /// The grid's axis.
    pub axis: usize,
    pub is_periodic: bool,
    /// The centres, with one more node at either end: the wall, or the cell that the axis wraps round to.
    pub nodes: Vec<f64>,
    pub volumes: Vec<f64>,
    pub faces: Vec<f64>,
    /// For each face: the reciprocal of the distance between its nodes, and the share of it before the face.
    pub closeness: Vec<f64>,
    pub shares: Vec<f64>,
    /// For each cell: the area of the face before it over its volume, and that of the face after. They are
    /// zero at walls, which have their own.
    pub weights: [Vec<f64>; 2],
    pub wall_weights: [f64; 2],
    /// The distance from each wall to its cell, over that to the next cell. It is zero where there is nothing to extrapolate
    /// from, or a field is symmetric, as about the centre of a radius.
    pub overhangs: [f64; 2],
    /// In cells and at faces: those of a value, and of its slope.
    pub taps: [[Vec<Tap>; 2]; 2],
}

impl Metric {
    pub fn new(index: usize, axis: &Axis) -> Self {
        let (n, is_periodic) = (axis.nodes(), axis.ends.is_none());
        let is_inner = |face: usize| if is_periodic { n > 1 } else { 0 < face && face < n };
        let ends = if is_periodic {
            [axis.coordinate(n - 1), axis.coordinate(0)]
        } else {
            [axis.face(0), axis.face(n)]
        };
        let nodes: Vec<_> = [ends[0]]
            .into_iter()
            .chain((0..n).map(|cell| axis.coordinate(cell)))
            .chain([ends[1]])
            .collect();
        let gap = |face: usize| match is_inner(face) {
            true => axis.gap(face),
            false if is_periodic => f64::INFINITY,
            false => nodes[face + 1] - nodes[face],
        };
        let share = |face: usize| match is_inner(face) {
            true if axis.is_plain() => 0.5,
            true => (axis.face(face) - nodes[face]) / gap(face),
            false => f64::from(u8::from(face > 0)),
        };
        let at_faces = |rule: &dyn Fn(usize) -> f64| (0..=n).map(rule).collect::<Vec<_>>();
        let in_cells = |rule: &dyn Fn(usize) -> f64| (0..n).map(rule).collect::<Vec<_>>();
        let weight = |cell: usize, side: usize| axis.area(cell + side) / axis.volume(cell);
        // A cell's slope is the difference between its faces, over its width.
        let width = |cell: usize| {
            if is_periodic { gap(cell) } else { axis.face(cell + 1) - axis.face(cell) }
        };
        let [before, after] = [
            in_cells(&|cell| (share(cell) - 1.0) / width(cell)),
            in_cells(&|cell| share(cell + 1) / width(cell)),
        ];
        let own = in_cells(&|cell| -before[cell] - after[cell]);
        let overhang = |wall: usize, next: usize| {
            if n > 1 && axis.area(wall) > 0.0 { gap(wall) / gap(next) } else { 0.0 }
        };
        Self {
            axis: index,
            is_periodic,
            volumes: in_cells(&|cell| axis.volume(cell)),
            faces: at_faces(&|face| axis.face(if is_periodic && face == 0 { n } else { face })),
            closeness: at_faces(&|face| gap(face).recip()),
            shares: at_faces(&share),
            weights: [0, 1].map(|side| {
                in_cells(&|cell| if is_inner(cell + side) { weight(cell, side) } else { 0.0 })
            }),
            wall_weights: [weight(0, 0), weight(n - 1, 1)],
            overhangs: [overhang(0, 1), overhang(n, n - 1)],
            taps: [
                [vec![(0, vec![1.0; n])], vec![(-1, before), (0, own), (1, after)]],
                [
                    vec![(-1, at_faces(&|face| 1.0 - share(face))), (0, at_faces(&share))],
                    vec![
                        (-1, at_faces(&|face| -gap(face).recip())),
                        (0, at_faces(&|face| gap(face).recip())),
                    ],
                ],
            ],
            nodes,
        }
    }

    /// The number of cells.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.volumes.len()
    }
}
