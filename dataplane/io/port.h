/* A worker's queues on DPDK ports: what the af_xdp and dpdk drivers have in common. */
#pragma once

#include <rte_ethdev.h>

#include "base/error.h"
#include "dataplane/io/io.h"

/* Comes first in a driver's own struct. */
struct port_io {
    struct io io;
    struct rte_mempool *pool;
    uint16_t port, queue; /* The worker sends on this queue of this port. */
    bool offload_checksums;
};

HOT_INLINE uint8_t *buffer_of(struct rte_mbuf *mbuf)
{
    return (uint8_t *)(mbuf + 1) + RTE_PKTMBUF_HEADROOM;
}

HOT_INLINE struct rte_mbuf *mbuf_of(uint8_t *buffer)
{
    return (struct rte_mbuf *)(buffer - RTE_PKTMBUF_HEADROOM) - 1;
}

/* Adds the device that `arguments` describe, such as "0000:03:00.0" or "net_tap0,iface=x". */
bool port_probe(const char *arguments, uint16_t *port, struct error *error);
bool port_start(uint16_t port, uint16_t queues, const struct rte_eth_conf *config, struct error *error);

/* Fills in take(), give() and the MAC address. */
void port_io_init(struct port_io *self, uint16_t port, uint16_t queue);

/* Adds the frames that one queue yields to `count`. Returns how many it yielded, usable or not. */
unsigned port_receive(uint16_t port, uint16_t queue, struct received *frames, unsigned *count);

/* Sends as the send() of an io does, but leaves `send_progress` to the caller. */
unsigned port_send(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count);
