/* Opening the af_xdp and dpdk drivers for the generator. A process has one DPDK, so this state is its own. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <ifaddrs.h>
#include <linux/if_link.h>
#include <rte_ethdev.h>
#include <unistd.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#endif

#include "base/embed.h"
#include "base/host/interface.h"
#include "bench/load/steer.h"
#include "bench/load/transport.h"
#include "bench/steer.built.h"
#include "dataplane/io/dpdk.h"
#include "dataplane/io/pci.h"

EMBED_FILE(steer_object, "bench/steer.bpf.o");

static struct {
    const char *interface;
    struct bpf_object *object;
    int link; /* The kernel detaches the program when this closes, even after a kill. */
    struct queue_frames received[QUEUES_MAX];
} xdp = {.link = -1};

static int steering_map(void)
{
    return bpf_object__find_map_fd_by_name(xdp.object, "state");
}

static uint64_t missed_by_interface(void)
{
    struct ifaddrs *all;
    uint64_t missed = 0;
    if (getifaddrs(&all) != 0)
        return 0;
    for (const struct ifaddrs *entry = all; entry; entry = entry->ifa_next) {
        const struct rtnl_link_stats *stats = entry->ifa_data;
        if (stats && !strcmp(entry->ifa_name, xdp.interface))
            missed = (uint64_t)stats->rx_missed_errors + stats->rx_fifo_errors;
    }
    freeifaddrs(all);
    return missed;
}

/*
 * Frames that were steered and never read found the ring full. Those that still wait in it count too, until a
 * later call finds that they were read.
 */
static uint64_t af_xdp_overflows(UNUSED struct transport *transport)
{
    struct steering steering = {0};
    uint64_t received = 0;
    bpf_map_lookup_elem(steering_map(), &(uint32_t){0}, &steering);
    for (size_t i = 0; i < QUEUES_MAX; i++)
        received += xdp.received[i].count;
    return elapsed(steering.steered, received) + missed_by_interface();
}

static uint64_t device_overflows(UNUSED struct transport *transport)
{
    struct rte_eth_stats stats = {0};
    rte_eth_stats_get(0, &stats);
    return stats.imissed + stats.rx_nombuf;
}

static void close_driver(struct transport *transport)
{
    if (xdp.link >= 0)
        close(xdp.link);
    xdp.link = -1;
    g_clear_pointer(&xdp.object, bpf_object__close);
    g_free(transport);
}

static bool attach_steering(const struct load_plan *plan, struct setup *setup, struct error *error)
{
    struct steering steering = {plan->first_address, plan->repeaters};
    if (!getenv("MSCHUB_DEBUG"))
        libbpf_set_print(NULL);
    xdp.object = bpf_object__open_mem(steer_object, (size_t)(steer_object_end - steer_object), NULL);
    if (!xdp.object || bpf_object__load(xdp.object) != 0 ||
        bpf_map_update_elem(steering_map(), &(uint32_t){0}, &steering, BPF_ANY) != 0)
        return FAIL(error, "cannot load the XDP program: %s; --driver af_xdp needs root", strerror(errno));

    int program = bpf_program__fd(bpf_object__next_program(xdp.object, NULL));
    LIBBPF_OPTS(bpf_link_create_opts, options, .flags = XDP_FLAGS_DRV_MODE);
    setup->prefilter = XDP_NATIVE;
    xdp.link = bpf_link_create(program, (int)setup->interface_index, BPF_XDP, &options);
    if (xdp.link < 0 && errno != EBUSY && errno != EEXIST) {
        options.flags = XDP_FLAGS_SKB_MODE;
        setup->prefilter = XDP_GENERIC;
        xdp.link = bpf_link_create(program, (int)setup->interface_index, BPF_XDP, &options);
    }
    if (xdp.link < 0 && (errno == EBUSY || errno == EEXIST))
        return FAIL(error, "%s already has an XDP program; use another interface", setup->interface);
    return xdp.link >= 0 ||
           FAIL(error, "cannot attach the XDP program to %s: %s", setup->interface, strerror(errno));
}

/*
 * The queues last as long as the process. Only DPDK's own memory points to what libxdp allocates for them,
 * and LeakSanitizer does not look there.
 */
static bool open_queues(const struct setup *setup, struct io **io, struct error *error)
{
    int queues_map = bpf_object__find_map_fd_by_name(xdp.object, "queues");
#ifdef __SANITIZE_ADDRESS__
    __lsan_disable();
#endif
    bool good = af_xdp_open(setup, queues_map, xdp.received, io, error);
#ifdef __SANITIZE_ADDRESS__
    __lsan_enable();
#endif
    return good;
}

static bool open_af_xdp(const struct load_plan *plan, struct io **io, struct error *error)
{
    struct interface_facts facts;
    if (!interface_look_up(plan->interface, &facts, error))
        return false;
    if (!facts.up)
        return FAIL(error, "%s is down, or has no carrier", plan->interface);
    if (facts.queues > QUEUES_MAX)
        return FAIL(error, "%s has %u queues; lower that to %d or fewer with `ethtool -L`", plan->interface,
                    facts.queues, QUEUES_MAX);
    struct setup setup = {DRIVER_AF_XDP, .interface_index = facts.index, .queues = MAX(facts.queues, 1),
                          .workers = 1};
    g_strlcpy(setup.interface, plan->interface, sizeof(setup.interface));
    xdp.interface = plan->interface;
    return attach_steering(plan, &setup, error) && dpdk_prepare(&setup, error) &&
           open_queues(&setup, io, error);
}

static bool open_device(const struct load_plan *plan, struct io **io, struct error *error)
{
    struct setup setup = {DRIVER_DPDK, .queues = 1, .workers = 1};
    if (g_strlcpy(setup.device, plan->device, sizeof(setup.device)) >= sizeof(setup.device))
        return FAIL(error, "device: it may have %zu characters at most", sizeof(setup.device) - 1);
    setup.hugepages = pci_find(PCI_DEVICES, setup.device).needs_physical_addresses;
    return dpdk_prepare(&setup, error) && dpdk_device_open(&setup, io, error);
}

struct transport *transport_on_dpdk(const struct load_plan *plan, struct error *error)
{
    struct io *io = NULL;
    struct transport *transport = NULL;
    bool is_xdp = plan->driver == DRIVER_AF_XDP;
    if (is_xdp ? open_af_xdp(plan, &io, error) : open_device(plan, &io, error))
        transport = transport_on_frames(plan, io, error);
    if (!transport) {
        close_driver(NULL);
        return NULL;
    }
    transport->overflows = is_xdp ? af_xdp_overflows : device_overflows;
    transport->close = close_driver;
    transport->waits_for_master = !is_xdp && g_str_has_prefix(plan->device, "net_memif");
    return transport;
}
