//! The table of neighbours that local convolution and attention share. For each sample of one grid,
//! which is called a centre, it has the samples of another grid that lie within an angle of it.
//!
//! On each ring those neighbours are one arc. Centres that differ only by a turn about the polar
//! axis have the same arcs, shifted, so the table stores one of them for the whole class. On a
//! lat–lon grid that is one centre for each row, and in the caps of HEALPix a quarter of each ring.

#[cfg(gpu)]
pub(crate) mod gpu;
pub(crate) mod pairs;
pub(crate) mod search;
#[cfg(gpu)]
pub(crate) mod shader;

use std::ops::Range;

/// A ring of the other grid that is near a ring of centres.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub ring: usize,
    /// The ring's first sample, and how many samples it has.
    pub start: usize,
    pub length: usize,
    /// How far its arc moves from one sample of a class to the next.
    pub step: usize,
}

/// An arc of a linked ring, which may be empty. `first` is not wrapped, so it rises along a ring.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub first: i32,
    pub count: u32,
}

/// A ring of centres. Sample j is in class j mod `period`.
pub(crate) struct Centres {
    pub start: usize,
    pub length: usize,
    pub period: usize,
    /// How many classes the earlier rings have.
    pub first_class: usize,
    /// How many spans the earlier rings have.
    pub first_span: usize,
    pub links: Vec<Link>,
}

pub(crate) struct Neighbours {
    pub rings: Vec<Centres>,
    /// The arcs of each class in turn, with one for each link of its ring.
    pub spans: Vec<Span>,
    /// For each class, how many neighbours the earlier classes have. The last entry is their total.
    pub entries: Vec<usize>,
    /// The number of centres, and the number of samples of the other grid.
    pub samples: [usize; 2],
}

/// A centre and one of its neighbours, each as a ring and a column.
#[derive(Clone, Copy)]
pub(crate) struct Pair {
    pub rings: [usize; 2],
    pub columns: [usize; 2],
}

impl Centres {
    #[inline(always)]
    pub fn class(&self, column: usize) -> usize {
        self.first_class + column % self.period
    }
}

impl Neighbours {
    /// Each linked ring of a centre, with the unwrapped columns of its arc.
    #[inline(always)]
    pub fn arcs<'a>(
        &'a self,
        ring: &'a Centres,
        column: usize,
    ) -> impl Iterator<Item = (&'a Link, Range<isize>)> {
        let class = column % ring.period;
        let shift = column / ring.period;
        let spans = &self.spans[ring.first_span + class * ring.links.len()..];
        ring.links.iter().zip(spans).map(move |(link, span)| {
            let first = span.first as isize + (shift * link.step) as isize;
            (link, first..first + span.count as isize)
        })
    }

    /// The pairs of a centre, in the order of its class's entries.
    pub fn pairs(&self, ring: usize, column: usize) -> impl Iterator<Item = Pair> {
        self.arcs(&self.rings[ring], column).flat_map(move |(link, arc)| {
            arc.map(move |at| Pair {
                rings: [ring, link.ring],
                columns: [column, at.rem_euclid(link.length as isize) as usize],
            })
        })
    }

    /// The ring and the column of the first sample of each class.
    pub fn classes(&self) -> impl Iterator<Item = [usize; 2]> {
        self.rings
            .iter()
            .enumerate()
            .flat_map(|(ring, centres)| (0..centres.period).map(move |column| [ring, column]))
    }

    /// Every pair of every centre: the centre, its neighbour, and their entry.
    pub fn listed(&self) -> Vec<[usize; 3]> {
        let mut list = Vec::new();
        for ring in &self.rings {
            for column in 0..ring.length {
                let samples = self.arcs(ring, column).flat_map(|(link, arc)| {
                    arc.map(|at| link.start + at.rem_euclid(link.length as isize) as usize)
                });
                let entries = samples.zip(self.entries[ring.class(column)]..);
                list.extend(entries.map(|(sample, entry)| [ring.start + column, sample, entry]));
            }
        }
        list
    }

    /// How many pairs are stored: those of the first centre of each class.
    pub fn entry_count(&self) -> usize {
        self.entries[self.entries.len() - 1]
    }

    /// How many pairs there are in all.
    pub fn pair_count(&self) -> usize {
        let of_ring = |ring: &Centres| {
            self.entries[ring.first_class + ring.period] - self.entries[ring.first_class]
        };
        self.rings.iter().map(|ring| of_ring(ring) * (ring.length / ring.period)).sum()
    }
}
