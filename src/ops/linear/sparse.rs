//! A sparse matrix that is the same for every item.

use crate::{ops::direction::Direction, util::Lazy};

/// The terms of each output in turn.
pub(crate) struct Rows {
    /// Where each output's terms start, and where the last ones end.
    pub starts: Vec<u32>,
    pub sources: Vec<u32>,
    pub factors: Vec<f64>,
}

/// Up: each sample above is a sum of a few samples below, each times a factor.
pub(crate) struct Sparse {
    /// The samples of an item below, and above.
    pub sizes: [usize; 2],
    up: Rows,
    down: Lazy<Rows>,
}

impl Sparse {
    /// `rows` has the sources and the factors of each sample above. There are under 2³² in all.
    pub fn new<Row: IntoIterator<Item = (usize, f64)>>(
        below: usize,
        rows: impl Iterator<Item = Row>,
    ) -> Self {
        let mut up = Rows { starts: vec![0], sources: Vec::new(), factors: Vec::new() };
        for row in rows {
            for (source, factor) in row.into_iter().filter(|(_, factor)| *factor != 0.0) {
                up.sources.push(source as u32);
                up.factors.push(factor);
            }
            up.starts.push(up.sources.len() as u32);
        }
        Self { sizes: [below, up.starts.len() - 1], up, down: Lazy::default() }
    }

    /// The output, the source and the factor of each term on the way up.
    pub(in crate::ops) fn terms(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let Rows { starts, sources, factors } = &self.up;
        starts.windows(2).enumerate().flat_map(move |(row, ends)| {
            (ends[0] as usize..ends[1] as usize)
                .map(move |at| (row, sources[at] as usize, factors[at]))
        })
    }

    pub(in crate::ops) fn rows(&self, direction: Direction) -> &Rows {
        if direction == Direction::Up {
            return &self.up;
        }
        self.down.get_or_build(|| {
            let (count, mut starts) = (self.up.sources.len(), vec![0_u32; self.sizes[0] + 2]);
            self.up.sources.iter().for_each(|&source| starts[source as usize + 2] += 1);
            (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
            let (mut sources, mut factors) = (vec![0; count], vec![0.0; count]);
            for (row, source, factor) in self.terms() {
                let next = &mut starts[source + 1];
                (sources[*next as usize], factors[*next as usize]) = (row as u32, factor);
                *next += 1;
            }
            starts.pop();
            Rows { starts, sources, factors }
        })
    }
}
