#include "control/services/state/records.h"

#include "base/text.h"
#include "control/core/holds.h"
#include "control/core/saved.h"
#include "control/services/emergencies/emergencies.h"
#include "shm/decide.h"

/*
 * A key holds the type and the first bytes of the record: a repeater's address and port, a radio's ID, or
 * the subject of a hold.
 */
enum { PEER_BYTES = 6, RADIO_BYTES = 3, SUBJECT_BYTES = STORED_KEY_BITS / 8 };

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

size_t record_length(const uint8_t *record, size_t room)
{
    if (room < RECORD_HEAD)
        return 0;
    size_t length = RECORD_HEAD + get_le16(record + 1);
    return length <= room ? length : 0;
}

static struct codec reader_of(const uint8_t *record, size_t length)
{
    return (struct codec){.in = record + RECORD_HEAD, .end = record + length};
}

static uint64_t first_field(const uint8_t *record, size_t length, size_t size)
{
    struct codec codec = reader_of(record, length);
    return code_number(&codec, 0, size);
}

static uint64_t make_key(unsigned type, uint64_t subject)
{
    return (uint64_t)type << 48 | subject;
}

uint64_t record_key(const uint8_t *record, size_t length)
{
    unsigned type = record[0];
    if (type == RECORD_GONE)
        return first_field(record, length, sizeof(uint64_t));
    if (record_is_of_repeater(type))
        return make_key(type, first_field(record, length, PEER_BYTES));
    if (record_is_of_hold(type))
        return make_key(type, first_field(record, length, SUBJECT_BYTES));
    return make_key(type, first_field(record, length, RADIO_BYTES));
}

static uint64_t key_subject(uint64_t key)
{
    return key & ((1ULL << STORED_KEY_BITS) - 1);
}

uint64_t hold_key(const struct hold *hold)
{
    return make_key(hold->kind == HOLD_RADIO ? RECORD_BLOCKED_RADIO : RECORD_DISABLED_SITE, hold->subject);
}

static enum hold_kind hold_kind_for(unsigned type)
{
    return type == RECORD_BLOCKED_RADIO ? HOLD_RADIO : HOLD_SITE;
}

uint64_t repeater_key(const struct registration *registration)
{
    struct address_port peer = registration->peer;
    return make_key(type_for(registration->protocol), (uint64_t)peer.port << 32 | peer.address);
}

static struct address_port key_peer(uint64_t key)
{
    return (struct address_port){.address = (uint32_t)key, .port = (uint16_t)(key >> 32)};
}

/* Returns where the fields begin, which end_record() needs. */
static guint begin_record(struct codec *codec, unsigned type)
{
    code_number(codec, type, RECORD_HEAD);
    return codec->out->len;
}

static void end_record(struct codec *codec, guint start)
{
    put_le16(codec->out->data + start - 2, codec->out->len - start);
}

static void write_number(GByteArray *out, enum record_type type, uint64_t number)
{
    struct codec codec = {out};
    guint start = begin_record(&codec, type);
    code_number(&codec, number, sizeof(number));
    end_record(&codec, start);
}

void record_write_gone(GByteArray *out, uint64_t key)
{
    write_number(out, RECORD_GONE, key);
}

void record_write_date(GByteArray *out, uint64_t date)
{
    if (date)
        write_number(out, RECORD_DATE, date);
}

uint64_t records_date(const uint8_t *bytes, size_t size)
{
    for (size_t length; (length = record_length(bytes, size)); bytes += length, size -= length) {
        if (bytes[0] == RECORD_DATE)
            return first_field(bytes, length, sizeof(uint64_t));
    }
    return 0;
}

struct stored_radio {
    uint32_t radio;
    struct address_port repeater;
    uint8_t slot;
    uint64_t heard;
    uint8_t protocol; /* The protocol of the repeater. */
};

static void code_radio(struct codec *codec, struct stored_radio *stored)
{
    CODE(codec, stored->radio, 3);
    CODE(codec, stored->repeater.address, 4);
    CODE(codec, stored->repeater.port, 2);
    CODE(codec, stored->slot, 1);
    CODE(codec, stored->heard, 5);

    /* The record of a radio at a Hytera repeater ends here. */
    if (codec_has_ended(codec) || (codec->out && stored->protocol == PROTOCOL_MSC))
        return;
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

    /* A record of the first release ends here. */
    if (!codec_has_ended(codec))
        code_text(codec, emergency->refused, sizeof(emergency->refused));
}

static void code_hold(struct codec *codec, struct hold *hold)
{
    CODE(codec, hold->subject, SUBJECT_BYTES);
    CODE(codec, hold->since, 8);
    CODE(codec, hold->until, 8);
    code_text(codec, hold->site, sizeof(hold->site));
    code_text(codec, hold->reason, sizeof(hold->reason));
}

void record_write_repeater(struct hub *hub, uint32_t index, GByteArray *out)
{
    struct codec codec = {out};
    guint start = begin_record(&codec, type_for(endpoint_registration(hub, index)->protocol));
    repeater_save(hub, index, &codec);
    end_record(&codec, start);
}

void record_write_radio(const struct hub *hub, const struct whereabouts *where, GByteArray *out)
{
    const struct registration *repeater = endpoint_registration(hub, slot_endpoint(where->slot));
    struct stored_radio stored = {
        .radio = where->radio,
        .repeater = repeater->peer,
        .slot = (uint8_t)slot_number(where->slot),
        .heard = stored_date_of(hub, elapsed(hub_now(hub), where->heard)),
        .protocol = repeater->protocol,
    };
    struct codec codec = {out};
    guint start = begin_record(&codec, RECORD_RADIO);
    code_radio(&codec, &stored);
    end_record(&codec, start);
}

void record_write_emergency(const struct emergency *emergency, GByteArray *out)
{
    struct emergency copy = *emergency;
    struct codec codec = {out};
    guint start = begin_record(&codec, RECORD_EMERGENCY);
    code_emergency(&codec, &copy);
    end_record(&codec, start);
}

void record_write_hold(const struct hold *hold, GByteArray *out)
{
    struct hold copy = *hold;
    struct codec codec = {out};
    guint start = begin_record(&codec, key_type(hold_key(hold)));
    code_hold(&codec, &copy);
    end_record(&codec, start);
}

static void read_radio(struct hub *hub, struct codec *codec, bool replace)
{
    struct stored_radio stored = {.protocol = PROTOCOL_MSC};
    code_radio(codec, &stored);
    uint32_t index = repeater_find(hub, stored.protocol, stored.repeater);
    if (codec->ran_out || !index || !stored.radio)
        return;
    struct whereabouts known;
    if (!replace && decide_whereabouts(hub_shm(hub), stored.radio, &known))
        return;
    struct whereabouts where = {
        .radio = stored.radio,
        .slot = slot_id(index, stored.slot & 1),
        .generation = endpoint_generation(hub, index),
        .heard = elapsed(hub_now(hub), stored_date_age(hub, stored.heard)),
    };
    radio_note(&hub_shm(hub)->radios, &where);
}

static void read_emergency(struct hub *hub, struct codec *codec, bool replace)
{
    struct emergency emergency = {.renewed = hub_now(hub)};
    code_emergency(codec, &emergency);
    emergency.due_again = hub_now(hub) + elapsed(SAME_EMERGENCY, elapsed(hub_today(hub), emergency.declared));
    if (!codec->ran_out && emergency.radio)
        emergency_restore(hub, &emergency, replace);
}

/* One whose time is up is taken too, since it may replace a longer one. The core then ends it. */
static void read_hold(struct hub *hub, enum hold_kind kind, struct codec *codec, bool replace)
{
    struct hold hold = {.kind = (uint8_t)kind};
    code_hold(codec, &hold);
    text_make_safe(hold.site);
    text_make_safe(hold.reason);
    bool makes_sense = hold.subject && hold.subject <= DMR_ID_MAX;
    if (kind == HOLD_SITE)
        makes_sense = hold.subject == stored_key_of(hold.site);
    if (!codec->ran_out && makes_sense && (replace || !hold_find(hub, kind, hold.subject)))
        hold_put(hub, &hold, false);
}

/* The table of radios removes nothing, so the entry is given a generation that its repeater does not have. */
static void forget_radio(struct hub *hub, uint32_t radio)
{
    struct whereabouts where;
    if (!decide_whereabouts(hub_shm(hub), radio, &where))
        return;
    where.generation--;
    radio_note(&hub_shm(hub)->radios, &where);
}

static void read_gone(struct hub *hub, uint64_t key)
{
    unsigned type = key_type(key);
    if (record_is_of_repeater(type)) {
        uint32_t index = repeater_find(hub, protocol_for(type), key_peer(key));
        if (index)
            endpoint_remove(hub, index, "the active hub no longer has it");
    } else if (type == RECORD_RADIO) {
        forget_radio(hub, key_radio(key));
    } else if (type == RECORD_EMERGENCY) {
        emergency_forget(hub, key_radio(key));
    } else if (record_is_of_hold(type)) {
        hold_remove(hub, hold_kind_for(type), key_subject(key), false);
    }
}

bool record_read(struct hub *hub, const uint8_t *record, size_t length, bool replace)
{
    unsigned type = record[0];
    struct codec codec = reader_of(record, length);
    if (record_is_of_repeater(type))
        return repeater_restore(hub, protocol_for(type), &codec, replace);
    if (type == RECORD_RADIO)
        read_radio(hub, &codec, replace);
    else if (type == RECORD_EMERGENCY)
        read_emergency(hub, &codec, replace);
    else if (record_is_of_hold(type))
        read_hold(hub, hold_kind_for(type), &codec, replace);
    else if (type == RECORD_GONE && replace)
        read_gone(hub, record_key(record, length));
    return false;
}
