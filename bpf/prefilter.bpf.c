/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/*
 * Drops what is malformed, steers the rest of the hub's traffic to AF_XDP, and leaves all else to the kernel.
 */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "bpf/maps.h"

char licence[] SEC("license") = "Dual BSD/GPL";

/* Set by the loader, so that the verifier folds it into the code. */
const volatile struct hub_address hub;

/* The interface that the sockets are bound to. A bond hands a native program on to its members. */
volatile uint32_t interface_index;

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, PREFILTER_QUEUES_MAX);
    __type(key, uint32_t);
    __type(value, uint64_t);
} redirected SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_XSKMAP);
    __uint(max_entries, PREFILTER_QUEUES_MAX);
    __type(key, uint32_t);
    __type(value, uint32_t);
} queues SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, PREFILTER_REASONS);
    __type(key, uint32_t);
    __type(value, struct prefilter_drops);
} drops SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(max_entries, PREFILTER_RANGES_MAX);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __type(key, struct prefilter_range);
    __type(value, uint8_t);
} sites SEC(".maps");

/* When each CPU may next pass on a registration from an address in no site, as in base/pace.h. */
struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, uint64_t);
} outsiders_due SEC(".maps");

enum { OUTSIDERS_INTERVAL_NS = 1000000, OUTSIDERS_BURST_NS = 500 * OUTSIDERS_INTERVAL_NS };

/* A flood of these must not fill the ring that they share with voice. */
WIRE_INLINE bool outsider_may_pass(void)
{
    uint32_t key = 0;
    uint64_t *due = bpf_map_lookup_elem(&outsiders_due, &key);
    uint64_t now = bpf_ktime_get_ns();
    if (!due || *due > now + OUTSIDERS_BURST_NS)
        return false;
    if (*due < now)
        *due = now;
    *due += OUTSIDERS_INTERVAL_NS;
    return true;
}

WIRE_INLINE int drop(uint32_t reason, const struct frame_view *view)
{
    struct prefilter_drops *entry = bpf_map_lookup_elem(&drops, &reason);
    if (entry) {
        entry->count++;
        entry->last_sender = (uint64_t)view->sender.address << 16 | view->sender.port;
    }
    return XDP_DROP;
}

/* What no AF_XDP socket can take goes to the kernel's, as it does while no dataplane is there. */
WIRE_INLINE int steer(const struct xdp_md *context)
{
    uint32_t queue = context->rx_queue_index;
    if (context->ingress_ifindex != interface_index ||
        bpf_redirect_map(&queues, queue, XDP_PASS) != XDP_REDIRECT)
        return XDP_PASS;
    uint64_t *count = bpf_map_lookup_elem(&redirected, &queue);
    if (count)
        ++*count;
    return XDP_REDIRECT;
}

SEC("xdp")
int mschub_filter(struct xdp_md *context)
{
    const struct hub_address own = {
        hub.address, {hub.ports[0], hub.ports[1], hub.ports[2], hub.ports[3], hub.ports[4]}, 0};
    struct frame_view view = {0};
    // NOLINTBEGIN(performance-no-int-to-ptr): the kernel gives the frame's bounds as integers
    enum verdict verdict = check_frame(&own, (const uint8_t *)(long)context->data,
                                       (const uint8_t *)(long)context->data_end, &view);
    // NOLINTEND(performance-no-int-to-ptr)
    if (verdict == VERDICT_NOT_OURS)
        return XDP_PASS;
    if (verdict < VERDICT_MALFORMED_COUNT)
        return drop(verdict, &view);

    /* The protocols that have keys admit repeaters from any address. */
    if (view.port >= MSC_PORTS)
        return steer(context);
    struct prefilter_range sender = {.prefix = 32};
    put_be32(sender.address, view.sender.address);
    if (bpf_map_lookup_elem(&sites, &sender))
        return steer(context);

    /* Some of the strangers' attempts to register go on, so that the operator is told of them. */
    bool is_registering = verdict == VERDICT_NETWORKING || verdict == VERDICT_KEYED_LOGIN;
    if (!is_registering || !outsider_may_pass())
        return drop(PREFILTER_NO_SITE, &view);
    return steer(context);
}
