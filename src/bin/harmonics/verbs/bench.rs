//! The verb `bench`: times through the public API, with output allocation and device sync included.

use burn::tensor::{DType, Distribution, Tensor};
use clap::ValueEnum;

use super::timing::{best, best_after};
use crate::{
    options::{Bench, Common, Figure},
    output::{Outcome, print, progress},
    plan::{AnyPlan, Placement, PlanRequest},
};

impl Figure {
    fn name(self) -> String {
        self.to_possible_value().map_or(String::new(), |value| value.get_name().replace('-', "_"))
    }
}

pub fn run(options: &Bench, common: &Common) -> Outcome {
    if let Some(task) = options.task {
        return super::task::run(task, options, common);
    }
    let &Bench { band_limit: l, real, iterations, ref kind, .. } = options;
    let target = Placement::new(common, DType::F64)?;
    let batch = options.batch as usize;
    let grid = &options.sampling.make(l, &options.size, l.div_ceil(2), false)?.grid;
    let device = &target.device;
    let request = PlanRequest {
        grid,
        kind,
        real,
        band_limit: Some(l),
        iterations,
        synthesis_only: false,
        batch,
    };
    let plan = AnyPlan::new(request, &target)?;

    progress("timing");
    device.seed(1);
    let [planes, rows, floats] = plan.shapes()[0];
    let noise = Tensor::<4>::random(
        [batch, planes, rows, floats],
        Distribution::Uniform(-1.0, 1.0),
        device,
    );
    // Analysed noise is a valid set of coefficients for any kind of plan.
    let coefficients = plan.forward(noise.cast(target.dtype));
    let field = plan.inverse(coefficients.clone());
    let norm = |squares: Tensor<4>| {
        squares.try_into_vec_as::<f64>().map(|values| values.iter().sum::<f64>().sqrt())
    };
    let error = norm((plan.forward(field.clone()) - coefficients.clone()).norm_sqr())?
        / norm(coefficients.norm_sqr())?;

    let round_trip = |plan: &AnyPlan| plan.forward(plan.inverse(coefficients.clone()));
    let tracked = || {
        let input = field.clone().autodiff().require_grad();
        (plan.inverse(plan.forward(input.clone())), input)
    };
    let step = || {
        let (output, input) = tracked();
        input.grad(&output.square().sum().backward())
    };
    let measure = |figure: Figure| match figure {
        Figure::Plan => {
            let first =
                best(device, || AnyPlan::new(request, &target).map(|fresh| round_trip(&fresh)))?;
            Ok((first - best(device, || round_trip(&plan))?).max(0.0))
        }
        Figure::Forward => best(device, || plan.forward(field.clone())),
        Figure::Inverse => best(device, || plan.inverse(coefficients.clone())),
        Figure::RoundTrip => best(device, || round_trip(&plan)),
        Figure::Backward => {
            best_after(device, tracked, |(output, input)| input.grad(&output.backward()))
        }
        Figure::Step => best(device, step),
    };
    let mut times = String::new();
    for &figure in &options.figures {
        let name = figure.name();
        let value = measure(figure)?;
        times += &if options.json {
            format!("\"{name}_ms\": {value:.6}, ")
        } else {
            format!("{name:10} {value:10.3} ms\n")
        };
    }
    #[cfg(gpu)]
    for (name, launches) in [
        ("forward", super::launches::count(device, || plan.forward(field.clone()))?),
        ("inverse", super::launches::count(device, || plan.inverse(coefficients.clone()))?),
        (
            "step",
            if options.figures.contains(&Figure::Step) {
                super::launches::count(device, step)?
            } else {
                None
            },
        ),
    ] {
        times += &match launches {
            Some(count) if options.json => format!("\"{name}_launches\": {count}, "),
            Some(count) => format!("{name:10} {count:10} launches\n"),
            None => String::new(),
        };
    }
    if options.json {
        let error = if error.is_finite() { format!("{error:e}") } else { "null".into() };
        return print(&format!("{{{times}\"error\": {error}}}\n"));
    }
    print(&format!(
        "{grid}, L = {l}, batch {batch}, {:?}\n{times}error      {error:10.1e}\n",
        target.dtype
    ))
}
