/* From the config and this machine to what the children are told. */
#include <sched.h>
#include <unistd.h>

#include "base/host/interface.h"
#include "base/text.h"
#include "supervisor/resources.h"

/* For the active dataplane and the spare, with room for DPDK's own needs. */
enum { HUGE_MIB_BASE = 64, HUGE_MIB_PER_QUEUE = 16, HUGE_MIB_PER_WORKER = 40 };

static uint64_t free_huge_mib(void)
{
    g_autofree char *text = NULL;
    g_file_get_contents("/proc/meminfo", &text, NULL, NULL);
    if (!text)
        return 0;
    const char *pages = strstr(text, "HugePages_Free:");
    const char *size = strstr(text, "Hugepagesize:");
    if (!pages || !size)
        return 0;
    return strtoull(strchr(pages, ':') + 1, NULL, 10) * strtoull(strchr(size, ':') + 1, NULL, 10) / 1024;
}

bool setup_choose_hugepages(const struct config *config, struct setup *setup, struct error *error)
{
    uint64_t needed =
        HUGE_MIB_BASE + HUGE_MIB_PER_QUEUE * setup->queues + HUGE_MIB_PER_WORKER * setup->workers;
    setup->hugepages =
        config->driver != DRIVER_SOCKET && config->hugepages != HUGEPAGES_NO && free_huge_mib() >= needed;
    if (setup->hugepages || config->hugepages != HUGEPAGES_YES || config->driver == DRIVER_SOCKET)
        return true;
    return FAIL(error,
                "hugepages: fewer than %u MiB are free; run `sysctl vm.nr_hugepages=%u`, or set hugepages = "
                "auto",
                (unsigned)needed, (unsigned)needed / 2);
}

static bool choose_cpus(const struct config *config, struct setup *setup, struct error *error)
{
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof(allowed), &allowed);
    memset(setup->cpus, -1, sizeof(setup->cpus));
    unsigned worker = 0;
    for (uint32_t i = 0; i < config->cpus.count; i++) {
        for (uint32_t cpu = config->cpus.items[i].first; cpu <= config->cpus.items[i].last; cpu++) {
            if (!CPU_ISSET(cpu, &allowed) && cpu >= sysconf(_SC_NPROCESSORS_CONF))
                return FAIL(error, "cpus: this machine has no CPU %u; they count from 0", cpu);
            setup->cpus[worker++] = (int)cpu;
        }
    }
    return true;
}

static bool use_interface(const struct config *config, struct setup *setup, struct error *error)
{
    struct interface_facts link;
    const char *name = config->interface;
    if (!name)
        return FAIL(error, NO_INTERFACE);
    if (!interface_look_up(name, &link, error))
        return FAIL(error, "interface: %s", error->text);
    if (!link.ethernet || link.loopback)
        return FAIL(error,
                    "interface: %s is not Ethernet, which af_xdp needs; set driver = socket for loopback and "
                    "VPN interfaces",
                    name);
    setup->takes_any_address = !setup->addresses[0];
    if (setup->takes_any_address)
        setup->hub.address = setup->addresses[0] = link.addresses[0];
    if (link.queues < config->workers)
        return FAIL(error,
                    "workers: %s has %u queues, too few for %u workers; lower `workers`, or run `ethtool -L "
                    "%s combined %u`",
                    name, link.queues, config->workers, name, config->workers);
    g_strlcpy(setup->interface, name, sizeof(setup->interface));
    setup->interface_index = link.index;
    setup->queues = MIN(link.queues, QUEUES_MAX);
    setup->prefilter = config->prefilter;
    return true;
}

bool setup_from_config(const struct config *config, struct setup *setup, struct error *error)
{
    *setup = (struct setup){
        .driver = config->driver,
        .prefilter = XDP_NONE,
        .hub = config_hub_address(config, config->own_addresses[0]),
        .queues = config->workers,
        .workers = config->workers,
        .busy_poll = config->poll == POLL_BUSY,
        .checksum_offload = config->checksum_offload,
        .floating = config->redis.port != 0,
    };
    memcpy(setup->addresses, config->own_addresses, sizeof(setup->addresses));
    g_strlcpy(setup->device, config->device ? config->device : "", sizeof(setup->device));
    if (config->user && !account_find(config->user, &setup->account, error))
        return FAIL(error, "user: %s", error->text);
    if (config->driver == DRIVER_AF_XDP && !use_interface(config, setup, error))
        return false;
    return choose_cpus(config, setup, error) && setup_choose_hugepages(config, setup, error);
}
