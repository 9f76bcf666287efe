/* The 264-bit DMR burst: its middle field, and the BPTC(196,96) block that a data burst carries around it. */
#pragma once

#include "base/bytes.h"

enum { BURST_LENGTH = 33, BLOCK_LENGTH = 12 };

/* The sync words of a base station, which are what repeaters put in the bursts that they send. */
#define SYNC_VOICE 0x755fd7df75f7ULL
#define SYNC_DATA 0xdff57d75df5dULL

/* Three frames of the vocoder's silence, around a middle field of zeros. */
extern const uint8_t silent_burst[BURST_LENGTH];

enum data_type {
    DATA_PRIVACY_HEADER = 0,
    DATA_VOICE_HEADER = 1,
    DATA_TERMINATOR = 2,
    DATA_CSBK = 3,
    DATA_HEADER = 6,
    DATA_RATE_12 = 7,
    DATA_RATE_34 = 8,
};

/* Where a voice burst's 32 embedded bits stand in a longer message. */
enum lcss { LCSS_SINGLE = 0, LCSS_FIRST = 1, LCSS_LAST = 2, LCSS_MIDDLE = 3 };

/* Reads a data burst's block, and corrects what it can. The block's own check tells if that was enough. */
void burst_read_block(const uint8_t burst[BURST_LENGTH], uint8_t block[BLOCK_LENGTH]);

/* Writes a data burst's block, and leaves the slot type and the sync word as they are. */
void burst_write_block(uint8_t burst[BURST_LENGTH], const uint8_t block[BLOCK_LENGTH]);

uint64_t burst_sync(const uint8_t burst[BURST_LENGTH]);
void burst_write_sync(uint8_t burst[BURST_LENGTH], uint64_t sync);
void burst_write_slot_type(uint8_t burst[BURST_LENGTH], uint8_t colour, enum data_type type);

/* Reads the LCSS of a voice burst, and mends up to two wrong bits of its EMB. */
enum lcss burst_lcss(const uint8_t burst[BURST_LENGTH]);
enum lcss emb_lcss(uint32_t word);
void burst_write_emb(uint8_t burst[BURST_LENGTH], uint8_t colour, enum lcss lcss);
uint32_t burst_fragment(const uint8_t burst[BURST_LENGTH]);
void burst_write_fragment(uint8_t burst[BURST_LENGTH], uint32_t fragment);

/* Reads the colour code from the EMB of voice bursts B to F, or from a data burst's slot type. */
uint8_t burst_colour(const uint8_t burst[BURST_LENGTH], bool voice);
