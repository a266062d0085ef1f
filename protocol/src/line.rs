//! What a node knows of the line, below the level of frames.

use crate::{Config, Duration, Instant, build::HAS_QUICK_PATH, time::Span};

/// Words in close succession that show a talker. Noise on an undriven line makes lone words.
const TALK: u8 = 3;

#[derive(Clone, Debug)]
pub(crate) struct Line {
    /// How long a word lasts.
    pub(crate) word: Span,
    /// How long the receiver may hold a word back.
    pub(crate) latency: Span,
    /// The end of the last word, heard or sent.
    pub(crate) last_word: Instant,
    /// The time to that from the last word that was no stray.
    since_talk: Span,
    /// The same, or from the first word of the frame under way if that came later.
    since_start: Span,
    /// The latest words that came in close succession and belong to no good frame.
    run: u8,
    garbled: bool,
    /// Until when more errors are no news.
    reported_until: Instant,
}

impl Line {
    pub(crate) fn new(config: &Config, now: Instant) -> Self {
        let word = config.bus.word_time();
        // Half of what a span holds, so that sums with it cannot overflow.
        let latency = Span::of(config.latency).min(Span::from_micros(u32::MAX / 2));
        let (since_talk, since_start, reported_until) = Default::default();
        Self {
            word,
            latency,
            last_word: now,
            since_talk,
            since_start,
            run: 0,
            garbled: false,
            reported_until,
        }
    }

    /// The longest time from word to word in close succession.
    pub(crate) fn longest_gap(&self) -> Span {
        self.word * 3
    }

    /// The end of the last word that was no stray.
    pub(crate) fn last_talk(&self) -> Instant {
        self.last_word.minus(self.since_talk)
    }

    /// How long there has been no talk.
    pub(crate) fn silence(&self, now: Instant) -> Span {
        now.since(self.last_word).saturating_add(self.since_talk)
    }

    /// Whether there has been talk within `length`, if this build spends flash on knowing that.
    pub(crate) fn is_silence_young(&self, now: Instant, length: Span) -> bool {
        HAS_QUICK_PATH && self.silence(now) < length
    }

    pub(crate) fn word_heard(&mut self, now: Instant, in_frame: bool) {
        let pause = now.since(core::mem::replace(&mut self.last_word, now));
        self.run = if pause <= self.longest_gap() { (self.run + 1).min(TALK) } else { 1 };
        let is_talk = self.run == TALK;
        let longer =
            |since: Span, ends| if ends { Span::ZERO } else { since.saturating_add(pause) };
        self.since_talk = longer(self.since_talk, is_talk);
        self.since_start = longer(self.since_start, is_talk || !in_frame);
        self.garbled |= is_talk;
    }

    pub(crate) fn frame_heard(&mut self) {
        (self.since_talk, self.since_start) = (Span::ZERO, Span::ZERO);
        (self.run, self.garbled) = (0, false);
        self.reported_until = Instant::ZERO;
    }

    /// One disturbance makes many errors. This is true of the first, and then once a second.
    pub(crate) fn is_news(&mut self, now: Instant) -> bool {
        let news = now >= self.reported_until;
        if news {
            self.reported_until = now.plus(Span::from_millis(1_000));
        }
        news
    }

    pub(crate) fn sent(&mut self, now: Instant) {
        self.last_word = now;
        self.frame_heard();
    }

    /// Whether somebody has talked since the last good frame, and was not understood.
    pub(crate) fn is_garbled(&self) -> bool {
        self.garbled
    }

    /// Whether a word at `now` would change nothing but the time of the last.
    pub(crate) fn talk_goes_on(&self, now: Instant) -> bool {
        let pause = now.as_micros().wrapping_sub(self.last_word.as_micros());
        self.ends_in_talk() && pause <= Duration::from(self.longest_gap()).as_micros()
    }

    pub(crate) fn ends_in_talk(&self) -> bool {
        self.run == TALK
    }

    /// Whether the last word is a stray one, or the beginning of talk. Only the next can tell.
    pub(crate) fn ends_in_lone_word(&self) -> bool {
        (1..TALK).contains(&self.run)
    }

    /// When the line will have been free of talk for `length`.
    pub(crate) fn silence_ends(&self, length: Span, grace: Span) -> Instant {
        self.past_strays(self.since_talk, length, grace)
    }

    /// When the frame under way will have paused for `length`.
    pub(crate) fn pause_ends(&self, length: Span, grace: Span) -> Instant {
        self.past_strays(self.since_start, length, grace)
    }

    /// Stray words do not start a wait anew, or it might never end. But a lone word that came in
    /// time may be the first of a frame, after which a PC pauses, so the rest has `grace` to follow.
    fn past_strays(&self, waited: Span, length: Span, grace: Span) -> Instant {
        let mut left = length.saturating_sub(waited);
        if self.ends_in_lone_word() {
            left = left.max((length + grace).saturating_sub(waited).min(grace)).max(self.word * 2);
        }
        self.last_word.plus(left)
    }
}
