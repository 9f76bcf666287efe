/* The rate 3/4 trellis code, which carries 18 bytes in a data burst. */
#pragma once

#include "wire/dmr/burst.h"

enum { TRELLIS_LENGTH = 18 };

/* Codes a block into a burst, and leaves the slot type and the sync word as they are. */
void trellis_write(uint8_t burst[BURST_LENGTH], const uint8_t block[TRELLIS_LENGTH]);

/* Gives the likeliest block. Its own check tells whether that is right. */
void trellis_read(const uint8_t burst[BURST_LENGTH], uint8_t block[TRELLIS_LENGTH]);
