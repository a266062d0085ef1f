/* What is chosen at power-up. All but the address must be the same on every node. */
#ifndef SETTINGS_H
#define SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

/* An address is one key, and the key 9 is for the modem. */
#define MOST_NODES 9

enum format { BINARY9, ASCII9, BINARY8, ASCII8 };

struct settings {
    uint8_t address;
    uint8_t nodes; /* Addresses run from 0 to one less. */
    enum format format;
    bool passes_token;
    bool is_slow;   /* 9600 baud, and not 115200 */
    bool has_modem; /* A radio modem, and not RS-485 */
    uint16_t wait;  /* WAIT, in milliseconds */
};

extern struct settings settings;

#endif
