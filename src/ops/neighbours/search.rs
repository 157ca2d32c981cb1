//! Finds the [`Neighbours`] between two grids, from each side, after counting what they would take.

use std::f64::consts::{PI, TAU};

use super::{Centres, Link, Neighbours, Span};
use crate::{Error, Ring};

/// The cutoff is widened by this, so that no regular grid has a sample on its edge.
const MARGIN: f64 = 1.001;

/// The two grids and the cutoff that a search for neighbours starts from.
pub(crate) struct Neighbourhood {
    /// The rings of a layer's output, and of its input. An input ring of weight 0 is left out.
    pub rings: [Vec<Ring>; 2],
    pub cutoff: f64,
    /// The bytes that the caller will keep for each stored pair. With none, a whole ring looks the
    /// same from every centre.
    pub pair_bytes: usize,
    /// The bytes that the caller will keep for each class of centres.
    pub class_bytes: usize,
    pub budget: u64,
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}

fn haversine(angle: f64) -> f64 {
    (0.5 * angle).sin().powi(2)
}

/// The rings near one ring, each with half of the longitudes that its arc spans.
type Reach = Vec<(usize, f64)>;

/// What counting finds out about one side. It keeps no reach, which alone could be most of a budget.
struct Survey {
    /// For each ring, how many turns about the axis map it, and every ring that it reaches, onto
    /// themselves.
    turns: Vec<usize>,
    classes: usize,
    spans: usize,
}

impl Neighbourhood {
    pub fn radius(&self) -> f64 {
        MARGIN * self.cutoff
    }

    /// `order` has the other side's rings from north to south.
    fn reach(&self, side: usize, centres: &Ring, order: &[usize]) -> Reach {
        let others = &self.rings[1 - side];
        let radius = self.radius();
        let first = order
            .partition_point(|&ring| others[ring].colatitude < centres.colatitude - 1.001 * radius);
        let band = order[first..]
            .iter()
            .take_while(|&&ring| others[ring].colatitude <= centres.colatitude + 1.001 * radius);
        let width = |&ring: &usize| {
            let other = &others[ring];
            let room = haversine(radius) - haversine(centres.colatitude - other.colatitude);
            let sines = centres.colatitude.sin() * other.colatitude.sin();
            let is_whole = radius >= PI || room >= sines;
            let width = if is_whole { PI } else { 2.0 * (room / sines).sqrt().asin() };
            ((is_whole || room >= 0.0) && [other, centres][side].weight != 0.0)
                .then_some((ring, width))
        };
        band.filter_map(width).collect()
    }

    /// The indices of the other side's rings, from north to south.
    fn north_to_south(&self, side: usize) -> Vec<usize> {
        let others = &self.rings[1 - side];
        let mut order: Vec<_> = (0..others.len()).collect();
        order.sort_by(|&a, &b| others[a].colatitude.total_cmp(&others[b].colatitude));
        order
    }

    /// Adds the size of one side's table to `bytes`, and stops as soon as that passes the budget.
    fn survey(&self, side: usize, turns: &[usize], bytes: &mut f64) -> Result<Survey, Error> {
        let others = &self.rings[1 - side];
        let order = self.north_to_south(side);
        let mut survey = Survey { turns: Vec::new(), classes: 0, spans: 0 };
        for centres in &self.rings[side] {
            let reach = self.reach(side, centres, &order);
            let binding = reach.iter().filter(|(_, width)| *width < PI || self.pair_bytes > 0);
            let shared =
                binding.fold(centres.samples, |shared, (ring, _)| gcd(shared, turns[*ring]));
            let classes = centres.samples / shared;
            let pairs: f64 =
                reach.iter().map(|(ring, width)| others[*ring].samples as f64 * width / PI).sum();
            let of_class = pairs * self.pair_bytes as f64
                + (self.class_bytes + size_of::<usize>() + reach.len() * size_of::<Span>()) as f64;
            let of_ring = size_of::<Centres>() + reach.len() * size_of::<Link>();
            *bytes += of_class * classes as f64 + of_ring as f64;
            if *bytes > self.budget as f64 {
                let reason = format!(
                    "needs a table of more than the budget of {} bytes on these grids: narrow it, or raise the budget",
                    self.budget
                );
                return Err(Error::InvalidCutoff { cutoff: self.cutoff, reason });
            }
            survey.turns.push(shared);
            survey.classes += classes;
            survey.spans += classes * reach.len();
        }
        Ok(survey)
    }

    fn build(&self, side: usize, survey: Survey) -> Neighbours {
        let order = self.north_to_south(side);
        let starts = self.rings.each_ref().map(|rings| {
            let ends = rings.iter().scan(0, |sum, ring| {
                *sum += ring.samples;
                Some(*sum)
            });
            [0].into_iter().chain(ends).collect::<Vec<_>>()
        });
        let samples = [side, 1 - side].map(|side| starts[side][self.rings[side].len()]);
        let mut table = Neighbours {
            rings: Vec::with_capacity(survey.turns.len()),
            spans: Vec::with_capacity(survey.spans),
            entries: Vec::with_capacity(survey.classes + 1),
            samples,
        };
        table.entries.push(0);
        for (index, (centres, shared)) in self.rings[side].iter().zip(survey.turns).enumerate() {
            let reach = self.reach(side, centres, &order);
            let others = &self.rings[1 - side];
            let period = centres.samples / shared;
            let link = |&(ring, width): &(usize, f64)| {
                let length = others[ring].samples;
                let step = if width < PI || self.pair_bytes > 0 { length / shared } else { 0 };
                Link { ring, start: starts[1 - side][ring], length, step }
            };
            table.rings.push(Centres {
                start: starts[side][index],
                length: centres.samples,
                period,
                first_class: table.entries.len() - 1,
                first_span: table.spans.len(),
                links: reach.iter().map(link).collect(),
            });
            for column in 0..period {
                let mut entries = table.entries[table.entries.len() - 1];
                for &(ring, width) in &reach {
                    let other = &others[ring];
                    let length = others[ring].samples as f64;
                    let offset =
                        (centres.first_longitude - other.first_longitude).rem_euclid(TAU) / TAU;
                    let centre = (offset + column as f64 / centres.samples as f64) * length;
                    let half = width / TAU * length;
                    let first = (centre - half).ceil();
                    let count =
                        if width < PI { (centre + half).floor() + 1.0 - first } else { length };
                    table.spans.push(Span { first: first as i32, count: count.min(length) as u32 });
                    entries += count.min(length) as usize;
                }
                table.entries.push(entries);
            }
        }
        table
    }

    /// The inputs near each output, and the outputs near each input.
    ///
    /// A shift within a class of the second keeps each output in its class of the first.
    pub fn find(&self) -> Result<[Neighbours; 2], Error> {
        let mut bytes = 0.0;
        let lengths = self.rings[1].iter().map(|ring| ring.samples).collect::<Vec<_>>();
        let of_outputs = self.survey(0, &lengths, &mut bytes)?;
        let of_inputs = self.survey(1, &of_outputs.turns, &mut bytes)?;
        let table = self.build(0, of_outputs);
        if let Some(([ring, _], _)) =
            table.classes().zip(table.entries.windows(2)).find(|(_, ends)| ends[0] == ends[1])
        {
            let reason =
                format!("reaches no sample of the input from ring {ring} of the output: widen it");
            return Err(Error::InvalidCutoff { cutoff: self.cutoff, reason });
        }
        Ok([table, self.build(1, of_inputs)])
    }
}
