//! `jeton update`.

use std::{io::Write, path::PathBuf};

use indicatif::{ProgressBar, ProgressStyle};
use jeton_protocol::{Address, Config, Duration, Profile, Service};
use jeton_terminal::{Exit, Interrupt, Log};

use super::{
    exit::OrExit,
    listen::linger,
    remark,
    settings::{NodeFlags, hide_lab},
};
use crate::update::{self, News, Update};

/// Send new firmware to a node on a fast bus, and see it run there.
///
/// The node's owner must have switched updates on. If the update is cut short, the node waits in
/// its bootloader: run the command again.
#[derive(clap::Args)]
#[command(
    mut_arg("profile", |it| it.default_value("fast")),
    mut_args = hide_lab,
    after_help = "Example:\n  \
        jeton update --port /dev/ttyUSB0 --address 9 --to 1 target/firmware/station.update"
)]
pub(super) struct Arguments {
    /// The .update file that node-firmware/build writes
    image: PathBuf,
    /// The node to update
    #[arg(long, short, value_name = "M")]
    to: Address,
    /// Give up after this long without progress
    #[arg(long, default_value = "30s", value_name = "TIME")]
    timeout: Duration,
    #[command(flatten)]
    node: NodeFlags,
}

pub(super) fn main(arguments: &Arguments) -> Result<(), Exit> {
    let (to, config) =
        (arguments.to, Config::new(arguments.node.address, arguments.node.bus.bus()?));
    if config.bus.profile == Profile::Lab {
        return Err(Exit::Usage("updates need the fast profile, on every node".into()));
    } else if to == Address::BROADCAST {
        return Err(Exit::Usage("nodes are updated one at a time: give --to an address".into()));
    }
    config
        .check_message(to, Service::UPDATE, 0)
        .map_err(|it| Exit::Usage(format!("--to: {it}")))?;
    let images = update::load(&arguments.image).or_exit()?;
    let interrupt = Interrupt::catch()?;
    let link = arguments.node.open()?;
    let style = ProgressStyle::with_template("{msg:22} [{bar:30}] {bytes}/{total_bytes}");
    let style = style.map_or(ProgressStyle::default_bar(), |it| it.progress_chars("=> "));
    let bar = ProgressBar::new(images[0].header.len.into()).with_style(style);
    bar.set_message(format!("looking for node {to}"));
    let show = |news| match news {
        News::Updating(bytes) => {
            bar.set_length(bytes as u64);
            bar.set_message(format!("updating node {to}"));
        }
        News::Restarting => bar.set_message(format!("node {to} restarts")),
        News::Delivered(bytes) => bar.set_position(bytes as u64),
        News::Port(activity) => bar.suspend(|| remark(format_args!("this node {activity}"))),
    };
    let mut update = Update::new(&link, to, &images, &show);
    let result = update.run(arguments.timeout, &interrupt);
    bar.finish_and_clear();
    let verb = if update.has_begun { "now" } else { "already" };
    match result {
        Ok(()) => {
            linger(&link, &interrupt);
            let crc = update.image().header.crc;
            Ok(writeln!(Log::Out, "node {to} {verb} runs image {crc:08x}")?)
        }
        Err(why) if update.has_begun => Err(Exit::Failed(format!(
            "{why}. Node {to} may be waiting in its bootloader: run the update again"
        ))),
        Err(why) => Err(Exit::Failed(why)),
    }
}
