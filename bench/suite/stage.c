#include "bench/suite/stage.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <net/if.h>
#include <signal.h>
#include <unistd.h>

#include "base/embed.h"
#include "bench/discard.built.h"

EMBED_FILE(discard_object, "bench/discard.bpf.o");

bool stage_open(struct stage *stage, struct run *run)
{
    return stage_open_with_queues(stage, run, 1);
}

bool stage_open_with_queues(struct stage *stage, struct run *run, unsigned queues)
{
    *stage = (struct stage){run, .hub_mac = {2, 0, 0, 0, 0, 1}, .field_mac = {2, 0, 0, 0, 0, 2}};
    return lab_open(&stage->lab, queues, &run->error) &&
           network_run(stage->lab.hub, &run->error,
                       "ip link set h0 address 02:00:00:00:00:01; ip neighbour replace 198.51.100.2 lladdr "
                       "02:00:00:00:00:02 dev h0") &&
           network_run(stage->lab.field, &run->error,
                       "ip link set f0 address 02:00:00:00:00:02; ip neighbour replace 198.51.100.1 lladdr "
                       "02:00:00:00:00:01 dev f0");
}

static void clear(struct stage *stage)
{
    g_clear_pointer(&stage->hub, instance_free);
    g_clear_pointer(&stage->sim, sim_free);
    g_clear_pointer(&stage->sockets, sockets_free);
}

void stage_close(struct stage *stage)
{
    clear(stage);

    bpf_object__close(stage->programs);
    lab_close(&stage->lab);
}

static char *whole_config(const struct stage *stage, const char *config)
{
    return g_strdup_printf("interface = h0\ncpus = %d\n%s", stage->run->cpus[1], config);
}

void stage_configure(const struct stage *stage, const char *config)
{
    g_autofree char *text = whole_config(stage, config);
    instance_configure(stage->hub, text);
}

bool stage_start_as_written(struct stage *stage, const char *config)
{
    clear(stage);
    stage->hub = instance_new(stage->lab.hub);
    stage->sockets = sockets_new(stage->lab.field);
    stage->sim = sim_new(&stage->sockets->medium, (struct address_port){LAB_HUB_ADDRESS, 50000});
    instance_configure(stage->hub, config);
    return instance_start(stage->hub, &stage->run->error);
}

bool stage_start(struct stage *stage, const char *config)
{
    g_autofree char *text = whole_config(stage, config);
    return stage_start_as_written(stage, text);
}

bool stage_join(struct stage *stage, enum slave_kind kind, uint32_t first, uint32_t count)
{
    struct sim *sim = stage->sim;
    for (uint32_t i = first; i < first + count; i++)
        sim_add(sim, kind, LAB_REPEATERS + i, FIRST_LAB_ID + i);
    return sim_start_all(sim, 128, MINUTE) ||
           FAIL(&stage->run->error, "only %u of %u repeaters registered", sim->up, sim->slaves->len);
}

bool discard_load(struct bpf_object **programs, struct error *error)
{
    libbpf_set_print(NULL);
    *programs = bpf_object__open_mem(discard_object, (size_t)(discard_object_end - discard_object), NULL);
    return (*programs && bpf_object__load(*programs) == 0) ||
           FAIL(error, "cannot load the counting XDP program: %s", strerror(errno));
}

bool stage_discard(struct stage *stage)
{
    if (!discard_load(&stage->programs, &stage->run->error))
        return false;
    stage->counts = bpf_object__find_map_fd_by_name(stage->programs, "counts");
    int home = network_enter(stage->lab.field);
    LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = (int)if_nametoindex("f0"), .attach_point = BPF_TC_INGRESS);
    LIBBPF_OPTS(bpf_tc_opts, options,
                .prog_fd = bpf_program__fd(bpf_object__find_program_by_name(stage->programs, "discard")));
    bool good = bpf_tc_hook_create(&hook) == 0 && bpf_tc_attach(&hook, &options) == 0;
    network_leave(home);
    return good || FAIL(&stage->run->error, "cannot attach the counting program: %s", strerror(errno));
}

uint64_t stage_discarded(const struct stage *stage)
{
    int cpus = libbpf_num_possible_cpus();
    g_autofree uint64_t *values = g_new0(uint64_t, cpus);
    uint64_t sum = 0;
    bpf_map_lookup_elem(stage->counts, &(uint32_t){0}, values);
    for (int cpu = 0; cpu < cpus; cpu++)
        sum += values[cpu];
    return sum;
}

double stage_statistic(const struct stage *stage, const char *path)
{
    struct error error;
    g_autoptr(json_t) stats = client_fetch_one(stage->hub->run_dir, "stats", &error);
    return number_by_path(stats, path);
}

static double mib_of(const char *rollup, const char *label)
{
    const char *line = rollup ? strstr(rollup, label) : NULL;
    if (!line)
        return 0;
    return strtod(line + strlen(label), NULL) / 1024;
}

struct usage_of_hub stage_usage(const struct stage *stage)
{
    struct usage_of_hub usage = {0};
    const pid_t pids[] = {stage->hub->pid, instance_pid(stage->hub, "control"),
                          instance_pid(stage->hub, "dataplane"), instance_pid(stage->hub, "spare"),
                          instance_pid(stage->hub, "bridge")};
    for (size_t i = 0; i < COUNT_OF(pids); i++) {
        g_autofree char *path = g_strdup_printf("/proc/%d/smaps_rollup", pids[i]);
        g_autofree char *rollup = NULL;
        clockid_t clock;
        g_file_get_contents(path, &rollup, NULL, NULL);
        usage.resident_mib += mib_of(rollup, "\nRss:");
        usage.proportional_mib += mib_of(rollup, "\nPss:");
        if (pids[i] && clock_getcpuclockid(pids[i], &clock) == 0)
            usage.cpu_seconds += (double)clock_ns(clock) / 1e9;
    }
    return usage;
}

GArray *endless_voice(unsigned slot, uint32_t source, uint32_t talkgroup)
{
    return call_packets(&(struct call_plan){slot, source, talkgroup, .no_opening = true,
                                            .no_terminator = true, .superframes = 40});
}
