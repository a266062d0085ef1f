/* The C8051F040 and the board around it. Outside these functions, SFRPAGE is always 0. */
#include "chip.h"

#include <C8051F040.h>
#include <string.h>

#define DRIVER P1_2
#define RECEIVER_OFF P1_3
#define LCD_E P3_1
#define ENABLE_UART1 0x40 /* in EIE2 */
#define CLOCK_KHZ 24500u

/* Each ring has one writer and one reader, and indexes of one byte. So it needs no lock. */
#define KEYS 16u
#define WORDS 64u
#define LETTERS 128u
static volatile char keys[KEYS];
static volatile uint16_t words[WORDS];
static char letters[LETTERS];
static volatile __data uint8_t keys_in, keys_out, words_in, words_out;
static uint8_t letters_in, letters_out;

static volatile __data uint16_t ticks;
static volatile __data uint8_t noise;

char screen[2 * COLUMNS];
static char shown[2 * COLUMNS];

/* ---- Interrupts. The chip sets SFRPAGE for each, and restores it afterwards. They must not divide
 * or multiply: sdcc's routines for that keep their operands in fixed places. */

static void add_key(char key)
{
    noise += (uint8_t)ticks;
    if ((uint8_t)(keys_in - keys_out) < KEYS)
        keys[keys_in++ % KEYS] = key;
}

/* Reads the column that has been driven since the last tick, and drives the next. */
static void scan_keypad(void)
{
    static const char labels[] = "147*2580369#ABCD";
    static __data uint8_t column, steady;
    static __data char found, held;
    uint8_t rows, label = column * 4;

    SFRPAGE = CONFIG_PAGE;
    for (rows = P4 & 0x0f; rows; rows >>= 1, label++)
        if (rows & 1)
            found = labels[label];
    column = (column + 1) & 3;
    P4 = (0x10 << column) | 0x0f;
    if (column != 0)
        return;

    /* A key counts when four more sweeps have found it, by when it has stopped bouncing. */
    if (found != held)
        steady = 0;
    else if (found && steady < 4 && ++steady == 4)
        add_key(found);
    held = found;
    found = 0;
}

void on_tick(void) __interrupt(5)
{
    TF2 = 0;
    ticks++;
    scan_keypad();
}

static volatile __bit is_terminal_busy;

void on_terminal(void) __interrupt(4)
{
    if (TI0) {
        TI0 = 0;
        is_terminal_busy = false;
    }
    if (RI0) {
        add_key(SBUF0);
        RI0 = 0;
    }
}

void on_word(void) __interrupt(20)
{
    if ((uint8_t)(words_in - words_out) < WORDS) {
        words[words_in % WORDS] = RB81 ? SBUF1 | NINTH : SBUF1;
        words_in++;
    }
    RI1 = 0;
}

/* ---- Time */

uint16_t clock_now(void)
{
    uint16_t now;
    __critical { now = ticks; }
    return now;
}

uint16_t clock_since(uint16_t moment) { return clock_now() - moment; }

uint8_t clock_noise(void) { return noise; }

/* The watchdog resets the chip if this is not called for 42 ms. */
static void restart_watchdog(void) { WDTCN = 0xa5; }

static void sleep(void)
{
    PCON |= 0x01;
    /* The chip wants an instruction of several bytes after that one. */
    restart_watchdog();
}

static void wait(uint8_t milliseconds)
{
    uint16_t start = clock_now();
    while (clock_since(start) <= milliseconds)
        sleep();
}

/* ---- The line: RS-485, or a radio modem */

static bool is_rs485;

void line_start(bool is_slow, bool has_modem)
{
    is_rs485 = !has_modem;
    RECEIVER_OFF = has_modem;
    /* Timer 1 overflows twice in a bit: at 115200 baud, or at 9600 from a twelfth of the clock. */
    CKCON = is_slow ? 0x00 : 0x10;
    TMOD = 0x20;
    TH1 = TL1 = 0x96;
    TR1 = 1;
    SFRPAGE = UART1_PAGE;
    SCON1 = 0xd0; /* Nine bits, and the receiver on. */
    SFRPAGE = 0;
    EIE2 |= ENABLE_UART1;
}

uint16_t line_receive(void)
{
    uint16_t word = NO_WORD;
    if (words_out != words_in) {
        word = words[words_out % WORDS];
        words_out++;
    }
    return word;
}

void line_take(void)
{
    EIE2 &= ~ENABLE_UART1;
    DRIVER = is_rs485;
}

bool line_send(uint16_t word)
{
    uint8_t overflows;
    bool is_intact;

    restart_watchdog();
    SFRPAGE = UART1_PAGE;
    TB81 = (word & NINTH) != 0;
    SBUF1 = word & 0xff;
    while (!TI1) {}
    TI1 = 0;

    /* TI1 comes as the stop bit begins. The word is read back in the middle of that bit. */
    SFRPAGE = 0;
    for (overflows = 0; overflows < 3; overflows++) {
        TF1 = 0;
        while (!TF1) {}
    }
    /* A radio modem gives nothing back. */
    SFRPAGE = UART1_PAGE;
    is_intact = !RI1 || SBUF1 == (word & 0xff);
    RI1 = 0;
    SFRPAGE = 0;
    return is_intact;
}

void line_release(void)
{
    DRIVER = 0;
    EIE2 |= ENABLE_UART1;
}

/* ---- Keys and the terminal */

char key_next(void)
{
    char key = 0;
    if (keys_out != keys_in) {
        key = keys[keys_out % KEYS];
        keys_out++;
    }
    return key;
}

void terminal_put(char character)
{
    if ((uint8_t)(letters_in - letters_out) < LETTERS)
        letters[letters_in++ % LETTERS] = character;
}

static void feed_terminal(void)
{
    if (!is_terminal_busy && letters_out != letters_in) {
        is_terminal_busy = true;
        SBUF0 = letters[letters_out++ % LETTERS];
    }
}

/* ---- The display: RS on P3.0, E on P3.1, and D4 to D7 on P3.2 to P3.5 */

static void lcd_half(uint8_t half, bool is_data)
{
    uint8_t pulse;
    P3 = 0xc0 | half << 2 | is_data;
    /* E must be high for 450 ns, which is 11 clock cycles. */
    for (pulse = 0; pulse < 4; pulse++)
        LCD_E = 1;
    LCD_E = 0;
}

static void lcd_byte(uint8_t byte, bool is_data)
{
    lcd_half(byte >> 4, is_data);
    lcd_half(byte & 0x0f, is_data);
}

static void start_display(void)
{
    /* The halves 3, 3, 3, 2 give four data lines from any state. Then: two lines, on, clear. */
    static const uint8_t halves[] = {3, 3, 3, 2, 0x2, 0x8, 0x0, 0xc, 0x0, 0x6, 0x0, 0x1};
    uint8_t index;

    wait(40);
    for (index = 0; index < sizeof halves; index++) {
        lcd_half(halves[index], false);
        wait(5);
    }
    memset(screen, ' ', sizeof screen);
    memset(shown, ' ', sizeof shown);
}

/* Writes one byte at most, and none sooner than the display can take it. Nobody ever waits. */
static void feed_display(void)
{
    static uint8_t cell, cursor;
    static uint16_t written;

    if (clock_since(written) < 2)
        return;
    if (screen[cell] == shown[cell]) {
        cell = cell + 1 < 2 * COLUMNS ? cell + 1 : 0;
        return;
    }
    written = clock_now();
    if (cursor != cell) {
        lcd_byte(cell < COLUMNS ? 0x80 + cell : 0xc0 + cell - COLUMNS, false);
        cursor = cell;
    } else {
        lcd_byte(shown[cell] = screen[cell], true);
        /* The second line does not follow the first in the display's memory. */
        cursor = cell == COLUMNS - 1 ? 0xff : cell + 1;
    }
}

/* ---- The chip as a whole */

void chip_start(void)
{
    SFRPAGE = CONFIG_PAGE;
    OSCICN = 0x83; /* 24.5 MHz */
    DRIVER = LCD_E = 0;
    RECEIVER_OFF = 1; /* Until the settings are known: a modem may be driving UART1's input. */
    P0MDOUT = 0x01;
    P1MDOUT = 0x0d;
    P3MDOUT = 0x3f;
    P4MDOUT = 0xf0;
    P4 = 0x1f;
    /* UART0, SPI0 and the SMBus fill port 0, which puts UART1 on P1.0 and P1.1. */
    XBR0 = 0x07;
    XBR2 = 0x44;

    /* Timer 4 gives the terminal 115200 baud. */
    SFRPAGE = TMR4_PAGE;
    RCAP4H = TMR4H = 0xff;
    RCAP4L = TMR4L = 0xf3;
    TMR4CF = 0x08;
    TR4 = 1;
    SFRPAGE = 0;
    SSTA0 = 0x0f;
    SCON0 = 0x50;

    /* Timer 2 ticks each millisecond. */
    RCAP2H = TMR2H = (0x10000 - CLOCK_KHZ) >> 8;
    RCAP2L = TMR2L = (0x10000 - CLOCK_KHZ) & 0xff;
    TMR2CF = 0x08;
    TR2 = 1;

    ET2 = ES0 = EA = 1;
    start_display();
}

void chip_rest(void)
{
    feed_terminal();
    feed_display();
    sleep();
}
