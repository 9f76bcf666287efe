/* Homebrew: its parsers alone, and its packets into the whole hub, before and after a log-in. */
#include "control/core/repeaters.h"
#include "control/services/state/records.h"
#include "tests/fuzz/fuzz.h"
#include "wire/homebrew/options.h"

enum { REPEATER, HOTSPOT, STRANGER, CLIENTS, FIRST_ADDRESS = 0xc6120101, FIRST_ID = 3100001 };

static struct slave *clients[CLIENTS];

static uint32_t index_of(const struct slave *client)
{
    return repeater_first_at(hub->hub, PROTOCOL_HOMEBREW, client->address);
}

/* The last input may have closed a client, or left the hub unsure of it. */
static void log_in(void)
{
    for (unsigned i = 0; i < CLIENTS; i++) {
        if (!clients[i])
            clients[i] =
                sim_add(sim, i == HOTSPOT ? SLAVE_HOTSPOT : SLAVE_HOMEBREW, FIRST_ADDRESS + i, FIRST_ID + i);
        if (i != STRANGER && (clients[i]->state != SLAVE_UP || !index_of(clients[i])))
            slave_start(clients[i]);
    }
    sim_run(sim, 5 * MS);
}

/* An input of `login` is a run of these, each followed by its packet. */
struct step {
    uint8_t sender;
    uint8_t own_id; /* If this is odd, the sender's ID is put after the packet's word. */
    uint8_t length[2];
};

static void count_answer(struct slave *slave, UNUSED const uint8_t *payload, size_t length, void *context)
{
    size_t *answered = context;
    if (slave == clients[STRANGER])
        *answered += length;
}

static void send_step(struct step step, const uint8_t *bytes, size_t length)
{
    struct slave *sender = clients[step.sender % CLIENTS];
    uint8_t payload[PAYLOAD_MAX];
    memcpy(payload, bytes, length);
    struct homebrew_packet packet = homebrew_read(bytes, length);
    if (step.own_id & 1 && packet.has_id)
        homebrew_write_head(payload, packet.kind, sender->facts.id);
    size_t answered = 0;
    sim->on_datagram = count_answer;
    sim->context = &answered;
    slave_send(sender, PORT_NETWORKING, payload, length);
    sim_run(sim, MS);
    sim->on_datagram = NULL;

    /* Only the salt may be longer than what asked for it. */
    g_assert(answered <= length || (packet.kind == HOMEBREW_LOGIN && answered <= length + 2));
    g_assert(!index_of(clients[STRANGER]));
}

void fuzz_login(const uint8_t *data, size_t size)
{
    log_in();
    for (struct step step; size >= sizeof(step);) {
        memcpy(&step, data, sizeof(step));
        size_t length = MIN(get_le16(step.length) % PAYLOAD_MAX, size - sizeof(step));
        send_step(step, data + sizeof(step), length);
        data += sizeof(step) + length;
        size -= sizeof(step) + length;
    }
}

void seed_login(void)
{
    static const uint16_t rests[HOMEBREW_UNKNOWN] = {[HOMEBREW_KEY] = HOMEBREW_HASH_LENGTH,
                                                     [HOMEBREW_DESCRIPTION] = HOMEBREW_DESCRIPTION_LENGTH - 8,
                                                     [HOMEBREW_OPTIONS] = 7,
                                                     [HOMEBREW_ALIAS] = 7};
    for (unsigned i = 0; i < CLIENTS * HOMEBREW_UNKNOWN; i++) {
        struct {
            struct step step;
            uint8_t bytes[HOMEBREW_DESCRIPTION_LENGTH];
        } input = {{i % CLIENTS, 1}, "RPTO....TS1=1-9"};
        size_t length = homebrew_write_head(input.bytes, i / CLIENTS, FIRST_ID) + rests[i / CLIENTS];
        put_le16(input.step.length, (uint16_t)length);
        seed(&input, sizeof(input.step) + length);
    }
}

/* An input of `bursts` is a run of these. */
struct timed_burst {
    uint8_t bytes[DMRD_LENGTH];
    uint8_t pause;  /* In steps of 10 ms. */
    uint8_t copies; /* Above 200, so many more follow at once with rising numbers, which fills the buffer. */
};

/* The hub gives each burst a number, so a listener that gets rising numbers gets nothing twice. */
static void check_numbers_rise(struct slave *slave, const struct packet *packet, void *context)
{
    uint32_t *latest = (uint32_t *)context + packet_slot(packet);
    bool may_be_made = packet_type(packet) == PACKET_VOICE_HEADER || packet_type(packet) == PACKET_TERMINATOR;
    if (slave != sim_slave(sim, 0) || may_be_made)
        return;
    bool has_wrapped = *latest > UINT32_MAX / 2 && packet_sequence(packet) < UINT32_MAX / 4;
    g_assert(packet_sequence(packet) > *latest || has_wrapped);
    *latest = packet_sequence(packet);
}

static void check_buffer(uint32_t slot)
{
    const struct jitter *jitter = &hub->shm->jitter[slot];
    uint32_t before = jitter->played;
    g_assert(jitter->count <= HELD_MAX);
    for (unsigned place = 0; place < jitter->count; place++) {
        g_assert(hub->shm->held[place][slot].number > before);
        before = hub->shm->held[place][slot].number;
    }
}

static void send_burst(struct slave *sender, struct timed_burst burst)
{
    put_be32(burst.bytes, WORD_DMRD);
    put_be32(burst.bytes + DMRD_ID, sender->facts.id);
    burst.bytes[DMRD_FLAGS] |= 0x80;
    for (int more = MAX(burst.copies - 200, 0); more >= 0; more--) {
        slave_send(sender, PORT_NETWORKING, burst.bytes, burst.copies & 1 ? DMRD_SHORT_LENGTH : DMRD_LENGTH);
        burst.bytes[DMRD_SEQUENCE]++;
    }
    sim_run(sim, 10 * MS * (burst.pause % 64));
}

/* All go on the second slot of one client, which the length of the input chooses. */
void fuzz_bursts(const uint8_t *data, size_t size)
{
    log_in();
    struct slave *sender = clients[size % 2];
    uint32_t slot = slot_id(index_of(sender), 1);
    uint32_t latest[2] = {0}; /* A map lets the listener hear one call on both slots. */
    sim->on_packet = check_numbers_rise;
    sim->context = latest;
    for (struct timed_burst burst; size >= sizeof(burst); data += sizeof(burst), size -= sizeof(burst)) {
        memcpy(&burst, data, sizeof(burst));
        send_burst(sender, burst);
        check_buffer(slot);
    }

    /* A burst may wait for its own beat and those of three that were lost. */
    uint64_t deadline = sim->now + SECOND + 4ULL * BURST_INTERVAL_US * hub->shm->jitter[slot].count;
    while (hub->shm->jitter[slot].count || hub->shm->in[slot].call.token) {
        g_assert(sim->now < deadline + 2 * SECOND);
        g_assert(sim->now < deadline || !hub->shm->jitter[slot].count);
        hub->now += 50 * MS;
        sim_run(sim, 0);
    }
    sim->on_packet = NULL;
}

static GByteArray *bursts_of(struct call_plan plan)
{
    g_autoptr(GArray) call = call_packets(&plan);
    GByteArray *input = g_byte_array_new();
    for (guint i = 0; i < call->len; i++) {
        if (!dmrd_can_carry(packet_at(call, i)))
            continue;
        struct timed_burst burst = {.pause = 6};
        struct dmrd dmrd = dmrd_of_packet(packet_at(call, i));
        dmrd.sequence = (uint8_t)(input->len / sizeof(burst));
        dmrd_write(burst.bytes, &dmrd);
        g_byte_array_append(input, (const uint8_t *)&burst, sizeof(burst));
    }
    return input;
}

void seed_bursts(void)
{
    for (unsigned i = 0; i < 8; i++) {
        g_autoptr(GByteArray) input =
            bursts_of((struct call_plan){2, 7, i % 4 ? 9 : 91, i == 3, i & 1, .blocks = i & 4});
        seed(input->data, input->len);
    }
}

void fuzz_dmrd(const uint8_t *data, size_t size)
{
    struct dmrd dmrd;
    struct packet packet;
    uint8_t again[DMRD_LENGTH];
    if (check_homebrew(data, data + size, (uint32_t)size) != VERDICT_DMRD || !dmrd_read(data, size, &dmrd))
        return;
    dmrd_write(again, &dmrd);
    g_assert(!memcmp(again, data, MIN(size, sizeof(again))));
    dmrd_to_packet(&dmrd, 1, 1, &packet);
    struct dmrd back = dmrd_of_packet(&packet);
    g_assert(back.source == dmrd.source && back.destination == dmrd.destination && back.type == dmrd.type &&
             back.slot == dmrd.slot && back.private == dmrd.private &&
             !memcmp(back.burst, dmrd.burst, BURST_LENGTH));
}

void seed_dmrd(void)
{
    g_autoptr(GByteArray) input = bursts_of((struct call_plan){1, 7, 91});
    for (guint at = 0; at < input->len; at += sizeof(struct timed_burst))
        seed(input->data + at, at % 2 ? DMRD_SHORT_LENGTH : DMRD_LENGTH);
}

static void send_to_hub(enum homebrew_kind kind, const uint8_t *rest, size_t size)
{
    uint8_t bytes[HOMEBREW_LENGTH_MAX];
    log_in();
    for (unsigned i = 0; i < STRANGER; i++) {
        size_t head = homebrew_write_head(bytes, kind, clients[i]->facts.id);
        size_t length = MIN(size, sizeof(bytes) - head);
        memcpy(bytes + head, rest, length);
        slave_send(clients[i], PORT_NETWORKING, bytes, head + length);
    }
    sim_run(sim, 5 * MS);
}

void fuzz_options(const uint8_t *data, size_t size)
{
    struct homebrew_options options;
    homebrew_read_options(data, size, &options);
    g_assert(options.range_count <= OPTION_RANGES_MAX);
    for (unsigned i = 0; i < options.range_count; i++) {
        struct option_range range = options.ranges[i];
        g_assert(range.slot < 2 && range.first && range.first <= range.last && range.last < DMR_ALL_CALL);
    }
    send_to_hub(HOMEBREW_OPTIONS, data, size);
}

void seed_options(void)
{
    static const char *const texts[] = {"TS1=235,91;TS2=2350;TIMER=10;DIAL=0;SINGLE=1;ALIAS=0",
                                        "TS1_1=9;TS2_1=91;StartRef=4000;RelinkTime=15;",
                                        "TS1=*;TS2=3000-3200,9:2:32;SRC=1"};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        seed(texts[i], strlen(texts[i]));
}

void fuzz_description(const uint8_t *data, size_t size)
{
    struct homebrew_description description;
    if (size < HOMEBREW_DESCRIPTION_LENGTH)
        return;
    g_autofree uint8_t *bytes = g_memdup2(data, HOMEBREW_DESCRIPTION_LENGTH);
    memset(&description, 'x', sizeof(description));
    homebrew_read_description(bytes, &description);
    g_assert(memchr(description.callsign, 0, sizeof(description.callsign)) &&
             memchr(description.place, 0, sizeof(description.place)) &&
             memchr(description.software, 0, sizeof(description.software)) &&
             memchr(description.package, 0, sizeof(description.package)));
    size_t head = strlen(homebrew_word(HOMEBREW_DESCRIPTION)) + sizeof(uint32_t);
    send_to_hub(HOMEBREW_DESCRIPTION, bytes + head, HOMEBREW_DESCRIPTION_LENGTH - head);
}

void seed_description(void)
{
    uint8_t bytes[HOMEBREW_DESCRIPTION_LENGTH];
    homebrew_write_description(
        bytes, FIRST_ID,
        &(struct homebrew_description){"N0CALL", "Here", "1.0", "MMDVM", 439000000, 431400000, 1, true});
    seed(bytes, sizeof(bytes));
}

/* The input is the body of a repeater's saved record. What the hub then saves must be readable again. */
void fuzz_saved_repeater(unsigned protocol, const uint8_t *data, size_t size)
{
    uint8_t head[RECORD_HEAD] = {(uint8_t)(RECORD_REPEATER + protocol)};
    put_le16(head + 1, (uint16_t)size);
    g_autoptr(GByteArray) record = g_byte_array_append(g_byte_array_new(), head, sizeof(head));
    g_byte_array_append(record, data, (uint16_t)size);
    bool is_taken = record_read(hub->hub, record->data, record->len, true);
    sim_run(sim, 5 * MS);
    for (uint32_t index = 1; is_taken && index < hub->shm->endpoints_used; index++) {
        const struct registration *registration = endpoint_registration(hub->hub, index);
        if (registration->kind != ENDPOINT_REPEATER || registration->protocol != protocol)
            continue;
        g_byte_array_set_size(record, 0);
        record_write_repeater(hub->hub, index, record);
        g_assert(record_read(hub->hub, record->data, record->len, true));
        endpoint_remove(hub->hub, index, "the next input needs the room");
    }
}

void fuzz_client(const uint8_t *data, size_t size)
{
    fuzz_saved_repeater(PROTOCOL_HOMEBREW, data, size);
}

void seed_client(void)
{
    const char *options = "TS1=1-9;TS2=2350;TIMER=10";
    send_to_hub(HOMEBREW_OPTIONS, (const uint8_t *)options, strlen(options));
    for (unsigned i = 0; i < STRANGER; i++) {
        g_autoptr(GByteArray) record = g_byte_array_new();
        record_write_repeater(hub->hub, index_of(clients[i]), record);
        seed(record->data + RECORD_HEAD, record->len - RECORD_HEAD);
    }
}
