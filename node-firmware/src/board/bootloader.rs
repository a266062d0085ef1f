//! The program that is never overwritten: a guest on the bus that takes an image, and nothing else.

use jeton_protocol::{Config, Duration, Guest, Instant, Profile, Service, Word};

use super::{Chip, FAREWELL, Program, blink, intake::Intake, slot};
use crate::{
    driver::{Output, Rs485, Talker, Uart},
    settings::store,
};

/// How long a board with a whole image waits for a new one.
const PATIENCE: Duration = Duration::from_secs(30);
const NAP: Duration = Duration::from_millis(50);

/// Whether the station in flash is whole, and for this board. Ask before every start.
pub fn has_whole_image<C: Chip>(flash: &mut C::Flash) -> bool {
    slot::<C>().header(flash).is_some_and(|header| slot::<C>().holds(flash, &header))
}

/// Joins the bus with the stored settings, and waits for an update. It restarts the chip when it
/// has a new image, or has waited for 30 s and still has the old one.
pub fn run_bootloader<C: Chip>(mut chip: C, mut line: Rs485<impl Uart, impl Output>) -> ! {
    let settings = store::load(chip.flash(), C::SETTINGS);
    let has_image = has_whole_image::<C>(chip.flash());
    let bus = settings.bus();
    let is_open = settings.updates() && bus.profile == Profile::Fast;
    let Some(address) = settings.address().filter(|_| is_open) else {
        if has_image {
            chip.restart(Program::Station)
        }
        loop {
            pass_time(&mut chip, Instant::NEVER);
        }
    };
    let mut config = Config::new(address, bus);
    config.seed = chip.serial_number();
    let mut loader = Loader { intake: Intake::new(slot::<C>()), guest: Guest::new(&config) };
    let mut give_up = if has_image { chip.now() + PATIENCE } else { Instant::NEVER };
    line.configure(&config.bus);
    loop {
        line.serve(&mut loader, || chip.now());
        let Loader { guest, intake } = &mut loader;
        if line.is_driving() {
            chip.sleep_until(Instant::NEVER);
        } else if intake.erase_or_seal(chip.flash()) {
            // That took long, so what has arrived meanwhile is stale.
            line.configure(&config.bus);
            guest.handle_lapse();
            give_up = if intake.is_sealed() { chip.now() + FAREWELL } else { Instant::NEVER };
        } else if guest.holds_turn() && intake.is_busy() {
            // Writing stops the processor, and at any other time that would lose words.
            intake.write(chip.flash());
        } else if chip.now() >= give_up || intake.is_sealed() && !guest.is_answering() {
            chip.restart(Program::Station);
        } else {
            pass_time(&mut chip, guest.poll_timeout());
        }
    }
}

fn pass_time(chip: &mut impl Chip, until: Instant) {
    let now = chip.now();
    chip.set_light(blink(now, 16));
    chip.sleep_until(until.min(now + NAP));
}

struct Loader<'a> {
    guest: Guest<'a>,
    intake: Intake,
}

impl Talker for Loader<'_> {
    fn handle_word(&mut self, now: Instant, word: Word) {
        self.guest.handle_word(now, Some(word), &mut |it| self.intake.take(&it));
    }

    fn handle_line_error(&mut self, now: Instant) {
        self.guest.handle_word(now, None, &mut |it| self.intake.take(&it));
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Word> {
        let Self { guest, intake } = self;
        if let Some((to, answer)) = intake.answer.take() {
            guest.answer(to, Service::UPDATE, answer as u8);
        }
        guest.set_load(intake.is_busy(), intake.is_full());
        guest.poll_transmit(now, &mut |it| intake.take(&it))
    }

    fn handle_sent(&mut self, _: Instant) {
        self.guest.handle_sent();
    }

    /// Its turns are short, and the others recover by themselves.
    fn handle_collision(&mut self, _: Instant) {}
}
