/* What lies behind a key: the commands of a dispatcher that has logged in, and a trunk's signed packets. */
#include <event2/buffer.h>
#include <event2/bufferevent.h>

#include "bench/lab/instance.h"
#include "control/dispatch/dispatch.h"
#include "control/trunks/trunks.h"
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

/* Its ports are on loopback, and the trunk's far end is itself. */
static struct event_base *configure(void)
{
    unsigned port = free_port();
    struct error error;
    g_autofree char *config = g_strdup_printf(
        "[hub]\ndispatcher_listen = 127.0.0.1:%u\n[site a]\naddress = 198.18.0.0/24\nslot1 = all\nmap = 2/9 "
        "-> "
        "1/91\n[dispatcher d]\nid = 5\nkey = k\nslot1 = 91\nslot2 = all\n[trunk t]\nlisten = "
        "127.0.0.1:%u\nremote = 127.0.0.1:%u\nnetwork_id = 1\nkey = k\nslot1 = 91\nslot2 = 1-9\n",
        port, port, port);
    hub->hub->config->dispatcher_listen.port = (uint16_t)port; /* which a reload may not change */
    if (!memory_hub_reload(hub, config, &error))
        g_error("%s", error.text);
    return event_base_new();
}

static void let_pass(uint8_t pause)
{
    for (unsigned i = 0; i <= pause % 4U; i++) {
        if (hub->hub->dispatch) {
            dispatch_wake_at(hub->hub->dispatch, 0);
            dispatch_tick(hub->hub->dispatch);
        } else {
            trunks_tick(hub->hub->trunks);
        }
        sim_run(sim, pause ? 30 * MS : 0);
    }
}

static struct console *logged_in(void)
{
    struct dispatch *dispatch = hub->hub->dispatch ? hub->hub->dispatch : dispatch_new(hub->hub, configure());
    struct console *console = g_hash_table_lookup(dispatch->by_id, GUINT_TO_POINTER(5));
    if (console && !console->farewell)
        return console;
    event_base_loop(dispatch->base, EVLOOP_NONBLOCK); /* which frees the streams that were closed */
    console = g_new(struct console, 1);
    *console = (struct console){{SECTION_DISPATCHER, .hear = hearing_receive},
                                dispatch,
                                hub->hub,
                                bufferevent_socket_new(dispatch->base, -1, 0),
                                .tracked = g_hash_table_new(NULL, NULL)};
    bufferevent_disable(console->stream, EV_WRITE);
    evbuffer_unfreeze(bufferevent_get_output(console->stream), true);
    g_queue_push_tail(&dispatch->strangers, console);
    login_try(console, &(struct ph_frame){PH_LOGIN, 0, 5, 0, (const uint8_t *)"k", 1});
    g_assert(console->voice);
    return console;
}

void fuzz_console(const uint8_t *data, size_t size)
{
    for (struct step step; size >= sizeof(step);) {
        memcpy(&step, data, sizeof(step));
        size_t length = MIN(step.length, size - sizeof(step));
        g_autofree uint8_t *payload = g_malloc(MAX(length, 1)); /* so that reading past it is seen */
        struct console *console = logged_in();
        console->last_frame = hub->hub->now;
        command_receive(console, &(struct ph_frame){commands[step.command % COUNT_OF(commands)], step.slot, 5,
                                                    get_le32(step.destination),
                                                    memcpy(payload, data + sizeof(step), length), length});
        evbuffer_drain(bufferevent_get_output(console->stream), SIZE_MAX);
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

/* Each packet is followed by a pause. */
void fuzz_trunk(const uint8_t *data, size_t size)
{
    if (!hub->hub->trunks)
        trunks_tick(trunks_new(hub->hub, configure()));
    struct trunk *trunk = g_ptr_array_index(hub->hub->trunks->all, 0);
    for (struct obp_packet packet; size > OBP_BODY; data += OBP_BODY + 1, size -= OBP_BODY + 1) {
        g_autoptr(GBytes) body = g_bytes_new_static(data, OBP_BODY);
        if (obp_read(data, &packet))
            arrival_receive(trunk, &packet, g_bytes_hash(body));
        let_pass(data[OBP_BODY]);
    }
}

void seed_trunk(void)
{
    for (unsigned i = 0; i < 4; i++) {
        g_autoptr(GArray) call = call_packets(&(struct call_plan){1, 7, 91, i & 1, .blocks = i & 2});
        g_autoptr(GByteArray) input = g_byte_array_new();
        for (guint k = 0; k < call->len; k++) {
            uint8_t bytes[OBP_BODY + 1] = {[OBP_BODY] = 1};
            struct obp_packet packet = {(uint8_t)(input->len / sizeof(bytes)), 7, 91, 1, 1 + i, false, i & 1,
                                        packet_type(packet_at(call, k))};
            packet_read_burst(packet_at(call, k), packet.burst);
            if (obp_write(bytes, &packet))
                g_byte_array_append(input, bytes, sizeof(bytes));
        }
        seed(input->data, input->len);
    }
}
