//! The plans that analyse a file's fields: by quadrature, or by a fit where the grid has none.

use burn::tensor::Tensor;
use burn_harmonics::{ComplexTensor, LeastSquaresConfig, Polarisation, ShtConfig};

use crate::{
    fields::{Field, Form, Input},
    files::blame,
    options::{Analysis, Common, Kind},
    output::{Outcome, note},
    plan::{AnyPlan, Placement, PlanRequest},
    stokes::Polarised,
};

pub struct Analyser {
    pub target: Placement,
    pub plan: AnyPlan,
    analysis: Analysis,
    /// Whether the grid has no exact quadrature at this band-limit, so that coefficients come from a fit.
    pub is_fit: bool,
}

impl Analyser {
    /// Plans an analysis of up to `batch` items at once, whose fields are `real` or complex.
    pub fn new(
        input: &Input,
        analysis: &Analysis,
        kind: &Kind,
        real: bool,
        batch: usize,
        common: &Common,
    ) -> Outcome<Self> {
        let sampled = &input.form.sampled;
        let say = |text: String| note(format!("{}: {text}", input.path.display()));
        let analysis =
            Analysis { band_limit: analysis.band_limit.or(sampled.band_limit), ..*analysis };
        let l = analysis.band_limit.unwrap_or(0);
        let is_fit =
            sampled.band_limit.is_some_and(|exact_limit| !sampled.is_exact || l > exact_limit);
        if let (true, &[rows, columns]) = (is_fit, &sampled.shape[..]) {
            let most = rows.min(columns.div_ceil(2));
            if l > most || kind.azimuthal_limit.is_some() {
                return blame(
                    &input.path,
                    Err(format!(
                        "{rows} × {columns} samples with no exact quadrature allow a fit on the sphere up to -L {most}"
                    )),
                );
            }
        }
        let target = Placement::new(common, input.form.dtype)?;
        let request = PlanRequest::analysis(&sampled.grid, kind, real, &analysis, batch);
        let plan = blame(&input.path, AnyPlan::new(request, &target))?;
        match (sampled.band_limit, sampled.nside()) {
            _ if is_fit => say(format!(
                "its latitudes have no exact quadrature at L = {l}, so the coefficients are a least-squares fit"
            )),
            (Some(exact_limit), _) if l == exact_limit && input.variable().is_some() => {
                say(format!(
                    "it lacks a pole's row, so analysis is exact only up to L = {exact_limit} (a larger -L makes a fit)"
                ));
            }
            (_, Some(nside)) if l > 3 * nside => {
                note(format!(
                    "-L is above 3 nside = {}, so the result is aliased and its iterations may diverge",
                    3 * nside
                ));
            }
            _ => {}
        }
        Ok(Self { target, plan, analysis, is_fit })
    }

    /// Plans an analysis of one field of spin 0 at a time.
    pub fn scalar(input: &Input, analysis: &Analysis, common: &Common) -> Outcome<Self> {
        Self::new(
            input,
            analysis,
            &Kind { azimuthal_limit: None, spin: 0 },
            !input.form.complex,
            1,
            common,
        )
    }

    /// Plans an analysis of Q + iU, or of a wind, with the same options, if there are any `skies`. It says which
    /// fields those are.
    pub fn polarised(&self, input: &Input, skies: &[Polarised]) -> Outcome<Option<Self>> {
        let (Some(&Polarised { q, u, .. }), form) = (skies.first(), &input.form) else {
            return Ok(None);
        };
        let more = if skies.len() > 1 {
            format!(", as are {} more pairs", skies.len() - 1)
        } else {
            String::new()
        };
        if !input.has_winds() {
            note(format!(
                "{} and {} are taken as Q and U{more} (--scalar keeps them apart)",
                form.name(q),
                form.name(u)
            ));
        }
        let kind = &Kind { azimuthal_limit: None, spin: input.spin_of_pairs() };
        let request = PlanRequest::analysis(&form.sampled.grid, kind, false, &self.analysis, 1);
        let plan = blame(&input.path, AnyPlan::new(request, &self.target))?;
        Ok(Some(Self { target: self.target.clone(), plan, ..*self }))
    }

    pub fn band_limit(&self) -> usize {
        self.plan.shapes()[1][1]
    }

    /// The coefficients of as many items as `values` holds.
    pub fn analyse(&self, values: Vec<f64>) -> Outcome<ComplexTensor<4>> {
        let batch = values.len() / self.plan.shapes()[0].iter().product::<usize>();
        let fields = self.plan.fields(values, batch, &self.target);
        let options = LeastSquaresConfig::new();
        let fit = match &self.plan {
            AnyPlan::Real(plan) if self.is_fit => plan.least_squares(fields, None, &options),
            AnyPlan::Complex(plan) if self.is_fit => {
                plan.least_squares(ComplexTensor::from_interleaved(fields), None, &options)
            }
            plan => return Ok(plan.forward(fields)),
        };
        fit.map_err(|_| {
            format!("the fit at L = {} has not converged: pass a lower -L", self.band_limit())
                .into()
        })
    }

    pub fn synthesise(&self, coefficients: ComplexTensor<4>) -> Outcome<Vec<f64>> {
        Ok(self.plan.inverse(coefficients).try_into_vec_as()?)
    }

    /// The plan for E and B.
    pub fn modes(&self, form: &Form) -> Outcome<Modes<'_>> {
        if self.is_fit {
            return Err(
                "E and B need a band-limit at which the grid has an exact quadrature".into()
            );
        }
        let mut config =
            ShtConfig::new(form.sampled.grid.clone()).with_band_limit(self.band_limit());
        if let Some(count) = self.analysis.iterations {
            config = config.with_iterations(count);
        }
        Ok(Modes { plan: self.target.polarisation(config)?, target: &self.target })
    }
}

pub struct Modes<'a> {
    plan: Polarisation,
    target: &'a Placement,
}

impl Modes<'_> {
    /// The coefficients of E and of B.
    pub fn analyse(&self, form: &Form, q: &Field, u: &Field) -> [ComplexTensor<4>; 2] {
        let [rows, columns] = form.sampled.grid.shape();
        let both: Tensor<4> = self.target.tensor(form.joined(q, u), [1, 1, rows, 2 * columns]);
        let both = ComplexTensor::from_interleaved(both);
        self.plan.forward(both.re(), both.im())
    }
}
