/* crowd, flood and takeover: what becomes of one small call while the hub has other things to bear. */
#include <netinet/in.h>
#include <signal.h>

#include "bench/suite/bare.h"
#include "bench/suite/stage.h"

#define WITNESSES "[site witness]\naddress = 198.19.255.0/30\nslot1 = 7\n"

enum { CROWD = 65536, FIRST_WITNESS = 0x1ff00, WITNESS_COUNT = 4, FLOOD_FRAMES = 4096 };

static struct transmission *start_witness(struct stage *stage, uint64_t time, uint64_t interval)
{
    struct slave *sender = sim_slave(stage->sim, 0);
    g_array_set_size(stage->sim->delays, 0);
    return sim_play(sender,
                    slave_call(sender,
                               (struct call_plan){
                                   1, 1, 7, .superframes = (unsigned)(time / interval / SUPERFRAME_BURSTS)}),
                    clock_now(), interval);
}

/* Returns how many copies it lost. */
static double finish_witness(struct stage *stage, struct transmission *call)
{
    while (call->next < call->packets->len)
        sim_step(stage->sim, UINT64_MAX);
    sim_run(stage->sim, 200 * MS);
    double lost = (double)(call->bursts * (WITNESS_COUNT - 1)) - (double)call->received;
    transmission_free(call);
    return lost;
}

static bool sample_listing(struct stage *stage, const char *name, const char *arguments)
{
    uint64_t start = clock_now();
    bool good = network_run(stage->lab.hub, &stage->run->error, "'%s' %s -c '%s' >/dev/null",
                            stage->hub->program, arguments, stage->hub->config_path);
    sample(stage->run, name, "s", (double)(clock_now() - start) / SECOND);
    return good;
}

/*
 * Follows a call to the crowd, and returns how many of its copies had not arrived one burst after they were
 * sent. The copies arrive in order, so each packet is judged by the count of all that have come.
 */
static double count_late_copies(struct stage *stage, const struct transmission *call, uint64_t start)
{
    double late = 0;
    uint64_t deadline = start + BURST_INTERVAL_US;
    for (guint i = 0; i < call->packets->len; i++) {
        while (stage->sim->now < deadline)
            sim_step(stage->sim, deadline);
        uint64_t missing = elapsed((i + 1ULL) * (CROWD - 1), stage_discarded(stage));
        late += (double)MIN(missing, CROWD - 1);
        if (packet_type(packet_at(call->packets, i)) != PACKET_SYNC)
            deadline += BURST_INTERVAL_US;
    }
    return late;
}

static bool call_the_crowd(struct stage *stage)
{
    struct run *run = stage->run;
    struct slave *sender = sim_slave(stage->sim, WITNESS_COUNT);
    uint64_t start = clock_now();
    struct transmission *huge =
        sim_play(sender, slave_call(sender, (struct call_plan){DISCARDED_SLOT, 2, 1000, .superframes = 3}),
                 start, BURST_INTERVAL_US);
    double copies = (double)huge->packets->len * (CROWD - 1);
    struct transmission *small = start_witness(stage, 2 * SECOND, 5 * MS);
    double late = count_late_copies(stage, huge, start);
    double lost = finish_witness(stage, small);
    sample(run, "delay of a small call beside a call to all, p99", "ms",
           sim_delay(stage->sim, 0.99) / 1000.0);
    for (uint64_t before = 0; before != stage_discarded(stage); sim_run(stage->sim, 200 * MS))
        before = stage_discarded(stage);
    sample(run, "copies of the call to all that never came", "", copies - (double)stage_discarded(stage));
    target(run, "copies of that small call lost", lost, AT_MOST, 0);
    target(run, "% of the call to all lost or over 60 ms late", 100 * late / copies, AT_MOST, 0);
    transmission_free(huge);
    return sample_listing(stage, "mschub repeaters, the worst 20", "repeaters --sort -loss_pct --limit 20") &&
           sample_listing(stage, "mschub repeaters, all", "repeaters") &&
           sample_listing(stage, "mschub repeaters --json, all", "repeaters --json");
}

bool measure_crowd(struct run *run)
{
    g_auto(stage_t) stage;
    if (!stage_open(&stage, run) || !stage_discard(&stage) ||
        !stage_start(&stage, UNLIMITED "call_timeout = 10s\nrepeater_timeout = 15s\n[site all]\naddress = "
                                       "198.18.0.0/16\nslot2 = 1000\n" WITNESSES) ||
        !stage_join(&stage, SLAVE_PLAIN, FIRST_WITNESS, WITNESS_COUNT))
        return false;
    double empty = stage_usage(&stage).proportional_mib;
    struct transmission *call = start_witness(&stage, 20 * SECOND, 20 * MS);
    uint64_t start = clock_now();
    bool good = stage_join(&stage, SLAVE_NO_RDAC, 0, CROWD);
    sample(run, "registering", "s", (double)(clock_now() - start) / SECOND);
    double lost = finish_witness(&stage, call);
    sample(run, "memory for a repeater", "bytes",
           (stage_usage(&stage).proportional_mib - empty) * (1 << 20) / CROWD);
    target(run, "s to register", median(run, "registering"), AT_MOST, 10);
    target(run, "copies of a call lost meanwhile", lost, AT_MOST, 0);
    target(run, "repeaters down after 20 s, with a time-out of 15 s",
           stage_statistic(&stage, "control.downs"), AT_MOST, 0);
    target(run, "bytes for a repeater", median(run, "memory for a repeater"), AT_MOST, 1024);
    if (!good || !call_the_crowd(&stage) ||
        !stage_start(&stage, "[site all]\naddress = 198.18.0.0/16\nslot2 = 1000\n"))
        return false;
    start = clock_now();
    good = stage_join(&stage, SLAVE_PLAIN, 0, CROWD);
    sample(run, "registering, while each is also read over RDAC", "s",
           (double)(clock_now() - start) / SECOND);
    return good;
}

static const struct flood {
    const char *name;
    uint32_t first_address;
    enum hub_port port;
    bool malformed;
    const char *counter;
} floods[] = {
    {"malformed frames", 0xcb007100, PORT_SERVICE, true, "prefilter.drops.bad_service"},
    {"voice from addresses in no site", 0xcb007100, PORT_SERVICE, false, "prefilter.drops.no_site"},
    {"registrations from addresses in no site", 0xcb007100, PORT_NETWORKING, false,
     "prefilter.drops.no_site"},
    {"unregistered voice from a site's addresses", LAB_REPEATERS, PORT_SERVICE, false,
     "dataplane.drops.unregistered"},
};

static bool sample_flood(struct stage *stage, const struct flood *flood, double *lost)
{
    static uint8_t frames[FLOOD_FRAMES][BARE_FRAME];
    struct run *run = stage->run;
    struct packet packet;
    struct bare_job job = {"f0", frames, FLOOD_FRAMES, .time = 2 * run->time + 300 * MS};
    compose_header(&packet, &(struct stream){lc_make(true, 9, 7, 0), 0, 1, 1});
    packet.bytes[SVC_COLOUR] ^= flood->malformed << 4;
    size_t length = SVC_LENGTH;
    if (flood->port != PORT_SERVICE)
        length = net_write_request(packet.bytes, 1, PORT_NETWORKING);
    for (uint32_t i = 0; i < FLOOD_FRAMES; i++) {
        struct frame_ends ends = {stage->field_mac,
                                  .from = {flood->first_address + i % 256, (uint16_t)(1024 + i)},
                                  .to = {LAB_HUB_ADDRESS, (uint16_t)(50000 + flood->port)}};
        memcpy(ends.link.mac, stage->hub_mac, MAC_LENGTH);
        job.length = frame_build(frames[i], &ends, packet.bytes, length);
    }
    double before = stage_statistic(stage, flood->counter);
    struct helper helper = helper_start(stage->lab.field, run->cpus[0], bare_send, &job);
    bool good = bare_await(helper, &run->error);
    *lost += finish_witness(stage, start_witness(stage, 2 * run->time, 2 * MS));
    struct job_result result = helper_finish(helper, 0);
    sample(run, flood->name, "M frames/s",
           (stage_statistic(stage, flood->counter) - before) / result.values[1] / 1e6);
    return good;
}

bool measure_flood(struct run *run)
{
    g_auto(stage_t) stage;
    bool good =
        stage_open(&stage, run) &&
        stage_start(&stage, UNLIMITED "[site wide]\naddress = 198.18.0.0/24\nslot1 = 7\n" WITNESSES) &&
        stage_join(&stage, SLAVE_PLAIN, FIRST_WITNESS, WITNESS_COUNT);
    /*
     * The worker has its CPU to itself, and a packet that the flooded veth turns away is sent again: that is
     * not the hub's loss.
     */
    pin_to(run->cpus[0]);
    if (good)
        setsockopt(sockets_descriptor(stage.sockets, PORT_SERVICE), IPPROTO_IP, IP_RECVERR, &(int){1},
                   sizeof(int));
    for (size_t i = 0; good && i < COUNT_OF(floods); i++) {
        double lost = 0;
        double unreceived = stage_statistic(&stage, "prefilter.drops.unreceived");
        for (unsigned round = 0; good && round < MIN(run->repeats, 3); round++)
            good = sample_flood(&stage, &floods[i], &lost);
        g_autofree char *name = g_strconcat("copies lost to ", floods[i].name, NULL);
        target(run, name, lost, AT_MOST, 0);

        /*
         * A flood that passes the prefilter shares the AF_XDP ring with the call. The count takes a second to
         * settle.
         */
        sim_run(stage.sim, 1500 * MS);
        g_autofree char *overflow = g_strconcat(floods[i].name, ": frames that found the ring full", NULL);
        sample(run, overflow, "", stage_statistic(&stage, "prefilter.drops.unreceived") - unreceived);
    }
    return good;
}

static bool sample_takeover(struct run *run, unsigned queues)
{
    g_auto(stage_t) stage;
    g_autofree char *with = queues > 1 ? g_strdup_printf(", %u queues", queues) : g_strdup("");
    bool good = stage_open_with_queues(&stage, run, queues);
    for (unsigned i = 0; good && i < run->repeats; i++) {
        good = stage_start(&stage, UNLIMITED WITNESSES) &&
               stage_join(&stage, SLAVE_PLAIN, FIRST_WITNESS, WITNESS_COUNT);
        for (const char *const *role = (const char *[]){"dataplane", "control", NULL}; good && *role;
             role++) {
            g_autofree char *gap = g_strdup_printf("longest delay when %s is killed%s", *role, with);
            g_autofree char *loss = g_strdup_printf("ms of packets lost when %s is killed%s", *role, with);
            pid_t victim = instance_pid(stage.hub, *role);
            struct transmission *call = start_witness(&stage, SECOND, MS);
            sim_run(stage.sim, 300 * MS);
            if (victim <= 0 || kill(victim, SIGKILL) != 0)
                good = FAIL(&run->error, "the hub has no %s", *role);
            sample(run, loss, "ms", finish_witness(&stage, call) / (WITNESS_COUNT - 1));
            sample(run, gap, "ms", sim_delay(stage.sim, 1) / 1000.0);
        }
    }
    return good;
}

bool measure_takeover(struct run *run)
{
    return sample_takeover(run, 1) && sample_takeover(run, 32);
}
