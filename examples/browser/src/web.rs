//! What the page calls. Every read from the device is awaited.

use burn::tensor::Device;
use burn_harmonics::DeviceCheck;
use wasm_bindgen::prelude::*;

use crate::fit::{self, Fit};

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = console)]
    fn error(text: &str);
}

/// A fit on one device. Each call must end before the next starts.
#[wasm_bindgen]
pub struct Session {
    device: Device,
    fit: Fit,
}

fn failure(reason: impl ToString) -> JsError {
    JsError::new(&reason.to_string())
}

#[wasm_bindgen]
impl Session {
    pub async fn open(on_gpu: bool) -> Result<Session, JsError> {
        std::panic::set_hook(Box::new(|panic| error(&panic.to_string())));
        let device = if on_gpu {
            Device::wgpu_options().init_async().await.map_err(failure)?
        } else {
            Device::flex()
        };
        Ok(Self { fit: Fit::new(&device).map_err(failure)?, device })
    }

    pub fn columns() -> usize {
        fit::COLUMNS
    }

    #[wasm_bindgen(js_name = firstMask)]
    pub fn first_mask() -> Vec<u8> {
        fit::first_mask()
    }

    pub fn relief(&self) -> Vec<f32> {
        self.fit.relief.clone()
    }

    #[wasm_bindgen(js_name = setMask)]
    pub fn set_mask(&mut self, mask: &[u8]) -> Result<(), JsError> {
        self.fit.set_mask(mask).map_err(failure)
    }

    /// The loss before the step.
    pub async fn step(&mut self) -> Result<f64, JsError> {
        self.fit.step().into_scalar_async().await.map_err(failure)
    }

    pub async fn map(&self) -> Result<Vec<f32>, JsError> {
        Ok(self.fit.map().into_data_async().await.map_err(failure)?.iter().collect())
    }

    /// Real and imaginary parts, side by side.
    pub async fn coefficients(&self) -> Vec<f32> {
        let values = self.fit.coefficients().to_values_async::<f32>().await;
        values.into_iter().flat_map(|value| [value.re, value.im]).collect()
    }

    /// The table of `harmonics check`, for this device.
    pub async fn check(&self) -> Result<String, JsError> {
        Ok(DeviceCheck::new().run_async(&self.device).await.map_err(failure)?.to_string())
    }
}
