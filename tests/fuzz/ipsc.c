/* IP Site Connect: its packets into the whole hub, from repeaters and strangers, and out to two listeners. */
#include "cli/describe.h"
#include "control/core/repeaters.h"
#include "control/services/state/records.h"
#include "tests/fuzz/fuzz.h"

/* Those with odd numbers are in the site that has a key. The strangers never register by themselves. */
enum { SENDER, KEYED_SENDER, LISTENER, KEYED_LISTENER, STRANGER, KEYED_STRANGER, PEERS };
enum { FIRST_ADDRESS = 0xc6120201, KEYED_ADDRESSES = 0x100, FIRST_ID = 311001 };
enum { XNL = 0x70, LAST_PACKET = 0x40, RTP_FIRST = 0xdd };

static struct slave *peers[PEERS];

/* What each slot of a listener has been sent during this input. */
static struct view {
    uint64_t time;
    uint16_t sequence;
    bool in_voice;
    bool has_keyed_up; /* Its own call may stop what it is being sent, with no last packet. */
} views[PEERS][2];

static uint32_t index_of(const struct slave *peer)
{
    return repeater_first_at(hub->hub, PROTOCOL_IPSC, peer->address);
}

static bool is_listener(unsigned number)
{
    return number == LISTENER || number == KEYED_LISTENER;
}

/* The last input may have made a sender leave, or a stranger register. */
static void register_peers(void)
{
    for (unsigned i = 0; i < PEERS; i++) {
        if (!peers[i]) {
            peers[i] =
                sim_add(sim, SLAVE_MOTOROLA, FIRST_ADDRESS + i % 2 * KEYED_ADDRESSES + i, FIRST_ID + i);
            if (i % 2)
                ipsc_key_read("1a2b", &peers[i]->ipsc->key);
        }
        if (i < STRANGER && (peers[i]->state != SLAVE_UP || !index_of(peers[i])))
            slave_start(peers[i]);
        if (i >= STRANGER && index_of(peers[i]))
            endpoint_remove(hub->hub, index_of(peers[i]), "it is to be a stranger again");
    }
    sim_run(sim, 5 * MS);
}

static void check_sent(struct slave *slave, const uint8_t *payload, size_t length, UNUSED void *context)
{
    struct ipsc_call_packet packet;
    if (!slave->ipsc)
        return;
    unsigned number = slave->facts.id - FIRST_ID;
    length = ipsc_check_signature(&slave->ipsc->key, payload, length);
    g_assert(length && payload[IPSC_TYPE] != XNL);
    if (!is_listener(number) || !is_ipsc_call(payload[IPSC_TYPE]))
        return;
    ipsc_read_call(payload, length, &packet);
    g_assert(packet.shape == IPSC_NAMED || packet.shape == IPSC_UNNAMED);

    struct view *view = &views[number][packet.slot];
    if (view->time) {
        g_assert(packet.sequence == (uint16_t)(view->sequence + 1));
        g_assert(sim->now - view->time >= 50 * MS);
    }
    if (payload[IPSC_RTP_TYPE] == RTP_FIRST)
        g_assert(!view->in_voice || view->has_keyed_up);
    else if (payload[IPSC_TYPE] < IPSC_GROUP_DATA && packet.content.type != PACKET_TERMINATOR)
        g_assert(view->in_voice);
    view->time = sim->now;
    view->sequence = packet.sequence;
    view->in_voice = payload[IPSC_TYPE] < IPSC_GROUP_DATA && !(payload[IPSC_CALL_FLAGS] & LAST_PACKET);
}

/* An input of `ipsc` is a run of these, each followed by its packet. */
struct step {
    uint8_t sender;
    uint8_t flags;
    uint8_t pause;  /* In steps of 10 ms. */
    uint8_t copies; /* Above 200, so many more follow at once with rising numbers, which fills the queues. */
    uint8_t length;
};

/* Without these a packet gets its sender's ID, and its signature if it has a key. */
enum { AS_IT_IS = 1, UNSIGNED = 2 };

static void send_step(struct step step, const uint8_t *bytes, size_t length)
{
    unsigned number = step.sender % PEERS;
    struct slave *sender = peers[number];
    uint8_t payload[UINT8_MAX + IPSC_SIGNATURE_LENGTH] = {0};
    memcpy(payload, bytes, length);
    json_decref(describe(&(struct recorded){.payload = bytes, .length = length}));

    /* The listeners must stay registered, so they send only calls, and nobody else takes their IDs. */
    bool is_call = is_ipsc_call(payload[IPSC_TYPE]);
    if (is_listener(number) && !is_call)
        return;
    if (!(step.flags & AS_IT_IS) || is_listener(get_be32(payload + IPSC_SENDER) - FIRST_ID))
        put_be32(payload + IPSC_SENDER, sender->facts.id);
    views[number][(payload[IPSC_CALL_FLAGS] & 0x20) != 0].has_keyed_up = true;

    for (int more = MAX(step.copies - 200, 0); more >= 0; more--) {
        size_t signed_length = length;
        if (!(step.flags & UNSIGNED))
            signed_length = ipsc_sign(&sender->ipsc->key, payload, length);
        slave_send(sender, PORT_NETWORKING, payload, signed_length);
        put_be16(payload + IPSC_RTP_SEQUENCE, get_be16(payload + IPSC_RTP_SEQUENCE) + 1U);
        put_be32(payload + IPSC_RTP_TIME, get_be32(payload + IPSC_RTP_TIME) + IPSC_BURST_TIME);
    }
    sim_run(sim, 10 * MS * (step.pause % 64));
}

static bool is_anything_under_way(void)
{
    for (uint32_t i = 0; i < 2 * hub->shm->endpoints_used; i++) {
        if (hub->shm->in[slot_id(i / 2, i % 2)].call.token)
            return true;
    }
    return engine_next_due(hub->workers[0].engine) != UINT64_MAX;
}

void fuzz_ipsc(const uint8_t *data, size_t size)
{
    register_peers();
    memset(views, 0, sizeof(views));
    sim->on_datagram = check_sent;
    for (struct step step; size >= sizeof(step);) {
        memcpy(&step, data, sizeof(step));
        size_t length = MIN(step.length, size - sizeof(step));
        send_step(step, data + sizeof(step), length);
        data += sizeof(step) + length;
        size -= sizeof(step) + length;
    }

    /* A full jitter buffer, the parrot and a full queue may follow each other. */
    for (uint64_t deadline = sim->now + 5 * MINUTE; is_anything_under_way();) {
        g_assert(sim->now < deadline);
        hub->now += BURST_INTERVAL_US;
        sim_run(sim, 0);
    }
    for (unsigned i = 2 * LISTENER; i < 2 * STRANGER; i++) {
        const struct view *view = &views[i / 2][i % 2];
        g_assert(!view->in_voice || view->has_keyed_up);
        g_assert(!hub->shm->playout[slot_id(index_of(peers[i / 2]), i % 2)].count);
    }
    sim->on_datagram = NULL;
}

static void add_step(GByteArray *input, unsigned sender, const uint8_t *bytes, size_t length)
{
    struct step step = {(uint8_t)sender, .pause = 6, .length = (uint8_t)length};
    g_byte_array_append(input, (const uint8_t *)&step, sizeof(step));
    g_byte_array_append(input, bytes, (guint)length);
}

static void add_call(GByteArray *input, unsigned sender, struct call_plan plan)
{
    g_autoptr(GArray) call = call_packets(&plan);
    struct lc lc = lc_make(!plan.private, plan.source, plan.destination, 0);
    struct ipsc_envelope envelope = {.slot = plan.slot == 2};
    for (guint i = 0; i < call->len; i++) {
        struct ipsc_content content;
        uint8_t bytes[IPSC_CALL_LENGTH_MAX];
        if (!dmrd_can_carry(packet_at(call, i)))
            continue;
        envelope.sequence++;
        envelope.time += IPSC_BURST_TIME;
        ipsc_content_of(packet_at(call, i), &lc, &content);
        add_step(input, sender, bytes, ipsc_write_call(bytes, &envelope, &content));
    }
}

void seed_ipsc(void)
{
    static const uint8_t types[] = {IPSC_REGISTER, IPSC_KEEPALIVE, IPSC_LIST_REQUEST, IPSC_LEAVE, XNL};
    g_autoptr(GByteArray) input = g_byte_array_new();
    for (unsigned i = 0; i < PEERS * COUNT_OF(types); i++) {
        uint8_t bytes[IPSC_SHORT_MAX];
        g_byte_array_set_size(input, 0);
        add_step(input, i % PEERS, bytes,
                 ipsc_write_state(bytes, types[i / PEERS], FIRST_ID, IPSC_MODE_LINKED, i % 2));
        seed(input->data, input->len);
    }
    for (unsigned i = 0; i < 2 * PEERS; i++) {
        g_byte_array_set_size(input, 0);
        add_call(
            input, i % PEERS,
            (struct call_plan){1 + i / PEERS, 7, 91, i == 3, .no_terminator = i % 3 == 0, .blocks = i & 4});
        add_call(input, i / 3, (struct call_plan){1 + i / PEERS, 8, 91, .emergency = i & 1});
        seed(input->data, input->len);
    }
}

void fuzz_motorola(const uint8_t *data, size_t size)
{
    fuzz_saved_repeater(PROTOCOL_IPSC, data, size);
}

void seed_motorola(void)
{
    register_peers();
    for (unsigned i = 0; i < STRANGER; i++) {
        g_autoptr(GByteArray) record = g_byte_array_new();
        record_write_repeater(hub->hub, index_of(peers[i]), record);
        seed(record->data + RECORD_HEAD, record->len - RECORD_HEAD);
    }
}
