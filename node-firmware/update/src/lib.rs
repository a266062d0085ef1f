//! The header of an update file, and the messages of an update. This crate promises nothing.
//!
//! The formats themselves are promised, and docs/update.md has them.

#![no_std]
#![forbid(unsafe_code)]

use jeton_protocol::{MAX_MESSAGE, wire::crc32c};

const MAGIC: &[u8; 3] = b"JFW";
/// The version of a file with one image, and of one that holds several such files.
const SINGLE: u8 = 1;
const BUNDLE: u8 = 2;

/// How many bytes of an image a message carries. Flash takes them in whole words.
pub const PIECE: usize = 224;

/// What an image is for, and how to tell that it is whole. An update file starts with it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    board: [u8; 16],
    /// The length of the image that follows.
    pub len: u32,
    /// Its CRC-32C.
    pub crc: u32,
}

/// Why bytes are no [`Header`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeaderError {
    /// They are something else.
    Foreign,
    /// They are in the format of a later release.
    Newer,
    /// Their check fails.
    Damaged,
}

impl Header {
    /// Its length in bytes.
    pub const SIZE: usize = 32;

    /// The header of `image`, for the board whose name starts with the same 16 bytes as `board`.
    pub fn new(board: &str, image: &[u8]) -> Self {
        Self { board: padded(board), len: image.len() as u32, crc: crc32c(0, image) }
    }

    /// The name of the board that the image is for.
    pub fn board(&self) -> &[u8] {
        self.board.split(|&byte| byte == 0).next().unwrap_or_default()
    }

    /// Whether it is for the board with this name.
    pub fn is_for(&self, board: &str) -> bool {
        self.board == padded(board)
    }

    /// Its bytes.
    pub fn encode(&self) -> [u8; Self::SIZE] {
        self.encode_as(SINGLE)
    }

    /// What goes before `files`, which are update files of one image each, to make them one.
    pub fn of_bundle(files: &[u8]) -> [u8; Self::SIZE] {
        Self::new("", files).encode_as(BUNDLE)
    }

    fn encode_as(&self, version: u8) -> [u8; Self::SIZE] {
        let mut bytes = [version; Self::SIZE];
        bytes[..3].copy_from_slice(MAGIC);
        bytes[4..20].copy_from_slice(&self.board);
        bytes[20..24].copy_from_slice(&self.len.to_le_bytes());
        bytes[24..28].copy_from_slice(&self.crc.to_le_bytes());
        let check = crc32c(0, &bytes[..28]);
        bytes[28..].copy_from_slice(&check.to_le_bytes());
        bytes
    }

    /// Reads the header at the start of `bytes`.
    pub fn decode(bytes: &[u8]) -> Result<Self, HeaderError> {
        Self::decode_as(bytes, SINGLE)
    }

    fn decode_as(bytes: &[u8], version: u8) -> Result<Self, HeaderError> {
        let bytes: &[u8; Self::SIZE] =
            bytes.first_chunk().filter(|it| it.starts_with(MAGIC)).ok_or(HeaderError::Foreign)?;
        let number = |at: usize| u32::from_le_bytes(bytes.as_chunks().0[at / 4]);
        if crc32c(0, &bytes[..28]) != number(28) {
            return Err(HeaderError::Damaged);
        } else if bytes[3] != version {
            return Err(HeaderError::Newer);
        }
        let mut board = [0; 16];
        board.copy_from_slice(&bytes[4..20]);
        Ok(Self { board, len: number(20), crc: number(24) })
    }
}

/// Checks an update file, and hands each of its images to `take`.
pub fn read_file<'a>(
    mut file: &'a [u8],
    mut take: impl FnMut(Header, &'a [u8]),
) -> Result<(), HeaderError> {
    let is_bundle = Header::decode(file) == Err(HeaderError::Newer);
    let (header, mut contents) = split_off(&mut file, if is_bundle { BUNDLE } else { SINGLE })?;
    if !file.is_empty() {
        return Err(HeaderError::Damaged);
    } else if !is_bundle {
        take(header, contents);
        return Ok(());
    }
    loop {
        let (header, image) = split_off(&mut contents, SINGLE).or(Err(HeaderError::Damaged))?;
        take(header, image);
        if contents.is_empty() {
            return Ok(());
        }
    }
}

/// Takes a header, and the bytes that it describes.
fn split_off<'a>(bytes: &mut &'a [u8], version: u8) -> Result<(Header, &'a [u8]), HeaderError> {
    let header = Header::decode_as(bytes, version)?;
    let contents = bytes.split_off(..Header::SIZE).and(bytes.split_off(..header.len as usize));
    let whole = contents.filter(|it| !it.is_empty() && crc32c(0, it) == header.crc);
    Ok((header, whole.ok_or(HeaderError::Damaged)?))
}

fn padded(name: &str) -> [u8; 16] {
    let mut bytes = [0; 16];
    bytes.iter_mut().zip(name.bytes()).for_each(|(place, byte)| *place = byte);
    bytes
}

/// What the sender of an update says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request<'a> {
    /// Will the node take the image with this header?
    Offer(&'a [u8]),
    /// The next [`PIECE`] of the image, or what is left of it, and its offset.
    Piece(u32, &'a [u8]),
}

impl<'a> Request<'a> {
    /// The message's bytes. Data beyond the longest message is left out.
    pub fn encode(self) -> heapless::Vec<u8, MAX_MESSAGE> {
        let (code, offset, data) = match self {
            Self::Offer(header) => (1, None, header),
            Self::Piece(offset, data) => (2, Some(offset.to_le_bytes()), data),
        };
        let bytes = [code].into_iter().chain(offset.into_iter().flatten());
        bytes.chain(data.iter().copied()).take(MAX_MESSAGE).collect()
    }

    /// Reads a message.
    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        match *bytes {
            [1, ref header @ ..] => Some(Self::Offer(header)),
            [2, a, b, c, d, ref data @ ..] => {
                Some(Self::Piece(u32::from_le_bytes([a, b, c, d]), data))
            }
            _ => None,
        }
    }
}

/// What the node answers, in a message of one byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Answer {
    /// The image that is offered is the one that runs.
    Running = 0x80,
    /// The node restarts, into its bootloader or out of it: offer again.
    Restarting,
    /// Send the pieces.
    Ready,
    /// That piece was not the next: offer again.
    OutOfStep,
    /// Its owner has not switched updates on.
    SwitchedOff,
    /// The image is for another board.
    OtherBoard,
    /// The image does not fit.
    TooLarge,
    /// The header or the image fails its check.
    Damaged,
    /// The flash would not take it.
    FlashFailed,
}

impl Answer {
    /// Reads a message.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        use Answer::*;
        [
            Running,
            Restarting,
            Ready,
            OutOfStep,
            SwitchedOff,
            OtherBoard,
            TooLarge,
            Damaged,
            FlashFailed,
        ]
        .into_iter()
        .find(|&answer| bytes.first() == Some(&(answer as u8)))
    }
}
