//! Lets a plan be a field of a Burn `Module`.

/// Makes a `Debug` type a module with no parameters and nothing to record.
macro_rules! parameterless {
    ($type:ty $(, $generic:ident: $bound:path)?) => {
        impl<$($generic: $bound)?> burn::module::Module for $type {
            burn::empty!(module);
        }

        impl<$($generic: $bound)?> burn::module::ModuleDisplayDefault for $type {
            fn content(&self, content: burn::module::Content) -> Option<burn::module::Content> {
                content.add_formatted(&format!("{self:?}")).optional()
            }
        }

        impl<$($generic: $bound)?> burn::module::ModuleDisplay for $type {}
    };
}
pub(crate) use parameterless;
