/* wire: the real hub over veth, beside three loops that send the same frames with no routing. */
#include <inttypes.h>
#include <signal.h>

#include "base/datagram.h"
#include "bench/suite/bare.h"
#include "bench/suite/stage.h"

enum { LISTENERS = 1000, WINDOW = 16 /* packets that the hub has in hand */, BATCH = 64 };

#define UNIT "M copies/s"

struct loop {
    struct bare_job bare;
    unsigned batch; /* 0 for sendto */
};

static bool socket_loop(void *context, struct job_result *result)
{
    const struct loop *loop = context;
    const uint8_t *packet = loop->bare.frames[0] + FRAME_PAYLOAD;
    static struct mmsghdr messages[LISTENERS];
    static struct envelope envelopes[LISTENERS];
    int socket = datagram_open(LAB_HUB_ADDRESS, 0, 8 << 20, false);
    for (uint32_t i = 0; i < LISTENERS; i++)
        messages[i].msg_hdr =
            envelope_to_send(&envelopes[i], packet, SVC_LENGTH, 0, LAB_REPEATERS + 1 + i, 50001);
    uint64_t start = clock_now();
    while (clock_now() < start + loop->bare.time) {
        for (unsigned i = 0; i < LISTENERS; i += MAX(loop->batch, 1)) {
            int sent = 0;
            if (loop->batch)
                sent = sendmmsg(socket, messages + i, MIN(loop->batch, LISTENERS - i), 0);
            else if (sendto(socket, packet, SVC_LENGTH, 0, (struct sockaddr *)&envelopes[i].peer,
                            sizeof(envelopes[i].peer)) > 0)
                sent = 1;
            result->values[0] += MAX(sent, 0);
        }
    }
    result->values[1] = (double)(clock_now() - start) / SECOND;
    return true;
}

static bool sample_loop(struct stage *stage, const char *name, bool (*job)(void *, struct job_result *),
                        struct loop loop)
{
    struct run *run = stage->run;
    uint64_t before = stage_discarded(stage);
    struct job_result result = helper_finish(helper_start(stage->lab.hub, run->cpus[1], job, &loop), 0);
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
    struct loop loop = {{"h0", frames, LISTENERS, FRAME_PAYLOAD + SVC_LENGTH, run->time}};
    bool good = stage_open(&stage, run) && stage_discard(&stage);
    for (uint32_t i = 0; i < LISTENERS; i++) {
        struct frame_ends ends = {stage.hub_mac, .from = {LAB_HUB_ADDRESS, 50001},
                                  .to = {LAB_REPEATERS + 1 + i, 50001}};
        memcpy(ends.link.mac, stage.field_mac, MAC_LENGTH);
        frame_build(frames[i], &ends, packet_at(voice, 0)->bytes, SVC_LENGTH);
    }
    pin_to(run->cpus[0]);
    for (unsigned i = 0; good && i < run->repeats; i++)
        good = sample_hub(&stage, voice) && sample_loop(&stage, "bare AF_XDP loop", bare_send, loop) &&
               sample_loop(&stage, "sendmmsg", socket_loop, (struct loop){loop.bare, BATCH}) &&
               sample_loop(&stage, "sendto", socket_loop, loop);
    if (!good)
        return false;
    target_ratio(run, "mschub", "bare AF_XDP loop", AT_LEAST, 0.9);
    target_ratio(run, "mschub", "sendmmsg", AT_LEAST, 2.5);
    return true;
}
