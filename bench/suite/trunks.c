/*
 * trunks: calls from repeaters of one hub to repeaters of another, over OpenBridge on the loopback of a
 * namespace.
 */
#include <netinet/in.h>
#include <unistd.h>

#include "base/text.h"
#include "bench/suite/stage.h"

enum { CALLS = 1000, FIRST_ADDRESS = 0x7f120000, FIRST_TALKGROUP = 10001 };

/* Two hubs of one build, with a trunk between them. */
struct pair {
    const char *name;
    const char *program; /* It is NULL for this build's. */
    struct stage near, far;
    double lost;
};

static bool start_side(struct stage *side, const char *program, int network, unsigned number)
{
    g_autoptr(GString) config = g_string_new(NULL);
    uint16_t port = (uint16_t)(50000 + 10 * number);
    g_string_printf(
        config,
        "driver = socket\nnetworking_port = %u\nservice_port = %u\nrdac_port = %u\n[trunk other]\nlisten = "
        "127.0.0.1:%u\nremote = 127.0.0.1:%u\nnetwork_id = %u\nkey = benchmark\nslot1 = %d-%d\n",
        port, port + 1, port + 2, 62000 + number, 62000 + !number, 1 + number, FIRST_TALKGROUP,
        FIRST_TALKGROUP + CALLS);
    side->hub = instance_new(network);
    if (program) {
        g_free(side->hub->program);
        side->hub->program = g_canonicalize_filename(program, NULL);
    }
    side->sockets = sockets_new(network);
    side->sim = sim_new(&side->sockets->medium, (struct address_port){INADDR_LOOPBACK, port});
    for (uint32_t i = 0; i < CALLS; i++) {
        g_string_append_printf(config, "[site s%u]\naddress = %s\nslot1 = %u\n", i,
                               address_text(FIRST_ADDRESS + i).text, FIRST_TALKGROUP + i);
        sim_add(side->sim, SLAVE_NO_RDAC, FIRST_ADDRESS + i, 0);
    }
    instance_configure(side->hub, config->str);
    if (!instance_start(side->hub, &side->run->error))
        return false;
    if (!sim_start_all(side->sim, 128, MINUTE))
        return FAIL(&side->run->error, "the repeaters did not register");
    return true;
}

static void count_voice(UNUSED struct slave *slave, const struct packet *packet, void *count)
{
    if (packet_is_voice_burst(packet))
        *(double *)count += 1;
}

static void sample_of(struct run *run, const struct pair *pair, const char *what, const char *unit,
                      double value)
{
    g_autofree char *name = g_strdup_printf("%s: %s", pair->name, what);
    sample(run, name, unit, value);
}

static void sample_calls(struct run *run, struct pair *pair)
{
    struct stage *near = &pair->near;
    struct stage *far = &pair->far;
    enum { SUPERFRAMES = 12 };
    double arrived = 0;
    g_autoptr(GPtrArray) calls = g_ptr_array_new_with_free_func((GDestroyNotify)transmission_free);
    far->sim->on_packet = count_voice;
    far->sim->context = &arrived;
    double before[] = {stage_usage(near).cpu_seconds, stage_usage(far).cpu_seconds};
    uint64_t start = clock_now() + 200 * MS;
    for (uint32_t i = 0; i < CALLS; i++) {
        struct slave *sender = sim_slave(near->sim, i);
        g_ptr_array_add(calls, sim_play(sender,
                                        slave_call(sender, (struct call_plan){1, 1 + i, FIRST_TALKGROUP + i,
                                                                              .superframes = SUPERFRAMES}),
                                        start + i * BURST_INTERVAL_US / CALLS, BURST_INTERVAL_US));
    }
    for (uint64_t end = UINT64_MAX; clock_now() < end; sim_step(far->sim, 0)) {
        sim_run(near->sim, MS);
        if (near->sim->playing->len)
            end = clock_now() + SECOND;
    }
    double seconds = (SUPERFRAMES * SUPERFRAME_BURSTS + 4) * 0.06;
    double sending = 100 * (stage_usage(near).cpu_seconds - before[0]) / seconds;
    double receiving = 100 * (stage_usage(far).cpu_seconds - before[1]) / seconds;
    sample_of(run, pair, "the sending hub", "% of a core", sending);
    sample_of(run, pair, "the receiving hub", "% of a core", receiving);
    sample_of(run, pair, "both hubs", "% of a core", sending + receiving);
    sample_of(run, pair, "voice bursts that arrived", "", arrived);
    far->sim->on_packet = NULL;
    pair->lost += CALLS * SUPERFRAMES * SUPERFRAME_BURSTS - arrived;
}

/* Each pair has a network of its own. */
static bool start_pair(struct run *run, struct pair *pair)
{
    int network = network_new(&run->error);
    pair->near.lab.hub = network;
    return network >= 0 && start_side(&pair->near, pair->program, network, 0) &&
           start_side(&pair->far, pair->program, network, 1);
}

/* The builds take turns, so that a change in the machine's speed falls on both. */
static bool measure_pairs(struct run *run, struct pair *own, struct pair *other)
{
    if (other->program && access(other->program, X_OK) != 0)
        return FAIL(&run->error, "cannot run %.100s: %s; give --against the path of another build's mschub",
                    other->program, strerror(errno));
    if (!start_pair(run, own) || (other->program && !start_pair(run, other)))
        return false;
    for (unsigned i = 0; i < MIN(run->repeats, 3); i++) {
        sample_calls(run, own);
        if (other->program)
            sample_calls(run, other);
    }
    target(run, "voice bursts lost", own->lost, AT_MOST, 0);
    if (other->program)
        target_ratio(run, "this build: both hubs", "the other build: both hubs", AT_MOST, 0.5);
    return true;
}

bool measure_trunks(struct run *run)
{
    const struct stage empty = {run, {-1, -1}};
    struct pair own = {"this build", NULL, empty, empty};
    struct pair other = {"the other build", option_text(run->options, "against"), empty, empty};
    bool good = measure_pairs(run, &own, &other);
    stage_close(&other.far);
    stage_close(&other.near);
    stage_close(&own.far);
    stage_close(&own.near);
    return good;
}
