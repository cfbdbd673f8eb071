//! A square membrane, A₀ + μ·A₁, on `side`×`side` nodes with a fixed rim.

/// A row of A₀: more tension along one axis than along the other.
pub fn tension(side: usize, row: usize) -> Vec<(usize, f64)> {
    let mut entries = curvature(side, row, 1, 1.0);
    entries.extend(curvature(side, row, side, 0.6));
    entries
}

/// A row of A₁: tension along the slack axis and an uneven foundation, which make the modes veer.
pub fn stretch(side: usize, row: usize) -> Vec<(usize, f64)> {
    let [x, y] = [row / side, row % side].map(|i| (i + 1) as f64 / (side + 1) as f64);
    let mut entries = curvature(side, row, side, 1.2);
    entries.push((row, 200.0 * (3.0 * x).sin() * y * y));
    entries
}

/// The negative second difference along the axis whose nodes are `stride` rows apart.
fn curvature(side: usize, row: usize, stride: usize, weight: f64) -> Vec<(usize, f64)> {
    let (along, scale) = (row / stride % side, weight * ((side + 1) as f64).powi(2));
    let before = (along > 0).then(|| (row - stride, -scale));
    let after = (along + 1 < side).then(|| (row + stride, -scale));
    [before, Some((row, 2.0 * scale)), after].into_iter().flatten().collect()
}
