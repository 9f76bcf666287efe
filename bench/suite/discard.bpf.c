/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/* For the benchmarks: programs that count frames and drop them. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "bench/suite/discard.h"
#include "wire/bytes.h"
#include "wire/offsets.h"

char licence[] SEC("license") = "Dual BSD/GPL";

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, uint64_t);
} counts SEC(".maps");

WIRE_INLINE int count_and_drop(void)
{
    uint32_t key = 0;
    uint64_t *count = bpf_map_lookup_elem(&counts, &key);
    if (count)
        ++*count;
    return XDP_DROP;
}

SEC("xdp")
int drop_all(__attribute__((unused)) struct xdp_md *context)
{
    return count_and_drop();
}

SEC("xdp")
int discard(struct xdp_md *context)
{
    const uint8_t *packet = (const uint8_t *)(long)context->data + FRAME_PAYLOAD;
    if (packet + SVC_LENGTH > (const uint8_t *)(long)context->data_end ||
        get_le32(packet + SVC_DESTINATION) != DISCARDED_TALKGROUP)
        return XDP_PASS;
    return count_and_drop();
}
