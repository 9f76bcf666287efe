/*
 * delay and idle: from just before a packet is sent to the kernel's timestamp on each copy that comes back.
 */
#include <signal.h>

#include "base/datagram.h"
#include "bench/suite/bare.h"
#include "bench/suite/stage.h"

#define SITE "[site all]\naddress = 198.18.0.0/24\nslot1 = 91\n"

enum { LISTENERS = 32, PACKETS = 4000, FIRST_PACKETS = 30 };

struct probe {
    struct stage *stage;
    unsigned copies, packets;
    uint64_t pause;
    GArray *first, *last; /* of doubles, in microseconds */
};

/* 0 if nothing has come. */
static uint64_t receive_stamp(int socket)
{
    struct packet packet;
    union {
        struct cmsghdr header;
        char space[256];
    } control;
    struct msghdr message = {.msg_iov = &(struct iovec){&packet, sizeof(packet)},
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = sizeof(control)};
    struct timespec stamp = {0};
    if (recvmsg(socket, &message, MSG_DONTWAIT) != SVC_LENGTH || !packet_is_traffic(&packet))
        return 0;
    for (struct cmsghdr *header = CMSG_FIRSTHDR(&message); header; header = CMSG_NXTHDR(&message, header)) {
        if (header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_TIMESTAMPNS)
            memcpy(&stamp, CMSG_DATA(header), sizeof(stamp));
    }
    return (uint64_t)stamp.tv_sec * 1000000000 + (uint64_t)stamp.tv_nsec;
}

static bool send_probes(struct probe *probe)
{
    struct slave *sender = sim_slave(probe->stage->sim, 0);
    int socket = sockets_descriptor(probe->stage->sockets, sender->ports[PORT_SERVICE]);
    g_autoptr(GArray) voice = endless_voice(1, 1, 91);
    g_autoptr(GArray) whole = call_packets(&(struct call_plan){1, 1, 91});
    setsockopt(socket, SOL_SOCKET, SO_TIMESTAMPNS, &(int){1}, sizeof(int));
    sim_run(probe->stage->sim, 50 * MS);
    for (unsigned i = 0; i < probe->packets; i++) {
        if (probe->pause) { /* so that each is the first of a call */
            g_array_unref(whole);
            whole = call_packets(&(struct call_plan){1, 1, 91, .sequence = 1 + 1000 * i});
            put_le32(packet_at(whole, whole->len - 1)->bytes + SVC_SEQUENCE, 1000 * i);
            slave_send_packet(sender, packet_at(whole, whole->len - 1));
            sim_run(probe->stage->sim, probe->pause);
        }
        uint64_t sent = clock_ns(CLOCK_REALTIME);
        slave_send_packet(sender, probe->pause ? packet_at(whole, 1) : packet_at(voice, i % voice->len));
        for (unsigned got = 0; got < probe->copies;) {
            uint64_t stamp = receive_stamp(socket);
            double delay = (double)elapsed(stamp, sent) / 1000;
            if (stamp && ++got == 1)
                g_array_append_val(probe->first, delay);
            if (stamp && got == probe->copies)
                g_array_append_val(probe->last, delay);
            if (!stamp && clock_ns(CLOCK_REALTIME) - sent > 1000000000)
                return FAIL(&probe->stage->run->error, "only %u of %u copies came back", got, probe->copies);
        }
    }
    return true;
}

static void sample_shares(struct run *run, const char *name, GArray *delays, size_t how_many)
{
    static const double shares[] = {50, 99, 99.9};

    for (size_t i = 0; i < MIN(how_many, COUNT_OF(shares)); i++) {
        g_autofree char *whole = g_strdup_printf("%s, p%g", name, shares[i]);
        sample(run, whole, "us", share_of(delays, shares[i] / 100));
    }
}

static bool sample_delays(struct probe probe, const char *first_name, const char *last_name)
{
    g_autoptr(GArray) first = probe.first = g_array_new(false, false, sizeof(double));
    g_autoptr(GArray) last = probe.last = g_array_new(false, false, sizeof(double));
    if (!send_probes(&probe))
        return false;
    sample_shares(probe.stage->run, first_name, first, probe.pause ? 1 : 3);
    if (last_name)
        sample_shares(probe.stage->run, last_name, last, 3);
    return true;
}

static bool sample_hub(struct stage *stage)
{
    bool good = stage_start(stage, UNLIMITED "poll = busy\n" SITE) &&
                stage_join(stage, SLAVE_PLAIN, 1, LISTENERS + 1);

    /* The spare dataplane starts on the probe's CPU, and would count as delay. */
    for (uint64_t end = clock_now() + 10 * SECOND;
         good && instance_pid(stage->hub, "spare") <= 0 && clock_now() < end;)
        sim_run(stage->sim, 20 * MS);
    good = good && sample_delays((struct probe){stage, LISTENERS, PACKETS}, "mschub, first copy",
                                 "mschub, last copy");
    instance_stop(stage->hub, SIGTERM);
    return good;
}

static bool sample_reflector(struct stage *stage)
{
    struct run *run = stage->run;
    struct helper reflector =
        helper_start(stage->lab.hub, run->cpus[1], bare_reflect, &(struct bare_job){"h0"});
    bool good = bare_await(reflector, &run->error) &&
                sample_delays((struct probe){stage, 1, PACKETS}, "reflector", NULL);
    helper_finish(reflector, SIGKILL);
    return good;
}

/* The two take turns, since their samples are compared in pairs. */
bool measure_delay(struct run *run)
{
    g_auto(stage_t) stage;
    bool good = stage_open(&stage, run);
    pin_to(run->cpus[0]);
    for (unsigned i = 0; good && i < run->repeats; i++)
        good = sample_hub(&stage) && sample_reflector(&stage);
    if (good)
        target_ratio(run, "mschub, first copy, p99", "reflector, p99", AT_MOST, 1.5);
    return good;
}

static bool sample_first_packets(struct stage *stage, const char *name)
{
    bool good = true;
    for (unsigned i = 0; good && i < MIN(stage->run->repeats, 3); i++)
        good = sample_delays((struct probe){stage, LISTENERS, FIRST_PACKETS, 15 * MS}, name, NULL);
    return good;
}

bool measure_idle(struct run *run)
{
    g_auto(stage_t) stage;
    pin_to(run->cpus[0]);
    if (!stage_open(&stage, run) || !stage_start(&stage, "poll = busy\n" SITE) ||
        !stage_join(&stage, SLAVE_PLAIN, 1, LISTENERS + 1) ||
        !sample_first_packets(&stage, "first packet with poll = busy") || !stage_start(&stage, SITE) ||
        !stage_join(&stage, SLAVE_PLAIN, 1, LISTENERS + 1) ||
        !sample_first_packets(&stage, "first packet with poll = adaptive"))
        return false;
    sim_run(stage.sim, 1500 * MS);
    for (unsigned i = 0; i < MIN(run->repeats, 3); i++) {
        struct usage_of_hub before = stage_usage(&stage);
        uint64_t start = clock_now();
        sim_run(stage.sim, 2 * run->time);
        sample(run, "processor", "% of a core",
               (stage_usage(&stage).cpu_seconds - before.cpu_seconds) * 100 * SECOND /
                   (double)(clock_now() - start));
        sample(run, "resident, all processes", "MiB", before.resident_mib);
    }
    target(run, "us that sleeping adds",
           median(run, "first packet with poll = adaptive, p50") -
               median(run, "first packet with poll = busy, p50"),
           AT_MOST, 1000);
    target(run, "% of a core", median(run, "processor"), AT_MOST, 3);
    target(run, "MiB resident", median(run, "resident, all processes"), AT_MOST, 200);
    return true;
}
