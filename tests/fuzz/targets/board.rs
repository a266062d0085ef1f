//! The station, a relay and the bootloader on a mock chip, with any settings record, keys, console
//! input and update requests. The same bytes are also read as an update file.
#![no_main]

use std::{
    cell::RefCell,
    collections::VecDeque,
    convert::Infallible,
    ops::{Range, RangeInclusive},
    panic::{self, AssertUnwindSafe},
};

use embedded_hal::{delay::DelayNs, digital};
use embedded_hal_nb::serial;
use embedded_storage::nor_flash::{self, NorFlash, NorFlashErrorKind, ReadNorFlash};
use jeton_fieldbus::{Relay, Unit};
use jeton_firmware::{
    board::{Chip, Program, has_whole_image, run_bootloader, run_device, run_station},
    driver::{DevicePins, Hd44780, Keypad, Rs485, Uart},
};
use jeton_fuzz::{Input, drain};
use jeton_protocol::{Address, Bus, Config, Duration, Instant, Node, Service, wire::crc32c};
use jeton_update::{Header, PIECE, Request, read_file};

const PAGE: u32 = 256;
const STATION: Range<u32> = PAGE..4 * PAGE;
const SETTINGS: Range<u32> = STATION.end..STATION.end + 2 * PAGE;
/// Node 1 on a fast bus, with updates on. The fuzzer's bytes change it.
const RECORD: &[u8] =
    b"JST\x01\x01\x01\0\0\0\0\x04\x0a\0\0\x01\xff\0\0\0\0\0\xc2\x01\0\x40\x0d\x03\0\x64\0\0\0";
/// Longer than the keypad takes to believe a key.
const PRESS: Duration = Duration::from_millis(34);

/// All that is around the program.
struct World<'a> {
    input: Input<'a>,
    now: Instant,
    /// When the next piece of input is taken.
    busy_until: Instant,
    flash: [u8; SETTINGS.end as usize],
    program: Program,
    typed: VecDeque<u8>,
    heard: VecDeque<u16>,
    /// The row and the column of a key, and until when it is held.
    key: (u8, u8, Instant),
    row: u8,
    /// Node 0, which sends the requests.
    peer: Option<Node>,
}

/// Any part of the board. A pin of the keypad has its number.
#[derive(Clone, Copy)]
struct Part<'w, 'a>(&'w RefCell<World<'a>>, Option<u8>);

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // As a bundle with a good check, so that what is inside it is read too.
    for file in [data, &[&Header::of_bundle(data), data].concat()] {
        let _ = read_file(file, |header, image| assert_eq!(header.crc, crc32c(0, image)));
    }
    let mut input = Input(data);
    let mut flash = [0xff; _];
    for record in flash[SETTINGS.start as usize..].chunks_mut(PAGE as usize) {
        record[..RECORD.len()].copy_from_slice(RECORD);
        (0..input.byte() % 8).for_each(|_| record[usize::from(input.byte() % 60)] = input.byte());
        let crc = crc32c(0, &record[..60]);
        record[60..64].copy_from_slice(&crc.to_le_bytes());
    }
    let is_relay = input.flag();
    let world = RefCell::new(World {
        program: input.pick(&[Program::Station, Program::Bootloader]),
        input,
        now: Instant::ZERO,
        busy_until: Instant::ZERO,
        flash,
        typed: VecDeque::new(),
        heard: VecDeque::new(),
        key: (0, 0, Instant::ZERO),
        row: 0,
        peer: None,
    });
    let mut part = Part(&world, None);
    while world.borrow().input.has_more() {
        let program = world.borrow().program;
        // The programs never return, so the chip unwinds out of them. A true panic aborts.
        let _ = panic::catch_unwind(AssertUnwindSafe(|| {
            let (line, pins) =
                (Rs485::new(part, part), [0, 1, 2, 3].map(|it| Part(&world, Some(it))));
            let display = Hd44780::new(part, part, [part; 4], part);
            match program {
                Program::Station if is_relay => run_device(part, line, part, part),
                Program::Station => run_station(part, line, Keypad::new(pins, pins), display, part),
                Program::Bootloader => run_bootloader(part, line),
            }
        }));
        let header = Header::decode(&world.borrow().flash[STATION.end as usize - Header::SIZE..]);
        assert_eq!(header.is_ok(), has_whole_image::<Part>(&mut part), "a bad image is sealed");
    }
});

impl World<'_> {
    fn act(&mut self) {
        let mut requests = Vec::new();
        self.busy_until = self.now + Duration::from_millis(2);
        match self.input.byte() % 8 {
            0 => self.typed.extend(self.input.bytes()),
            1 => self.typed.extend(self.input.bytes().iter().chain(b"\r")),
            2 => {
                let key = self.input.byte();
                self.key = (key / 4 % 4, key % 4, self.now + PRESS);
                self.busy_until = self.now + PRESS * 2;
            }
            3 => self.heard.push_back(self.input.word().bits()),
            4 => self.busy_until = self.now + Duration::from_millis(self.input.byte().into()),
            5 => self.now = self.now + self.input.duration(),
            6 => requests.push(self.input.bytes().to_vec()),
            _ => {
                let image = self.input.bytes().repeat(usize::from(self.input.byte() % 4));
                let mut header = Header::new(self.input.pick(&[Part::BOARD, "other"]), &image);
                header.len ^= u32::from(self.input.byte()) << (self.input.byte() % 25);
                header.crc ^= u32::from(self.input.byte());
                requests.push(Request::Offer(&header.encode()).encode().to_vec());
                for (piece, offset) in image.chunks(PIECE).zip((0..).step_by(PIECE)) {
                    requests.push(Request::Piece(offset, piece).encode().to_vec());
                }
                self.busy_until = self.now + Duration::from_millis(100);
            }
        }
        let Some(peer) = &mut self.peer else { return };
        for bytes in requests {
            if let Some(request) = Request::decode(&bytes) {
                assert_eq!(request.encode(), *bytes);
            }
            let service = self.input.pick(&[Service::UPDATE, Service::TEXT, Service::MODBUS]);
            let _ = peer.send_service(Address::new(1).unwrap(), service, &bytes);
        }
    }

    /// Each program may change its own part of the flash alone.
    fn writable(&mut self, at: u32, len: usize) -> &mut [u8] {
        let own = if self.program == Program::Station { SETTINGS } else { STATION };
        assert!(own.start <= at && at + len as u32 <= own.end, "{:?} at {at}", self.program);
        &mut self.flash[at as usize..][..len]
    }
}

impl Chip for Part<'_, '_> {
    type Flash = Self;
    const BOARD: &'static str = "mock";
    const STATION: Range<u32> = STATION;
    const SETTINGS: u32 = SETTINGS.start;
    const BAUD_RATES: RangeInclusive<u32> = 1_200..=230_400;
    const LEAST_SLOT: Duration = Duration::from_micros(850);

    fn flash(&mut self) -> &mut Self {
        self
    }

    fn now(&mut self) -> Instant {
        self.0.borrow().now
    }

    fn sleep_until(&mut self, time: Instant) {
        let world = &mut *self.0.borrow_mut();
        let peer_time = world.peer.as_ref().map_or(Instant::NEVER, Node::poll_timeout);
        let next = time.min(peer_time).min(world.busy_until);
        world.now = next.max(world.now + Duration::from_micros(200));
        if let Some(peer) = &mut world.peer {
            let words = drain(|| peer.poll_transmit(world.now));
            if !words.is_empty() {
                world.heard.extend(words.iter().map(|word| word.bits()));
                peer.handle_sent(world.now);
            }
            drain(|| peer.poll_event());
            drain(|| peer.receive());
        }
        if world.now >= world.busy_until {
            if !world.input.has_more() {
                panic::resume_unwind(Box::new(()));
            }
            world.act();
        }
    }

    fn set_light(&mut self, _: bool) {}

    fn serial_number(&self) -> u64 {
        1
    }

    fn restart(&mut self, program: Program) -> ! {
        self.0.borrow_mut().program = program;
        panic::resume_unwind(Box::new(()))
    }
}

impl nor_flash::ErrorType for Part<'_, '_> {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Part<'_, '_> {
    const READ_SIZE: usize = 1;

    fn read(&mut self, at: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        bytes.copy_from_slice(&self.0.borrow().flash[at as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        SETTINGS.end as usize
    }
}

impl NorFlash for Part<'_, '_> {
    const WRITE_SIZE: usize = 2;
    const ERASE_SIZE: usize = PAGE as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to).unwrap();
        self.0.borrow_mut().writable(from, (to - from) as usize).fill(0xff);
        Ok(())
    }

    fn write(&mut self, at: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, at, bytes.len()).unwrap();
        let mut world = self.0.borrow_mut();
        let place = world.writable(at, bytes.len());
        assert!(place.iter().all(|&byte| byte == 0xff), "it was not erased");
        place.copy_from_slice(bytes);
        Ok(())
    }
}

impl serial::ErrorType for Part<'_, '_> {
    type Error = Infallible;
}

impl serial::Read<u8> for Part<'_, '_> {
    fn read(&mut self) -> nb::Result<u8, Infallible> {
        self.0.borrow_mut().typed.pop_front().ok_or(nb::Error::WouldBlock)
    }
}

impl serial::Write<u8> for Part<'_, '_> {
    fn write(&mut self, byte: u8) -> nb::Result<(), Infallible> {
        assert!(matches!(byte, b' '..=b'~' | b'\r' | b'\n' | 8), "{byte} could steer a terminal");
        Ok(())
    }

    fn flush(&mut self) -> nb::Result<(), Infallible> {
        Ok(())
    }
}

impl serial::Read<u16> for Part<'_, '_> {
    fn read(&mut self) -> nb::Result<u16, Infallible> {
        self.0.borrow_mut().heard.pop_front().ok_or(nb::Error::WouldBlock)
    }
}

impl serial::Write<u16> for Part<'_, '_> {
    fn write(&mut self, bits: u16) -> nb::Result<(), Infallible> {
        let World { peer, now, .. } = &mut *self.0.borrow_mut();
        peer.iter_mut().for_each(|it| it.handle_word(*now, jeton_protocol::Word::from_bits(bits)));
        Ok(())
    }

    fn flush(&mut self) -> nb::Result<(), Infallible> {
        Ok(())
    }
}

impl Uart for Part<'_, '_> {
    fn configure(&mut self, bus: &Bus) {
        let world = &mut *self.0.borrow_mut();
        world.heard.clear();
        if world.peer.as_ref().is_none_or(|peer| peer.config().bus != *bus) {
            world.peer = Node::new(Config::new(Address::new(0).unwrap(), *bus), world.now).ok();
        }
    }
}

impl digital::ErrorType for Part<'_, '_> {
    type Error = Infallible;
}

impl digital::OutputPin for Part<'_, '_> {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.1.into_iter().for_each(|row| self.0.borrow_mut().row = row);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

impl digital::InputPin for Part<'_, '_> {
    fn is_low(&mut self) -> Result<bool, Infallible> {
        let World { key: (row, column, until), row: selected, now, .. } = *self.0.borrow();
        Ok(row == selected && Some(column) == self.1 && now < until)
    }

    fn is_high(&mut self) -> Result<bool, Infallible> {
        self.is_low().map(|it| !it)
    }
}

impl DelayNs for Part<'_, '_> {
    fn delay_ns(&mut self, _: u32) {}
}

impl DevicePins for Part<'_, '_> {
    type Device = Relay;
    const NAME: &'static str = "relay";
    const UNIT: Unit = Unit::new(1);

    fn exchange(&mut self, _: Instant, _: &mut Relay) -> Instant {
        Instant::NEVER
    }
}
