/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/* For the benchmarks: programs that count frames and drop them. */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#include "base/bytes.h"
#include "bench/suite/discard.h"
#include "wire/offsets.h"

char licence[] SEC("license") = "Dual BSD/GPL";

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, uint64_t);
} counts SEC(".maps");

WIRE_INLINE void count(void)
{
    uint32_t key = 0;
    uint64_t *frames = bpf_map_lookup_elem(&counts, &key);
    if (frames)
        ++*frames;
}

SEC("xdp")
int drop_all(__attribute__((unused)) struct xdp_md *context)
{
    count();
    return XDP_DROP;
}

/* Not in XDP, where veth would first copy each frame, at the sender's cost. */
SEC("tc")
int discard(struct __sk_buff *frame)
{
    uint16_t slot;
    if (frame->len != FRAME_PAYLOAD + SVC_LENGTH ||
        bpf_skb_load_bytes(frame, FRAME_PAYLOAD + SVC_SLOT, &slot, sizeof(slot)) != 0 ||
        slot != DISCARDED_SLOT * 0x1111)
        return TC_ACT_OK;
    count();
    return TC_ACT_STOLEN;
}
