//! The bytes of a frame, before a format turns them into words. docs/protocol.md has the tables.

use super::{
    Body, DecodeError, ErrorKind, Flags, Frame, Group, Invitation, Packet, Route, Sequence,
};
use crate::{
    Address, Arbitration, Check, MAX_MESSAGE, Service,
    build::{HAS_QUICK_PATH, Habits, ShortCuts},
};

const EMPTY: u8 = 0;
const TEXT: u8 = 1;
// The fast types lie above every address, so a decoder that is one byte out of step notices.
const INVITE: u8 = 0x80;
const JOIN: u8 = 0x81;
const MESSAGE: u8 = 0x90;
const OPEN: u8 = 0x91;
const QUERY: u8 = 0x92;
const RECEIPT: u8 = 0x93;
const RESET: u8 = 0x94;
/// Added to a packet's type when a source and a destination follow.
const ROUTED: u8 = 0x20;

const TOKEN_FLAG: u8 = 0x01;
const ALONE_FLAG: u8 = 0x02;
const FULL_FLAG: u8 = 0x80;

/// The bits that a CRC takes at a time. For whole bytes, a small chip would need 1 KB to save a third.
const CRC_BITS: u32 = if cfg!(target_os = "none") { 4 } else { 8 };
/// What each value of those bits adds.
const CRC_TABLE: [u32; 1 << CRC_BITS] = {
    const POLYNOMIAL: u32 = 0x82f6_3b78;
    let mut table = [0; _];
    let (mut value, mut rest): (u32, &mut [u32]) = (0, &mut table);
    while let [entry, after @ ..] = rest {
        let (mut crc, mut bit) = (value, 0);
        while bit < CRC_BITS {
            (crc, bit) = ((crc >> 1) ^ ((crc & 1) * POLYNOMIAL), bit + 1);
        }
        (*entry, value, rest) = (crc, value + 1, after);
    }
    table
};

/// The CRC-32C of `bytes` after others whose CRC was `previous`, which is 0 for none.
pub fn crc32c(previous: u32, bytes: &[u8]) -> u32 {
    let step =
        |crc: u32| CRC_TABLE.get(crc as usize % CRC_TABLE.len()).unwrap_or(&0) ^ (crc >> CRC_BITS);
    let take = |crc: u32| if CRC_BITS == 8 { step(crc) } else { step(step(crc)) };
    !bytes.iter().fold(!previous, |crc, &byte| take(crc ^ u32::from(byte)))
}

/// The bytes before the data of a routed message.
const LONGEST_HEAD: usize = 9;
/// Such a message of full length.
pub(super) const MAX_FRAME: usize = LONGEST_HEAD + MAX_MESSAGE + 4;
pub(crate) type Bytes = heapless::Vec<u8, MAX_FRAME, u16>;

pub(super) fn type_code(body: Body) -> u8 {
    match body {
        Body::Empty => EMPTY,
        Body::Text(_) => TEXT,
        Body::Invite(_) => INVITE,
        Body::Join { .. } => JOIN,
        Body::Packet(route, packet) => {
            let code = match packet {
                Packet::Message { .. } => MESSAGE,
                Packet::Open(_) => OPEN,
                Packet::Query => QUERY,
                Packet::Receipt { .. } => RECEIPT,
                Packet::Reset => RESET,
            };
            if route.is_some() { code + ROUTED } else { code }
        }
    }
}

/// `Bytes` holds the longest frame, and the data is cut to a length that fits its field.
pub(super) fn put(out: &mut Bytes, field: u32, len: usize) {
    let _ = out.extend_from_slice(field.to_le_bytes().get(..len).unwrap_or_default());
}

/// Replaces `out` with the bytes of `frame`, up to its check.
pub(super) fn write(frame: &Frame<'_>, out: &mut Bytes) {
    out.clear();
    let pair = |low: u8, high: u8| u32::from(low) | u32::from(high) << 8;
    let code = type_code(frame.body);
    put(out, pair(frame.to.number(), frame.from.number()) | u32::from(code) << 16, 3);
    if let Body::Text(route) | Body::Packet(Some(route), _) = frame.body {
        put(out, pair(route.source.number(), route.destination.number()), 2);
    }
    let numbered = |number: Sequence, byte: u8| u32::from(number.0) | u32::from(byte) << 16;
    let (fields, len) = match frame.body {
        Body::Invite(Invitation { group, arbitration, alone, slot_bits }) => {
            let token = u8::from(arbitration == Arbitration::Token) * TOKEN_FLAG;
            put(out, pair(group.code(), token + u8::from(alone) * ALONE_FLAG + frame.flags.0), 2);
            (slot_bits, 3)
        }
        Body::Join { nonce } => (nonce.into(), 2),
        Body::Packet(_, Packet::Message { sequence, service }) => {
            (numbered(sequence, service.number()), 3)
        }
        Body::Packet(_, Packet::Open(sequence)) => (sequence.0.into(), 2),
        Body::Packet(_, Packet::Receipt { next, waiting, full }) => {
            (numbered(next, waiting.min(!FULL_FLAG) + u8::from(full) * FULL_FLAG), 3)
        }
        Body::Empty | Body::Text(_) | Body::Packet(_, Packet::Query | Packet::Reset) => (0, 0),
    };
    put(out, fields, len);
    if frame.body.carries_data() {
        let data = frame.data.get(..MAX_MESSAGE).unwrap_or(frame.data);
        put(out, data.len() as u32, 1);
        if HAS_QUICK_PATH {
            append_at_once(out, data);
        } else {
            let _ = out.extend_from_slice(data);
        }
    }
}

/// `extend_from_slice` goes byte by byte, which at 460800 baud leaves a gap before a long frame.
fn append_at_once(out: &mut Bytes, data: &[u8]) -> Option<()> {
    let (mut head, start) = ([0; LONGEST_HEAD], out.len());
    head.get_mut(..start)?.copy_from_slice(out);
    *out = Bytes::from_array([0; MAX_FRAME]);
    *out.first_chunk_mut()? = head;
    out.get_mut(start..)?.get_mut(..data.len())?.copy_from_slice(data);
    out.truncate(start + data.len());
    Some(())
}

/// What some bytes amount to, read from their start.
pub(super) enum Scan<'a> {
    /// Nothing more can be said until there are this many bytes.
    Need(usize),
    /// A good frame, and its length.
    Whole(Frame<'a>, usize),
    Bad(DecodeError),
}

/// What a reader accepts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rules {
    pub(super) lrc: Check,
    /// Without type 1, a stray byte cannot start a long frame that swallows a token.
    pub(super) text: bool,
}

impl Rules {
    pub(super) fn scan(self, bytes: &[u8]) -> Scan<'_> {
        let bad = |kind| Scan::Bad(DecodeError::within(&kind, bytes));
        let (to, from, code) = match *bytes {
            [to, ..] if Address::destination(to).is_none() => return bad(ErrorKind::Address),
            // Some boards give 0 as the source of their messages, also of those that go to node 0.
            [0, 0] | [0, 0, TEXT] if Habits::ARE_ALLOWED_FOR && self.text => {
                return Scan::Need(bytes.len() + 1);
            }
            [0, 0, TEXT, 1..=255, ..] if Habits::ARE_ALLOWED_FOR => (0, 0, TEXT),
            [to, from, ..] if Address::new(from).is_none() || to == from => {
                return bad(ErrorKind::Address);
            }
            [to, from, code, ..] => (to, from, code),
            _ => return Scan::Need(bytes.len() + 1),
        };
        let Some((header, has_data)) = shape(code).filter(|_| self.text || code != TEXT) else {
            return bad(ErrorKind::UnknownType(code));
        };
        let checked = match bytes.get(header - 1) {
            _ if !has_data => header,
            Some(&data_len) => header + usize::from(data_len),
            None => return Scan::Need(header),
        };
        let len = checked + check_len(code);
        let (Some(content), Some(check)) = (bytes.get(..checked), bytes.get(checked..len)) else {
            return Scan::Need(len);
        };
        let found = check.iter().rfold(0, |value, &byte| value << 8 | u32::from(byte));
        let expected = check_value(code, self.lrc, 0, content);
        if found != expected {
            return bad(ErrorKind::Checksum { found, expected });
        }
        let frame = || {
            let (fields, data) = (content.get(3..header)?, content.get(header..)?);
            let (to, from) = (Address::destination(to)?, Address::new(from)?);
            let body = read_body(code, fields)?;
            let flags = fields.get(1).filter(|_| code == INVITE);
            let flags = Flags(flags.map_or(0, |it| it & ShortCuts::KNOWN.0));
            let frame = Frame { to, from, body, data, flags };
            (code >= INVITE || to != Address::BROADCAST).then_some(frame)
        };
        frame().map_or_else(|| bad(ErrorKind::Address), |frame| Scan::Whole(frame, len))
    }
}

/// The bytes before a type's data or check, and whether the last of them is a length.
fn shape(code: u8) -> Option<(usize, bool)> {
    let route = if code & ROUTED != 0 { 2 } else { 0 };
    Some(match (code, code & !ROUTED) {
        (EMPTY, _) => (3, false),
        (TEXT, _) => (6, true),
        (INVITE, _) => (8, false),
        (JOIN, _) => (5, false),
        (_, MESSAGE) => (7 + route, true),
        (_, OPEN) => (5 + route, false),
        (_, RECEIPT) => (6 + route, false),
        (_, QUERY | RESET) => (3 + route, false),
        _ => return None,
    })
}

fn read_body(code: u8, fields: &[u8]) -> Option<Body> {
    let route = |source, destination| {
        let (source, destination) = (Address::new(source)?, Address::destination(destination)?);
        Some(Route { source, destination })
    };
    Some(match (code, fields) {
        (EMPTY, []) => Body::Empty,
        (TEXT, &[source, destination, _]) => Body::Text(route(source, destination)?),
        (INVITE, &[group, flags, low, middle, high]) => Body::Invite(Invitation {
            group: Group::from_code(group)?,
            arbitration: match flags & TOKEN_FLAG {
                0 => Arbitration::Poll,
                _ => Arbitration::Token,
            },
            alone: flags & ALONE_FLAG != 0,
            slot_bits: u32::from_le_bytes([low, middle, high, 0]),
        }),
        (JOIN, &[low, high]) => Body::Join { nonce: u16::from_le_bytes([low, high]) },
        (_, &[source, destination, ref rest @ ..]) if code & ROUTED != 0 => {
            Body::Packet(Some(route(source, destination)?), read_packet(code - ROUTED, rest)?)
        }
        _ => Body::Packet(None, read_packet(code, fields)?),
    })
}

fn read_packet(code: u8, fields: &[u8]) -> Option<Packet> {
    let sequence = |low, high| Sequence(u16::from_le_bytes([low, high]));
    Some(match (code, fields) {
        (MESSAGE, &[low, high, service, _]) => {
            Packet::Message { sequence: sequence(low, high), service: Service::new(service) }
        }
        (OPEN, &[low, high]) => Packet::Open(sequence(low, high)),
        (QUERY, []) => Packet::Query,
        (RECEIPT, &[low, high, state]) => Packet::Receipt {
            next: sequence(low, high),
            waiting: state & !FULL_FLAG,
            full: state & FULL_FLAG != 0,
        },
        (RESET, []) => Packet::Reset,
        _ => return None,
    })
}

pub(super) fn check_len(code: u8) -> usize {
    if code <= TEXT { 1 } else { 4 }
}

/// The check of `content`, after bytes whose check was `previous`.
pub(super) fn check_value(code: u8, lrc: Check, previous: u32, content: &[u8]) -> u32 {
    let start = previous as u8;
    match lrc {
        _ if code > TEXT => crc32c(previous, content),
        Check::Xor => content.iter().fold(start, |lrc, byte| lrc ^ byte).into(),
        Check::Sum => content.iter().fold(start, |lrc, &byte| lrc.wrapping_add(byte)).into(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_crc_is_that_of_iscsi_however_the_bytes_are_divided() {
        let bytes: [u8; 256] = core::array::from_fn(|index| index as u8);
        let expected = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI).checksum(&bytes);
        for (head, tail) in (0..=bytes.len()).map(|at| bytes.split_at(at)) {
            assert_eq!(super::crc32c(super::crc32c(0, head), tail), expected);
        }
    }
}
