/*
 * Three functions that DPDK's AF_XDP driver calls, and that this program has in place of the usual ones.
 *
 * - bpf_xdp_attach(): the driver insists on attaching a program. But the supervisor owns the prefilter, so
 *   that it stays when a dataplane dies and goes when the hub does.
 * - bind(): the driver hides its socket, and does not try again while a dead process still has the queue.
 * - send(): the driver tries again for ever while the NIC is full, and ignores frames that the kernel drops.
 */
#pragma once

struct bind_result {
    int socket;
    int cause; /* The errno of the bind, or 0. */
};

/* Returns the outcome of the last bind() of an AF_XDP socket. */
struct bind_result overrides_last_bind(void);

/* Call these around each call of the driver that sends. The second returns how many frames were dropped. */
void overrides_begin_sending(void);
unsigned overrides_end_sending(void);
