//! Dropping the points of a curve that nobody could see.

pub(super) type Point = [f64; 2];

/// The Douglas-Peucker algorithm: a part of `curve`, both ends included, that stays within
/// `tolerance` of the whole.
pub(super) fn thinned(curve: &[Point], tolerance: f64) -> Vec<Point> {
    let mut kept: Vec<_> = curve.iter().copied().take(1).collect();
    let (mut start, mut ends) = (0, Vec::from_iter((1..curve.len()).next_back()));
    while let Some(&end) = ends.last() {
        let distances = (start + 1..end).map(|k| (k, distance(curve[k], curve[start], curve[end])));
        match distances.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((farthest, distance)) if distance > tolerance => ends.push(farthest),
            _ => {
                kept.push(curve[end]);
                ends.pop();
                start = end;
            }
        }
    }
    kept
}

/// From `point` to the segment between `start` and `end`.
fn distance(point: Point, start: Point, end: Point) -> f64 {
    let [[x, y], [dx, dy]] = [point, end].map(|p| [p[0] - start[0], p[1] - start[1]]);
    let share = ((x * dx + y * dy) / (dx * dx + dy * dy).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    (x - share * dx).hypot(y - share * dy)
}

#[test]
fn a_closed_square_keeps_only_its_corners() {
    let square = [[0, 0], [1, 0], [2, 0], [2, 1], [2, 2], [1, 2], [0, 2], [0, 1], [0, 0]]
        .map(|point: [u8; 2]| point.map(f64::from));
    assert_eq!(thinned(&square, 0.1), [0, 2, 4, 6, 8].map(|k| square[k]));
    assert!(thinned(&[], 0.1).is_empty());
}
