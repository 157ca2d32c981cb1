//! Prints the page's coefficients after some steps on the native CPU, for the test of the page.

use burn::tensor::Device;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let steps: usize = std::env::args().nth(1).ok_or("give the number of steps")?.parse()?;
    let mut fit = browser::Fit::new(&Device::flex())?;
    (0..steps).for_each(|_| drop(fit.step()));
    println!("{:?}", fit.coefficients().into_interleaved().try_into_vec_as::<f64>()?);
    Ok(())
}
