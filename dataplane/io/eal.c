#include "dataplane/io/eal.h"

#include <pthread.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "dataplane/io/dpdk.h"
#include "dataplane/io/pci.h"
#include "dataplane/io/pools.h"

enum { EAL_SPARE_MIB = 32 };

static char logged_errors[512];

const char *eal_errors(void)
{
    if (logged_errors[0])
        return logged_errors;
    return rte_strerror(rte_errno);
}

void eal_clear_errors(void)
{
    logged_errors[0] = 0;
}

/*
 * The first lines name the cause, and the last only say what failed for it, so those are the ones to be cut.
 */
static ssize_t collect_errors(UNUSED void *cookie, const char *text, size_t size)
{
    for (const char *line = text, *end; line < text + size; line = end + 1) {
        end = memchr(line, '\n', (size_t)(text + size - line));
        if (!end)
            end = text + size;
        size_t used = strlen(logged_errors);
        size_t length = (size_t)(end - line);
        if (!memmem(logged_errors, used, line, length))
            snprintf(logged_errors + used, sizeof(logged_errors) - used, "%s%.*s", used ? "; " : "",
                     (int)length, line);
    }
    return (ssize_t)size;
}

static bool start_eal(const struct setup *setup, struct error *error)
{
    /* DPDK would choose the kind of address by its devices, but a spare may not touch the device yet. */
    struct pci_device nic = pci_find(PCI_DEVICES, setup->driver == DRIVER_DPDK ? setup->device : "");
    if (nic.needs_physical_addresses && !setup->hugepages)
        return FAIL(
            error,
            "device \"%s\" is bound to %s with no IOMMU, and so needs hugepages; reserve some with `sysctl "
            "vm.nr_hugepages=128`, and set hugepages = yes",
            setup->device, nic.driver);

    /* DPDK pins the thread that starts it. The workers are ours, so it is set free again afterwards. */
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof(allowed), &allowed);
    char lcores[32];
    char memory[16];
    snprintf(lcores, sizeof(lcores), "--lcores=0@%d", sched_getcpu());
    snprintf(memory, sizeof(memory), "-m%u", pools_mib(setup) + EAL_SPARE_MIB);

    bool debug = getenv("MSCHUB_DEBUG") != NULL;
    if (!debug)
        rte_openlog_stream(fopencookie(NULL, "w", (cookie_io_functions_t){.write = collect_errors}));
    const char *arguments[] = {
        "mschub",
        lcores,
        "--no-telemetry",
        nic.needs_physical_addresses ? "--iova-mode=pa" : "--iova-mode=va",
        debug ? "--log-level=info" : "--log-level=error",
        /* Allowing a device that cannot exist keeps the others alone until the config's is asked for. */
        setup->driver == DRIVER_DPDK ? "--allow=ffff:ff:1f.7" : "--no-pci",
        setup->hugepages ? "--in-memory" : "--no-huge",
        setup->hugepages ? "--single-file-segments" : "--no-shconf",
        memory,
    };
    int count = (int)COUNT_OF(arguments);
    if (setup->hugepages)
        count--; /* The last argument is only for ordinary memory. */
    int result = rte_eal_init(count, (char **)arguments);
    pthread_setaffinity_np(pthread_self(), sizeof(allowed), &allowed);
    return result >= 0 || FAIL(error, "DPDK does not start: %s", eal_errors());
}

bool dpdk_prepare(const struct setup *setup, struct error *error)
{
    if (!start_eal(setup, error))
        return false;
    eal_clear_errors();
    return pools_make(setup, error);
}

void dpdk_enter_thread(void)
{
    rte_thread_register(); /* for a cache of buffers; the thread works without one too */
}
