/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/* Steers IPv4 and ARP for the repeaters' addresses to AF_XDP, and leaves all else to the kernel. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "bench/load/steer.h"
#include "bpf/maps.h"

enum { ARP_TARGET_ADDRESS = 24 };

char licence[] SEC("license") = "Dual BSD/GPL";

struct {
    __uint(type, BPF_MAP_TYPE_XSKMAP);
    __uint(max_entries, PREFILTER_QUEUES_MAX);
    __type(key, uint32_t);
    __type(value, uint32_t);
} queues SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, struct steering);
} state SEC(".maps");

SEC("xdp")
int mschub_load(struct xdp_md *context)
{
    // NOLINTBEGIN(performance-no-int-to-ptr): the kernel gives the frame's bounds as integers
    const uint8_t *frame = (const uint8_t *)(long)context->data;
    const uint8_t *end = (const uint8_t *)(long)context->data_end;
    // NOLINTEND(performance-no-int-to-ptr)
    uint32_t key = 0;
    struct steering *steering = bpf_map_lookup_elem(&state, &key);
    if (!steering || frame + FRAME_PAYLOAD > end)
        return XDP_PASS;

    uint32_t address;
    if (get_be16(frame + ETH_TYPE) == ETH_TYPE_IPV4)
        address = get_be32(frame + FRAME_IP + IP4_DESTINATION);
    else if (get_be16(frame + ETH_TYPE) == ETH_TYPE_ARP)
        address = get_be32(frame + ETH_LENGTH + ARP_TARGET_ADDRESS);
    else
        return XDP_PASS;
    if (address - steering->first_address >= steering->addresses)
        return XDP_PASS;
    __sync_fetch_and_add(&steering->steered, 1);
    return (int)bpf_redirect_map(&queues, context->rx_queue_index, XDP_PASS);
}
