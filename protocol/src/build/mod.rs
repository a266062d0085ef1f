//! The only place that reads the cargo features which change what a node does.
//!
//! `whole` and `small` define the same names, and that is all the difference between the two
//! builds. What `small` has are stand-ins that do nothing, so the compiler drops them.

cfg_select! {
    feature = "whole" => {
        mod whole;
        pub(crate) use whole::*;
    }
    _ => {
        mod small;
        pub(crate) use small::*;
    }
}

// The lab profile's state holds one of these. If none can exist, the compiler drops all its code.
cfg_select! {
    feature = "lab" => {
        #[derive(Clone, Debug)]
        pub(crate) struct LabIsBuilt;
        pub(crate) const LAB: Option<LabIsBuilt> = Some(LabIsBuilt);
    }
    _ => {
        #[derive(Clone, Debug)]
        pub(crate) enum LabIsBuilt {}
        pub(crate) const LAB: Option<LabIsBuilt> = None;
    }
}
