//! Tells which fields of a file are the Stokes parameters I, Q and U.

use clap::Args;

/// Whether three maps are I, Q and U.
#[derive(Args)]
pub struct Stokes {
    /// The maps are I, Q and U, and their coefficients T, E and B in healpy's convention. Without
    /// this, Q and U are known by their names in a FITS file, and in a HEALPix array `[3, pixels]`.
    #[arg(long, conflicts_with = "scalar")]
    pub iqu: bool,
    /// Treat every map on its own.
    #[arg(long)]
    pub scalar: bool,
}

/// The numbers of the fields that make up one polarised sky.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Polarised {
    pub intensity: Option<usize>,
    pub q: usize,
    pub u: usize,
}

impl Polarised {
    pub fn from(first: usize) -> Self {
        Self { intensity: Some(first), q: first + 1, u: first + 2 }
    }

    pub fn is_linear(&self, index: usize) -> bool {
        index == self.q || index == self.u
    }
}

/// What may be joined to the letter, with nothing between.
const JOINED: [&str; 5] = ["STOKES", "POLARISATION", "POLARIZATION", "POL", "MAP"];
/// The starts of words for statistics of Q and U, which do not turn as they do.
const STATISTICS: [&str; 12] =
    ["COV", "VAR", "IVAR", "RMS", "ERR", "SIG", "STD", "UNC", "HIT", "OBS", "WEIGHT", "MASK"];

/// The rest of a name, if it is that of the parameter `letter`.
fn rest_of(name: &str, letter: &str) -> Option<String> {
    let name = name.to_uppercase();
    let mut words: Vec<&str> =
        name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).collect();
    if words.iter().any(|word| {
        STATISTICS.iter().any(|start| {
            word.trim_start_matches(letter).starts_with(start) || word.starts_with(start)
        })
    }) {
        return None;
    }
    let is_letter = |word: &&str| {
        let rest = word.strip_prefix(letter).or(word.strip_suffix(letter));
        rest.is_some_and(|rest| rest.is_empty() || JOINED.contains(&rest))
    };
    words.remove(words.iter().position(is_letter)?);
    Some(words.join("_") + &name.matches(char::is_numeric).collect::<String>())
}

/// The polarised skies among some columns, by their names.
pub fn by_name(names: &[String]) -> Vec<Polarised> {
    let mut found: Vec<Polarised> = Vec::new();
    for (q, name) in names.iter().enumerate() {
        let rest_of_q = rest_of(name, "Q");
        let free = || {
            (0..names.len())
                .filter(|&index| index != q && found.iter().all(|sky| !sky.is_linear(index)))
        };
        let is_like = |index: &usize, letter| {
            rest_of_q.is_some() && rest_of(&names[*index], letter) == rest_of_q
        };
        // QCMB and UCMB, for one: names that differ in the first letter alone.
        let is_twin = |index: &usize| {
            let [name, other] = [name, &names[*index]].map(|name| name.to_uppercase());
            let rest =
                name.strip_prefix('Q').filter(|rest| rest_of(&format!("Q {rest}"), "Q").is_some());
            rest.is_some_and(|rest| {
                other.strip_prefix('U') == Some(rest) && !rest.starts_with(['I', 'Q', 'U'])
            })
        };
        let u = (free().find(|index| is_like(index, "U")))
            .or_else(|| {
                free().find(|&index| {
                    index == q + 1 && rest_of_q.is_some() && rest_of(&names[index], "U").is_some()
                })
            })
            .or_else(|| free().find(is_twin));
        let Some(u) = u else { continue };
        let is_temperature = |index: &usize| {
            let name = names[*index].to_uppercase();
            found.is_empty()
                && (name.starts_with("TEMP")
                    || name.starts_with("INTENS")
                    || name == "T"
                    || name == "I")
        };
        let intensity = (free().find(|index| is_like(index, "I") || is_like(index, "T")))
            .or_else(|| free().find(is_temperature))
            .or((q == 1 && u == 2).then_some(0));
        found.push(Polarised { intensity, q, u });
    }
    found
}

/// The skies that `--iqu` means where no names tell, under these leading axes.
pub fn by_place(leading: &[usize]) -> Result<Vec<Polarised>, &'static str> {
    match leading {
        [2] => Ok(vec![Polarised { intensity: None, q: 0, u: 1 }]),
        [count] if *count >= 3 => Ok(vec![Polarised::from(0)]),
        [.., 3] => Ok((0..leading.iter().product()).step_by(3).map(Polarised::from).collect()),
        _ => Err("--iqu needs three real maps on one axis, or Q and U alone"),
    }
}

/// For each of `count` fields, the number of the first sky that it belongs to.
pub fn sky_of_each_field(skies: &[Polarised], count: usize) -> Vec<Option<usize>> {
    let mut found = vec![None; count];
    for (number, sky) in skies.iter().enumerate().rev() {
        sky.intensity.into_iter().for_each(|index| found[index] = Some(number));
    }
    // A field that is one sky's Q or U is no other's intensity.
    for (number, sky) in skies.iter().enumerate().rev() {
        [sky.q, sky.u].into_iter().for_each(|index| found[index] = Some(number));
    }
    found
}
