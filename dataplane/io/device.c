/* The dpdk driver: any DPDK port, with a pair of queues for each worker. */
#include <poll.h>

#include "base/clock.h"
#include "dataplane/io/dpdk.h"
#include "dataplane/io/eal.h"
#include "dataplane/io/pci.h"
#include "dataplane/io/port.h"

/* Few ports can interrupt, so an idle worker naps. This is the most that it adds to a call's first packet. */
#define NAP (600ULL)

#define LINK_INTERVAL (500 * MS)

static unsigned receive(struct io *io, struct received frames[BURST])
{
    const struct port_io *self = (struct port_io *)io;
    unsigned count = 0;
    port_receive(self->port, self->queue, frames, &count);
    return count;
}

/* A full ring is all that shows a stalled NIC, since most drivers look for sent frames only now and then. */
static unsigned send_frames(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count)
{
    unsigned taken = port_send(io, buffers, lengths, count);
    io->send_progress += taken;
    return taken;
}

/* Only a real port is asked, since a virtual one may well wait for a peer. */
static bool watch_link(struct io *io)
{
    static _Thread_local uint64_t next_look;
    const struct port_io *self = (struct port_io *)io;
    struct rte_eth_link link;
    uint64_t now = clock_now();
    if (now >= next_look) {
        next_look = now + LINK_INTERVAL;
        io->link_is_down = rte_eth_link_get_nowait(self->port, &link) == 0 && !link.link_status;
    }
    return false;
}

static bool nap(UNUSED struct io *io, int wake, uint64_t limit)
{
    struct timespec timeout = to_timespec(MIN(limit, NAP));
    return ppoll(&(struct pollfd){wake, POLLIN, 0}, 1, &timeout, NULL) > 0;
}

bool dpdk_device_open(const struct setup *setup, struct io **ios, struct error *error)
{
    /* Each worker writes to its own io, so they do not share a cache line. */
    static struct {
        struct port_io io CACHE_ALIGNED;
    } workers[WORKERS_MAX];
    uint16_t port;
    struct rte_eth_dev_info info;
    if (!port_probe(setup->device, &port, error)) {
        struct pci_device nic = pci_find(PCI_DEVICES, setup->device);
        return FAIL(error, "DPDK cannot open device \"%s\" (%s); %s", setup->device, error->text,
                    pci_advice(&nic).text);
    }
    eal_clear_errors();
    int result = rte_eth_dev_info_get(port, &info);
    if (result != 0)
        return FAIL(error, "DPDK cannot read device \"%s\": %s", setup->device, rte_strerror(-result));
    if (MIN(info.max_rx_queues, info.max_tx_queues) < setup->workers)
        return FAIL(error, "device \"%s\" has %u queues, too few for %u workers; lower `workers`",
                    setup->device, MIN(info.max_rx_queues, info.max_tx_queues), setup->workers);

    uint64_t wanted = RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;
    if (setup->checksum_offload)
        wanted |= RTE_ETH_TX_OFFLOAD_UDP_CKSUM;
    struct rte_eth_conf config = {.txmode.offloads = info.tx_offload_capa & wanted};
    /* A repeater's packets keep to one queue, and so to one worker, because their addresses and ports do. */
    uint64_t fields = info.flow_type_rss_offloads & (RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_NONFRAG_IPV4_UDP);
    if (setup->workers > 1 && fields) {
        config.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        config.rx_adv_conf.rss_conf.rss_hf = fields;
    }
    if (!port_start(port, (uint16_t)setup->workers, &config, error))
        return FAIL(error, "DPDK cannot start device \"%s\": %s", setup->device, error->text);

    for (unsigned worker = 0; worker < setup->workers; worker++) {
        struct port_io *self = &workers[worker].io;
        port_io_init(self, port, (uint16_t)worker);
        self->offload_checksums = config.txmode.offloads & RTE_ETH_TX_OFFLOAD_UDP_CKSUM;
        self->io.receive = receive;
        self->io.send = send_frames;
        self->io.wait = nap;
        if (worker == 0 && strncmp(setup->device, "net_", strlen("net_")) != 0)
            self->io.reclaim = watch_link;
        self->io.is_host = true;
        ios[worker] = &self->io;
    }
    return true;
}
