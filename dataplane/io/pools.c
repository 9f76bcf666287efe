#include "dataplane/io/pools.h"

#include <rte_mbuf.h>
#include <stdio.h>

#include "dataplane/io/eal.h"
#include "dataplane/io/io.h"

enum {
    PAGE = 4096,
    POOL_CACHE = 256,
    IN_HAND = 4 * POOL_CACHE, /* in a worker's cache, its outbox and the burst that it is reading */
};

static struct rte_mempool *pools[QUEUES_MAX];

struct rte_mempool *pool_of_queue(unsigned queue)
{
    return pools[queue] ? pools[queue] : pools[0];
}

/* Each worker sends by its first queue. The NIC may have taken a whole ring while the next is full. */
static unsigned af_xdp_buffers(const struct setup *setup, unsigned queue)
{
    if (queue < setup->workers)
        return 3 * RING_DESCRIPTORS + IN_HAND;
    return RING_DESCRIPTORS + 2 * BURST;
}

static unsigned count_buffers(const struct setup *setup)
{
    unsigned count = 0;
    if (setup->driver != DRIVER_AF_XDP)
        return setup->queues * RING_DESCRIPTORS + setup->workers * (RING_DESCRIPTORS + IN_HAND);
    for (unsigned queue = 0; queue < setup->queues; queue++)
        count += af_xdp_buffers(setup, queue);
    return count;
}

unsigned pools_mib(const struct setup *setup)
{
    return count_buffers(setup) / ((1U << 20) / PAGE);
}

static void count_outside(struct rte_mempool *owner, void *outside, void *object, UNUSED unsigned index)
{
    uintptr_t offset =
        (uintptr_t)object - owner->header_size - (uintptr_t)STAILQ_FIRST(&owner->mem_list)->addr;
    if (offset % PAGE || offset / PAGE >= owner->populated_size)
        ++*(unsigned *)outside;
}

/*
 * AF_XDP registers count x size bytes from the pool's start, and silently loses any buffer outside them. So
 * the pool is one piece of memory with no padding. Each buffer fills a page, because a zero-copy NIC cannot
 * use one that crosses two.
 */
static bool make_af_xdp_pool(unsigned queue, unsigned count, unsigned cache, struct error *error)
{
    char name[16];
    snprintf(name, sizeof(name), "frames%u", queue);
    const unsigned flags = RTE_MEMPOOL_F_NO_IOVA_CONTIG | RTE_MEMPOOL_F_NO_SPREAD;
    unsigned size = PAGE - (rte_mempool_calc_obj_size(PAGE, flags, NULL) - PAGE);
    const struct rte_memzone *zone =
        rte_memzone_reserve_aligned(name, (size_t)count * PAGE, SOCKET_ID_ANY, 0, PAGE);
    struct rte_mempool *pool = pools[queue] = rte_mempool_create_empty(
        name, count, size, cache, sizeof(struct rte_pktmbuf_pool_private), SOCKET_ID_ANY, flags);
    if (!zone || !pool || rte_mempool_set_ops_byname(pool, "ring_mp_mc", NULL) != 0 ||
        rte_mempool_populate_iova(pool, zone->addr, RTE_BAD_IOVA, zone->len, NULL, NULL) != (int)count)
        return FAIL(error, "cannot make %u packet buffers: %s", count, eal_errors());
    rte_pktmbuf_pool_init(pool, NULL);
    rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);

    unsigned outside = 0;
    rte_mempool_obj_iter(pool, count_outside, &outside);
    return !outside || FAIL(error, "%u of %u packet buffers lie outside the memory that AF_XDP would use",
                            outside, count);
}

bool pools_make(const struct setup *setup, struct error *error)
{
    if (setup->driver != DRIVER_AF_XDP) {
        pools[0] = rte_pktmbuf_pool_create("frames", count_buffers(setup), POOL_CACHE, 0,
                                           RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
        return pools[0] ||
               FAIL(error, "cannot make %u packet buffers: %s", count_buffers(setup), eal_errors());
    }
    for (unsigned queue = 0; queue < setup->queues; queue++) {
        if (!make_af_xdp_pool(queue, af_xdp_buffers(setup, queue), queue < setup->workers ? POOL_CACHE : 0,
                              error))
            return false;
    }
    return true;
}
