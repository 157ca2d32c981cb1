//! What the θ stage keeps between calls: the ring pairs, and where each recursion starts.

use std::ops::Range;

use pulp::Arch;
use rayon::prelude::*;

use crate::{
    Method,
    grid::{Latitude, Pair, pair_up},
    ops::theta::ThetaSpec,
    recursion::{
        Form, Group, Joining, Lowering, ORDERS, PAIRS, Recurrence, Run, Search, StartValues, State,
        Sweep,
    },
};

/// Zeros after the last degree of a series. Lowering adds two degrees, and a step looks at four.
pub(super) const PADDING: usize = 6;
/// Spins up to this size go through the recursion of spin 0, away from the poles.
const LOWERED_SPINS: usize = 2;
/// The value of 1 − cos θ from which a ring takes the recursion of spin 0. Dividing by sin² θ there
/// magnifies rounding at most fivefold, and the rings nearer the poles hold a tenth of the work.
const LOWERED_VERSINE: f64 = 0.11;
/// The band-limit from which spins are lowered. Below it, converting the series costs more than it
/// saves.
const LOWERED_BAND_LIMIT: usize = 96;
/// The recursions' coefficients are kept if they take at most about this many bytes. For a large
/// band-limit they would not stay in the cache, and computing them is a small share of the work.
const KEPT_BYTES: usize = 8 << 20;

/// The tables of a θ stage. They take about 8 bytes for each order and ring, which at spin 0 is
/// half the size of a real f64 field.
pub(super) struct Recursions {
    pub rings: usize,
    pub families: Vec<Family>,
}

/// The recursions for spins ±n.
pub(super) struct Family {
    pub n: usize,
    /// The rings that take the recursion at n itself.
    pub direct: Zone,
    /// The rings that take the recursion at 0 in its place.
    pub lowered: Option<(Lowering, Zone)>,
}

/// Some neighbouring ring pairs, and their recursions.
pub(super) struct Zone {
    pub pairs: Vec<Pair>,
    /// Two factors for each pair of rings. The first is sin⁻ⁿ θ if the spin is lowered, and
    /// otherwise 1. The second is the first times |cos θ|.
    pub gains: Vec<[f64; 2]>,
    pub groups: Vec<Group>,
    /// For each block of orders, the pass of +m and, unless it is at n = 0, that of −m.
    pub blocks: Vec<Vec<Pass>>,
}

/// One sweep over the rings of a zone.
pub(super) struct Pass {
    pub sweep: Sweep,
    /// Where each group's recursion starts to matter, sorted by group and then by first step.
    pub runs: Vec<RunStart>,
    /// The state of each run at its first step. They lie apart, so that a search of the runs stays
    /// within a few cache lines.
    pub states: Vec<State>,
    kept: Option<Recurrence>,
}

/// The group of rings that a run belongs to, and its first step.
#[derive(Clone, Copy)]
pub(super) struct RunStart {
    pub group: usize,
    pub first: usize,
}

impl Pass {
    /// The sweep's coefficients, which are computed in `scratch` unless they were kept.
    #[inline(always)]
    pub fn recurrence<'a>(&'a self, scratch: &'a mut Recurrence) -> &'a Recurrence {
        if let Some(kept) = &self.kept {
            return kept;
        }
        scratch.prepare(&self.sweep);
        scratch
    }

    /// The numbers of the runs of some groups.
    pub fn runs_of(&self, groups: Range<usize>) -> Range<usize> {
        let index = |group: usize| self.runs.partition_point(|run| run.group < group);
        index(groups.start)..index(groups.end)
    }
}

/// Whether spins ±`n` gain from the recursion of spin 0.
pub(super) fn gains_from_lowering(spec: &ThetaSpec, n: usize) -> bool {
    (1..=LOWERED_SPINS).contains(&n)
        && spec.band_limit >= LOWERED_BAND_LIMIT
        && spec.method != Method::Precise
}

impl Recursions {
    /// Finds where every recursion starts. With `lowering`, the spins that gain from it take the
    /// recursion of spin 0 away from the poles.
    pub fn new(arch: Arch, spec: &ThetaSpec, latitudes: &[Latitude], lowering: bool) -> Self {
        let sizes = spec.spin_sizes();
        let pairs = pair_up(latitudes);
        let starts = StartValues::new(&pairs, spec.band_limit);
        let sweeps: usize = sizes.iter().map(|&n| if n == 0 { 1 } else { 3 }).sum();
        let keep = 16 * sweeps * spec.band_limit * spec.order_limit <= KEPT_BYTES;

        // This makes the zone of a range of ring pairs, with the recursion at `n`, for a series
        // whose spin has been lowered by `lowered`.
        let zone = |range: Range<usize>, n: usize, lowered: usize| {
            let form = match (spec.method, n) {
                (Method::Precise, _) => Form::Difference,
                (_, 0) => Form::TwoDegree,
                _ => Form::ThreeTerm,
            };
            let pairs = pairs[range.clone()].to_vec();
            let starts = &starts.only(range);
            let groups: Vec<_> = pairs.chunks(PAIRS).map(|pairs| Group::new(pairs, form)).collect();
            let pass = |first_order: usize, negative: bool| {
                let band_limit = spec.band_limit + lowered;
                let order_limit = spec.order_limit;
                let sweep = Sweep { form, first_order, negative, n, band_limit };
                let groups = &groups[..];
                let joining = Joining::Together;
                let runs = arch.dispatch(Search { sweep, order_limit, groups, starts, joining });
                let kept = keep.then(|| {
                    let mut recurrence = Recurrence::default();
                    recurrence.prepare(&sweep);
                    recurrence
                });
                let states = runs.iter().map(|run| run.state).collect();
                let start = |run: &Run| RunStart { group: run.group, first: run.first };
                Pass { sweep, runs: runs.iter().map(start).collect(), states, kept }
            };
            let signs = if n == 0 { &[false][..] } else { &[false, true] };
            let block = |first| signs.iter().map(|&negative| pass(first, negative)).collect();
            let firsts = (spec.lowest_order..spec.order_limit).into_par_iter().step_by(ORDERS);
            let blocks = firsts.map(block).collect();
            let gains = |pair: &Pair| {
                let gain = (pair.versine * (2.0 - pair.versine)).hi().powf(-0.5 * lowered as f64);
                [gain, ((1.0 - pair.versine) * gain).hi()]
            };
            Zone { gains: pairs.iter().map(gains).collect(), pairs, groups, blocks }
        };
        // The pairs are sorted from the pole to the equator, so the polar ones come first.
        let polar = pairs.partition_point(|pair| pair.versine.hi() < LOWERED_VERSINE);
        let polar = polar.next_multiple_of(PAIRS);
        let family = |n: usize| {
            if !(lowering && gains_from_lowering(spec, n) && polar < pairs.len()) {
                return Family { n, direct: zone(0..pairs.len(), n, 0), lowered: None };
            }
            let lowering = Lowering::new(n, spec.band_limit + PADDING);
            let lowered = Some((lowering, zone(polar..pairs.len(), 0, n)));
            Family { n, direct: zone(0..polar, n, 0), lowered }
        };
        Self { rings: latitudes.len(), families: sizes.into_iter().map(family).collect() }
    }
}
