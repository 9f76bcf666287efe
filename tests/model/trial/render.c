#include "tests/model/trial/render.h"

#include <openssl/sha.h>

#include "wire/compose.h"
#include "wire/dmr/block.h"
#include "wire/dmr/speech.h"

enum {
    COLOUR = 1,
    UNCONFIRMED_DATA = 0x02,
    FULL_MESSAGE = 0x80,
    PREAMBLE_START = 0xbd00,
    PREAMBLE_FOR_DATA = 0x80,
    PREAMBLE_FOR_GROUP = 0x40,
    ALARM_START = 0xa710,
    CALL_ALERT_START = 0x9f10,
};

static void fill_with_noise(uint8_t *bytes, size_t length, uint32_t words)
{
    uint8_t digest[SHA512_DIGEST_LENGTH];
    SHA512((const uint8_t *)&words, sizeof(words), digest);
    memcpy(bytes, digest, length);
}

/*
 * Speech must be validly coded, to come back the same from IP Site Connect. The top bit of each frame stays
 * clear, so that it is not silence.
 */
static void fill_with_speech(uint8_t bytes[BURST_LENGTH], uint32_t words)
{
    uint64_t frames[SPEECH_FRAMES];
    fill_with_noise((uint8_t *)frames, sizeof(frames), words);
    for (size_t i = 0; i < SPEECH_FRAMES; i++)
        frames[i] &= (1ULL << (SPEECH_BITS - 1)) - 1;
    speech_code_burst(bytes, frames);
}

static void write_data_header(uint8_t block[BLOCK_LENGTH], const struct burst *burst)
{
    block[0] = (burst->group ? DATA_HEADER_GROUP : 0) | UNCONFIRMED_DATA;
    put_be24(block + DATA_HEADER_DESTINATION, burst->destination);
    put_be24(block + DATA_HEADER_SOURCE, burst->source);
    block[DATA_HEADER_BLOCKS] = (uint8_t)(FULL_MESSAGE | burst->blocks);
}

static void write_csbk(uint8_t block[BLOCK_LENGTH], const struct burst *burst)
{
    if (burst->kind == PREAMBLE) {
        put_be16(block, PREAMBLE_START);
        block[2] = PREAMBLE_FOR_DATA | (burst->group ? PREAMBLE_FOR_GROUP : 0);
        block[3] = (uint8_t)burst->blocks;
    } else if (burst->kind == ALARM_CSBK) {
        put_be16(block, ALARM_START);
    } else {
        put_be16(block, CALL_ALERT_START);
        put_be16(block + 2, (uint16_t)burst->words);
    }
    put_be24(block + CSBK_DESTINATION, burst->destination);
    put_be24(block + CSBK_SOURCE, burst->source);
}

struct packet burst_render(const struct burst *burst)
{
    struct stream stream = {
        lc_make(burst->group, burst->source, burst->destination, burst->emergency ? LC_EMERGENCY : 0),
        (uint8_t)burst->slot, COLOUR, burst->number};
    uint8_t bytes[BURST_LENGTH] = {0};
    struct packet packet;
    switch (burst->kind) {
    case HEADER:
        compose_header(&packet, &stream);
        break;
    case SPEECH:
        fill_with_speech(bytes, burst->words);
        compose_voice(&packet, &stream, burst->position, burst->words == SILENCE ? silent_burst : bytes,
                      &stream.lc);
        break;
    case TERMINATOR:
        compose_terminator(&packet, &stream);
        break;
    case VOICE_SYNC:
        compose_sync(&packet, &stream, UNIT_VOICE_LC, stream.lc.bytes, LC_LENGTH);
        break;
    case DATA_SYNC:
        write_data_header(bytes, burst);
        compose_sync(&packet, &stream, UNIT_DATA_HEADER, bytes, BLOCK_CRC);
        break;
    case DATA_HEAD:
        write_data_header(bytes, burst);
        compose_block(&packet, &stream, PACKET_DATA_HEADER, bytes);
        break;
    case BLOCK:
        fill_with_noise(bytes, BLOCK_LENGTH, burst->words);
        compose_block(&packet, &stream, PACKET_RATE_12, bytes);
        break;
    case WAKE_UP:
        compose_wakeup(&packet, burst->slot, COLOUR);
        break;
    default:
        write_csbk(bytes, burst);
        compose_block(&packet, &stream, PACKET_CSBK, bytes);
    }
    return packet;
}
