//! A queue of labelled messages whose bytes share one buffer, so that short ones take little.

use core::ops::Range;

use heapless::{Vec, VecView};

/// What a queue knows of a message, beside its bytes.
pub(crate) trait Label: Copy {
    /// Fills the places that are not in use. It takes least code if all its bytes are zero.
    const BLANK: Self;
}

/// Room for `COUNT` × `TIMES` messages of `BYTES` bytes in all. It takes the two factors because
/// Rust cannot yet multiply the parameters of a type.
#[derive(Clone, Debug)]
#[repr(C)] // So that an empty one is a single run of zeros.
pub(crate) struct Storage<L, const COUNT: usize, const BYTES: usize, const TIMES: usize = 1> {
    labels: [[L; TIMES]; COUNT],
    lengths: [[u8; TIMES]; COUNT],
    count: u8,
    bytes: Vec<u8, BYTES, u16>,
}

impl<L: Label, const COUNT: usize, const BYTES: usize, const TIMES: usize>
    Storage<L, COUNT, BYTES, TIMES>
{
    pub(crate) const fn new() -> Self {
        let (labels, lengths) = ([[L::BLANK; TIMES]; COUNT], [[0; TIMES]; COUNT]);
        Self { labels, lengths, count: 0, bytes: Vec::new() }
    }

    pub(crate) fn labels(&self) -> impl Iterator<Item = &L> {
        self.labels.as_flattened().get(..self.count.into()).unwrap_or_default().iter()
    }

    pub(crate) fn messages(&self) -> impl Iterator<Item = (&L, &[u8])> {
        let mut rest = &self.bytes[..];
        self.labels().zip(self.lengths.as_flattened()).map(move |(label, &len)| {
            (label, rest.split_off(..usize::from(len)).unwrap_or_default())
        })
    }

    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    pub(crate) fn queue(&mut self) -> Queue<'_, L> {
        let Self { labels, lengths, count, bytes } = self;
        let contents = Contents { lengths: lengths.as_flattened_mut(), count, bytes };
        Queue { labels: labels.as_flattened_mut(), contents }
    }
}

/// A [`Storage`] without its sizes, so that the code which uses it is not generic.
pub(crate) struct Queue<'a, L> {
    labels: &'a mut [L],
    contents: Contents<'a>,
}

impl<L: Label> Queue<'_, L> {
    pub(crate) fn len(&self) -> usize {
        (*self.contents.count).into()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether `count` more messages of `bytes` bytes in all would fit.
    pub(crate) fn has_room(&self, count: usize, bytes: usize) -> bool {
        self.contents.has_room(count, bytes)
    }

    /// The messages that it can hold.
    pub(crate) fn places(&self) -> usize {
        self.labels.len()
    }

    /// The bytes that it can hold.
    pub(crate) fn capacity(&self) -> usize {
        self.contents.bytes.capacity()
    }

    /// Appends a message, and tells whether it fitted.
    #[must_use]
    pub(crate) fn push(&mut self, label: L, data: &[u8]) -> bool {
        let place = self.labels.get_mut(self.len());
        place.map(|place| *place = label).is_some() && self.contents.push(data)
    }

    pub(crate) fn labels(&self) -> impl Iterator<Item = &L> {
        self.labels.get(..self.len()).unwrap_or_default().iter()
    }

    pub(crate) fn labels_mut(&mut self) -> impl Iterator<Item = &mut L> {
        self.labels.get_mut(..self.len()).unwrap_or_default().iter_mut()
    }

    /// The place of the oldest message whose label is `wanted`.
    pub(crate) fn position(&self, wanted: impl FnMut(&L) -> bool) -> Option<usize> {
        self.labels().position(wanted)
    }

    pub(crate) fn get(&mut self, index: usize) -> Option<(&mut L, &[u8])> {
        Some((self.labels.get_mut(..self.len())?.get_mut(index)?, self.contents.get(index)))
    }

    /// Frees a message's bytes, and keeps its label.
    pub(crate) fn drop_data(&mut self, index: usize) {
        self.contents.drop_data(index);
    }

    /// Tells whether there was such a message.
    pub(crate) fn remove(&mut self, index: usize) -> bool {
        close_gap(self.labels.get_mut(index..self.len()));
        self.contents.remove(index)
    }

    /// Moves the message at `index` forward to `place`.
    pub(crate) fn advance(&mut self, index: usize, place: usize) {
        let (span, start) = (self.contents.span(index), self.contents.span(place).start);
        rotate(self.contents.bytes.get_mut(start..span.end), span.len());
        rotate(self.contents.lengths.get_mut(place..=index), 1);
        rotate(self.labels.get_mut(place..=index), 1);
    }

    pub(crate) fn clear(&mut self) {
        *self.contents.count = 0;
        self.contents.bytes.clear();
    }
}

/// The messages without their labels, so that all queues share this code.
struct Contents<'a> {
    lengths: &'a mut [u8],
    count: &'a mut u8,
    bytes: &'a mut VecView<u8, u16>,
}

impl Contents<'_> {
    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    fn has_room(&self, count: usize, bytes: usize) -> bool {
        usize::from(*self.count) + count <= self.lengths.len()
            && self.bytes.len() + bytes <= self.bytes.capacity()
    }

    fn push(&mut self, data: &[u8]) -> bool {
        let place = self.lengths.get_mut(usize::from(*self.count));
        let (Some(place), Ok(len)) = (place, u8::try_from(data.len())) else { return false };
        let fits = self.bytes.extend_from_slice(data).is_ok();
        (*place, *self.count) = (len, *self.count + u8::from(fits));
        fits
    }

    fn get(&self, index: usize) -> &[u8] {
        self.bytes.get(self.span(index)).unwrap_or_default()
    }

    fn drop_data(&mut self, index: usize) {
        let span = self.span(index);
        cut(self.bytes, span);
        if let Some(len) = self.lengths.get_mut(index) {
            *len = 0;
        }
    }

    fn remove(&mut self, index: usize) -> bool {
        let exists = index < (*self.count).into();
        if exists {
            self.drop_data(index);
            close_gap(self.lengths.get_mut(index..(*self.count).into()));
            *self.count -= 1;
        }
        exists
    }

    fn span(&self, index: usize) -> Range<usize> {
        let start = self.lengths.iter().take(index).map(|&len| usize::from(len)).sum();
        start..start + self.lengths.get(index).map_or(0, |&len| usize::from(len))
    }
}

/// Moves all of `items` but the first one place forward.
pub(crate) fn close_gap<T: Copy>(items: Option<&mut [T]>) {
    let mut rest = items.unwrap_or_default();
    while let [gap, after @ ..] = rest
        && let Some(&next) = after.first()
    {
        (*gap, rest) = (next, after);
    }
}

/// Does what `rotate_right` would, in a fifth of its code.
fn rotate<T>(items: Option<&mut [T]>, count: usize) {
    fn reverse<T>(mut items: &mut [T]) {
        while let [first, middle @ .., last] = items {
            core::mem::swap(first, last);
            items = middle;
        }
    }
    let items = items.unwrap_or_default();
    reverse(items);
    let (front, back) = items.split_at_mut_checked(count).unwrap_or_default();
    reverse(front);
    reverse(back);
}

/// Removes `span`, as `drain` would with more code.
pub(crate) fn cut(bytes: &mut VecView<u8, u16>, span: Range<usize>) {
    if span.start <= span.end && span.end <= bytes.len() {
        // As a rule nothing follows, and a call would cost a small chip time and stack.
        if span.end < bytes.len() {
            bytes.copy_within(span.end.., span.start);
        }
        bytes.truncate(bytes.len() - span.len());
    }
}
