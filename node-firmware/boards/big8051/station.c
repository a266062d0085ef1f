#include "station.h"

#include "chip.h"
#include "node.h"
#include "settings.h"

#define NO_ADDRESS 0xff
#define ESCAPE 0x1b

struct settings settings = {NO_ADDRESS, 5, BINARY9, false, false, false, 200};

static enum { MENU, SEND_TO, TYPING, STATUS_OF } step;
static struct message draft;

/* ---- Writing a line, on the display and, if it is to be logged, on the terminal */

static uint8_t cell, line_end;
static bool is_logged;

static void put(char character)
{
    /* Whatever comes over the bus stays text. */
    if (character < ' ' || character > '~')
        character = '?';
    if (cell < line_end)
        screen[cell++] = character;
    if (is_logged)
        terminal_put(character);
}

static void put_text(const char *text)
{
    while (*text)
        put(*text++);
}

static void put_number(uint8_t number)
{
    if (number >= 100)
        put((char)('0' + number / 100));
    if (number >= 10)
        put((char)('0' + number / 10 % 10));
    put((char)('0' + number % 10));
}

static void put_data(const struct message *message)
{
    uint8_t index;
    for (index = 0; index < message->length; index++)
        put(message->data[index]);
}

static void log_line_end(void)
{
    terminal_put('\r');
    terminal_put('\n');
}

static void begin_line(uint8_t first_cell, bool logs)
{
    cell = first_cell;
    line_end = cell < COLUMNS ? COLUMNS : 2 * COLUMNS;
    is_logged = logs;
    if (is_logged)
        log_line_end();
}

static void end_line(void)
{
    while (cell < line_end)
        screen[cell++] = ' ';
    if (is_logged)
        log_line_end();
}

/* ---- The settings at power-up */

static bool is_enter(char key) { return key == '*' || key == '\r' || key == '\n'; }

static void show_settings(void)
{
    static const char *const formats[] = {"BIN9", "ASC9", "BIN8", "ASC8"};
    begin_line(0, false);
    put_text("Address:");
    put(settings.address == NO_ADDRESS ? '_' : (char)('0' + settings.address));
    put_text(" N");
    put_number(settings.nodes);
    put_text(settings.wait == 200 ? " 200" : " 500");
    end_line();
    begin_line(COLUMNS, false);
    put_text(formats[settings.format]);
    put_text(settings.passes_token ? " Token" : " Poll");
    put_text(settings.is_slow ? " 9600" : " 115k");
    if (settings.has_modem)
        put_text(settings.passes_token ? "M" : " M"); /* In the last column. */
    end_line();
}

bool station_set_up(char key)
{
    if (key >= '0' && key < '0' + MOST_NODES)
        settings.address = (uint8_t)(key - '0');
    else if (key == 'A')
        settings.format = (enum format)((settings.format + 1) % 4);
    else if (key == 'B')
        settings.passes_token = !settings.passes_token;
    else if (key == 'C')
        settings.is_slow = !settings.is_slow;
    else if (key == 'D')
        settings.wait = settings.wait == 200 ? 500 : 200;
    else if (key == '9')
        settings.has_modem = !settings.has_modem;
    else if (key == '#')
        settings.nodes = settings.nodes == MOST_NODES ? 3 : settings.nodes + 1;

    if (settings.address != NO_ADDRESS && settings.address >= settings.nodes)
        settings.nodes = settings.address + 1;
    show_settings();
    return is_enter(key) && settings.address != NO_ADDRESS;
}

/* ---- What the node tells */

static void show_status(const char *text, uint8_t address)
{
    /* Nothing disturbs somebody who is typing. The terminal gets it all the same. */
    begin_line(step == MENU ? COLUMNS : 2 * COLUMNS, true);
    put_text(text);
    if (address != NO_ADDRESS)
        put_number(address);
    end_line();
}

void on_message(const struct message *message)
{
    begin_line(3, true);
    put_number(message->source);
    put(':');
    put_data(message);
    end_line();
}

void on_news(enum news news, uint8_t detail)
{
    static const char *const texts[] = {
        "Sent to ",        "Failed to ",    "Relay full for ", "Too long from ",
        "Gave way to ",    "Collision to ", "",                "Never replies: ",
    };
    static const char *const errors[] = {"Bad parity", "Frame cut short", "Bad field", "Bad checksum"};
    if (news == GARBLED)
        show_status(errors[detail - BAD_PARITY], NO_ADDRESS);
    else
        show_status(texts[news], detail);
}

/* ---- The dialogue */

static void show_step(void)
{
    static const char *const prompts[] = {"1-Send 2-Status", "Send to: _", "To ", "Status of: _"};
    begin_line(COLUMNS, false);
    put_text(prompts[step]);
    if (step == TYPING) {
        put_number(draft.destination);
        put(':');
        put_data(&draft);
        put('_');
    }
    end_line();
}

static void send_draft(void)
{
    step = MENU;
    draft.source = settings.address;
    show_status(queue_add(&draft) ? "Waiting for " : "No room for ", draft.destination);
}

static void show_waiting(uint8_t address)
{
    step = MENU;
    begin_line(COLUMNS, true);
    put_number(queue_count(address));
    put_text(" waiting for ");
    put_number(address);
    end_line();
}

static void take_key(char key)
{
    uint8_t address = (uint8_t)(key - '0');
    bool is_address = address < settings.nodes && address != settings.address;
    bool is_erase = key == '#' || key == '\b' || key == 0x7f;

    if (step == TYPING && is_enter(key)) {
        send_draft();
        return;
    }
    if (step == STATUS_OF && is_address) {
        show_waiting(address);
        return;
    }
    if (step == TYPING && is_erase && draft.length > 0) {
        draft.length--;
    } else if (is_erase || key == ESCAPE) {
        step = MENU;
    } else if (step == MENU) {
        step = key == '1' ? SEND_TO : key == '2' ? STATUS_OF : MENU;
    } else if (step == SEND_TO && is_address) {
        draft.destination = address;
        draft.length = 0;
        step = TYPING;
    } else if (step == TYPING && key >= ' ' && key <= '~' && draft.length < MOST_DATA) {
        draft.data[draft.length++] = key;
    }
    show_step();
}

void station_start(void)
{
    begin_line(0, false);
    put(' ');
    put_number(settings.address);
    put_text(" No message");
    end_line();
    show_step();
}

void station_run(char key)
{
    enum role role = node_role();
    if (key)
        take_key(key);
    if (role == OFF_BUS && screen[0] != '!')
        show_status("Two nodes are ", settings.address);
    screen[0] = "SMNT!"[role];
}
