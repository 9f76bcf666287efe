/* socket-workers: the socket driver with one worker and with two, beside one and two bare loops. */
#include <signal.h>

#include "base/text.h"
#include "bench/suite/socket_loop.h"
#include "bench/suite/stage.h"

#define UNIT "M copies/s"

enum { CALLS = 8, LISTENERS = 125, WINDOW = 16 * CALLS /* So many packets are in the hub's hands. */ };

static bool start_hub(struct stage *stage, unsigned workers)
{
    const int *cpus = stage->run->cpus;
    g_autoptr(GString) config = g_string_new("driver = socket\n" UNLIMITED);
    if (workers == 1)
        g_string_append_printf(config, "cpus = %d\n", cpus[1]);
    else
        g_string_append_printf(config, "workers = 2\ncpus = %d, %d\n", cpus[0], cpus[1]);
    for (uint32_t i = 0; i < CALLS; i++)
        g_string_append_printf(config, "[site s%u]\naddress = %s, %s-%s\nslot2 = %u\n", i,
                               address_text(LAB_REPEATERS + i).text,
                               address_text(LAB_REPEATERS + CALLS + i * LISTENERS).text,
                               address_text(LAB_REPEATERS + CALLS + (i + 1) * LISTENERS - 1).text, 1000 + i);
    return stage_start_as_written(stage, config->str) && stage_join(stage, SLAVE_NO_RDAC, 0, CALLS) &&
           stage_join(stage, SLAVE_NO_RDAC, CALLS, CALLS * LISTENERS);
}

static bool sample_hub(struct stage *stage, const char *name, unsigned workers, const GPtrArray *voices)
{
    struct run *run = stage->run;
    if (!start_hub(stage, workers))
        return false;
    uint64_t before = stage_discarded(stage);
    uint64_t sent = 0;
    uint64_t arrived = 0;
    uint64_t start = clock_now();
    uint64_t end = start + 2 * run->time;
    while (clock_now() < end || (arrived < sent * LISTENERS && clock_now() < end + SECOND)) {
        for (; clock_now() < end && sent < arrived / LISTENERS + WINDOW; sent++) {
            const GArray *voice = g_ptr_array_index(voices, sent % CALLS);
            slave_send_packet(sim_slave(stage->sim, sent % CALLS),
                              packet_at(voice, sent / CALLS % voice->len));
        }
        clock_sleep(2 * MS);
        arrived = stage_discarded(stage) - before;
    }
    sample(run, name, UNIT, (double)arrived / (double)(clock_now() - start));
    instance_stop(stage->hub, SIGTERM);
    return arrived == sent * LISTENERS || FAIL(&run->error, "%s: %.0f of %.0f copies arrived", name,
                                               (double)arrived, (double)sent * LISTENERS);
}

static bool sample_loops(struct stage *stage, const char *name, unsigned count, const struct packet *packet)
{
    struct run *run = stage->run;
    struct socket_loop loop = {packet, 2 * run->time, SOCKET_LOOP_BATCH};
    struct helper helpers[2];
    uint64_t before = stage_discarded(stage);
    for (unsigned i = 0; i < count; i++)
        helpers[i] = helper_start(stage->lab.hub, run->cpus[1 - i], socket_loop_run, &loop);
    double rate = 0;
    double sent = 0;
    for (unsigned i = 0; i < count; i++) {
        struct job_result result = helper_finish(helpers[i], 0);
        sent += result.values[0];
        rate += result.values[0] / result.values[1] / 1e6;
    }
    sample(run, name, UNIT, rate);
    double arrived = (double)(stage_discarded(stage) - before);
    return (arrived > 0 && arrived >= 0.99 * sent) ||
           FAIL(&run->error, "%s: %.0f of %.0f datagrams arrived", name, arrived, sent);
}

bool measure_socket_workers(struct run *run)
{
    g_autoptr(GPtrArray) voices = g_ptr_array_new_with_free_func((GDestroyNotify)g_array_unref);
    for (uint32_t i = 0; i < CALLS; i++)
        g_ptr_array_add(voices, endless_voice(DISCARDED_SLOT, 1 + i, 1000 + i));
    const struct packet *packet = packet_at(g_ptr_array_index(voices, 0), 0);
    g_auto(stage_t) stage;
    bool good = stage_open(&stage, run) && stage_discard(&stage);
    for (unsigned i = 0; good && i < run->repeats; i++)
        good = sample_hub(&stage, "mschub, one worker", 1, voices) &&
               sample_hub(&stage, "mschub, two workers", 2, voices) &&
               sample_loops(&stage, "one sendmmsg loop", 1, packet) &&
               sample_loops(&stage, "two sendmmsg loops", 2, packet);
    if (!good)
        return false;
    double bare = median(run, "two sendmmsg loops") / median(run, "one sendmmsg loop");
    target_ratio(run, "mschub, two workers", "mschub, one worker", AT_LEAST, MIN(1.6, bare));
    return true;
}
