#include "wire/dispatcher/frame.h"

#include <string.h>

#include "base/util.h"
#include "wire/dmr/codes.h"

enum {
    SIGNATURE = 0x5048,
    AT_SEQUENCE = 2,
    AT_TOTAL = 6,
    AT_COMMAND = 8,
    AT_SLOT = 10,
    AT_SOURCE = 11,
    AT_DESTINATION = 15,
    AT_PAYLOAD = 19,
    CRC_LENGTH = 2
};
enum { AT_LONGITUDE = 8, AT_ALTITUDE = 16, AT_SPEED = 20, AT_HEADING = 24, AT_TIME = 26 };

size_t ph_write(uint8_t out[PH_FRAME_MAX], const struct ph_frame *frame)
{
    size_t length = MIN(frame->length, PH_FRAME_MAX - PH_OVERHEAD);
    put_be16(out, SIGNATURE);
    put_le32(out + AT_SEQUENCE, frame->sequence);
    put_le16(out + AT_TOTAL, (uint32_t)(PH_OVERHEAD + length));
    put_le16(out + AT_COMMAND, frame->command);
    out[AT_SLOT] = frame->slot;
    put_le32(out + AT_SOURCE, frame->source);
    put_le32(out + AT_DESTINATION, frame->destination);
    if (length)
        memcpy(out + AT_PAYLOAD, frame->payload, length);
    put_le16(out + AT_PAYLOAD + length, crc_ccitt(UINT16_MAX, out, AT_PAYLOAD + length));
    return PH_OVERHEAD + length;
}

/*
 * It looks past a frame that is not whole, since a damaged length would else hold up the good frames behind
 * it.
 */
size_t ph_find(const uint8_t *bytes, size_t size, struct ph_frame *frame, size_t *skipped)
{
    size_t waiting = size;
    for (size_t at = 0; at < size; at++) {
        const uint8_t *p = bytes + at;
        size_t left = size - at;
        size_t total = left >= AT_COMMAND ? get_le16(p + AT_TOTAL) : PH_OVERHEAD;
        if (p[0] != SIGNATURE >> 8 || (left > 1 && get_be16(p) != SIGNATURE) || total < PH_OVERHEAD ||
            total > PH_FRAME_MAX)
            continue;
        if (total > left) {
            waiting = MIN(waiting, at);
        } else if (crc_ccitt(UINT16_MAX, p, total - CRC_LENGTH) == get_le16(p + total - CRC_LENGTH)) {
            *frame = (struct ph_frame){
                .command = get_le16(p + AT_COMMAND),
                .slot = p[AT_SLOT],
                .source = get_le32(p + AT_SOURCE),
                .destination = get_le32(p + AT_DESTINATION),
                .payload = p + AT_PAYLOAD,
                .length = total - PH_OVERHEAD,
                .sequence = get_le32(p + AT_SEQUENCE),
            };
            *skipped = at;
            return total;
        }
    }
    *skipped = waiting;
    return 0;
}

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "floating-point numbers are copied as they are");

void ph_write_position(uint8_t out[PH_POSITION_LENGTH], const struct position *position)
{
    memcpy(out, &position->latitude, sizeof(double));
    memcpy(out + AT_LONGITUDE, &position->longitude, sizeof(double));
    put_le32(out + AT_ALTITUDE, 0); /* no report has one */
    memcpy(out + AT_SPEED, &position->speed, sizeof(float));
    put_le16(out + AT_HEADING, position->heading);
    put_le32(out + AT_TIME, position->time);
}

struct position ph_read_position(const uint8_t payload[PH_POSITION_LENGTH])
{
    struct position position = {.heading = get_le16(payload + AT_HEADING),
                                .time = get_le32(payload + AT_TIME)};
    memcpy(&position.latitude, payload, sizeof(double));
    memcpy(&position.longitude, payload + AT_LONGITUDE, sizeof(double));
    memcpy(&position.speed, payload + AT_SPEED, sizeof(float));
    return position;
}
