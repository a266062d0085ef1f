/* All that the station needs of the BIG8051. Only chip.c knows a register. */
#ifndef CHIP_H
#define CHIP_H

#include <stdbool.h>
#include <stdint.h>

void chip_start(void);
/* Does a little of the display's and the terminal's work, and sleeps until an interrupt. */
void chip_rest(void);

/* Milliseconds. They wrap round, so only differences mean anything. */
uint16_t clock_now(void);
uint16_t clock_since(uint16_t moment);
/* A number that differs from board to board, once somebody has pressed a key. */
uint8_t clock_noise(void);

/* A word is a byte with a ninth bit, which marks an address or is the parity. */
#define NINTH 0x100u
#define NO_WORD 0xffffu

/* With a modem, the RS-485 transceiver stays off. */
void line_start(bool is_slow, bool has_modem);
uint16_t line_receive(void);
void line_take(void);
/* Returns when the word has left. False means that another node was sending too. */
bool line_send(uint16_t word);
void line_release(void);

/* The next key from the keypad or the terminal, or 0. */
char key_next(void);
void terminal_put(char character);

/* Write here, and the display follows within a tenth of a second. */
#define COLUMNS 16
extern char screen[2 * COLUMNS];

#ifdef __SDCC
/* sdcc makes the interrupt table from what the file with main() sees. */
void on_terminal(void) __interrupt(4);
void on_tick(void) __interrupt(5);
void on_word(void) __interrupt(20);
#endif

#endif
