//! A plan on a remote device. Its recipe travels, and the server builds and runs the same plan.

use std::sync::Arc;

use burn::tensor::{DType, Device, Tensor};

use super::plan::{Map, Plan};
use crate::{
    Error, Method,
    ops::{
        self, Direction, Operator,
        request::{Delegated, Task, VERDICT_BYTES},
    },
};

impl Plan {
    /// Builds the plan that a client describes, with every check of a local one.
    pub fn from_recipe(recipe: &str, device: &Device) -> Result<Self, Box<dyn std::error::Error>> {
        Ok(Self::new(serde_json::from_str(recipe)?, device)?)
    }

    pub fn has_analysis(&self) -> bool {
        !self.spec.synthesis_only
    }

    /// The floats of one item between the θ stage and the φ stage.
    pub fn floats_between_stages(&self) -> usize {
        self.spec.between().iter().product()
    }

    /// About the most bytes that its tables take, for one device and float type.
    pub fn table_bytes(&self) -> u64 {
        let floats = |item: [usize; 3]| item.iter().map(|&size| size as u64).product::<u64>();
        let is_stored = self.spec.theta.method == Method::Precompute;
        let stored = if is_stored { self.spec.precompute_bytes() } else { 0 };
        8 * (floats(self.spec.below()) + floats(self.spec.between())) + stored
    }

    /// Asks a remote device's server whether it takes this plan.
    pub(super) fn check_on_server(&self, device: &Device) -> Result<(), Error> {
        if !ops::is_remote(device) {
            return Ok(());
        }
        let refusal = |reason| Error::Server { address: ops::name_of(device), reason };
        let nothing = Tensor::<1>::zeros([1], (&device.clone().without_autodiff(), DType::F32));
        let verdict =
            ops::apply(nothing, &self.operator(Task::Check), Direction::Up, [VERDICT_BYTES]);
        let verdict: Vec<f32> = verdict.try_into_vec_as().map_err(|_| {
            refusal("closed the session: it has stopped, or lacks this release's ops".into())
        })?;
        let text: Vec<u8> = verdict.iter().map(|&byte| byte as u8).take_while(|&b| b > 0).collect();
        if text.is_empty() {
            return Ok(());
        }
        Err(refusal(format!("refused the plan: {}", String::from_utf8_lossy(&text))))
    }

    /// Applies a map to items that are on a remote device.
    pub(super) fn delegate(&self, map: Map, input: Tensor<4>) -> Tensor<4> {
        if self.shards > 0 {
            // The pieces pass through this process in any case.
            let home = input.device();
            return self.apply_to_items(map, input.to_device(&Device::flex())).to_device(&home);
        }
        let ([planes, rows, floats], batch) = (self.items(map)[1], input.dims()[0]);
        let task = if map.is_analysis() { Task::Analysis } else { Task::Synthesis };
        ops::apply(input, &self.operator(task), map.direction(), [batch, planes, rows, floats])
    }

    fn operator(&self, task: Task) -> Arc<Operator> {
        let recipe = serde_json::to_string(&self.recipe).expect("a recipe is plain data");
        Arc::new(Operator::Delegated(Delegated { recipe, task }))
    }
}
