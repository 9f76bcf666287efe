#include "bench/suite/bare_master.h"

#include <rte_ethdev.h>

#include "dataplane/io/dpdk.h"
#include "dataplane/io/pools.h"
#include "wire/checksum.h"
#include "wire/msc/networking.h"

enum { FIRST_PORT = 50000, CALL_FRAME = FRAME_PAYLOAD + SVC_LENGTH };

struct loop {
    const struct bare_master *master;
    const uint8_t *mac;
    struct rte_mempool *pool;
    unsigned count;
    struct rte_mbuf *outgoing[2 * BURST];
};

static void send_all(struct loop *loop)
{
    for (unsigned sent = 0; sent < loop->count;)
        sent += rte_eth_tx_burst(0, 0, loop->outgoing + sent, (uint16_t)(loop->count - sent));
    loop->count = 0;
}

static void send_frame(struct loop *loop, const uint8_t *frame, size_t length)
{
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(loop->pool);
    if (!mbuf)
        return;
    memcpy(rte_pktmbuf_mtod(mbuf, uint8_t *), frame, length);
    mbuf->pkt_len = mbuf->data_len = (uint16_t)length;
    loop->outgoing[loop->count++] = mbuf;
    send_all(loop);
}

static struct frame_ends ends_of_answer(const struct loop *loop, const uint8_t *frame,
                                        const struct frame_view *view)
{
    struct address_port own = {loop->master->address, (uint16_t)(FIRST_PORT + view->port)};

    /* The generator's repeaters number their ports as the master does. */
    return (struct frame_ends){loop->mac, frame_link(frame), own, {view->sender.address, own.port}};
}

static void answer(struct loop *loop, const uint8_t *frame, const struct frame_view *view,
                   const uint8_t *payload, size_t length)
{
    uint8_t built[FRAME_MAX];
    struct frame_ends ends = ends_of_answer(loop, frame, view);
    send_frame(loop, built, frame_build(built, &ends, payload, length));
}

static void on_networking(struct loop *loop, const uint8_t *frame, const struct frame_view *view)
{
    uint8_t bytes[PAYLOAD_MAX];
    const uint8_t *request = view->payload;
    if (request[NET_TYPE] == NET_HEARTBEAT)
        answer(loop, frame, view, bytes, net_write_heartbeat_answer(bytes));
    else if (request[NET_TYPE] == NET_REQUEST && net_service(request) == PORT_NETWORKING)
        answer(loop, frame, view, bytes, net_write_accept(bytes, request, 1));
    else if (request[NET_TYPE] == NET_REQUEST)
        answer(loop, frame, view, bytes, net_write_redirect(bytes, request, 1, FIRST_PORT + PORT_SERVICE));
}

/*
 * The frame is made once, for the address 0. A copy is that frame with an address, and with both checksums
 * finished. The talker is the first of its talkgroup, so its listeners' addresses follow its own.
 */
static void fan_out(struct loop *loop, const uint8_t *frame, const struct frame_view *view)
{
    uint8_t model[CALL_FRAME];
    unsigned listeners = loop->master->size - 1;
    struct frame_ends ends = ends_of_answer(loop, frame, view);
    ends.to.address = 0;
    frame_write_headers(model, &ends, SVC_LENGTH);
    memcpy(model + FRAME_PAYLOAD, view->payload, SVC_LENGTH);
    put_be16(model + FRAME_IP + IP4_CHECKSUM, 0);
    uint64_t ip_sum = checksum_add(0, model + FRAME_IP, IP4_LENGTH);
    uint64_t udp_sum = frame_udp_sum(model + FRAME_IP, model + FRAME_UDP);

    struct rte_mbuf **mbufs = loop->outgoing + loop->count;
    if (rte_pktmbuf_alloc_bulk(loop->pool, mbufs, listeners) != 0)
        return;
    for (unsigned i = 0; i < listeners; i++) {
        uint8_t *copy = rte_pktmbuf_mtod(mbufs[i], uint8_t *);
        uint32_t address = rte_cpu_to_be_32(view->sender.address + 1 + i);
        memcpy(copy, model, CALL_FRAME);
        memcpy(copy + FRAME_IP + IP4_DESTINATION, &address, sizeof(address));
        checksum_store(copy + FRAME_IP + IP4_CHECKSUM, ip_sum + address);
        checksum_store(copy + FRAME_UDP + UDP_CHECKSUM, udp_sum + address);
        mbufs[i]->pkt_len = mbufs[i]->data_len = CALL_FRAME;
    }
    loop->count += listeners;
    if (loop->count >= BURST)
        send_all(loop);
}

static void take_frame(struct loop *loop, const uint8_t *frame, size_t length)
{
    struct hub_address own = {loop->master->address, {FIRST_PORT, FIRST_PORT + 1, FIRST_PORT + 2}};
    struct frame_view view;
    enum verdict verdict = check_frame(&own, frame, frame + length, &view);
    if (verdict == VERDICT_SERVICE && view.length == SVC_LENGTH) {
        fan_out(loop, frame, &view);
    } else if (verdict == VERDICT_NETWORKING) {
        on_networking(loop, frame, &view);
    } else if (verdict == VERDICT_KEEPALIVE) {
        answer(loop, frame, &view, &(uint8_t){KEEPALIVE_ANSWER}, KEEPALIVE_LENGTH);
    } else if (verdict == VERDICT_NOT_OURS) {
        uint8_t built[FRAME_MAX];
        size_t built_length = frame_answer_host(built, frame, length, loop->mac, own.address);
        if (built_length)
            send_frame(loop, built, built_length);
    }
}

bool bare_master_run(void *context, struct job_result *result)
{
    const struct bare_master *master = context;
    struct setup setup = {DRIVER_DPDK, .queues = 1, .workers = 1};
    struct io *io;
    if (master->size > BURST)
        return FAIL(&result->error, "the bare loop takes talkgroups of %d repeaters at most", BURST);
    g_strlcpy(setup.device, master->device, sizeof(setup.device));
    if (!dpdk_prepare(&setup, &result->error) || !dpdk_device_open(&setup, &io, &result->error))
        return false;
    struct loop loop = {master, io->mac, pool_of_queue(0)};
    result->values[2] = 1;
    for (;;) {
        struct rte_mbuf *mbufs[BURST];
        unsigned count = rte_eth_rx_burst(0, 0, mbufs, BURST);
        for (unsigned i = 0; i < count; i++)
            take_frame(&loop, rte_pktmbuf_mtod(mbufs[i], const uint8_t *), mbufs[i]->data_len);
        rte_pktmbuf_free_bulk(mbufs, count);
        send_all(&loop);
    }
}
