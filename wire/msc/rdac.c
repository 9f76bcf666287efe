#include "wire/msc/rdac.h"

#include "wire/checksum.h"
#include "wire/utf16.h"

enum {
    VERSION = 0x04,
    MESSAGE_START = 0x02,
    MESSAGE_END = 0x03,
    CHECK_BASE = 0x32,
    REPLY_BIT = 0x8000,
    OPCODE_LOGIN = 0x0004,
    OPCODE_LOG_OUT = 0x0005,
    OPCODE_READ = 0x02d4,
    OPCODE_CALL_STATE = 0x02d6,

    /* Offsets in the frame. A query's fields stand one byte earlier than a reply's, which opens with a
       result. */
    QUERY_ID = RDAC_DATA,
    QUERY_SELECTOR = 21,
    QUERY_IN_CALL = 22,
    REPLY_RESULT = RDAC_DATA,
    REPLY_ID = 18,
    REPLY_SELECTOR = 22,
    FIRMWARE = 56,
    CALLSIGN = 88,
    MODEL = 120,
    SERIAL = 184,
    TEXT_BYTES = 32,
    MODEL_BYTES = 64,
    TX_HZ = 29,
    RX_HZ = 33,
    CHANNEL_NAME = 37,
    DBM = 24,
    VOLTS = 25,
    CELSIUS = 30,
};

static const struct {
    uint16_t opcode;
    uint8_t selector[2];
    uint8_t query_end; /* where the data of a query ends, and the least that a reply needs */
    uint8_t reply_end;
} topics[RDAC_TOPIC_UNKNOWN] = {
    [RDAC_LOGIN] = {OPCODE_LOGIN, {0x01}, 22, 23},
    [RDAC_IDENTITY] = {OPCODE_READ, {0x02, 0x00}, 23, SERIAL + TEXT_BYTES},
    [RDAC_CHANNEL] = {OPCODE_READ, {0x02, 0x01}, 23, CHANNEL_NAME + TEXT_BYTES},
    [RDAC_SIGNAL] = {OPCODE_READ, {0x01, 0x80}, 23, DBM + 8},
    [RDAC_HEALTH] = {OPCODE_READ, {0x01, 0x00}, 23, CELSIUS + 4},
    [RDAC_CALL_STATE] = {OPCODE_CALL_STATE, {0x02, 0x00}, 23, 23},
};

static uint8_t check_byte(const uint8_t *frame, size_t data_end)
{
    uint8_t check = CHECK_BASE;
    for (size_t i = RDAC_OPCODE; i < data_end; i++)
        check -= frame[i];
    return check;
}

static enum rdac_topic find_topic(const uint8_t *frame, size_t data_end, bool reply)
{
    uint16_t opcode = get_le16(frame + RDAC_OPCODE) & ~REPLY_BIT;
    size_t at = reply ? REPLY_SELECTOR : QUERY_SELECTOR;
    enum rdac_topic topic = 0;
    for (; topic < RDAC_TOPIC_UNKNOWN; topic++) {
        if (topics[topic].opcode == opcode &&
            (opcode != OPCODE_READ || (at + 2 <= data_end && !memcmp(frame + at, topics[topic].selector, 2))))
            break;
    }
    return topic;
}

bool rdac_parse(const uint8_t *frame, size_t length, struct rdac_frame *parsed)
{
    if (length < RDAC_HEADER_LENGTH || frame[RDAC_START] != RDAC_START_BYTE ||
        get_be16(frame + RDAC_TOTAL) != length || !checksum_holds(checksum_add(0, frame, length)))
        return false;
    *parsed = (struct rdac_frame){frame[RDAC_KIND], get_be16(frame + RDAC_NUMBER), RDAC_TOPIC_UNKNOWN, false};
    /* Other Hytera protocols share the framing. Their data is valid and means nothing to us. */
    if (parsed->kind != RDAC_KIND_DATA || length < RDAC_DATA + RDAC_TRAILER_LENGTH ||
        frame[RDAC_MESSAGE_START] != MESSAGE_START)
        return true;

    size_t data_end = length - RDAC_TRAILER_LENGTH;
    if (get_le16(frame + RDAC_DATA_LENGTH) != data_end - RDAC_DATA ||
        frame[data_end] != check_byte(frame, data_end) || frame[data_end + 1] != MESSAGE_END)
        return false;
    parsed->reply = get_le16(frame + RDAC_OPCODE) & REPLY_BIT;
    parsed->topic = find_topic(frame, data_end, parsed->reply);
    parsed->log_out = get_le16(frame + RDAC_OPCODE) == OPCODE_LOG_OUT;
    if (parsed->topic == RDAC_CALL_STATE && !parsed->reply && data_end > QUERY_IN_CALL)
        parsed->in_call = frame[QUERY_IN_CALL] != 0;
    return true;
}

/* A value that is not a finite number reads as zero, so that it can go into JSON. */
static float get_float(const uint8_t *p)
{
    uint32_t bits = get_le32(p);
    float value;
    memcpy(&value, &bits, sizeof(value));
    return __builtin_isfinite(value) ? value : 0;
}

static void put_float(uint8_t *p, float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof(bits));
    put_le32(p, bits);
}

bool rdac_read_reply(const uint8_t *frame, size_t length, enum rdac_topic topic, struct rdac_facts *facts)
{
    if (topic >= RDAC_CALL_STATE || length < (size_t)topics[topic].reply_end + RDAC_TRAILER_LENGTH ||
        frame[REPLY_RESULT] != 0)
        return false;
    switch (topic) {
    case RDAC_LOGIN:
        facts->id = get_le32(frame + REPLY_ID);
        break;
    case RDAC_IDENTITY:
        utf16_read(facts->firmware, sizeof(facts->firmware), frame + FIRMWARE, TEXT_BYTES);
        utf16_read(facts->callsign, sizeof(facts->callsign), frame + CALLSIGN, TEXT_BYTES);
        utf16_read(facts->model, sizeof(facts->model), frame + MODEL, MODEL_BYTES);
        utf16_read(facts->serial, sizeof(facts->serial), frame + SERIAL, TEXT_BYTES);
        break;
    case RDAC_CHANNEL:
        facts->tx_hz = get_le32(frame + TX_HZ);
        facts->rx_hz = get_le32(frame + RX_HZ);
        utf16_read(facts->channel, sizeof(facts->channel), frame + CHANNEL_NAME, TEXT_BYTES);
        break;
    case RDAC_SIGNAL:
        facts->dbm[0] = get_float(frame + DBM);
        facts->dbm[1] = get_float(frame + DBM + 4);
        break;
    default:
        facts->volts = get_float(frame + VOLTS);
        facts->celsius = get_float(frame + CELSIUS);
    }
    facts->known |= 1U << topic;
    return true;
}

static size_t finish_frame(uint8_t *out, enum rdac_side from, enum rdac_kind kind, uint16_t number,
                           size_t length)
{
    memset(out, 0, RDAC_HEADER_LENGTH);
    out[RDAC_START] = RDAC_START_BYTE;
    out[RDAC_VERSION] = VERSION;
    out[RDAC_KIND] = (uint8_t)kind;
    out[RDAC_SENDER] = (uint8_t)from;
    out[RDAC_RECEIVER] = from == RDAC_ASKER ? RDAC_REPEATER : RDAC_ASKER;
    put_be16(out + RDAC_NUMBER, number);
    put_be16(out + RDAC_TOTAL, length);
    checksum_store(out + RDAC_CHECKSUM, checksum_add(0, out, length));
    return length;
}

static size_t finish_message(uint8_t *out, enum rdac_side from, uint16_t number, uint16_t opcode,
                             size_t data_end)
{
    out[RDAC_MESSAGE_START] = MESSAGE_START;
    put_le16(out + RDAC_OPCODE, opcode);
    put_le16(out + RDAC_DATA_LENGTH, data_end - RDAC_DATA);
    out[data_end] = check_byte(out, data_end);
    out[data_end + 1] = MESSAGE_END;
    return finish_frame(out, from, RDAC_KIND_DATA, number, data_end + RDAC_TRAILER_LENGTH);
}

size_t rdac_write_bare(uint8_t *out, enum rdac_side from, enum rdac_kind kind, uint16_t number)
{
    return finish_frame(out, from, kind, number, RDAC_HEADER_LENGTH);
}

size_t rdac_write_query(uint8_t *out, enum rdac_side from, enum rdac_topic topic, uint16_t number,
                        uint32_t own_id)
{
    put_le32(out + QUERY_ID, own_id);
    memcpy(out + QUERY_SELECTOR, topics[topic].selector, 2);
    return finish_message(out, from, number, topics[topic].opcode, topics[topic].query_end);
}

size_t rdac_write_call_state(uint8_t *out, uint16_t number, uint32_t own_id, bool in_call)
{
    rdac_write_query(out, RDAC_REPEATER, RDAC_CALL_STATE, number, own_id);
    out[QUERY_IN_CALL] = in_call;
    return finish_message(out, RDAC_REPEATER, number, OPCODE_CALL_STATE, topics[RDAC_CALL_STATE].query_end);
}

/* The query has the form of a log-in, so its reply is given the form of a log-in's. */
size_t rdac_write_log_out_reply(uint8_t *out, uint16_t number, uint32_t own_id)
{
    rdac_write_reply(out, RDAC_REPEATER, RDAC_LOGIN, number, &(struct rdac_facts){.id = own_id});
    return finish_message(out, RDAC_REPEATER, number, OPCODE_LOG_OUT | REPLY_BIT,
                          topics[RDAC_LOGIN].reply_end);
}

size_t rdac_write_reply(uint8_t *out, enum rdac_side from, enum rdac_topic topic, uint16_t number,
                        const struct rdac_facts *facts)
{
    memset(out, 0, topics[topic].reply_end);
    put_le32(out + REPLY_ID, facts->id);
    memcpy(out + REPLY_SELECTOR, topics[topic].selector, 2);
    if (topic == RDAC_IDENTITY) {
        utf16_write_ascii(out + FIRMWARE, TEXT_BYTES, facts->firmware);
        utf16_write_ascii(out + CALLSIGN, TEXT_BYTES, facts->callsign);
        utf16_write_ascii(out + MODEL, MODEL_BYTES, facts->model);
        utf16_write_ascii(out + SERIAL, TEXT_BYTES, facts->serial);
    } else if (topic == RDAC_CHANNEL) {
        put_le32(out + TX_HZ, facts->tx_hz);
        put_le32(out + RX_HZ, facts->rx_hz);
        utf16_write_ascii(out + CHANNEL_NAME, TEXT_BYTES, facts->channel);
    } else if (topic == RDAC_SIGNAL) {
        put_float(out + DBM, facts->dbm[0]);
        put_float(out + DBM + 4, facts->dbm[1]);
    } else if (topic == RDAC_HEALTH) {
        put_float(out + VOLTS, facts->volts);
        put_float(out + CELSIUS, facts->celsius);
    }
    return finish_message(out, from, number, topics[topic].opcode | REPLY_BIT, topics[topic].reply_end);
}
