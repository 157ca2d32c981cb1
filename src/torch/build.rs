//! Builds the layers from the options, with PyTorch's own scales for new weights.

use std::f64::consts::{PI, SQRT_2};

use burn::{
    module::{Initializer, Module},
    nn::{Dropout, DropoutConfig},
    tensor::Device,
};

use super::{
    block::{Block, Conv, Mlp, PlainNorm},
    ends::{End, SpectralUpsampling, Upsampling},
    grids::Lattice,
    model::TorchModel,
    options::{
        ActivationName, Architecture, BasisName, EmbeddingName, NormName, Options,
        TorchModelConfig, refusal,
    },
};
use crate::{
    Error, Grid, Ring,
    nn::{
        AreaNormConfig, BilinearConfig, ComplexConvConfig, DiscoBasis, DiscoConvConfig, Embedding,
        Pointwise, PointwiseConfig, PositionEmbedding, PositionEmbeddingConfig, Precision,
    },
    ops::Nonlinearity,
    util::limits,
};

/// The most layers that a config may ask for, which is far more than any trained model has.
const MOST_LAYERS: usize = 1_024;

struct Builder<'a> {
    options: &'a Options,
    is_local: bool,
    outer: Lattice,
    inner: Lattice,
    band_limit: usize,
    device: &'a Device,
}

fn dropout(rate: f64) -> Option<Dropout> {
    (rate > 0.0).then(|| DropoutConfig::new(rate).init())
}

impl Options {
    fn check(&self, is_local: bool) -> Result<(), Error> {
        let counts = [
            ("scale_factor", self.scale_factor, limits::RINGS),
            ("in_chans", self.in_chans, limits::CHANNELS),
            ("out_chans", self.out_chans, limits::CHANNELS),
            ("embed_dim", self.embed_dim, limits::CHANNELS),
            ("num_layers", self.num_layers, MOST_LAYERS),
            ("sfno_block_frequency", self.sfno_block_frequency, usize::MAX),
        ];
        if let Some((name, count, most)) =
            counts.into_iter().find(|&(_, count, most)| count == 0 || count > most)
        {
            return Err(refusal(name, format!("it is {count}, but it must be from 1 to {most}")));
        }
        let numbers = [
            ("drop_rate", self.drop_rate, 1.0),
            ("drop_path_rate", self.drop_path_rate, 1.0),
            ("mlp_ratio", self.mlp_ratio, 1e6),
        ];
        if let Some((name, value, end)) =
            numbers.into_iter().find(|(_, value, end)| !(0.0..*end).contains(value))
        {
            return Err(refusal(
                name,
                format!("it is {value}, but it must be from 0 to below {end}"),
            ));
        }
        let adds_up = self.in_chans == self.out_chans || self.in_chans.min(self.out_chans) == 1;
        if is_local && self.residual_prediction && !adds_up {
            return Err(refusal(
                "residual_prediction",
                "this model has no projection, so in_chans must equal out_chans",
            ));
        }
        Ok(())
    }
}

impl Builder<'_> {
    fn pointwise(
        &self,
        channels: [usize; 2],
        gain: f64,
        has_bias: bool,
    ) -> Result<Pointwise, Error> {
        PointwiseConfig::new(channels).with_bias(has_bias).with_gain(gain).init(self.device)
    }

    /// The cutoff grows with the shape, which is the option `name`, in units of π over `steps`.
    fn local(
        &self,
        (name, shape): (&str, &[usize]),
        [from, to]: [&Lattice; 2],
        channels: [usize; 2],
        steps: f64,
    ) -> Result<DiscoConvConfig, Error> {
        let (basis, factor) = match (self.options.filter_basis_type, shape) {
            (BasisName::Morlet, &[a, b]) => (DiscoBasis::Morlet([a, b]), 0.5),
            (BasisName::PiecewiseLinear, &[a, b]) => (DiscoBasis::PiecewiseLinear([a, b]), 0.5),
            (BasisName::PiecewiseLinear, &[a]) => (DiscoBasis::PiecewiseLinear([a, 1]), 0.5),
            (BasisName::Zernike, &[a, ..]) => (DiscoBasis::Zernike(a), SQRT_2),
            _ => {
                return Err(refusal(
                    name,
                    format!("{shape:?} is no shape for this filter_basis_type"),
                ));
            }
        };
        let config = DiscoConvConfig::new(from.grid.clone(), channels, basis)
            .with_output(Some(to.grid.clone()));
        Ok(config.with_cutoff(Some((shape[0] as f64 + 1.0) * factor * PI / steps)).with_bias(false))
    }

    fn norm(&self, shape @ [rows, columns]: [usize; 2]) -> Result<Option<PlainNorm>, Error> {
        let even = Grid::from_rings(vec![Ring::new(0.0, columns, 0.0, 1.0); rows]);
        let moments = || {
            AreaNormConfig::new(even, self.options.embed_dim).with_epsilon(1e-6).init(self.device)
        };
        Ok(match self.options.normalization_layer {
            NormName::None => None,
            NormName::InstanceNorm => Some(PlainNorm { moments: moments()?, gain_and_bias: None }),
            NormName::LayerNorm => {
                let both = [Initializer::Ones, Initializer::Zeros]
                    .map(|initializer| initializer.init(shape, self.device));
                Some(PlainNorm { moments: moments()?.no_grad(), gain_and_bias: Some(both) })
            }
        })
    }

    fn block(&self, index: usize) -> Result<Block, Error> {
        let options = self.options;
        let width = self.options.embed_dim;
        let last = self.options.num_layers - 1;
        let [from, to] = [0, last]
            .map(|end| if index == end && !self.is_local { &self.outer } else { &self.inner });
        let (activation, gain) = match options.activation_function {
            ActivationName::Relu => (Nonlinearity::Relu, SQRT_2),
            ActivationName::Gelu => (Nonlinearity::Gelu, SQRT_2),
            ActivationName::Identity => (Nonlinearity::Identity, 1.0),
        };
        let conv = if self.is_local && !(index + 1).is_multiple_of(options.sfno_block_frequency) {
            let steps = (from.shape[0] - 1) as f64 / 2.0;
            let config =
                self.local(("kernel_shape", &options.kernel_shape), [from, to], [width; 2], steps)?;
            Conv::Local(config.with_bias(options.bias).init(self.device)?)
        } else {
            let config = ComplexConvConfig::new(from.transform(self.band_limit), [width; 2])
                .with_output(Some(to.transform(self.band_limit)));
            Conv::Global(config.with_bias(options.bias).with_gain(gain).init(self.device)?)
        };
        let hidden = Some((width as f64 * options.mlp_ratio) as usize)
            .filter(|&hidden| hidden > 0)
            .unwrap_or(width);
        let mlp = || {
            let first = self.pointwise([width, hidden], SQRT_2, true)?;
            let second = self.pointwise([hidden, width], 1.0, false)?;
            Ok::<_, Error>(Mlp { first, second, activation, dropout: dropout(options.drop_rate) })
        };
        Ok(Block {
            conv,
            norm: self.norm(to.shape)?,
            mlp: options.use_mlp.then(mlp).transpose()?,
            drop_path: dropout(options.drop_path_rate * index as f64 / last.max(1) as f64),
            resamples: from.shape != to.shape,
        })
    }

    /// The encoder, any upsampling, and the decoder.
    fn ends(&self) -> Result<(End, Option<Upsampling>, End), Error> {
        let Self { options, outer, inner, device, .. } = self;
        let width = self.options.embed_dim;
        let channels = [[options.in_chans, width], [width, options.out_chans]];
        if !self.is_local {
            let [encoder, decoder] = channels
                .map(|counts| self.pointwise(counts, 1.0, options.bias).map(End::Pointwise));
            return Ok((encoder?, None, decoder?));
        }
        let local = |grids, channels, from: &Lattice| {
            let shape = ("encoder_kernel_shape", &options.encoder_kernel_shape[..]);
            self.local(shape, grids, channels, (from.shape[0] - 1) as f64)?
                .init(device)
                .map(End::Local)
        };
        let upsampling = if options.upsample_sht {
            let band_limit = inner.default_band_limit();
            let [from, to] = [inner, outer].map(|side| side.transform(band_limit).shared(device));
            let ends_at_nyquist = 2 * (band_limit - 1) == outer.shape[1];
            Upsampling::Spectral(SpectralUpsampling { from: from?, to: to?, ends_at_nyquist })
        } else {
            Upsampling::Bilinear(
                BilinearConfig::new(inner.grid.clone(), outer.grid.clone()).init(device)?,
            )
        };
        Ok((
            local([outer, inner], channels[0], outer)?,
            Some(upsampling),
            local([outer, outer], channels[1], inner)?,
        ))
    }
}

impl TorchModelConfig {
    /// Builds the model, with new weights.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`], with the name of one that is out of range. Also if a layer refuses
    /// its sizes or the device.
    pub fn init(&self, device: &Device) -> Result<TorchModel, Error> {
        let options = &self.options;
        let is_local = self.architecture == Architecture::Lsno;
        options.check(is_local)?;
        let outer = Lattice::new(options.grid, options.img_size)
            .map_err(|cause| refusal("img_size", cause))?;
        let [rows, columns] = [
            (outer.shape[0] - 1) / options.scale_factor + 1,
            outer.shape[1] / options.scale_factor,
        ];
        let inner = Lattice::new(options.grid_internal, [rows, columns])
            .map_err(|cause| refusal("scale_factor", format!("on the inner grid, {cause}")))?;
        let band_limit =
            (rows.min(columns / 2) as f64 * options.hard_thresholding_fraction) as usize;
        if band_limit == 0 || band_limit > columns / 2 {
            let reason = format!(
                "it leaves {band_limit} degrees, but the inner grid takes from 1 to {}",
                columns / 2
            );
            return Err(refusal("hard_thresholding_fraction", reason));
        }
        let builder = Builder { options, is_local, outer, inner, band_limit, device };
        let kind = match options.pos_embed {
            EmbeddingName::None => None,
            EmbeddingName::Sequence => Some(Embedding::Sequence),
            EmbeddingName::Spectral => Some(Embedding::Spectral),
            EmbeddingName::PerRing => Some(Embedding::PerRing),
            EmbeddingName::PerSample => Some(Embedding::PerSample),
        };
        let embedded = if is_local { &builder.inner } else { &builder.outer };
        let embedding = |kind| {
            PositionEmbeddingConfig::new(embedded.grid.clone(), options.embed_dim)
                .with_kind(kind)
                .init(device)
                .map(PositionEmbedding::with_tables_from_records)
        };
        let channels = [options.in_chans, options.out_chans];
        let (encoder, upsampling, decoder) = builder.ends()?;
        let is_projected = options.residual_prediction && !is_local && channels[0] != channels[1];
        Ok(TorchModel {
            encoder,
            embedding: kind.map(embedding).transpose()?,
            dropout: dropout(options.drop_rate),
            blocks: (0..options.num_layers)
                .map(|index| builder.block(index))
                .collect::<Result<_, _>>()?,
            upsampling,
            decoder,
            projection: is_projected
                .then(|| builder.pointwise(channels, 3_f64.sqrt().recip(), false))
                .transpose()?,
            options: options.clone(),
            precision: Precision::Exact,
            field_shape: builder.outer.grid.shape(),
        })
    }
}
