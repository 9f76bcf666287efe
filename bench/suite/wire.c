/* wire: the real hub over veth, beside three loops that send the same frames with no routing. */
#include <inttypes.h>
#include <signal.h>

#include "bench/suite/bare.h"
#include "bench/suite/socket_loop.h"
#include "bench/suite/stage.h"

enum { LISTENERS = SOCKET_LOOP_LISTENERS, WINDOW = 16 /* packets that the hub has in hand */ };

#define UNIT "M copies/s"

static bool sample_loop(struct stage *stage, const char *name, bool (*job)(void *, struct job_result *),
                        void *loop)
{
    struct run *run = stage->run;
    uint64_t before = stage_discarded(stage);
    struct job_result result = helper_finish(helper_start(stage->lab.hub, run->cpus[1], job, loop), 0);
    double arrived = (double)(stage_discarded(stage) - before);
    if (!result.good)
        return FAIL(&run->error, "%s", result.error.text);
    if (arrived < 0.99 * result.values[0] || arrived < 1)
        return FAIL(&run->error, "%s: %.0f of %.0f frames arrived", name, arrived, result.values[0]);
    sample(run, name, UNIT, arrived / result.values[1] / 1e6);
    return true;
}

static bool sample_hub(struct stage *stage, const GArray *voice)
{
    struct run *run = stage->run;
    if (!stage_start(stage, UNLIMITED "poll = busy\n[site all]\naddress = 198.18.0.0/16\nslot2 = 1000\n") ||
        !stage_join(stage, SLAVE_PLAIN, 0, LISTENERS + 1))
        return false;
    slave_send_packet(sim_slave(stage->sim, 0),
                      packet_at(voice, voice->len - 1)); /* which brings the wake-ups */
    sim_run(stage->sim, 100 * MS);
    uint64_t before = stage_discarded(stage);
    uint64_t sent = 0;
    uint64_t start = clock_now();
    uint64_t arrived = 0;
    for (uint64_t now = start;
         now < start + run->time || (arrived < sent * LISTENERS && now < start + run->time + SECOND);
         now = clock_now()) {
        while (now < start + run->time && sent < arrived / LISTENERS + WINDOW)
            slave_send_packet(sim_slave(stage->sim, 0), packet_at(voice, sent++ % voice->len));
        clock_sleep(MS / 2);
        arrived = stage_discarded(stage) - before;
    }
    sample(run, "mschub", UNIT, (double)arrived / (double)(clock_now() - start));
    instance_stop(stage->hub, SIGTERM);
    return arrived == sent * LISTENERS ||
           FAIL(&run->error, "%" PRIu64 " of the hub's %" PRIu64 " copies arrived", arrived,
                sent * LISTENERS);
}

bool measure_wire(struct run *run)
{
    g_auto(stage_t) stage;
    g_autoptr(GArray) voice = endless_voice(DISCARDED_SLOT, 1, 1000);
    static uint8_t frames[LISTENERS][BARE_FRAME];
    struct bare_job bare = {"h0", frames, LISTENERS, FRAME_PAYLOAD + SVC_LENGTH, run->time};
    struct socket_loop batches = {packet_at(voice, 0), run->time, SOCKET_LOOP_BATCH};
    struct socket_loop singly = {packet_at(voice, 0), run->time};
    bool good = stage_open(&stage, run) && stage_discard(&stage);
    for (uint32_t i = 0; i < LISTENERS; i++) {
        struct frame_ends ends = {stage.hub_mac, .from = {LAB_HUB_ADDRESS, 50001},
                                  .to = {LAB_REPEATERS + 1 + i, 50001}};
        memcpy(ends.link.mac, stage.field_mac, MAC_LENGTH);
        frame_build(frames[i], &ends, packet_at(voice, 0)->bytes, SVC_LENGTH);
    }
    pin_to(run->cpus[0]);
    for (unsigned i = 0; good && i < run->repeats; i++)
        good = sample_hub(&stage, voice) && sample_loop(&stage, "bare AF_XDP loop", bare_send, &bare) &&
               sample_loop(&stage, "sendmmsg", socket_loop_run, &batches) &&
               sample_loop(&stage, "sendto", socket_loop_run, &singly);
    if (!good)
        return false;
    target_ratio(run, "mschub", "bare AF_XDP loop", AT_LEAST, 0.9);
    target_ratio(run, "mschub", "sendmmsg", AT_LEAST, 2.5);
    return true;
}
