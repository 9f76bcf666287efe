/*
 * libFuzzer targets: one for each parser that the project wrote. $MSCHUB_FUZZ names the target, and
 * $MSCHUB_SEEDS a folder for its first inputs.
 */
#include <pcap/pcap.h>

#include "base/log.h"
#include "cli/describe.h"
#include "control/admin/socket.h"
#include "control/core/reload.h"
#include "control/core/repeaters.h"
#include "control/services/cluster/follower.h"
#include "control/services/state/file.h"
#include "control/services/state/walk.h"
#include "tests/fuzz/data.h"
#include "tests/fuzz/fuzz.h"
#include "wire/checksum.h"
#include "wire/dispatcher/frame.h"
#include "wire/dmrd.h"

#define CONFIG                                                                                              \
    "[hub]\nrate_limit = off\nmax_repeaters = 50\n[site a]\naddress = 198.18.0.0/24\nslot1 = all\nmap = "   \
    "2/9 -> 1/91\ndynamic2 = 1-99\n"                                                                        \
    "[site b]\naddress = 198.18.0.2\nslot1 = 91\npin1 = 5\n"                                                \
    "[site h]\nprotocol = homebrew\nkey = passw0rd\nslot1 = 91\nmap = 2/9 -> 1/92\ndynamic1 = "             \
    "1-99\ndynamic2 = all\n"                                                                                \
    "[site m]\nprotocol = ipsc\naddress = 198.18.2.0/24\nslot1 = all\nslot2 = all\n"                        \
    "[site k]\nprotocol = ipsc\naddress = 198.18.3.0/24\nkey = 1a2b\nslot1 = 91\nslot2 = 91\nmap = 2/9 -> " \
    "1/92\n"

struct memory_hub *hub;
struct sim *sim;
static struct api *api;
static const char *seed_folder;

void seed(const void *bytes, size_t size)
{
    static unsigned count;
    g_autofree char *path = g_strdup_printf("%s/seed-%u", seed_folder, count++);
    g_file_set_contents(path, bytes, (gssize)size, NULL);
}

static void step(void)
{
    if (sim_slave(sim, 0)->state != SLAVE_UP || !repeaters_registered(hub->hub))
        slave_start(sim_slave(sim, 0));
    sim_run(sim, 5 * MS);
}

static void fuzz_frame(const uint8_t *data, size_t size)
{
    check_frame(&hub->setup.hub, data, data + size, &(struct frame_view){0});
    frame_answer_host((uint8_t[FRAME_MAX]){0}, data, size, memory_hub_mac, MEMORY_HUB_ADDRESS);
    memory_hub_inject(hub, data, size);
    step();
}

static void seed_frame(void)
{
    uint8_t frame[FRAME_MAX], packet[RDAC_FRAME_MAX];
    struct address_port from = {0xc6120001, 0};
    g_autoptr(GArray) call = call_packets(&(struct call_plan){2, 1, 9});
    seed(frame,
         memory_hub_frame(hub, frame, from, sim->master, packet, net_write_request(packet, 1, PORT_SERVICE)));
    seed(frame,
         memory_hub_frame(hub, frame, from, sim->master, packet, net_write_header(packet, NET_HEARTBEAT, 1)));
    for (guint i = 0; i < call->len; i++)
        seed(frame, memory_hub_frame(hub, frame, (struct address_port){from.address, 1},
                                     (struct address_port){MEMORY_HUB_ADDRESS, 50001},
                                     packet_at(call, i)->bytes, SVC_LENGTH));
}

/* Many packets of a registered repeater, which go through the engine, a map and the data monitor. */
static void fuzz_calls(const uint8_t *data, size_t size)
{
    for (; size >= SVC_LENGTH; data += SVC_LENGTH, size -= SVC_LENGTH)
        slave_send(sim_slave(sim, data[0] & 1), PORT_SERVICE, data, SVC_LENGTH);
    step();
}

static void seed_calls(void)
{
    for (unsigned i = 0; i < 8; i++) {
        g_autoptr(GArray) call =
            call_packets(&(struct call_plan){1 + i % 2, 1, i % 4 ? 9 : 9990, i & 2, i & 1, .blocks = i & 4});
        seed(call->data, call->len * sizeof(struct packet));
    }
}

/* The checksums are put right first, so that the fuzzer gets past them. */
static void fuzz_rdac(const uint8_t *data, size_t size)
{
    struct rdac_frame parsed;
    if (size < RDAC_DATA + RDAC_TRAILER_LENGTH || size > PAYLOAD_MAX)
        return;
    g_autofree uint8_t *frame = g_memdup2(data, size);
    frame[size - 2] = 0x32;
    for (size_t i = RDAC_OPCODE; i < size - 2; i++)
        frame[size - 2] -= frame[i];
    put_be16(frame + RDAC_CHECKSUM, 0);
    checksum_store(frame + RDAC_CHECKSUM, checksum_add(0, frame, size));
    if (rdac_parse(frame, size, &parsed))
        rdac_read_reply(frame, size, parsed.topic, &(struct rdac_facts){0});
    slave_send(sim_slave(sim, 0), PORT_RDAC, frame, size);
    step();
}

static void seed_rdac(void)
{
    uint8_t frame[RDAC_FRAME_MAX];
    for (enum rdac_topic topic = 0; topic < RDAC_TOPIC_UNKNOWN; topic++)
        seed(frame, rdac_write_reply(frame, RDAC_REPEATER, topic, 1, &sim_slave(sim, 0)->facts));
}

static void fuzz_config(const uint8_t *data, size_t size)
{
    struct error error;
    struct config *config = config_parse("x", (const char *)data, size, &error);
    if (config)
        json_decref(config_to_json(config));
    if (config && hub_reload_at_once(hub->hub, config, &error))
        step();
}

static void seed_config(void)
{
    const char *more = "[hub]\nhang_time = 1.5 s\npriority = 1/9:2\nhttp = 127.0.0.1:1\n[trunk t]\nremote = "
                       "h:1\nkey = k\nnetwork_id = 1\n[dispatcher d]\nid = 1\nkey = k\n";
    seed(CONFIG, strlen(CONFIG));
    seed(more, strlen(more));
}

static void follow(const uint8_t *data, size_t size, bool as_snapshot)
{
    struct work_queue *queue = work_queue_new(NULL);
    struct follower *follower = follower_new(hub->hub, queue);
    follower_begin(follower, g_byte_array_append(g_byte_array_new(), data, (guint)size), as_snapshot);
    while (follower_step(follower))
        continue;
    work_queue_free(queue);
    follower_free(follower);
}

static void fuzz_state(const uint8_t *data, size_t size)
{
    state_decode(hub->hub, data, size, &(unsigned){0}, &(struct error){""});
    follow(data, size, true);
    follow(data, size, false);
    g_byte_array_unref(state_encode(hub->hub));
    step();
}

static void seed_state(void)
{
    g_autoptr(GByteArray) records = g_byte_array_new();
    g_autoptr(GArray) call = call_packets(&(struct call_plan){2, 1, 7, .emergency = true});
    fuzz_calls((const uint8_t *)call->data, call->len * sizeof(struct packet));
    records_write(hub->hub, records);
    record_write_gone(records, 1ULL << 48);
    seed(records->data, records->len);

    /* A repeater's record may name any protocol, even one that has no repeaters. */
    for (unsigned protocol = 1; protocol < PROTOCOL_COUNT; protocol++) {
        g_byte_array_set_size(records, 0);
        record_write_repeater(hub->hub, repeater_first_at(hub->hub, PROTOCOL_MSC, sim_slave(sim, 0)->address),
                              records);
        records->data[0] = (uint8_t)(RECORD_REPEATER + protocol);
        seed(records->data, records->len);
    }
}

/* Whatever the other process may have written, in both directions. */
static void fuzz_ring(const uint8_t *data, size_t size)
{
    struct worker_area *area = &hub->shm->workers[0];
    if (size && size < RING_BYTES / 2) {
        ring_push(&area->up[UP_EVENTS], data, size, NULL, 0);
        ring_push(&area->down, data, size, NULL, 0);
    }
    step();
}

static void seed_ring(void)
{
    for (unsigned type = 0; type < MESSAGE_TYPE_COUNT; type++) {
        union message message = {.about = {(uint8_t)type, 1}};
        seed(&message, type == MESSAGE_CALL_START || type == MESSAGE_CALL_END ? sizeof(message.report)
                       : type == MESSAGE_DATA                                 ? sizeof(message.data)
                                                                              : sizeof(message.about));
    }
}

static void fuzz_socket(const uint8_t *data, size_t size)
{
    g_autofree char *line = g_strndup((const char *)data, size);
    struct answer *answer = server_ask(api, line, &(struct ucred){0});
    while (answer_has_work(answer))
        json_decref(answer_take(answer));
    answer_free(answer);
    turns_run(&api->turns);
    g_queue_clear(&api->reloads);
    step();
}

static void seed_socket(void)
{
    static const char *const lines[] = {
        "status",
        "stats",
        "sites",
        "events",
        "capture {\"site\":\"a\"}",
        "settle {\"cancel\":\"1\"}",
        "routes {\"slot\":\"1\"}",
        "talkgroups",
        "problems",
        "repeaters {\"where\":[\"id>=1\",\"site~a\"],\"sort\":\"-address,id\"}",
        "repeaters {\"limit\":\"1\",\"fields\":\"slots\"}",
        "calls {\"since\":\"2026-01-01T08\",\"radio\":\"1\"}",
        "explain {\"repeater\":\"a\",\"slot\":\"1\",\"destination\":\"9\"}",
        "drop {\"what\":\"dynamic\",\"repeater\":\"198.18.0.1\"}"};
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        seed(lines[i], strlen(lines[i]));
}

static void fuzz_names(const uint8_t *data, size_t size)
{
    names_free(
        names_parse(size % 2, &(struct names_source){0}, (const char *)data, size, &(struct error){""}));
}

static void seed_names(void)
{
    const char *text = "title\nRADIO_ID;CALLSIGN;Name\n\"3,100,001\";A;\"b;\"\"\"\n2.0;B;c\n";
    seed(text, strlen(text));
}

static void fuzz_capture(const uint8_t *data, size_t size)
{
    static const int links[] = {DLT_EN10MB, DLT_LINUX_SLL, DLT_LINUX_SLL2, DLT_RAW};
    struct recorded datagram = {.payload = data, .length = size};
    json_decref(describe(&datagram));
    for (size_t i = 0; i < COUNT_OF(links); i++) {
        if (recording_unwrap(links[i], data, size, &datagram))
            json_decref(describe(&datagram));
    }
}

static void fuzz_dispatch(const uint8_t *data, size_t size)
{
    struct ph_frame frame;
    struct dmrd packet;
    uint8_t again[PH_FRAME_MAX];
    size_t skipped;
    size_t length = ph_find(data, size, &frame, &skipped);
    g_assert(skipped + length <= size &&
             (!length || (ph_write(again, &frame) == length && !memcmp(again, data + skipped, length))));
    text_from_utf8(&(struct text){0}, (const char *)data, size);
    if (size >= DMRD_SHORT_LENGTH && get_be32(data) == WORD_DMRD &&
        dmrd_read(data, DMRD_SHORT_LENGTH, &packet)) {
        dmrd_write(again, &packet);
        g_assert(!memcmp(again, data, DMRD_SHORT_LENGTH));
    }
}

static void seed_dispatch(void)
{
    uint8_t bytes[PH_FRAME_MAX];
    seed(bytes,
         ph_write(bytes, &(struct ph_frame){PH_LOGIN, .payload = (const uint8_t *)"key", .length = 3}));
    dmrd_write(bytes, &(struct dmrd){0});
    seed(bytes, DMRD_LENGTH);
}

static const struct target {
    const char *name;
    void (*run)(const uint8_t *data, size_t size);
    void (*seed)(void);
} targets[] =
    {
        {"frame", fuzz_frame, seed_frame},
        {"calls", fuzz_calls, seed_calls},
        {"rdac", fuzz_rdac, seed_rdac},
        {"config", fuzz_config, seed_config},
        {"state", fuzz_state, seed_state},
        {"ring", fuzz_ring, seed_ring},
        {"socket", fuzz_socket, seed_socket},
        {"names", fuzz_names, seed_names},
        {"capture", fuzz_capture, seed_frame},
        {"content", fuzz_content, seed_content},
        {"blocks", fuzz_blocks, seed_blocks},
        {"alias", fuzz_alias, seed_alias},
        {"dispatch", fuzz_dispatch, seed_dispatch},
        {"console", fuzz_console, seed_console},
        {"trunk", fuzz_trunk, seed_trunk},
        {"master", fuzz_master, seed_master},
        {"login", fuzz_login, seed_login},
        {"bursts", fuzz_bursts, seed_bursts},
        {"options", fuzz_options, seed_options},
        {"description", fuzz_description, seed_description},
        {"dmrd", fuzz_dmrd, seed_dmrd},
        {"client", fuzz_client, seed_client},
        {"ipsc", fuzz_ipsc, seed_ipsc},
        {"motorola", fuzz_motorola, seed_motorola},
},
  *target;

static void ignore(UNUSED const char *message, UNUSED void *context)
{
}

int LLVMFuzzerInitialize(UNUSED int *argc, UNUSED char ***argv)
{
    for (size_t i = 0; i < COUNT_OF(targets); i++) {
        if (!g_getenv("MSCHUB_FUZZ"))
            puts(targets[i].name);
        else if (!strcmp(g_getenv("MSCHUB_FUZZ"), targets[i].name))
            target = &targets[i];
    }
    if (!target)
        exit(g_getenv("MSCHUB_FUZZ") != NULL);
    log_divert(ignore, NULL);
    hub = memory_hub_new(CONFIG, &(struct error){""});
    api = api_new(hub->hub, -1);
    sim = sim_new(&hub->medium, (struct address_port){MEMORY_HUB_ADDRESS, 50000});
    for (uint32_t i = 1; i <= 3; i++)
        sim_add(sim, SLAVE_PLAIN, 0xc6120000 + i, i);
    sim_start_all(sim, 3, SECOND);
    seed_folder = g_getenv("MSCHUB_SEEDS");
    if (seed_folder)
        target->seed();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    target->run(data, size);
    return 0;
}
