/*
 * The af_xdp driver. Every queue of the interface is a DPDK port of its own, since a socket hears only one
 * queue, and the workers share them out.
 *
 * The supervisor owns the prefilter, so that it stays attached when a dataplane dies and goes when the hub
 * does. DPDK's driver insists on attaching a program itself, hides its socket, and cannot try a bind again.
 * So this file stands in for two functions that it calls, bpf_xdp_attach() and bind().
 */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_xdp.h>
#include <poll.h>
#include <rte_power_intrinsics.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/embed.h"
#include "bpf/maps.h"
#include "bpf/placeholder.built.h"
#include "dataplane/io/dpdk.h"
#include "dataplane/io/port.h"

EMBED_FILE(placeholder_object, "bpf/placeholder.bpf.o");

/* The kernel frees a dead process's queue 10 to 20 ms after it exits. */
#define QUEUE_WAIT (2 * SECOND)

enum { KICK_ROUNDS = 1024 };

struct queue {
    uint16_t port;
    int socket;
    const uint32_t *produced; /* the kernel's count of frames */
    uint32_t consumed;
};

struct af_xdp_io {
    struct port_io base;
    unsigned rounds, count, next;
    struct queue queues[PREFILTER_QUEUES_MAX];
};

static struct {
    int socket, cause;
} last_bind;

int bpf_xdp_attach(UNUSED int ifindex, UNUSED int prog_fd, UNUSED __u32 flags,
                   UNUSED const struct bpf_xdp_attach_opts *opts)
{
    return 0;
}

int stand_in_bind(int socket, const struct sockaddr *address, socklen_t length) __asm__("bind");
int stand_in_bind(int socket, const struct sockaddr *address, socklen_t length)
{
    uint64_t deadline = clock_now() + QUEUE_WAIT;
    for (;; clock_sleep(MS)) {
        int result = (int)syscall(SYS_bind, socket, address, length);
        if (!address || address->sa_family != AF_XDP)
            return result;
        last_bind.socket = socket;
        last_bind.cause = result ? errno : 0;
        if (last_bind.cause != EBUSY || clock_now() > deadline)
            return result;
    }
}

/* Asking DPDK about an empty queue is a system call, and on some NICs it blocks. So look first. */
static unsigned receive(struct io *io, struct received frames[BURST])
{
    struct af_xdp_io *self = (struct af_xdp_io *)io;
    unsigned count = 0;
    bool kick = ++self->rounds % KICK_ROUNDS == 0;
    for (unsigned i = 0; i < self->count && count < BURST; i++) {
        struct queue *queue = &self->queues[self->next];
        self->next = self->next + 1 < self->count ? self->next + 1 : 0;
        if (PEEK(*queue->produced) != queue->consumed)
            queue->consumed += port_receive(queue->port, 0, frames, &count);
        else if (kick) /* a zero-copy NIC that ran out of buffers waits to be told that there are more */
            recv(queue->socket, NULL, 0, MSG_DONTWAIT);
    }
    return count;
}

static bool wait_for_frames(struct io *io, int wake, uint64_t limit)
{
    const struct af_xdp_io *self = (struct af_xdp_io *)io;
    struct pollfd ready[PREFILTER_QUEUES_MAX + 1] = {{wake, POLLIN, 0}};
    for (unsigned i = 0; i < self->count; i++)
        ready[i + 1] = (struct pollfd){self->queues[i].socket, POLLIN, 0};
    struct timespec timeout = to_timespec(limit);
    return ppoll(ready, self->count + 1, &timeout, NULL) > 0 && ready[0].revents;
}

static bool open_queue(const struct setup *setup, unsigned number, int program, struct queue *queue,
                       struct error *error)
{
    char arguments[160];
    snprintf(arguments, sizeof(arguments),
             "net_af_xdp%u,iface=%s,start_queue=%u,queue_count=1,busy_budget=0,xdp_prog=/proc/self/fd/%d%s",
             number, setup->interface, number, program,
             setup->prefilter == XDP_GENERIC ? ",force_copy=1" : "");
    if (!port_probe(arguments, &queue->port, error))
        return FAIL(error, "DPDK cannot use %s for AF_XDP: %s; is the package librte-net-af-xdp installed?",
                    setup->interface, error->text);

    struct rte_power_monitor_cond monitor;
    if (!port_start(queue->port, 1, &(struct rte_eth_conf){0}, error)) {
        if (last_bind.cause == EBUSY)
            return FAIL(error, "another AF_XDP program is using queue %u of %s", number, setup->interface);
        return FAIL(error, "cannot open queue %u of %s for AF_XDP: %s; %s", number, setup->interface,
                    last_bind.cause ? strerror(last_bind.cause) : error->text,
                    last_bind.cause == EINVAL ? "if the interface has changed, restart the hub"
                                              : "it needs CAP_NET_RAW and CAP_IPC_LOCK");
    }
    if (rte_eth_get_monitor_addr(queue->port, 0, &monitor) != 0)
        return FAIL(error, "this DPDK does not show the AF_XDP receive ring");
    queue->socket = last_bind.socket;
    queue->produced = (const uint32_t *)monitor.addr;
    return true;
}

static bool open_queues(const struct setup *setup, int program, struct af_xdp_io *workers,
                        struct error *error)
{
    for (unsigned number = 0; number < setup->queues; number++) {
        struct af_xdp_io *self = &workers[number % setup->workers];
        if (!open_queue(setup, number, program, &self->queues[self->count++], error))
            return false;
    }
    return true;
}

bool af_xdp_open(const struct setup *setup, int queues_map, struct io **ios, struct error *error)
{
    static struct af_xdp_io workers[WORKERS_MAX];
    ssize_t size = placeholder_object_end - placeholder_object;
    int program = memfd_create("placeholder", MFD_CLOEXEC);
    if (program < 0)
        return FAIL(error, "cannot hand DPDK its XDP program: %s", strerror(errno));
    bool good = write(program, placeholder_object, (size_t)size) == size ||
                FAIL(error, "cannot hand DPDK its XDP program: %s", strerror(errno));
    good = good && open_queues(setup, program, workers, error);
    close(program);

    for (uint32_t number = 0; good && number < setup->queues; number++) {
        int socket = workers[number % setup->workers].queues[number / setup->workers].socket;
        good = bpf_map_update_elem(queues_map, &number, &socket, BPF_ANY) == 0 ||
               FAIL(error, "cannot steer queue %u to AF_XDP: %s", number, strerror(errno));
    }
    for (unsigned i = 0; good && i < setup->workers; i++) {
        struct af_xdp_io *self = &workers[i];
        port_io_init(&self->base, self->queues[0].port, 0);
        self->base.io.receive = receive;
        self->base.io.wait = wait_for_frames;
        ios[i] = &self->base.io;
    }
    return good;
}
