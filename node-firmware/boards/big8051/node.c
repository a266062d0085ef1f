#include "node.h"

#include "chip.h"
#include "settings.h"

/* Fewer words in a row are noise, which must not hold up a time-out. */
#define TALK 3

static const struct arbitration *arbitration;

static uint16_t last_word, last_talk, last_frame;
static uint8_t words_in_a_row;

/* In milliseconds. A difference of two readings can be up to one more than has passed. */
static uint8_t word_gap, turnaround, longest_pause;
static uint16_t takeover, longest_round, one_percent;

static uint16_t sent_at, time_out;
static uint8_t hesitation;
static bool has_spoken;

static enum { NO_TWIN, TWIN_SUSPECTED, TWIN_FOUND } twin;
static uint16_t twin_heard;

void node_start(void)
{
    arbitration = settings.passes_token ? &token_passing : &polling;
    one_percent = settings.wait / 100;
    takeover = (2 + settings.address) * settings.wait;
    longest_round = 2 * (settings.nodes + 1) * settings.wait;
    word_gap = settings.is_slow ? 5 : 2;
    /* A board drives the line until it has read back its last word. A pause ends binary8. */
    turnaround = settings.format == BINARY8 ? 7 : settings.is_slow ? 4 : 2;
    /* A PC pauses after its address word. Where a frame's start shows, patience costs nothing. */
    longest_pause = settings.format == BINARY8 ? 5 : (uint8_t)percent_of_wait(25);
    last_word = last_talk = clock_now();
    line_start(settings.is_slow, settings.has_modem);
}

enum role node_role(void) { return twin == TWIN_FOUND ? OFF_BUS : arbitration->role(); }

/* ---- Time */

uint16_t percent_of_wait(uint8_t percent) { return one_percent * percent; }

uint16_t node_silence(void) { return clock_since(last_talk); }

bool node_has_paused(uint16_t least)
{
    return node_silence() >= (least > turnaround ? least : turnaround) + hesitation;
}

bool node_may_take_over(void) { return node_silence() > takeover; }

bool node_is_too_late(void) { return clock_since(last_frame) > percent_of_wait(90); }

bool node_has_timed_out(void) { return clock_since(sent_at) >= time_out; }

/* From 0 to 3. */
static uint8_t random_milliseconds(void)
{
    static uint16_t state;
    state = state * 25173u + 13849u + clock_noise();
    return state >> 14;
}

uint8_t node_after(uint8_t address)
{
    do
        address = address + 1 < settings.nodes ? address + 1 : 0;
    while (address == settings.address);
    return address;
}

/* ---- Sending */

bool node_send(uint8_t to, const struct letter *letter)
{
    static struct frame frame;
    bool is_intact;
    uint16_t start = clock_now(), length;

    frame.to = to;
    frame.from = settings.address;
    frame.type = letter ? TEXT : EMPTY;
    if (letter)
        frame.message = letter->message;
    is_intact = frame_send(&frame);
    sent_at = last_word = last_talk = clock_now();
    has_spoken = true;

    /* Some boards take over one WAIT after an address word, so the next must come sooner. */
    length = sent_at - start;
    time_out = length < percent_of_wait(20) ? percent_of_wait(95) - length : percent_of_wait(75);
    time_out += random_milliseconds();
    if (!is_intact) {
        arbitration->stand_down();
        on_news(COLLISION, to);
    }
    return is_intact;
}

void node_end_letter(struct letter *letter, enum news outcome)
{
    if (letter->message.source == settings.address || outcome != SENT)
        on_news(outcome, letter->message.destination);
    queue_remove(letter);
}

/* ---- Hearing */

void node_take_message(void)
{
    const struct message *message = &heard.message;
    if (heard.type != TEXT)
        return;
    if (message->length > MOST_DATA)
        on_news(TOO_LONG, message->source);
    else if (message->destination == settings.address)
        on_message(message);
    else if (settings.passes_token || message->destination >= settings.nodes)
        on_news(FAILED, message->destination);
    else if (!queue_add(message))
        on_news(RELAY_FULL, message->source);
}

static void take_frame(void)
{
    last_frame = clock_now();
    /* Noise can make one type-0 frame from this node's address. A twin makes one in each round. */
    if (heard.type == EMPTY && heard.from == settings.address) {
        twin = twin == NO_TWIN ? TWIN_SUSPECTED : TWIN_FOUND;
        twin_heard = clock_now();
        has_spoken = false;
    }
    /* Of two twins, the one that hesitates longer hears the other. A newcomer is that one. */
    hesitation = random_milliseconds() + (has_spoken ? 0 : 4);
    if (twin == TWIN_FOUND)
        arbitration->stand_down();
    else
        arbitration->take_frame();
}

static void take_word(uint16_t word)
{
    enum reading reading = frame_take_word(word);
    uint16_t now = clock_now();

    if ((uint16_t)(now - last_word) > word_gap)
        words_in_a_row = 0;
    last_word = now;
    if (words_in_a_row < TALK)
        words_in_a_row++;
    if (words_in_a_row == TALK || reading == GOOD_FRAME)
        last_talk = now;

    if (reading == GOOD_FRAME)
        take_frame();
    else if (reading != NOTHING_YET && words_in_a_row == TALK)
        on_news(GARBLED, reading);
}

void node_run(void)
{
    uint16_t word, quiet;
    while ((word = line_receive()) != NO_WORD)
        take_word(word);

    quiet = clock_since(last_word);
    if (quiet >= longest_pause)
        frame_take_pause();
    if (twin != NO_TWIN && clock_since(twin_heard) > longest_round)
        twin = NO_TWIN;
    if (twin == TWIN_FOUND || quiet < turnaround)
        return;
    if (!frame_is_open() || node_silence() >= longest_pause)
        arbitration->act();
}
