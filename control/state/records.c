#include "control/state/records.h"

#include "control/calls/emergencies.h"
#include "control/notices.h"
#include "control/sessions/sessions.h"
#include "shm/decide.h"

/* One function for each record both writes and reads it, so that the two cannot drift apart. */
struct codec {
    GByteArray *out; /* NULL when reading */
    const uint8_t *in, *end;
    bool ran_out;
};

static uint64_t code_number(struct codec *codec, uint64_t value, size_t size)
{
    uint64_t little = GUINT64_TO_LE(value);
    if (codec->out) {
        g_byte_array_append(codec->out, (const uint8_t *)&little, (guint)size);
        return value;
    }
    little = 0;
    codec->ran_out |= (size_t)(codec->end - codec->in) < size;
    if (!codec->ran_out) {
        memcpy(&little, codec->in, size);
        codec->in += size;
    }
    return GUINT64_FROM_LE(little);
}

#define CODE(codec, field, size) ((field) = code_number(codec, field, size))

static void code_text(struct codec *codec, char *text, size_t room)
{
    size_t length = code_number(codec, strnlen(text, room - 1), 1);
    for (size_t i = 0; i < length; i++) {
        char character = (char)code_number(codec, i < room - 1 ? (uint8_t)text[i] : 0, 1);
        if (i < room - 1)
            text[i] = character;
    }
}

/* Times are stored as dates, to the second, so that a record does not change unless its subject does. */
static uint64_t date_of(const struct hub *hub, uint64_t age)
{
    return (hub_today(hub) - age) / SECOND;
}

static uint64_t age_of(const struct hub *hub, uint64_t seconds)
{
    return MIN(elapsed(hub_today(hub) / SECOND, seconds), 365 * 24 * HOUR / SECOND) * SECOND;
}

struct stored_session {
    struct session session;
    uint8_t driver; /* a link means nothing to another kind */
    struct hub_address hub;
    struct {
        uint32_t talkgroup;
        uint64_t used;
    } dynamic[2][DYNAMIC_MAX];
};

static void code_session(struct codec *codec, struct stored_session *stored)
{
    struct session *session = &stored->session;
    struct rdac_facts *facts = &session->facts;
    CODE(codec, session->address, 4);
    for (enum msc_port port = 0; port < PORT_COUNT; port++) {
        CODE(codec, session->ports[port], 2);
        CODE(codec, session->asked_from[port], 2);
        CODE(codec, session->reach[port], 1);
    }
    CODE(codec, stored->hub.ports[PORT_NETWORKING], 2);
    CODE(codec, stored->driver, 1);
    for (size_t i = 0; i < MAC_LENGTH; i++)
        CODE(codec, session->link.mac[i], 1);
    CODE(codec, session->link.flags, 2);
    CODE(codec, session->framing, 2);
    CODE(codec, session->proven, 1);
    CODE(codec, session->device, 1);
    CODE(codec, session->registered, 8);
    CODE(codec, facts->id, 4);
    CODE(codec, facts->tx_hz, 4);
    CODE(codec, facts->rx_hz, 4);
    code_text(codec, facts->firmware, sizeof(facts->firmware));
    code_text(codec, facts->callsign, sizeof(facts->callsign));
    code_text(codec, facts->model, sizeof(facts->model));
    code_text(codec, facts->serial, sizeof(facts->serial));
    code_text(codec, facts->channel, sizeof(facts->channel));
    for (unsigned slot = 0; slot < 2; slot++) {
        CODE(codec, session->dynamic_count[slot], 1);
        codec->ran_out |= session->dynamic_count[slot] > DYNAMIC_MAX;
        for (unsigned i = 0; i < session->dynamic_count[slot] && !codec->ran_out; i++) {
            CODE(codec, stored->dynamic[slot][i].talkgroup, 3);
            CODE(codec, stored->dynamic[slot][i].used, 5);
        }
    }
    /* A record may end before these. */
    if (!codec->out && codec->in == codec->end)
        return;
    CODE(codec, stored->hub.ports[PORT_SERVICE], 2);
    CODE(codec, stored->hub.ports[PORT_RDAC], 2);
    CODE(codec, stored->hub.address, 4);
}

struct stored_radio {
    uint32_t radio;
    struct address_port repeater;
    uint8_t slot;
    uint64_t heard;
};

static void code_radio(struct codec *codec, struct stored_radio *stored)
{
    CODE(codec, stored->radio, 3);
    CODE(codec, stored->repeater.address, 4);
    CODE(codec, stored->repeater.port, 2);
    CODE(codec, stored->slot, 1);
    CODE(codec, stored->heard, 5);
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
    if (codec->out || codec->in != codec->end)
        code_text(codec, emergency->refused, sizeof(emergency->refused));
}

static guint begin_record(struct codec *codec, enum record_type type)
{
    code_number(codec, type, RECORD_HEAD);
    return codec->out->len;
}

static void end_record(struct codec *codec, guint start)
{
    put_le16(codec->out->data + start - 2, codec->out->len - start);
}

static void write_session(const struct hub *hub, uint32_t index, struct codec *codec)
{
    struct stored_session stored = {*session_at(hub, index), hub->setup.driver == DRIVER_SOCKET,
                                    hub->setup.hub};
    for (unsigned slot = 0; slot < 2; slot++) {
        for (unsigned i = 0; i < stored.session.dynamic_count[slot]; i++) {
            const struct dynamic_talkgroup *entry = &hub->shm->dynamic[slot_id(index, slot)][i];
            stored.dynamic[slot][i].talkgroup = entry->talkgroup;
            stored.dynamic[slot][i].used = date_of(hub, dynamic_age(hub, entry));
        }
    }
    guint start = begin_record(codec, RECORD_SESSION);
    code_session(codec, &stored);
    end_record(codec, start);
}

void records_write(const struct hub *hub, GByteArray *out)
{
    struct codec codec = {out};
    FOR_EACH_SESSION(hub, index) {
        if (session_at(hub, index)->kind == SESSION_REPEATER)
            write_session(hub, index, &codec);
    }
    struct whereabouts where;
    for (uint32_t cursor = 0; radio_next(&hub->shm->radios, &cursor, &where);) {
        const struct session *session = session_at(hub, slot_endpoint(where.slot));
        if (session->kind != SESSION_REPEATER || !decide_is_current(hub->shm, &where))
            continue;
        guint start = begin_record(&codec, RECORD_RADIO);
        code_radio(&codec, &(struct stored_radio){where.radio, session_endpoint(session, PORT_NETWORKING),
                                                  (uint8_t)slot_number(where.slot),
                                                  date_of(hub, elapsed(hub->now, where.heard))});
        end_record(&codec, start);
    }
    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        struct emergency emergency = hub->shm->emergencies[i];
        if (!emergency.radio)
            continue;
        guint start = begin_record(&codec, RECORD_EMERGENCY);
        code_emergency(&codec, &emergency);
        end_record(&codec, start);
    }
}

/* The address of the hub that the repeater writes to. */
static uint32_t address_written_to(const struct stored_session *stored)
{
    union link link = stored->session.link;
    uint32_t address = stored->driver || link_is_by_kernel(link) ? link_local_address(link) : 0;
    return address ? address : stored->hub.address;
}

static bool first_address_has_changed(const struct hub *hub, const struct stored_session *stored)
{
    return stored->hub.address && hub->setup.hub.address && stored->hub.address != hub->setup.hub.address;
}

/* What the repeater still believes of the hub that is no longer so; or NULL. */
static const char *outdated(const struct hub *hub, const struct stored_session *stored)
{
    const struct hub_address *own = &hub->setup.hub;
    if (memcmp(stored->hub.ports, own->ports, sizeof(own->ports)) != 0)
        return "had other ports";
    if (first_address_has_changed(hub, stored) && !setup_serves(&hub->setup, address_written_to(stored)))
        return "had another address";
    return stored->session.device && hub->config->topology != TOPOLOGY_MESH ? "was the master of a mesh"
                                                                            : NULL;
}

/* False if it makes no sense, or is outdated. */
static bool tidy_session(struct hub *hub, struct stored_session *stored)
{
    struct session *session = &stored->session;
    bool good = session->address && session->reach[PORT_NETWORKING];
    const char *change = outdated(hub, stored);
    if (good && change) {
        complain(hub, session_endpoint(session, PORT_NETWORKING), "outdated",
                 "it registered when the hub %s, and has to register again", change);
        return false;
    }
    for (enum msc_port port = 0; port < PORT_COUNT; port++) {
        good &= session->reach[port] <= REACH_SEEN;
        session->heard[port] = hub->now;
    }
    session->kind = SESSION_REPEATER;
    session->link.flags &= LINK_TAGGED | VLAN_ID_MASK;
    session->framing &= session->framing & LINK_HMTP ? LINK_HMTP | LINK_VIA_NETWORKING : 0;
    uint32_t written_to = address_written_to(stored);
    /* Until its next keep-alive. A socket needs no more than the repeater's address. */
    if (stored->driver != (hub->setup.driver == DRIVER_SOCKET) ||
        (link_is_by_kernel(session->link) && hub->setup.driver == DRIVER_DPDK))
        session->link = hub->setup.driver == DRIVER_SOCKET ? (union link){0} : unknown_link;
    /* XDP would answer from the first address, which need not be the one that it writes to. */
    if (first_address_has_changed(hub, stored) && hub->setup.driver == DRIVER_AF_XDP)
        session->link = link_by_kernel(written_to, DETOUR_OTHER_ADDRESS);
    session->device =
        hub->config->topology == TOPOLOGY_MESH && session->device ? session->device : mesh_free_number(hub);
    return good;
}

static bool read_session(struct hub *hub, struct codec *codec, bool replace)
{
    struct stored_session stored = {.hub = hub->setup.hub};
    struct session *model = &stored.session;

    code_session(codec, &stored);
    uint32_t index = session_find(hub, session_endpoint(model, PORT_NETWORKING), PORT_NETWORKING);
    if (codec->ran_out || !tidy_session(hub, &stored) || (index ? !replace : hub->sessions >= REPEATERS_MAX))
        return false;
    index = index ? index
                  : session_add(hub, &(struct session){SESSION_REPEATER,
                                                       {REACH_SEEN},
                                                       model->address,
                                                       {model->ports[PORT_NETWORKING]}});
    if (!index)
        return false;

    struct session *session = session_at(hub, index);
    for (enum msc_port port = PORT_SERVICE; port < PORT_COUNT; port++) {
        if (model->reach[port])
            session_move(hub, index, port, model->ports[port], model->reach[port]);
    }
    memcpy(model->ports, session->ports, sizeof(model->ports));
    memcpy(model->reach, session->reach, sizeof(model->reach));
    dynamic_change_lists(hub, index, hub->peers[index].hearing, false);
    *session = *model;
    for (unsigned slot = 0; slot < 2; slot++) {
        for (unsigned i = 0; i < session->dynamic_count[slot]; i++)
            hub->shm->dynamic[slot_id(index, slot)][i] = dynamic_entry(
                hub, stored.dynamic[slot][i].talkgroup, age_of(hub, stored.dynamic[slot][i].used));
    }
    dynamic_change_lists(hub, index, hub->peers[index].hearing, true);
    hub->peers[index].announced = true;
    hub->changes++;
    session_refresh(hub, index);
    mesh_changed(hub);
    return admission_review(hub, index);
}

static void read_radio(struct hub *hub, struct codec *codec, bool replace)
{
    struct stored_radio stored = {0};
    code_radio(codec, &stored);
    uint32_t index = session_find(hub, stored.repeater, PORT_NETWORKING);
    struct whereabouts where;
    if (!codec->ran_out && index && stored.radio &&
        (replace || !decide_whereabouts(hub->shm, stored.radio, &where)))
        radio_note(&hub->shm->radios, &(struct whereabouts){stored.radio, slot_id(index, stored.slot & 1),
                                                            hub->shm->endpoints[index].generation,
                                                            elapsed(hub->now, age_of(hub, stored.heard))});
}

static void read_emergency(struct hub *hub, struct codec *codec, bool replace)
{
    struct emergency emergency = {.renewed = hub->now};
    code_emergency(codec, &emergency);
    emergency.due_again = hub->now + elapsed(SAME_EMERGENCY, elapsed(hub_today(hub), emergency.declared));
    struct emergency *known = emergency_find(hub, emergency.radio);
    if (codec->ran_out || !emergency.radio)
        return;
    if (known && replace)
        *known = emergency;
    emergency_restore(hub, &emergency);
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
    if (hub->shm->state_date)
        write_number(out, RECORD_DATE, hub->shm->state_date);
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
    uint32_t index =
        key >> 48 == RECORD_SESSION
            ? session_find(hub, (struct address_port){(uint32_t)key, (uint16_t)(key >> 32)}, PORT_NETWORKING)
            : 0;
    struct emergency *emergency = key >> 48 == RECORD_EMERGENCY ? emergency_find(hub, (uint32_t)key) : NULL;
    struct whereabouts where;
    if (index)
        session_remove(hub, index, "the active hub no longer has it");
    if (emergency)
        *emergency = (struct emergency){0};
    if (key >> 48 == RECORD_RADIO && decide_whereabouts(hub->shm, (uint32_t)key, &where)) {
        where.generation--;
        radio_note(&hub->shm->radios, &where);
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
    return (uint64_t)record[0] << 48 | code_number(&codec, 0, record[0] == RECORD_SESSION ? 6 : 3);
}

unsigned records_read(struct hub *hub, const uint8_t *bytes, size_t size, bool replace)
{
    unsigned sessions = 0;
    for (size_t length; (length = record_length(bytes, size)); bytes += length, size -= length) {
        struct codec codec = {NULL, bytes + RECORD_HEAD, bytes + length};
        if (bytes[0] == RECORD_SESSION)
            sessions += read_session(hub, &codec, replace);
        else if (bytes[0] == RECORD_RADIO)
            read_radio(hub, &codec, replace);
        else if (bytes[0] == RECORD_EMERGENCY)
            read_emergency(hub, &codec, replace);
        else if (bytes[0] == RECORD_GONE && replace)
            read_gone(hub, record_gone_key(bytes, length));
    }
    return sessions;
}
