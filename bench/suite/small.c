/* small: the cost of a packet, on a DPDK driver that plays a file for ever and drops what is sent. */
#include <pcap/pcap.h>
#include <signal.h>

#include "bench/lab/instance.h"
#include "bench/suite/engine_loop.h"
#include "dataplane/io/dpdk.h"

#define UNIT "M packets/s"

enum { CALLS = 10000, BURSTS = SUPERFRAME_BURSTS };

struct trial {
    const struct run *run;
    struct memory_hub *memory;
    char *device;
};

static bool write_pcap(const char *path, const GArray *frames, struct error *error)
{
    pcap_t *kind = pcap_open_dead(DLT_EN10MB, BARE_FRAME);
    pcap_dumper_t *file = pcap_dump_open(kind, path);
    bool good = file || FAIL(error, "%s", pcap_geterr(kind));
    for (size_t i = 0; file && i < frames->len; i++)
        pcap_dump(
            (u_char *)file,
            &(struct pcap_pkthdr){.caplen = FRAME_PAYLOAD + SVC_LENGTH, .len = FRAME_PAYLOAD + SVC_LENGTH},
            (const u_char *)frames->data + i * BARE_FRAME);
    if (file)
        pcap_dump_close(file);
    pcap_close(kind);
    return good;
}

static bool run_engine(void *context, struct job_result *result)
{
    const struct trial *trial = context;
    struct setup setup = trial->memory->setup;
    struct io *io;
    setup.queues = QUEUES_MAX; /* the driver keeps the whole file in buffers */
    g_strlcpy(setup.device, trial->device, sizeof(setup.device));
    if (!dpdk_prepare(&setup, &result->error) || !dpdk_device_open(&setup, &io, &result->error))
        return false;
    struct engine *engine = memory_hub_replace_engine(trial->memory, 0, io);
    const uint64_t *counts = trial->memory->shm->workers[0].counters.counts;
    for (size_t round = 0; round <= MIN(trial->run->repeats, COUNT_OF(result->values) - 1); round++) {
        uint64_t received = counts[COUNTER_RX];
        uint64_t sent = counts[COUNTER_TX];
        uint64_t start = clock_now();
        uint64_t now = start;
        for (; now < start + trial->run->time; now = clock_now())
            engine_step(engine, now);
        if (round && counts[COUNTER_TX] - sent != counts[COUNTER_RX] - received)
            return FAIL(&result->error, "not every packet was forwarded");
        result->values[round] = (double)(counts[COUNTER_TX] - sent) / (double)(now - start);
    }
    return true;
}

static bool sample_testpmd(struct run *run, const char *folder, const char *device)
{
    g_autofree char *log = g_build_filename(folder, "log", NULL);
    g_autofree char *cores = g_strdup_printf("--lcores=0@%d,1@%d", run->cpus[0], run->cpus[1]);
    pid_t pid = process_start(-1,
                              (const char *[]){"dpdk-testpmd", cores, "--no-huge", "-m512", "--no-pci",
                                               "--no-shconf", "--no-telemetry", "--vdev", device, "--",
                                               "--total-num-mbufs=69632", "--burst=64", "--no-flush-rx",
                                               "--no-mlockall", "--stats-period=1", NULL},
                              log);
    clock_sleep(SECOND * MIN(run->repeats, 3) + 1800 * MS);
    process_stop(pid, SIGINT, 10 * SECOND);
    g_autofree char *text = NULL;
    g_file_get_contents(log, &text, NULL, NULL);
    for (const char *line = text; line && (line = strstr(line, "Tx-pps:")); line++) {
        double rate = strtod(line + strlen("Tx-pps:"), NULL);
        if (rate > 0)
            sample(run, "dpdk-testpmd", UNIT, rate / 1e6);
    }
    return median(run, "dpdk-testpmd") > 0 ||
           FAIL(&run->error, "dpdk-testpmd, from the package dpdk-dev, gave no figure: %.300s",
                text ? text : "");
}

bool measure_small(struct run *run)
{
    struct memory_hub *memory = populated_hub_new(CALLS, 2, 1, &run->error);
    if (!memory)
        return false;
    g_autofree char *folder = g_dir_make_tmp("mschub-XXXXXX", NULL);
    g_autofree char *path = g_build_filename(folder, "calls.pcap", NULL);
    g_autofree char *device = g_strdup_printf("net_pcap0,rx_pcap=%s,infinite_rx=1", path);
    g_autoptr(GArray) frames = populated_hub_frames(memory, 0, CALLS, 2, BURSTS);
    bool good = write_pcap(path, frames, &run->error);
    if (good) {
        struct job_result result = helper_finish(
            helper_start(-1, run->cpus[1], run_engine, &(struct trial){run, memory, device}), 0);
        for (size_t i = 1; result.good && i < COUNT_OF(result.values) && result.values[i] > 0; i++)
            sample(run, "mschub", UNIT, result.values[i]);
        if (result.good)
            good = sample_testpmd(run, folder, device);
        else
            good = FAIL(&run->error, "%s", result.error.text);
    }
    if (good)
        target_ratio(run, "mschub", "dpdk-testpmd", AT_LEAST, 0.5);
    folder_remove(folder);
    populated_hub_free(memory);
    return good;
}
