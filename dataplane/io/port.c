#include "dataplane/io/port.h"

#include <rte_dev.h>
#include <rte_ip.h>

#include "dataplane/io/eal.h"
#include "dataplane/io/pools.h"
#include "wire/checksum.h"
#include "wire/verdict.h"

unsigned port_receive(uint16_t port, uint16_t queue, struct received *frames, unsigned *count)
{
    struct rte_mbuf *mbufs[BURST];
    unsigned yielded = rte_eth_rx_burst(port, queue, mbufs, (uint16_t)(BURST - *count));
    struct received *next = frames + *count;
    for (unsigned i = 0; i < yielded; i++) {
        struct rte_mbuf *mbuf = mbufs[i];
        if (UNLIKELY(mbuf->nb_segs != 1 || !RTE_MBUF_DIRECT(mbuf))) {
            rte_pktmbuf_free(mbuf);
            continue;
        }
        *next = (struct received){rte_pktmbuf_mtod(mbuf, const uint8_t *), buffer_of(mbuf), mbuf->data_len};
        __builtin_prefetch(next->frame);
        __builtin_prefetch(next->frame + 64);
        next++;
    }
    *count = (unsigned)(next - frames);
    return yielded;
}

static bool take(struct io *io, uint8_t **buffers, unsigned count)
{
    void *objects[BURST];
    if (rte_mempool_get_bulk(((struct port_io *)io)->pool, objects, count) != 0)
        return false;
    for (unsigned i = 0; i < count; i++)
        buffers[i] = buffer_of(objects[i]);
    return true;
}

static void give(struct io *io, uint8_t **buffers, unsigned count)
{
    void *objects[BURST];
    for (unsigned i = 0; i < count; i++)
        objects[i] = mbuf_of(buffers[i]);
    rte_mempool_put_bulk(((struct port_io *)io)->pool, objects, count);
}

/* The NIC wants the sum of the pseudo-header where the checksum will go. */
static void ask_for_checksum(struct rte_mbuf *mbuf, uint8_t *frame)
{
    const uint8_t *ip = frame_ip_header(frame, frame + mbuf->data_len);
    if (!ip || ip[IP4_PROTOCOL] != IP4_PROTOCOL_UDP)
        return;
    mbuf->ol_flags = RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_UDP_CKSUM;
    mbuf->tx_offload = rte_mbuf_tx_offload((uint64_t)(ip - frame), IP4_LENGTH, UDP_LENGTH, 0, 0, 0, 0);
    uint16_t sum = rte_ipv4_phdr_cksum((const struct rte_ipv4_hdr *)ip, mbuf->ol_flags);
    memcpy(frame + mbuf->l2_len + IP4_LENGTH + UDP_CHECKSUM, &sum, sizeof(sum));
}

unsigned port_send(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count)
{
    struct port_io *self = (struct port_io *)io;
    struct rte_mbuf *mbufs[BURST];
    for (unsigned i = 0; i < count; i++) {
        struct rte_mbuf *mbuf = mbufs[i] = mbuf_of(buffers[i]);
        mbuf->data_off = RTE_PKTMBUF_HEADROOM;
        mbuf->ol_flags = 0;
        mbuf->pkt_len = lengths[i];
        mbuf->data_len = lengths[i];
    }
    for (unsigned i = 0; self->offload_checksums && i < count; i++)
        ask_for_checksum(mbufs[i], buffers[i]);

    return rte_eth_tx_burst(self->port, self->queue, mbufs, (uint16_t)count);
}

void port_io_init(struct port_io *self, uint16_t port, uint16_t queue)
{
    struct rte_ether_addr mac;
    rte_eth_macaddr_get(port, &mac);
    *self = (struct port_io){
        {.take = take, .give = give}, .pool = pool_of_queue(port), .port = port, .queue = queue};
    memcpy(self->io.mac, mac.addr_bytes, MAC_LENGTH);
}

bool port_probe(const char *arguments, uint16_t *port, struct error *error)
{
    *port = rte_eth_dev_count_total(); /* they are numbered as they come, so each is its queue's */
    return (rte_dev_probe(arguments) == 0 && rte_eth_dev_is_valid_port(*port)) ||
           FAIL(error, "%s", eal_errors());
}

bool port_start(uint16_t port, uint16_t queues, const struct rte_eth_conf *config, struct error *error)
{
    uint16_t rx = RING_DESCRIPTORS;
    uint16_t tx = RING_DESCRIPTORS / 2; /* the AF_XDP driver has its own size, whatever is asked */
    unsigned node = (unsigned)rte_eth_dev_socket_id(port);
    int result = rte_eth_dev_configure(port, queues, queues, config);
    if (result == 0)
        result = rte_eth_dev_adjust_nb_rx_tx_desc(port, &rx, &tx);
    for (uint16_t queue = 0; result == 0 && queue < queues; queue++) {
        result = rte_eth_rx_queue_setup(port, queue, rx, node, NULL, pool_of_queue(port));
        if (result == 0)
            result = rte_eth_tx_queue_setup(port, queue, tx, node, NULL);
    }
    if (result == 0)
        result = rte_eth_dev_start(port);
    return result == 0 || FAIL(error, "%s (%s)", rte_strerror(-result), eal_errors());
}
