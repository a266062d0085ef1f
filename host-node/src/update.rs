//! Sending new firmware to a node. docs/update.md has the exchange.

use std::{fs::File, io::Read, path::Path, time};

use jeton_link::{Insider, Link, Report};
use jeton_notation::BadFile;
use jeton_protocol::{Address, Duration, Event, Instant, MessageId, Service};
use jeton_records::{Activity, Quoted};
use jeton_terminal::Interrupt;
use jeton_update::{Answer, Header, HeaderError, PIECE, Request};

/// More than any microcontroller on such a bus has.
const MAX_FILE: u64 = 4 << 20;
const MAX_IMAGES: usize = 16;
/// How long an offer that has arrived may go unanswered. Erasing takes a few seconds.
const PATIENCE: Duration = Duration::from_secs(8);
/// The pause before the next offer, after a restart, a failure or an absence.
const REST: Duration = Duration::from_millis(500);
/// How soon Ctrl-C is seen.
const NAP: time::Duration = time::Duration::from_millis(100);

/// One image of an update file.
pub(crate) struct Image {
    pub(crate) header: Header,
    bytes: Vec<u8>,
}

/// Checks an update file, and gives its images: one at least, and one for each kind of board.
pub(crate) fn load(path: &Path) -> Result<Vec<Image>, BadFile> {
    let (mut bytes, mut images) = (Vec::new(), Vec::new());
    let read = File::open(path).and_then(|file| file.take(MAX_FILE + 1).read_to_end(&mut bytes));
    read.map_err(|error| BadFile::new(path, format_args!("cannot read it: {error}")))?;
    let keep = |header, image: &[u8]| images.push(Image { header, bytes: image.into() });
    let complaint = match jeton_update::read_file(&bytes, keep) {
        Err(HeaderError::Foreign) => {
            "it is no update. Use the .update file that node-firmware/build writes: the .bin, \
             .hex and .elf files are for a programmer"
        }
        Err(HeaderError::Newer) => "it is in the format of a later release: use a newer jeton",
        _ if bytes.len() as u64 > MAX_FILE => "it is larger than 4 MiB, the limit for an update",
        Err(HeaderError::Damaged) => {
            "it is damaged or cut short: build or copy it again, in binary mode"
        }
        Ok(()) if images.len() > MAX_IMAGES => {
            "it has more than 16 images, the limit for an update"
        }
        Ok(()) => return Ok(images),
    };
    Err(BadFile::new(path, complaint))
}

/// How an update goes.
pub(crate) enum News {
    /// The node takes an image of so many bytes.
    Updating(usize),
    Restarting,
    /// So many bytes have arrived.
    Delivered(usize),
    /// This computer's port has gone, or is back.
    Port(Activity),
}

#[derive(Clone, Copy)]
enum Stage {
    /// The next offer is due then, if no answer comes first.
    Resting { until: Instant },
    /// An offer is on its way.
    Offering(MessageId),
    /// These many bytes have been queued, and delivered.
    Sending { queued: usize, delivered: usize, first: Option<MessageId> },
}

pub(crate) struct Update<'a> {
    to: Address,
    link: &'a Link,
    images: &'a [Image],
    /// How many offers the node has turned down in a way that another image might mend.
    misses: usize,
    stage: Stage,
    /// Whether the node has let go of its old image.
    pub(crate) has_begun: bool,
    /// Only getting further than ever is progress, so a node that keeps restarting is given up.
    furthest: usize,
    progress_at: Instant,
    tell: &'a dyn Fn(News),
}

impl<'a> Update<'a> {
    pub(crate) fn new(
        link: &'a Link,
        to: Address,
        images: &'a [Image],
        tell: &'a dyn Fn(News),
    ) -> Self {
        Self {
            to,
            link,
            images,
            misses: 0,
            stage: Stage::Resting { until: Instant::ZERO },
            has_begun: false,
            furthest: 0,
            progress_at: link.now(),
            tell,
        }
    }

    /// The image that is on offer. Each is tried in turn, since a node does not name its board.
    pub(crate) fn image(&self) -> &'a Image {
        &self.images[self.misses % self.images.len()]
    }

    /// Goes on until the node runs the image, or until there has been no progress for `timeout`.
    pub(crate) fn run(&mut self, timeout: Duration, interrupt: &Interrupt) -> Result<(), String> {
        let to = self.to;
        loop {
            self.send();
            match self.link.next(NAP) {
                Some(Report::Message(it)) if (it.from(), it.service()) == (to, Service::UPDATE) => {
                    match Answer::decode(it.data()) {
                        Some(Answer::Running) => return Ok(()),
                        Some(answer) => self.take_answer(answer)?,
                        None => return Err(format!("node {to} needs a newer jeton")),
                    }
                }
                Some(Report::Event(event)) => self.take_event(event),
                Some(report @ (Report::Unplugged | Report::Replugged)) => {
                    (self.tell)(News::Port(Activity::from(&report)));
                }
                _ => {}
            }
            if interrupt.is_raised() {
                return Err("interrupted".into());
            } else if self.link.now() - self.progress_at > timeout {
                let cause = match self.link.present().contains(to) {
                    true if self.furthest == self.image().bytes.len() => {
                        "the image does not start".into()
                    }
                    true => {
                        format!("node {to} is there, but does not answer as a jeton board does")
                    }
                    false => self.link.obstacle(to),
                };
                return Err(format!("no progress within {timeout}: {cause}"));
            }
        }
    }

    /// Queues what is due, as far as there is room.
    fn send(&mut self) {
        let (link, to, image) = (self.link, self.to, self.image());
        let send = |request: Request<'_>| link.send_service(to, Service::UPDATE, &request.encode());
        match &mut self.stage {
            // A node that is back from erasing has an answer to give. An offer would make it erase again.
            Stage::Resting { until } if !link.present().contains(to) => *until = link.now() + REST,
            Stage::Resting { until } if link.now() >= *until => {
                if let Ok(id) = send(Request::Offer(&image.header.encode())) {
                    self.stage = Stage::Offering(id);
                }
            }
            Stage::Sending { queued, first, .. } => {
                for piece in image.bytes[*queued..].chunks(PIECE) {
                    let Ok(id) = send(Request::Piece(*queued as u32, piece)) else { break };
                    first.get_or_insert(id);
                    *queued += piece.len();
                }
            }
            _ => {}
        }
    }

    fn take_answer(&mut self, answer: Answer) -> Result<(), String> {
        let to = self.to;
        let refusal = match answer {
            Answer::Ready => {
                self.has_begun = true;
                self.stage = Stage::Sending { queued: 0, delivered: 0, first: None };
                (self.tell)(News::Updating(self.image().bytes.len()));
                return Ok(());
            }
            // Pieces that were queued behind the one that went wrong are answered so too.
            Answer::OutOfStep if !matches!(self.stage, Stage::Sending { .. }) => return Ok(()),
            Answer::OutOfStep | Answer::Restarting | Answer::Running => {
                (self.tell)(News::Restarting);
                self.rest(REST);
                return Ok(());
            }
            // Twice round, since an answer may be to an earlier offer. With updates switched off,
            // the node may still run one of the images.
            Answer::OtherBoard | Answer::SwitchedOff if self.misses + 2 < 2 * self.images.len() => {
                self.misses += 1;
                self.rest(Duration::ZERO);
                return Ok(());
            }
            Answer::SwitchedOff => {
                "updates are switched off there. Type `set updates on` on its console, or use its \
                 keypad's settings"
                    .into()
            }
            Answer::OtherBoard => {
                let boards = self.images.iter().map(|it| Quoted(it.header.board()).to_string());
                format!("it is for another board, {}", boards.collect::<Vec<_>>().join(" or "))
            }
            Answer::TooLarge => format!("its {} bytes do not fit", self.image().bytes.len()),
            Answer::Damaged => "it fails its check there".into(),
            Answer::FlashFailed => "its flash is worn out or write-protected".into(),
        };
        Err(format!("node {to} refuses the image: {refusal}"))
    }

    fn take_event(&mut self, event: Event) {
        let (Event::Delivered { id, .. } | Event::Failed { id, .. }) = event else { return };
        let len = self.image().bytes.len();
        let is_ours = match self.stage {
            Stage::Offering(offer) => id == offer,
            Stage::Sending { first, .. } => first.is_some_and(|it| id.number() >= it.number()),
            Stage::Resting { .. } => false,
        };
        match (&mut self.stage, event) {
            _ if !is_ours => {}
            (Stage::Sending { delivered, .. }, Event::Delivered { .. }) => {
                *delivered = len.min(*delivered + PIECE);
                let delivered = *delivered;
                (self.tell)(News::Delivered(delivered));
                if delivered > self.furthest {
                    (self.furthest, self.progress_at) = (delivered, self.link.now());
                }
                if delivered == len {
                    self.rest(PATIENCE);
                }
            }
            (_, Event::Delivered { .. }) => self.rest(PATIENCE),
            _ => self.rest(REST),
        }
    }

    fn rest(&mut self, time: Duration) {
        self.stage = Stage::Resting { until: self.link.now() + time };
    }
}
