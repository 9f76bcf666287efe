/* The coding of AMBE+2 voice frames for the air. It needs no vocoder, and makes no sound that means anything.
 */
#pragma once

#include "wire/dmr/burst.h"

enum { SPEECH_FRAMES = 3, SPEECH_BITS = 49, SPEECH_CODED_LENGTH = 9 };

/* Adds the FEC to the low 49 bits of `frame`, and interleaves the 72 that result. */
void speech_code_frame(uint8_t coded[SPEECH_CODED_LENGTH], uint64_t frame);

/* Three frames, around a middle field of zeros. */
void speech_code_burst(uint8_t burst[BURST_LENGTH], const uint64_t frames[SPEECH_FRAMES]);
