//! Every value of a sweep, for tables that store them.

use super::{Joining, Lanes, ORDERS, PAIRS, Recurrence, Search};

/// Calls `put(lane, pair, degree, value)` for each value of a sweep in the difference form that is
/// not negligible.
pub(crate) fn tabulate(search: Search, mut put: impl FnMut(usize, usize, usize, f64)) {
    let sweep = search.sweep;
    let groups = search.groups;
    let mut recurrence = Recurrence::default();
    recurrence.prepare(&sweep);
    let mut tile = vec![[Lanes::ZERO; PAIRS]; sweep.steps()];
    for mut run in pulp::Arch::new().dispatch(Search { joining: Joining::Together, ..search }) {
        let tile = &mut tile[run.first..];
        recurrence.advance(
            pulp::Scalar::new(),
            &groups[run.group],
            run.first,
            &mut run.state,
            tile,
        );
        for (member, lane) in (0..PAIRS * ORDERS).map(|i| (i / ORDERS, i % ORDERS)) {
            for (degree, row) in (sweep.origin() + run.first..).zip(tile.iter()) {
                if row[member].0[lane] != 0.0 && degree >= sweep.lowest_degree(lane) {
                    put(lane, run.group * PAIRS + member, degree, row[member].0[lane]);
                }
            }
        }
    }
}
