//! The formulas of quaternions, which are (w, x, y, z), and the check of a rotation's matrix.

use crate::{Error, ops::Term};

/// How far an entry of RᵀR may lie from the identity's. It admits a matrix that was rounded to bf16.
const MATRIX_TOLERANCE: f64 = 0.02;

type Quaternion<'a> = [Term<'a>; 4];

fn dot<'a>(a: Quaternion<'a>, b: Quaternion<'a>) -> Term<'a> {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
}

pub(super) fn normalised(q: Quaternion<'_>) -> Quaternion<'_> {
    let length = dot(q, q).sqrt();
    q.map(|part| part / length)
}

/// Hamilton's product, which is the rotation `b` followed by `a`.
pub(super) fn product<'a>(a: Quaternion<'a>, b: Quaternion<'a>) -> Quaternion<'a> {
    [
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        (a[0] * b[1] + a[1] * b[0]) + (a[2] * b[3] - a[3] * b[2]),
        (a[0] * b[2] + a[2] * b[0]) + (a[3] * b[1] - a[1] * b[3]),
        (a[0] * b[3] + a[3] * b[0]) + (a[1] * b[2] - a[2] * b[1]),
    ]
}

/// The unit quaternion of a matrix, whose nine entries come row by row.
///
/// Sums of the entries give the symmetric matrix 4qqᵀ. Its row with the largest diagonal entry is a multiple
/// of q that cannot vanish, even at a half turn. Two steps of the power method then lead from that row
/// towards the nearest rotation. Only the last is differentiated, which is the same whichever row was taken.
pub(super) fn quaternion_of_matrix<'a>(entries: &[Term<'a>]) -> Quaternion<'a> {
    let r = |row: usize, column: usize| entries[3 * row + column];
    let [wx, wy, wz] = [r(2, 1) - r(1, 2), r(0, 2) - r(2, 0), r(1, 0) - r(0, 1)];
    let [xy, xz, yz] = [r(0, 1) + r(1, 0), r(0, 2) + r(2, 0), r(1, 2) + r(2, 1)];
    let rows = [
        [1.0 + r(0, 0) + r(1, 1) + r(2, 2), wx, wy, wz],
        [wx, 1.0 + r(0, 0) - r(1, 1) - r(2, 2), xy, xz],
        [wy, xy, 1.0 - r(0, 0) + r(1, 1) - r(2, 2), yz],
        [wz, xz, yz, 1.0 - r(0, 0) - r(1, 1) + r(2, 2)],
    ];
    let mut best = rows[0];
    let mut largest = rows[0][0];
    for (index, row) in rows.into_iter().enumerate().skip(1) {
        let is_better = largest.lower(row[index]);
        best = std::array::from_fn(|part| is_better.choose(row[part], best[part]));
        largest = largest.max(row[index]);
    }
    let guess = rows.map(|row| dot(row, best).detach());
    normalised(rows.map(|row| dot(row, guess)))
}

/// Refuses the matrix at this index of a batch, unless it is close to a rotation.
pub(super) fn check_matrix((index, rows): (usize, &[[f64; 3]; 3])) -> Result<(), Error> {
    let refuse = |reason| Err(Error::NotRotation { index, reason });
    for (i, j) in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)] {
        let found: f64 = rows.iter().map(|row| row[i] * row[j]).sum();
        let expected = f64::from(i == j);
        if found.is_nan() || (found - expected).abs() > MATRIX_TOLERANCE {
            return refuse(format!(
                "the product of its columns {i} and {j} is {found:.3}, not {expected}"
            ));
        }
    }
    let [a, b, c] = rows;
    let cross =
        |axis: usize| b[(axis + 1) % 3] * c[(axis + 2) % 3] - b[(axis + 2) % 3] * c[(axis + 1) % 3];
    if a[0] * cross(0) + a[1] * cross(1) + a[2] * cross(2) < 0.0 {
        return refuse(
            "its determinant is −1, so it is a reflection. Its negative is a rotation".into(),
        );
    }
    Ok(())
}
