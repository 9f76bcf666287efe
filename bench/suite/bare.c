#include "bench/suite/bare.h"

#include <bpf/bpf.h>
#include <rte_ethdev.h>

#include "bench/lab/lab.h"
#include "bpf/prefilter.h"
#include "dataplane/io/dpdk.h"
#include "dataplane/io/pools.h"

static bool open_port(const char *interface, bool listen, struct error *error)
{
    struct setup setup = {
        DRIVER_AF_XDP, XDP_NATIVE, {LAB_HUB_ADDRESS, {50000, 50001, 50002}}, .queues = 1, .workers = 1};
    struct prefilter prefilter;
    struct io *io;
    static struct queue_frames received;
    g_strlcpy(setup.interface, interface, sizeof(setup.interface));
    if (!prefilter_load(&prefilter, &setup.hub, error))
        return false;
    if (!prefilter_set_sites(prefilter.sites_map, &(struct address_block){LAB_REPEATERS, 15}, 1, error))
        return false;
    if (listen && !prefilter_attach(&prefilter, interface, true, error))
        return false;
    return dpdk_prepare(&setup, error) && af_xdp_open(&setup, prefilter.queues_map, &received, &io, error);
}

bool bare_send(void *context, struct job_result *result)
{
    const struct bare_job *job = context;
    struct rte_mbuf *mbufs[BURST];
    if (!open_port(job->interface, false, &result->error))
        return false;
    result->values[2] = 1;
    size_t next = 0;
    uint64_t sent = 0;
    uint64_t start = clock_now();
    uint64_t now = start;
    for (; now < start + job->time; now = clock_now()) {
        if (rte_pktmbuf_alloc_bulk(pool_of_queue(0), mbufs, BURST) != 0)
            return FAIL(&result->error, "the bare loop ran out of buffers");
        for (size_t i = 0; i < BURST; i++) {
            memcpy(rte_pktmbuf_mtod(mbufs[i], uint8_t *), job->frames[next], BARE_FRAME);
            mbufs[i]->pkt_len = mbufs[i]->data_len = (uint16_t)job->length;
            if (++next >= job->count)
                next = 0;
        }
        unsigned taken = rte_eth_tx_burst(0, 0, mbufs, BURST);
        rte_pktmbuf_free_bulk(mbufs + taken, BURST - taken);
        sent += taken;
    }
    result->values[0] = (double)sent;
    result->values[1] = (double)(now - start) / SECOND;
    return true;
}

static void swap(uint8_t *one, size_t length)
{
    uint8_t kept[MAC_LENGTH];
    memcpy(kept, one, length);
    memcpy(one, one + length, length);
    memcpy(one + length, kept, length);
}

bool bare_reflect(void *context, struct job_result *result)
{
    struct rte_mbuf *mbufs[BURST];
    struct rte_power_monitor_cond ring;
    if (!open_port(((const struct bare_job *)context)->interface, true, &result->error) ||
        rte_eth_get_monitor_addr(0, 0, &ring) != 0)
        return false;
    result->values[2] = 1;
    /* It watches the ring as the hub does, since asking DPDK about an empty one is a system call. */
    for (uint32_t consumed = 0;;) {
        uint16_t count = 0;
        if (LOAD_RELAXED(*(const uint32_t *)ring.addr) != consumed)
            count = rte_eth_rx_burst(0, 0, mbufs, BURST);
        consumed += count;
        for (size_t i = 0; i < count; i++) {
            uint8_t *frame = rte_pktmbuf_mtod(mbufs[i], uint8_t *);
            swap(frame + ETH_DESTINATION, MAC_LENGTH);
            swap(frame + FRAME_IP + IP4_SOURCE, sizeof(uint32_t));
            swap(frame + FRAME_UDP + UDP_SOURCE, sizeof(uint16_t));
            put_be16(frame + FRAME_UDP + UDP_CHECKSUM, 0);
        }
        unsigned taken = count ? rte_eth_tx_burst(0, 0, mbufs, count) : 0;
        rte_pktmbuf_free_bulk(mbufs + taken, count - taken);
    }
}

bool bare_await(struct helper helper, struct error *error)
{
    const volatile double *mark = &helper.result->values[2];
    for (uint64_t deadline = clock_now() + 10 * SECOND; *mark < 1 && clock_now() < deadline;)
        clock_sleep(MS);
    return *mark > 0 || FAIL(error, "%s", helper.result->error.text);
}
