//! Weighs each map by its mask, and undoes the mask's coupling of the degrees, for `--decouple`.

use std::path::{Path, PathBuf};

use burn::tensor::{DType, Device, Tensor, TensorData};
use burn_harmonics::{
    ComplexTensor, Decoupling, DegreeBins, Grid, ModeCoupling, RealSht, ShtConfig,
};

use crate::{
    analyser::Analyser,
    fields::{Field, Input, Reading},
    files::blame,
    names::CoordinateNames,
    options::{Common, Spectrum},
    output::{Outcome, note},
};

/// The factor on each sample of a map. It is 0 where the map is masked.
#[derive(Clone, PartialEq)]
pub struct Window(Vec<f64>);

impl Window {
    pub fn apply(&self, field: &mut Field) {
        field.values.iter_mut().zip(&self.0).for_each(|(value, factor)| *value *= factor);
    }
}

/// The decoupling that was last used for a pair of spins. The maps of a file mostly share their mask.
struct Recent {
    spins: [i32; 2],
    windows: [Window; 2],
    decoupling: Decoupling,
}

pub struct Decoupler {
    pub bins: DegreeBins,
    path: PathBuf,
    band_limit: usize,
    /// The factors of `--mask`, or ones.
    mask: Vec<f64>,
    /// Analyses a window on the CPU, at the grid's usual band-limit or at that of the spectra if it is larger.
    plan: RealSht,
    recent: Vec<Recent>,
}

impl Decoupler {
    pub fn new(
        options: &Spectrum,
        common: &Common,
        input: &Input,
        analyser: &Analyser,
        width: usize,
    ) -> Outcome<Self> {
        let path = &input.path;
        let sampled = &input.form.sampled;
        if input.form.complex {
            return blame(path, Err("its maps are complex, but --decouple needs real ones"));
        }
        if analyser.is_fit {
            let reason = "--decouple needs a band-limit at which the grid has an exact quadrature";
            return blame(path, Err(reason));
        }
        let band_limit = analyser.band_limit();
        let bins = blame(path, DegreeBins::linear(band_limit, width))?.with_d_ell(options.d_ell);

        let mut config = ShtConfig::new(sampled.grid.clone());
        if let Some(count) = options.analysis.iterations {
            config = config.with_iterations(count);
        }
        let cpu = Device::flex();
        let usual = sampled
            .band_limit
            .map_or_else(|| config.init_real(&cpu).map(|plan| plan.band_limit()), Ok)?;
        let plan = config.with_band_limit(usual.max(band_limit)).init_real(&cpu)?;
        let mask = match &options.mask {
            Some(file) => read_mask(file, &options.reading, common, &sampled.grid)?,
            None => vec![1.0; sampled.shape.iter().product()],
        };
        Ok(Self { bins, path: path.clone(), band_limit, mask, plan, recent: Vec::new() })
    }

    /// The window that some fields share. Wherever it is 0, each of them is marked as masked.
    pub fn window<const COUNT: usize>(&self, fields: [&mut Field; COUNT]) -> Outcome<Window> {
        let is_masked = |at: usize| fields.iter().any(|field| field.is_masked(at));
        let factor = |(at, &factor): (usize, &f64)| if is_masked(at) { 0.0 } else { factor };
        let factors: Vec<f64> = self.mask.iter().enumerate().map(factor).collect();
        if factors.iter().all(|&factor| factor == 0.0) {
            return blame(&self.path, Err("the mask leaves no pixel of a map"));
        }
        for field in fields {
            field.masked = factors.iter().map(|&factor| factor == 0.0).collect();
        }
        Ok(Window(factors))
    }

    /// Takes the pseudo-spectra of two fields with these windows and spins to their values in the bins.
    pub fn decouple(
        &mut self,
        pseudo_spectra: &[&[f64]],
        windows: [&Window; 2],
        spins: [i32; 2],
    ) -> Outcome<Vec<Vec<f64>>> {
        self.recent.retain(|recent| recent.spins != spins || recent.windows.each_ref() == windows);
        let decoupling = match self.recent.iter().find(|recent| recent.spins == spins) {
            Some(recent) => recent.decoupling.clone(),
            None => {
                let decoupling = self.decoupling(windows, spins)?;
                let windows = windows.map(Window::clone);
                self.recent.push(Recent { spins, windows, decoupling: decoupling.clone() });
                decoupling
            }
        };
        let spectra = in_f64(pseudo_spectra.concat(), [pseudo_spectra.len(), self.band_limit]);
        let values: Vec<f64> = decoupling.decouple(spectra).try_into_vec_as()?;
        Ok(values.chunks(self.bins.ranges().len()).map(<[f64]>::to_vec).collect())
    }

    fn decoupling(&self, windows: [&Window; 2], spins: [i32; 2]) -> Outcome<Decoupling> {
        let analyse = |window: &Window| -> ComplexTensor<2> {
            self.plan.forward(in_f64(window.0.clone(), self.plan.field_shape()))
        };
        let first = analyse(windows[0]);
        let second = if windows[0] == windows[1] { first.clone() } else { analyse(windows[1]) };
        let spectrum: Vec<f64> =
            self.plan.cross_spectrum::<2, 1>(first, second).try_into_vec_as()?;
        let coupling = ModeCoupling::new(&spectrum, self.band_limit, spins);
        blame(&self.path, coupling.and_then(|coupling| coupling.decoupling(&self.bins)))
    }
}

fn in_f64(values: Vec<f64>, shape: [usize; 2]) -> Tensor<2> {
    Tensor::from_data(TensorData::new(values, shape), (&Device::flex(), DType::F64))
}

/// Reads the first map of a file, in the order of the samples of `grid`. Its missing samples are 0.
fn read_mask(path: &Path, of_maps: &Reading, common: &Common, grid: &Grid) -> Outcome<Vec<f64>> {
    // The flags that choose among the contents of the maps' file do not apply to this one.
    let coordinates = CoordinateNames::default();
    let reading =
        Reading { variable: None, table: None, axes: None, coordinates, ..of_maps.clone() };
    let mut input =
        Input::new(path, reading.content(path, common.expansion_limit)?, &reading, None)?;
    if input.form.complex || input.form.count() == 0 {
        return blame(path, Err("a mask must be a real map"));
    }
    if input.form.count() > 1 {
        let name = input.form.name(0);
        note(format!("{}: its first map, {name}, is taken as the mask", path.display()));
    }
    let values = input.field(0)?.values;
    if let Some(lowest) = values.iter().find(|&&value| value < 0.0) {
        return blame(path, Err(format!("it holds {lowest}, but a mask must be 0 or more")));
    }
    let found = input.form.sampled.grid.clone();
    input.finish();
    if found == *grid {
        return Ok(values);
    }
    if found.nside().is_none() || found.nside() != grid.nside() {
        return blame(path, Err(format!("the mask is on {found}, but the maps are on {grid}")));
    }
    // One is NESTED and the other is not, so their pixels are matched by position.
    let mut reordered = vec![0.0; values.len()];
    for (from, to) in by_position(&found)?.into_iter().zip(by_position(grid)?) {
        reordered[to] = values[from];
    }
    Ok(reordered)
}

/// The numbers of a grid's samples, from north to south and then eastward.
fn by_position(grid: &Grid) -> Outcome<Vec<usize>> {
    let places = grid.coordinates()?;
    let mut order: Vec<usize> = (0..places.len()).collect();
    order.sort_unstable_by(|&a, &b| places[a].partial_cmp(&places[b]).expect("angles are finite"));
    Ok(order)
}
