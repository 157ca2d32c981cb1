//! Prints a layer on one line with its options, as Burn prints its own.

/// Implements `ModuleDisplay` from names and values that have `Display`.
macro_rules! one_line {
    ($layer:ty, |$this:ident| { $($name:literal: $value:expr),* $(,)? }) => {
        impl burn::module::ModuleDisplay for $layer {
            fn custom_settings(&self) -> Option<burn::module::DisplaySettings> {
                burn::module::DisplaySettings::new().with_new_line_after_attribute(false).optional()
            }

            fn custom_content(&self, content: burn::module::Content) -> Option<burn::module::Content> {
                let $this = self;
                content$(.add($name, $value.to_string().as_str()))*.optional()
            }
        }
    };
}
pub(super) use one_line;
