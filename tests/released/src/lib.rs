//! The protocol crate of each release, as a [`Build`] that takes part in a run of the soak.

use jeton_tests::builds::Build;

/// The release cad50a4.
pub const FIRST: Build = first::start::<16, 1020, 510>;
/// The release af3aa22.
pub const SECOND: Build = second::start::<16, 1020, 510>;

mod first {
    jeton_tests::any_node!(cad50a4, send_service, |_, _| ());
}

mod second {
    jeton_tests::any_node!(af3aa22, send_urgent, |theirs, ours| {
        theirs.bus.rotation = convert(ours.bus.rotation);
        theirs.releases_quickly = ours.releases_quickly;
    });
}
