/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/* What DPDK's AF_XDP driver is given to load. It is never attached: dataplane/io/af_xdp.c says why. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "bpf/maps.h"

char licence[] SEC("license") = "Dual BSD/GPL";

struct {
    __uint(type, BPF_MAP_TYPE_XSKMAP);
    __uint(max_entries, PREFILTER_QUEUES_MAX);
    __type(key, uint32_t);
    __type(value, uint32_t);
} xsks_map SEC(".maps");

SEC("xdp")
int mschub_unused(struct xdp_md *context)
{
    return (int)bpf_redirect_map(&xsks_map, context->rx_queue_index, XDP_PASS);
}
