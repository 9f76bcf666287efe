/*
 * What lies behind a key: the commands of a dispatcher that has logged in, a trunk's signed packets, and a
 * master's.
 */
#include <event2/buffer.h>
#include <event2/bufferevent.h>

#include "bench/lab/instance.h"
#include "control/protocols/dispatcher/dispatcher.h"
#include "control/protocols/dispatcher/internal.h"
#include "dataplane/trunks/internal.h"
#include "tests/fuzz/fuzz.h"

/* An input is a run of these, each followed by its payload. */
struct step {
    uint8_t command, slot, pause, length;
    uint8_t destination[4];
};

static const uint16_t commands[] = {
#define X(name, code) (code),
    DISPATCH_COMMANDS(X)
#undef X
};

/* Its ports are on loopback, and each trunk's far end is itself. */
static void configure(void)
{
    unsigned port = free_port();
    unsigned master = free_port();
    struct error error;
    g_autofree char *config = g_strdup_printf(
        "[hub]\ndispatcher_listen = 127.0.0.1:%u\n[site a]\naddress = 198.18.0.0/24\nslot1 = all\nmap = 2/9 "
        "-> "
        "1/91\n[dispatcher d]\nid = 5\nkey = k\nslot1 = 91\nslot2 = all\n[trunk t]\nlisten = "
        "127.0.0.1:%u\nremote = 127.0.0.1:%u\nnetwork_id = 1\nkey = k\nslot1 = 91\nslot2 = 1-9\n"
        "[trunk h]\nprotocol = homebrew\nlisten = 127.0.0.1:%u\nremote = 127.0.0.1:%u\nnetwork_id = 1\nkey = "
        "k\noptions = TS1=91\nprivate_calls = yes\nslot1 = 91\n",
        port, port, port, master, master);
    ((struct config *)hub_config(hub->hub))->dispatcher_listen.port =
        (uint16_t)port; /* which a reload may not change */
    if (!memory_hub_reload(hub, config, &error))
        g_error("%s", error.text);
    hub_set_event_base(hub->hub, event_base_new());
}

static void *state_of(const struct module *module)
{
    if (!hub_event_base(hub->hub))
        configure();
    hub_start_modules(hub->hub, (const struct module *[]){module, NULL});
    return hub_module_state(hub->hub, module);
}

static void let_pass(uint8_t pause)
{
    struct dispatchers *dispatchers = hub_module_state(hub->hub, &dispatcher_module);
    for (unsigned i = 0; i <= pause % 4U; i++) {
        if (dispatchers)
            dispatchers_wake_at(dispatchers, 0);
        sim_run(sim, pause ? 30 * MS : 0);
    }
}

static struct dispatcher *logged_in(void)
{
    struct dispatchers *dispatchers = state_of(&dispatcher_module);
    struct dispatcher *dispatcher = g_hash_table_lookup(dispatchers->by_id, GUINT_TO_POINTER(5));
    if (dispatcher && !dispatcher->close_reason)
        return dispatcher;
    event_base_loop(hub_event_base(hub->hub), EVLOOP_NONBLOCK); /* which frees the streams that were closed */
    dispatcher = g_new(struct dispatcher, 1);
    *dispatcher = (struct dispatcher){{SECTION_DISPATCHER},
                                      dispatchers,
                                      hub->hub,
                                      bufferevent_socket_new(hub_event_base(hub->hub), -1, 0),
                                      .tracked = g_hash_table_new(NULL, NULL)};
    bufferevent_disable(dispatcher->stream, EV_WRITE);
    evbuffer_unfreeze(bufferevent_get_output(dispatcher->stream), true);
    g_queue_push_tail(&dispatchers->strangers, dispatcher);
    login_try(dispatcher, &(struct ph_frame){PH_LOGIN, 0, 5, 0, (const uint8_t *)"k", 1});
    g_assert(dispatcher->voice);
    return dispatcher;
}

void fuzz_console(const uint8_t *data, size_t size)
{
    for (struct step step; size >= sizeof(step);) {
        memcpy(&step, data, sizeof(step));
        size_t length = MIN(step.length, size - sizeof(step));
        g_autofree uint8_t *payload = g_malloc(MAX(length, 1)); /* so that reading past it is seen */
        struct dispatcher *dispatcher = logged_in();
        dispatcher->last_frame = hub_now(hub->hub);
        command_receive(dispatcher, &(struct ph_frame){commands[step.command % COUNT_OF(commands)], step.slot,
                                                       5, get_le32(step.destination),
                                                       memcpy(payload, data + sizeof(step), length), length});
        evbuffer_drain(bufferevent_get_output(dispatcher->stream), SIZE_MAX);
        let_pass(step.pause);
        data += sizeof(step) + length;
        size -= sizeof(step) + length;
    }
}

void seed_console(void)
{
    struct {
        struct step step;
        uint8_t payload[PH_VOICE_LENGTH];
    } all[COUNT_OF(commands)];
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        all[i] = (__typeof__(all[0])){{(uint8_t)i, 0, 1, PH_VOICE_LENGTH, {91}}, "\1text"};
        seed(&all[i], sizeof(all[i]));
    }
    seed(all, sizeof(all));
}

/* Each packet is followed by a pause, and the longest by a new dataplane. */
void fuzz_trunk(const uint8_t *data, size_t size)
{
    if (!hub_event_base(hub->hub))
        configure();
    let_pass(0);
    struct trunk *trunk = &hub->trunks->by_place[0];
    for (struct dmrd packet; size > DMRD_SHORT_LENGTH;
         data += DMRD_SHORT_LENGTH + 1, size -= DMRD_SHORT_LENGTH + 1) {
        g_autoptr(GBytes) body = g_bytes_new_static(data, DMRD_SHORT_LENGTH);
        if (dmrd_read(data, DMRD_SHORT_LENGTH, &packet))
            inbound_receive(trunk, &packet, g_bytes_hash(body));
        if (data[DMRD_SHORT_LENGTH] == UINT8_MAX) {
            memory_hub_replace_engine(hub, 0, NULL);
            trunk = &hub->trunks->by_place[0];
        }
        let_pass(data[DMRD_SHORT_LENGTH]);
    }
}

void seed_trunk(void)
{
    for (unsigned i = 0; i < 4; i++) {
        g_autoptr(GArray) call = call_packets(&(struct call_plan){1, 7, 91, i & 1, .blocks = i & 2});
        g_autoptr(GByteArray) input = g_byte_array_new();
        for (guint k = 0; k < call->len; k++) {
            if (!dmrd_can_carry(packet_at(call, k)))
                continue;
            uint8_t bytes[DMRD_LENGTH];
            struct dmrd packet = dmrd_of_packet(packet_at(call, k));
            packet.sequence = (uint8_t)(input->len / (DMRD_SHORT_LENGTH + 1));
            packet.stream = 1 + i;
            dmrd_write(bytes, &packet);
            bytes[DMRD_SHORT_LENGTH] = 1;
            g_byte_array_append(input, bytes, DMRD_SHORT_LENGTH + 1);
        }
        seed(input->data, input->len);
    }
}

/* Each packet of a Homebrew master follows its length and a pause. */
void fuzz_master(const uint8_t *data, size_t size)
{
    if (!hub_event_base(hub->hub))
        configure();
    sim_run(sim, SECOND);
    while (size >= 2) {
        size_t length = MIN(data[0], size - 2);
        g_autofree uint8_t *packet = g_malloc(MAX(length, 1)); /* so that reading past it is seen */
        homebrew_trunk_receive(&hub->trunks->by_place[1], memcpy(packet, data + 2, length), length);
        let_pass(data[1]);
        data += 2 + length;
        size -= 2 + length;
    }
}

static void add_packet(GByteArray *input, const void *bytes, uint8_t length)
{
    g_byte_array_append(input, (const uint8_t[]){length, 1}, 2);
    g_byte_array_append(input, bytes, length);
}

void seed_master(void)
{
    static const char *const endings[] = {"MSTPONG1234", "MSTNAK1234", "MSTCL", "RPTSBKN1234"};
    for (unsigned i = 0; i < COUNT_OF(endings); i++) {
        g_autoptr(GArray) call = call_packets(&(struct call_plan){1, 7, 91, i & 1, .blocks = i & 2});
        g_autoptr(GByteArray) input = g_byte_array_new();
        for (unsigned step = 0; step < 4; step++)
            add_packet(input, "RPTACK1234", 10);
        for (guint k = 0; k < call->len; k++) {
            if (!dmrd_can_carry(packet_at(call, k)))
                continue;
            uint8_t bytes[DMRD_LENGTH];
            struct dmrd packet = dmrd_of_packet(packet_at(call, k));
            packet.sequence = (uint8_t)k;
            dmrd_write(bytes, &packet);
            add_packet(input, bytes, DMRD_LENGTH);
        }
        add_packet(input, endings[i], (uint8_t)strlen(endings[i]));
        seed(input->data, input->len);
    }
}
