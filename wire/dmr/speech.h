/*
 * The error correction that voice frames have on the air. It needs no vocoder, and knows nothing of the
 * sound.
 */
#pragma once

#include "wire/dmr/burst.h"

enum { SPEECH_FRAMES = 3, SPEECH_BITS = 49, SPEECH_CODED_LENGTH = 9 };

/* The vocoder's frame for silence. */
#define SPEECH_SILENCE (0xf801a99f8ce080ULL >> 7)

/* Adds the FEC to the low 49 bits of `frame`, and interleaves the 72 that result. */
void speech_code_frame(uint8_t coded[SPEECH_CODED_LENGTH], uint64_t frame);

/*
 * Gives the 49 bits back. It corrects up to three wrong bits in each of the two words that the FEC protects.
 */
uint64_t speech_decode_frame(const uint8_t coded[SPEECH_CODED_LENGTH]);

/* The same for the three frames of a burst. Coding leaves zeros in the middle field. */
void speech_code_burst(uint8_t burst[BURST_LENGTH], const uint64_t frames[SPEECH_FRAMES]);
void speech_decode_burst(const uint8_t burst[BURST_LENGTH], uint64_t frames[SPEECH_FRAMES]);
