#include "control/services/state/records.h"

#include "control/core/saved.h"
#include "control/services/emergencies/emergencies.h"
#include "shm/decide.h"

static unsigned type_for(enum protocol_id protocol)
{
    return protocol == PROTOCOL_MSC ? RECORD_SESSION : RECORD_REPEATER + protocol;
}

static enum protocol_id protocol_for(unsigned type)
{
    return type == RECORD_SESSION ? PROTOCOL_MSC : type - RECORD_REPEATER;
}

bool record_is_of_repeater(unsigned type)
{
    return type == RECORD_SESSION || (type > RECORD_REPEATER && type < RECORD_REPEATER + PROTOCOL_COUNT);
}

struct stored_radio {
    uint32_t radio;
    struct address_port repeater;
    uint8_t slot;
    uint64_t heard;
    uint8_t protocol; /* The repeater's. */
};

static void code_radio(struct codec *codec, struct stored_radio *stored)
{
    CODE(codec, stored->radio, 3);
    CODE(codec, stored->repeater.address, 4);
    CODE(codec, stored->repeater.port, 2);
    CODE(codec, stored->slot, 1);
    CODE(codec, stored->heard, 5);

    /* The record of a radio at a Hytera repeater ends here. */
    bool has_protocol = codec->out ? stored->protocol != PROTOCOL_MSC : !codec_has_ended(codec);
    if (has_protocol)
        CODE(codec, stored->protocol, 1);
}

static void code_emergency(struct codec *codec, struct emergency *emergency)
{
    CODE(codec, emergency->radio, 3);
    CODE(codec, emergency->destination, 3);
    CODE(codec, emergency->slot, 1);
    CODE(codec, emergency->alarm, 1);
    CODE(codec, emergency->declared, 8);
    CODE(codec, emergency->acknowledged, 8);
    code_text(codec, emergency->site, sizeof(emergency->site));
    code_text(codec, emergency->by, sizeof(emergency->by));
    /* A record may end before this. */
    if (!codec_has_ended(codec))
        code_text(codec, emergency->refused, sizeof(emergency->refused));
}

static guint begin_record(struct codec *codec, unsigned type)
{
    code_number(codec, type, RECORD_HEAD);
    return codec->out->len;
}

static void end_record(struct codec *codec, guint start)
{
    put_le16(codec->out->data + start - 2, codec->out->len - start);
}

static void write_repeater(struct hub *hub, uint32_t index, struct codec *codec)
{
    guint start = begin_record(codec, type_for(endpoint_registration(hub, index)->protocol));
    repeater_save(hub, index, codec);
    end_record(codec, start);
}

static void write_radio(const struct hub *hub, const struct whereabouts *where, struct codec *codec)
{
    const struct registration *repeater = endpoint_registration(hub, slot_endpoint(where->slot));
    if (repeater->kind != ENDPOINT_REPEATER || !decide_is_current(hub_shm(hub), where))
        return;
    struct stored_radio stored = {
        .radio = where->radio,
        .repeater = repeater->peer,
        .slot = (uint8_t)slot_number(where->slot),
        .heard = stored_date_of(hub, elapsed(hub_now(hub), where->heard)),
        .protocol = repeater->protocol,
    };
    guint start = begin_record(codec, RECORD_RADIO);
    code_radio(codec, &stored);
    end_record(codec, start);
}

void records_write(struct hub *hub, GByteArray *out)
{
    struct codec codec = {out};
    FOR_EACH_ENDPOINT(hub, index) {
        if (endpoint_is_repeater(hub, index))
            write_repeater(hub, index, &codec);
    }

    struct whereabouts where;
    for (uint32_t cursor = 0; radio_next(&hub_shm(hub)->radios, &cursor, &where);)
        write_radio(hub, &where, &codec);

    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        struct emergency emergency = hub_shm(hub)->emergencies[i];
        if (!emergency.radio)
            continue;
        guint start = begin_record(&codec, RECORD_EMERGENCY);
        code_emergency(&codec, &emergency);
        end_record(&codec, start);
    }
}

static void read_radio(struct hub *hub, struct codec *codec, bool replace)
{
    struct stored_radio stored = {.protocol = PROTOCOL_MSC};
    code_radio(codec, &stored);
    uint32_t index = repeater_find(hub, stored.protocol, stored.repeater);
    struct whereabouts where;
    if (!codec->ran_out && index && stored.radio &&
        (replace || !decide_whereabouts(hub_shm(hub), stored.radio, &where)))
        radio_note(&hub_shm(hub)->radios,
                   &(struct whereabouts){stored.radio, slot_id(index, stored.slot & 1),
                                         endpoint_generation(hub, index),
                                         elapsed(hub_now(hub), stored_date_age(hub, stored.heard))});
}

static void read_emergency(struct hub *hub, struct codec *codec, bool replace)
{
    struct emergency emergency = {.renewed = hub_now(hub)};
    code_emergency(codec, &emergency);
    emergency.due_again = hub_now(hub) + elapsed(SAME_EMERGENCY, elapsed(hub_today(hub), emergency.declared));
    if (!codec->ran_out && emergency.radio)
        emergency_restore(hub, &emergency, replace);
}

static void write_number(GByteArray *out, enum record_type type, uint64_t number)
{
    struct codec codec = {out};
    guint start = begin_record(&codec, type);
    code_number(&codec, number, sizeof(number));
    end_record(&codec, start);
}

static uint64_t read_number(const uint8_t *record, size_t length)
{
    return code_number(&(struct codec){NULL, record + RECORD_HEAD, record + length}, 0, sizeof(uint64_t));
}

void record_write_gone(GByteArray *out, uint64_t key)
{
    write_number(out, RECORD_GONE, key);
}

uint64_t record_gone_key(const uint8_t *record, size_t length)
{
    return read_number(record, length);
}

void record_write_date(const struct hub *hub, GByteArray *out)
{
    if (hub_shm(hub)->state_date)
        write_number(out, RECORD_DATE, hub_shm(hub)->state_date);
}

uint64_t records_date(const uint8_t *bytes, size_t size)
{
    for (size_t length; (length = record_length(bytes, size)); bytes += length, size -= length) {
        if (bytes[0] == RECORD_DATE)
            return read_number(bytes, length);
    }
    return 0;
}

static void read_gone(struct hub *hub, uint64_t key)
{
    unsigned type = (unsigned)(key >> 48);
    struct whereabouts where;
    if (record_is_of_repeater(type)) {
        struct address_port peer = {(uint32_t)key, (uint16_t)(key >> 32)};
        uint32_t index = repeater_find(hub, protocol_for(type), peer);
        if (index)
            endpoint_remove(hub, index, "the active hub no longer has it");
    } else if (type == RECORD_EMERGENCY) {
        emergency_forget(hub, (uint32_t)key);
    } else if (type == RECORD_RADIO && decide_whereabouts(hub_shm(hub), (uint32_t)key, &where)) {
        where.generation--;
        radio_note(&hub_shm(hub)->radios, &where);
    }
}

size_t record_length(const uint8_t *p, size_t room)
{
    size_t length = room >= RECORD_HEAD ? RECORD_HEAD + get_le16(p + 1) : 0;
    return length <= room ? length : 0;
}

uint64_t record_key(const uint8_t *record, size_t length)
{
    struct codec codec = {NULL, record + RECORD_HEAD, record + length};
    return (uint64_t)record[0] << 48 | code_number(&codec, 0, record_is_of_repeater(record[0]) ? 6 : 3);
}

unsigned records_read(struct hub *hub, const uint8_t *bytes, size_t size, bool replace)
{
    unsigned repeaters = 0;
    for (size_t length; (length = record_length(bytes, size)); bytes += length, size -= length) {
        struct codec codec = {NULL, bytes + RECORD_HEAD, bytes + length};
        if (record_is_of_repeater(bytes[0]))
            repeaters += repeater_restore(hub, protocol_for(bytes[0]), &codec, replace);
        else if (bytes[0] == RECORD_RADIO)
            read_radio(hub, &codec, replace);
        else if (bytes[0] == RECORD_EMERGENCY)
            read_emergency(hub, &codec, replace);
        else if (bytes[0] == RECORD_GONE && replace)
            read_gone(hub, record_gone_key(bytes, length));
    }
    return repeaters;
}
