/* status and stats: the hub as a whole. */
#include "api/values.h"
#include "bpf/prefilter.h"
#include "control/admin/commands/api.h"
#include "control/core/faults.h"
#include "control/core/repeaters.h"
#include "control/core/steps.h"
#include "control/services/calls/record.h"
#include "control/services/link/monitor.h"
#include "shm/errors.h"

/* What `status` has to count over all endpoints. */
struct census {
    struct hub *hub;
    uint32_t next_index;
    int calls;
    int detours[DETOUR_COUNT];
};

static json_t *json_process(const struct process_status *process)
{
    return json_pack("{so sI}", "pid", json_id((uint32_t)LOAD_RELAXED(process->pid)), "restarts",
                     (json_int_t)LOAD_RELAXED(process->restarts));
}

static enum xdp_mode prefilter_mode(const struct hub *hub)
{
    uint32_t mode = LOAD_RELAXED(hub_shm(hub)->host.prefilter);
    if (hub_setup(hub)->driver != DRIVER_AF_XDP || mode >= XDP_NONE)
        return XDP_NONE;
    return mode;
}

/* Says how many repeaters are on the slower path, for each reason that any has. */
static json_t *json_kernel_path(const int counts[DETOUR_COUNT])
{
    json_t *object = json_object();
    for (enum detour detour = 0; detour < DETOUR_COUNT; detour++) {
        if (counts[detour])
            json_object_set_new(object, detour_name(detour), json_integer(counts[detour]));
    }
    return object;
}

static void add_host(const struct census *census, json_t *status)
{
    const struct host_status *host = &hub_shm(census->hub)->host;
    json_t *addresses = json_array();
    json_t *notes = json_array();
    for (size_t i = 0; i < HUB_ADDRESSES_MAX && LOAD_RELAXED(host->addresses[i]); i++)
        json_array_append_new(addresses, json_address(LOAD_RELAXED(host->addresses[i])));
    struct error note;
    if (error_acquire(&host->note, &note))
        json_array_append_new(notes, json_text(note.text));
    json_object_update_new(status, json_pack("{so si so so}", "addresses", addresses, "queues",
                                             (int)LOAD_RELAXED(host->queues), "kernel_path",
                                             json_kernel_path(census->detours), "notes", notes));
}

static int count_open_emergencies(const struct shm *shm)
{
    int open = 0;
    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        if (shm->emergencies[i].radio && !shm->emergencies[i].acknowledged)
            open++;
    }
    return open;
}

static json_t *json_troubles(const struct hub *hub)
{
    const struct shm *shm = hub_shm(hub);
    json_t *troubles = json_array();
    struct error failure;
    if (!LOAD_RELAXED(shm->dataplane.pid) && error_acquire(&shm->dataplane_failure, &failure)) {
        g_autofree char *text =
            g_strdup_printf("no dataplane is at work; the last one stopped: %s", failure.text);
        json_array_append_new(troubles, json_text(text));
    }
    for (size_t i = 0; fault_text(hub, i); i++)
        json_array_append_new(troubles, json_text(fault_text(hub, i)));
    return troubles;
}

static json_t *json_status(const struct census *census)
{
    struct hub *hub = census->hub;
    const struct shm *shm = hub_shm(hub);
    const struct setup *setup = hub_setup(hub);

    /* A trouble of the host is named as soon as it counts against the hub's health. */
    if (LOAD_RELAXED(shm->host.trouble.text[0]))
        link_monitor_check(hub);
    json_t *status =
        json_pack("{ss sb ss ss so so s[iii] so so so si si si so}", "version", MSCHUB_VERSION, "forwarding",
                  hub_is_healthy(hub) && !LOAD_RELAXED(shm->standby), "driver", driver_names[setup->driver],
                  "prefilter", xdp_mode_names[prefilter_mode(hub)], "interface", json_text(setup->interface),
                  "address", json_address(setup->hub.address), "ports", setup->hub.ports[PORT_NETWORKING],
                  setup->hub.ports[PORT_SERVICE], setup->hub.ports[PORT_RDAC], "control",
                  json_process(&shm->control), "dataplane", json_process(&shm->dataplane), "spare",
                  json_pack("{so}", "pid", json_id((uint32_t)LOAD_RELAXED(shm->spare.pid))), "workers",
                  setup->workers, "repeaters", (int)repeaters_admitted(hub), "calls", census->calls,
                  "uptime_s", json_seconds(elapsed(hub_now(hub), shm->started)));
    for (enum hub_port port = MSC_PORTS; port < PORT_COUNT; port++)
        json_object_set_new(status, port_keys[port], json_id(setup->hub.ports[port]));
    json_object_set_new(status, "bridge", json_process(&shm->bridge));
    json_object_set_new(status, "standby", json_boolean(LOAD_RELAXED(shm->standby)));
    json_object_set_new(status, "healthy", json_boolean(hub_is_healthy(hub)));
    add_host(census, status);
    json_object_set_new(status, "emergencies", json_integer(count_open_emergencies(shm)));
    json_object_set_new(status, "troubles", json_troubles(hub));
    return status;
}

/* A free index counts too, since the call of a repeater that has just gone is open until a worker notices. */
static void count_endpoint(struct census *census, uint32_t index)
{
    const struct hub *hub = census->hub;
    for (unsigned slot = 0; slot < 2; slot++) {
        struct call_report report;
        if (report_of_active_call(hub, slot_id(index, slot), &report) && !report.call.route.refusal)
            census->calls++;
    }
    enum detour detour;
    if (hub_setup(hub)->driver == DRIVER_AF_XDP && repeater_is_admitted(hub, index) &&
        repeater_is_on_detour(hub, index, &detour))
        census->detours[detour]++;
}

static void produce_status(struct answer *answer)
{
    struct census *census = answer->maker;
    uint32_t used = endpoint_indexes_used(census->hub);
    for (unsigned i = 0; i < SLICE_ITEMS && census->next_index < used; i++)
        count_endpoint(census, census->next_index++);
    if (census->next_index >= used)
        answer_with(answer, json_status(census));
}

void command_status(const struct query *query)
{
    struct census *census = g_new0(struct census, 1);
    census->hub = query->hub;
    answer_set_maker(query->answer, produce_status, answer_free_maker, census);
}

static json_t *json_counts(const struct counter_name *names, const uint64_t *counts, size_t count)
{
    json_t *object = json_object();
    for (size_t i = 0; i < count; i++)
        json_object_set_new(object, names[i].name, json_integer((json_int_t)counts[i]));
    return object;
}

static json_t *json_prefilter(const struct hub *hub)
{
    struct prefilter_drops drops[PREFILTER_REASONS] = {0};
    if (hub_drops_map(hub) >= 0)
        prefilter_read_drops(hub_drops_map(hub), drops);
    json_t *counts = json_object();
    for (size_t i = 0; i < PREFILTER_REASONS; i++) {
        size_t reason = i == PREFILTER_NO_SITE ? (size_t)DROP_NO_SITE : i;
        json_object_set_new(counts, drop_names[reason].name, json_integer((json_int_t)drops[i].count));
    }
    json_object_set_new(counts, "unreceived",
                        json_integer((json_int_t)LOAD_RELAXED(hub_shm(hub)->host.unreceived)));
    return json_pack("{so}", "drops", counts);
}

static void add_counts(uint64_t *sums, const uint64_t *counts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        sums[i] += LOAD_RELAXED(counts[i]);
}

static json_t *json_dataplane(const struct hub *hub)
{
    struct counters sum = {0};
    json_t *workers = json_array();
    for (unsigned i = 0; i < hub_setup(hub)->workers; i++) {
        const struct worker_area *area = &hub_shm(hub)->workers[i];
        uint64_t own[COUNTER_COUNT] = {0};
        uint32_t up = 0;
        add_counts(own, area->counters.counts, COUNTER_COUNT);
        add_counts(sum.counts, own, COUNTER_COUNT);
        add_counts(sum.drops, area->counters.drops, DROP_COUNT);
        add_counts(sum.blocks, area->counters.blocks, BLOCK_COUNT);
        for (enum up_ring ring = 0; ring < UP_RING_COUNT; ring++)
            up += ring_depth(&area->up[ring]);
        json_t *worker = json_counts(counter_names, own, COUNTER_COUNT);
        json_object_update_new(worker, json_pack("{sI sI}", "ring_up_bytes", (json_int_t)up,
                                                 "ring_down_bytes", (json_int_t)ring_depth(&area->down)));
        json_array_append_new(workers, worker);
    }
    json_t *dataplane = json_counts(counter_names, sum.counts, COUNTER_COUNT);
    json_object_update_new(
        dataplane, json_pack("{so so so}", "drops", json_counts(drop_names, sum.drops, DROP_COUNT), "blocked",
                             json_counts(block_names, sum.blocks, BLOCK_COUNT), "workers", workers));
    return dataplane;
}

void command_stats(const struct query *query)
{
    const struct hub *hub = query->hub;
    answer_with(query->answer,
                json_pack("{so so so so so}", "longest_step_s",
                          json_rounded((double)steps_longest(hub) / SECOND, 1e6), "uptime_s",
                          json_seconds(elapsed(hub_now(hub), hub_shm(hub)->started)), "prefilter",
                          json_prefilter(hub), "dataplane", json_dataplane(hub), "control",
                          json_counts(control_names, hub_shm(hub)->control_counts, CONTROL_COUNT)));
}
