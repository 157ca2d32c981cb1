//! The command line. Scripts depend on these names.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::{
    angles,
    devices::DeviceName,
    fields::{Missing, Reading},
    frames::Frame,
    names::CoordinateNames,
    sampling::{Layout, SamplingName, Size},
    stokes::Stokes,
    wind::WindFlag,
};

const EXAMPLES: &str = "Examples:
  harmonics forward relief.npy flm.npy --sampling fejer -L 128
  harmonics rotate flm.npy turned.npy --euler 0,90deg,0
  harmonics inverse turned.npy sky.fits --sampling healpix --nside 64 --real
  harmonics spectrum sky.fits spectrum.png
  harmonics spectrum sky.fits bands.csv --mask galaxy.fits --decouple 16
  harmonics smooth sky.fits smooth.fits --fwhm 10deg
  harmonics smooth era5.nc smooth.nc --variable t2m --fwhm 5deg
  harmonics smooth era5.zarr smooth.nc --wind u10,v10 --fwhm 5deg
  harmonics rotate sky.fits turned.fits --from galactic --to equatorial
  harmonics fit stations.csv flm.npy -L 32 --smoothing 1e-4
  harmonics evaluate flm.npy cities.csv values.csv
  harmonics plot smooth.fits sky.png
  harmonics bench --sampling mw -L 256 --spin -2 --json
  harmonics check --device wgpu
  harmonics serve --listen 127.0.0.1:3000 --threads 4
  harmonics smooth sky.fits smooth.fits --fwhm 1deg --device cpu,ws://127.0.0.1:3000";

/// Spherical harmonic and Wigner transforms of NetCDF files, Zarr stores, NPY arrays and HEALPix FITS maps.
#[derive(Parser)]
#[command(name = "harmonics", version, after_help = EXAMPLES)]
pub struct Command {
    #[command(subcommand)]
    pub verb: Verb,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
pub enum Verb {
    /// Turn fields into coefficients: complex NPY, `[.., L, 2L-1]`, or healpy's alm if OUT ends in .fits.
    #[command(after_help = EXAMPLES)]
    Forward(Forward),
    /// Turn coefficients into fields: NPY, or FITS or NetCDF if OUT ends in .fits or .nc.
    #[command(after_help = EXAMPLES)]
    Inverse(Inverse),
    /// Fit coefficients to values at scattered points, in NetCDF or CSV. If OUT ends in .png, draw the fit.
    #[command(after_help = EXAMPLES)]
    Fit(Fit),
    /// Give the values of coefficients at a file of points, as CSV, or as NPY if OUT ends in .npy.
    #[command(after_help = EXAMPLES)]
    Evaluate(Evaluate),
    /// Rotate maps or coefficients, by angles or between frames.
    #[command(after_help = EXAMPLES)]
    Rotate(Rotate),
    /// Give the power spectra of maps or coefficients as a table, or as CSV or PNG by OUT's ending.
    #[command(after_help = EXAMPLES)]
    Spectrum(Spectrum),
    /// Smooth a map with a Gaussian beam.
    #[command(after_help = EXAMPLES)]
    Smooth(Smooth),
    /// Draw a map.
    #[command(after_help = EXAMPLES)]
    Plot(Plot),
    /// Time a transform.
    #[command(after_help = EXAMPLES)]
    Bench(Bench),
    /// Run every kernel on a device, and compare values and gradients with the CPU's in f64.
    #[command(after_help = EXAMPLES)]
    Check(Check),
    /// Run transforms for other processes and machines, until Ctrl+C.
    #[command(after_help = EXAMPLES)]
    Serve(Serve),
}

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// One or more of cpu, `wgpu[:N]`, `cuda[:N]`, `rocm[:N]` and `ws://host:port[/N]`, with commas
    /// between them. A GPU needs the cargo feature of its name, and a server the feature remote.
    #[arg(
        long,
        global = true,
        default_value = "cpu",
        value_delimiter = ',',
        value_name = "DEVICES"
    )]
    pub device: Vec<DeviceName>,
    /// Holds a server's token. The default is the environment variable HARMONICS_TOKEN.
    #[arg(long, global = true, value_name = "FILE")]
    pub token_file: Option<PathBuf>,
    /// The default is the input's, or f64 for integers. bench takes f64, or f32 for a task, and check
    /// takes both.
    #[arg(long, global = true)]
    pub precision: Option<Precision>,
    /// The default is one for each core.
    #[arg(long, global = true, value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// The algorithm of the recursion.
    #[arg(long, global = true, default_value = "auto")]
    pub method: MethodName,
    /// The most MiB that a gzip file, a partial-sky map, or a field or a chunk of NetCDF-4 or Zarr may expand to.
    #[arg(long, global = true, default_value_t = 2048, value_name = "MIB")]
    pub expansion_limit: u32,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Precision {
    F32,
    F64,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum MethodName {
    Auto,
    OnTheFly,
    Precise,
    Precompute,
    PriceMcewen,
}

/// What kind of transform it is.
#[derive(Args)]
pub struct Kind {
    /// Make it a Wigner transform with |n| < N. Both files then have an axis of 2N-1.
    #[arg(short = 'N', value_name = "N", conflicts_with = "spin")]
    pub azimuthal_limit: Option<usize>,
    /// In a FITS file, a field with spin is the columns Q and U.
    #[arg(long, default_value_t = 0, allow_negative_numbers = true)]
    pub spin: i32,
}

#[derive(Args, Clone, Copy)]
pub struct Analysis {
    /// Keep the degrees below L. The default is the grid's largest exact one, 3 nside, or half the rings of a reduced grid.
    #[arg(short = 'L', value_name = "L")]
    pub band_limit: Option<usize>,
    /// How often an analysis on HEALPix is refined. The default is 3.
    #[arg(long)]
    pub iterations: Option<usize>,
}

#[derive(Args)]
pub struct Files {
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
}

#[derive(Args)]
#[command(mut_arg("iqu", |iqu| iqu.conflicts_with_all(["spin", "azimuthal_limit"])))]
pub struct Forward {
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub analysis: Analysis,
    #[command(flatten)]
    pub kind: Kind,
    #[command(flatten)]
    pub stokes: Stokes,
}

#[derive(Args)]
#[command(mut_arg("iqu", |iqu| iqu.conflicts_with_all(["spin", "azimuthal_limit"])))]
pub struct Inverse {
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    pub layout: Layout,
    #[command(flatten)]
    pub size: Size,
    #[command(flatten)]
    pub kind: Kind,
    #[command(flatten)]
    pub stokes: Stokes,
    /// Write the real part only.
    #[arg(long)]
    pub real: bool,
}

#[derive(Args)]
pub struct Fit {
    #[command(flatten)]
    pub files: Files,
    /// Keep the degrees below L.
    #[arg(short = 'L', value_name = "L")]
    pub band_limit: usize,
    /// Which variable or column. A file with only one needs none.
    #[arg(long, visible_alias = "values", value_name = "NAME")]
    pub variable: Option<String>,
    #[command(flatten)]
    pub coordinates: CoordinateNames,
    /// The variable or column that weights each point, such as its area. The default is equal weights.
    #[arg(long, value_name = "NAME")]
    pub weights: Option<String>,
    /// A penalty on the square of the gradient, which bridges gaps. 1/L² is strong.
    #[arg(long, default_value_t = 0.0, value_name = "X")]
    pub smoothing: f64,
    /// A penalty on the square of the field.
    #[arg(long, default_value_t = 0.0, value_name = "X")]
    pub damping: f64,
    /// When to stop. The default is 1e-10 in f64, and 1e-6 in f32.
    #[arg(long, value_name = "X")]
    pub tolerance: Option<f64>,
    /// The most iterations that the fit may take.
    #[arg(long, default_value_t = 2_000)]
    pub iterations: usize,
    /// Give zero coefficients to a field that has no values, such as a step with no readings.
    #[arg(long)]
    pub allow_empty: bool,
    #[command(flatten)]
    pub missing: Missing,
}

#[derive(Args)]
pub struct Evaluate {
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// A NetCDF or CSV file of longitudes and latitudes.
    #[arg(value_name = "POINTS")]
    pub points: PathBuf,
    /// The default is standard output.
    #[arg(value_name = "OUT")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub coordinates: CoordinateNames,
    /// The spin of the coefficients.
    #[arg(long, default_value_t = 0, allow_negative_numbers = true)]
    pub spin: i32,
    /// The relative error to allow. The default is the rounding of the type.
    #[arg(long, value_name = "X")]
    pub tolerance: Option<f64>,
}

#[derive(Args)]
pub struct Rotate {
    #[command(flatten)]
    pub files: Files,
    /// zyz angles in radians, or each with "deg".
    #[arg(long, value_parser = angles::euler, allow_hyphen_values = true, value_name = "α,β,γ")]
    #[arg(required_unless_present = "to", conflicts_with_all = ["from", "to"])]
    pub euler: Option<[f64; 3]>,
    /// The frame that the input is in. The default is a FITS file's COORDSYS.
    #[arg(long, value_name = "FRAME", requires = "to")]
    pub from: Option<Frame>,
    /// The frame to turn it into.
    #[arg(long, value_name = "FRAME")]
    pub to: Option<Frame>,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub analysis: Analysis,
    #[command(flatten)]
    pub stokes: Stokes,
    #[command(flatten)]
    pub vectors: WindFlag,
}

#[derive(Args)]
pub struct Spectrum {
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    #[arg(value_name = "OUT")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub analysis: Analysis,
    #[command(flatten)]
    pub stokes: Stokes,
    #[command(flatten)]
    pub vectors: WindFlag,
    /// Subtract the mean of the observed pixels first, from every map but Q and U.
    #[arg(long)]
    pub remove_monopole: bool,
    /// Undo the mask's coupling of the degrees as NaMaster does, in bins of this many degrees from l = 2.
    #[arg(long, value_name = "WIDTH", conflicts_with = "wind")]
    pub decouple: Option<usize>,
    /// Multiply the maps by the first map of this file, such as an apodised mask, before they are decoupled.
    #[arg(long, value_name = "FILE", requires = "decouple")]
    pub mask: Option<PathBuf>,
    /// Give l(l+1) C_l / 2π in the place of C_l, and take that to be flat within each bin.
    #[arg(long, requires = "decouple")]
    pub d_ell: bool,
}

#[derive(Args)]
pub struct Smooth {
    #[command(flatten)]
    pub files: Files,
    /// The beam's full width at half maximum: radians, or with "deg" or "arcmin".
    #[arg(long, value_parser = angles::width, value_name = "ANGLE")]
    pub fwhm: f64,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub analysis: Analysis,
    #[command(flatten)]
    pub stokes: Stokes,
    #[command(flatten)]
    pub vectors: WindFlag,
}

#[derive(Args)]
pub struct Plot {
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    pub reading: Reading,
    #[arg(long, default_value = "mollweide")]
    pub projection: ProjectionName,
    /// Draw only this map of the file, counted from 0. The default is the first six.
    #[arg(long)]
    pub index: Option<usize>,
    /// The ends of the colour bar.
    #[arg(long, value_parser = range, allow_hyphen_values = true, value_name = "LOW,HIGH")]
    pub range: Option<[f64; 2]>,
    /// Use blue and red about zero.
    #[arg(long)]
    pub diverging: bool,
    /// Colour by the logarithm.
    #[arg(long, alias = "log-scale")]
    pub log: bool,
    /// Draw a meridian and a parallel at every 30 degrees.
    #[arg(long)]
    pub graticule: bool,
}

#[derive(Args)]
pub struct Bench {
    #[arg(long)]
    pub sampling: SamplingName,
    /// Keep the degrees below L.
    #[arg(short = 'L', value_name = "L")]
    pub band_limit: usize,
    #[command(flatten)]
    pub size: Size,
    #[command(flatten)]
    pub kind: Kind,
    /// Use real fields.
    #[arg(long)]
    pub real: bool,
    /// Fields in each call.
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    pub batch: u32,
    /// How often an analysis on HEALPix is refined. The default is 3.
    #[arg(long)]
    pub iterations: Option<usize>,
    /// What to time.
    #[arg(long, value_delimiter = ',', default_value = "plan,forward,inverse,step")]
    pub figures: Vec<Figure>,
    /// Time forward and backward of a layer or a model, in the place of a bare transform.
    #[arg(long, conflicts_with_all = ["figures", "spin", "azimuthal_limit"])]
    pub task: Option<Task>,
    /// The channels of the task. The default is 32.
    #[arg(long, requires = "task", value_name = "W")]
    pub width: Option<usize>,
    /// The heads of attention. The default is 1.
    #[arg(long, requires = "task")]
    pub heads: Option<usize>,
    /// The reach of disco or attention, in rows of the grid. The default is 3.
    #[arg(long, requires = "task", value_name = "ROWS")]
    pub cutoff: Option<f64>,
    /// How the task rounds the operands of its matrix products. The default is exact.
    #[arg(long, requires = "task")]
    pub products: Option<Products>,
    /// Print one JSON object.
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Task {
    /// An Sfno of four blocks, with three channels in and out.
    Sfno,
    /// A DiscoConv with 3 x 3 Morlet filters.
    Disco,
    /// A SphereAttention over the neighbours of each sample.
    Attention,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Products {
    Exact,
    Tf32,
    Bf16,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Figure {
    /// What a new plan's first round trip takes beyond a later one.
    Plan,
    Forward,
    Inverse,
    /// Inverse, then forward.
    RoundTrip,
    /// The gradient's way back through forward and inverse.
    Backward,
    /// Forward, inverse, a sum of squares, and backward to the input.
    Step,
}

#[derive(Args)]
pub struct Check {
    /// Run only the cases whose name contains this text. A name reads "KERNEL: CASE".
    #[arg(long, value_name = "TEXT")]
    pub only: Option<String>,
    /// Print one line of JSON for each device, to attach to a bug report.
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Serve {
    /// Any address but loopback needs a token. Port 0 takes a free one.
    #[arg(long, default_value = "127.0.0.1:3000", value_name = "HOST:PORT")]
    pub listen: String,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ProjectionName {
    Mollweide,
    PlateCarree,
}

fn range(text: &str) -> Result<[f64; 2], &'static str> {
    let parse = |(low, high): (&str, &str)| {
        Some([low.trim().parse::<f64>().ok()?, high.trim().parse().ok()?])
    };
    let is_valid = |[low, high]: &[f64; 2]| low < high && (high - low).is_finite();
    text.split_once(',')
        .and_then(parse)
        .filter(is_valid)
        .ok_or("expected two rising numbers, such as -1,1")
}
