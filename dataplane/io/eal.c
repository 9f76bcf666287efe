#include "dataplane/io/eal.h"

#include <pthread.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_mbuf.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "dataplane/io/dpdk.h"
#include "dataplane/io/pci.h"

enum { PAGE = 4096, POOL_CACHE = 256, EAL_SPARE_MIB = 32 };

static struct rte_mempool *pool;
static char complaint[512];

struct rte_mempool *eal_pool(void)
{
    return pool;
}

const char *eal_complaint(void)
{
    return complaint[0] ? complaint : rte_strerror(rte_errno);
}

void eal_forget_complaint(void)
{
    complaint[0] = 0;
}

/* The first lines name the cause, and the last only say what failed for it, so those are the ones to be cut.
 */
static ssize_t keep_complaint(UNUSED void *cookie, const char *text, size_t size)
{
    for (const char *line = text, *end; line < text + size; line = end + 1) {
        end = memchr(line, '\n', (size_t)(text + size - line));
        end = end ? end : text + size;
        size_t used = strlen(complaint);
        size_t length = (size_t)(end - line);
        if (!memmem(complaint, used, line, length))
            snprintf(complaint + used, sizeof(complaint) - used, "%s%.*s", used ? "; " : "", (int)length,
                     line);
    }
    return (ssize_t)size;
}

static unsigned pool_size(const struct setup *setup)
{
    return (setup->queues + setup->workers) * RING_DESCRIPTORS + setup->workers * 4 * POOL_CACHE;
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
    snprintf(memory, sizeof(memory), "-m%u", pool_size(setup) / ((1U << 20) / PAGE) + EAL_SPARE_MIB);

    bool debug = getenv("MSCHUB_DEBUG") != NULL;
    if (!debug)
        rte_openlog_stream(fopencookie(NULL, "w", (cookie_io_functions_t){.write = keep_complaint}));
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
    int result = rte_eal_init((int)COUNT_OF(arguments) - setup->hugepages, (char **)arguments);
    pthread_setaffinity_np(pthread_self(), sizeof(allowed), &allowed);
    return result >= 0 || FAIL(error, "DPDK does not start: %s", eal_complaint());
}

static void count_stray(struct rte_mempool *owner, void *strays, void *object, UNUSED unsigned index)
{
    uintptr_t offset =
        (uintptr_t)object - owner->header_size - (uintptr_t)STAILQ_FIRST(&owner->mem_list)->addr;
    *(unsigned *)strays += offset % PAGE || offset / PAGE >= owner->populated_size;
}

/*
 * AF_XDP registers count x size bytes from the pool's start, and silently loses any buffer outside them. So
 * the pool is one piece of memory with no padding. Each buffer fills a page, because a zero-copy NIC cannot
 * use one that crosses two.
 */
static bool make_af_xdp_pool(unsigned count, struct error *error)
{
    const unsigned flags = RTE_MEMPOOL_F_NO_IOVA_CONTIG | RTE_MEMPOOL_F_NO_SPREAD;
    unsigned size = PAGE - (rte_mempool_calc_obj_size(PAGE, flags, NULL) - PAGE);
    const struct rte_memzone *zone =
        rte_memzone_reserve_aligned("frames", (size_t)count * PAGE, SOCKET_ID_ANY, 0, PAGE);
    pool = rte_mempool_create_empty("frames", count, size, POOL_CACHE,
                                    sizeof(struct rte_pktmbuf_pool_private), SOCKET_ID_ANY, flags);
    if (!zone || !pool || rte_mempool_set_ops_byname(pool, "ring_mp_mc", NULL) != 0 ||
        rte_mempool_populate_iova(pool, zone->addr, RTE_BAD_IOVA, zone->len, NULL, NULL) != (int)count)
        return FAIL(error, "cannot make %u packet buffers: %s", count, eal_complaint());
    rte_pktmbuf_pool_init(pool, NULL);
    rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);

    unsigned strays = 0;
    rte_mempool_obj_iter(pool, count_stray, &strays);
    return !strays ||
           FAIL(error, "%u of %u packet buffers lie outside the memory that AF_XDP would use", strays, count);
}

bool dpdk_prepare(const struct setup *setup, struct error *error)
{
    if (!start_eal(setup, error))
        return false;
    eal_forget_complaint();
    if (setup->driver == DRIVER_AF_XDP)
        return make_af_xdp_pool(pool_size(setup), error);
    pool = rte_pktmbuf_pool_create("frames", pool_size(setup), POOL_CACHE, 0, RTE_MBUF_DEFAULT_BUF_SIZE,
                                   SOCKET_ID_ANY);
    return pool || FAIL(error, "cannot make %u packet buffers: %s", pool_size(setup), eal_complaint());
}

void dpdk_enter_thread(void)
{
    rte_thread_register(); /* for a cache of buffers; the thread works without one too */
}
