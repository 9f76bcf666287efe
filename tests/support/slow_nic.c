/*
 * A zero-copy NIC for the real dataplane, loaded with LD_PRELOAD. It gives each AF_XDP socket a transmit ring
 * and a completion ring of its own in place of the kernel's, and plays the NIC on them: it takes frames while
 * it has room, and completes each only when it has left at the line rate. They go out by a packet socket.
 *
 * MSCHUB_NIC names a file that holds a struct nic_settings, which the test may change at any time.
 */
#include "tests/support/slow_nic.h"

#include <fcntl.h>
#include <linux/if_packet.h>
#include <linux/if_xdp.h>
#include <net/if.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/util.h"

enum { RING_SIZE = 2048, NIC_SIZE = 1024, NAP_US = 100 };

struct nic {
    int socket, cable;
    uint8_t *frames;
    struct xdp_mmap_offsets offsets;
    uint8_t *sending, *completions;
    struct xdp_desc held[NIC_SIZE];
    uint32_t taken, sent;
};

static struct nic_settings *settings;
static struct nic *newest;

static void *real_mmap(void *at, size_t length, int protection, int flags, int descriptor, off_t offset)
{
    // NOLINTNEXTLINE(performance-no-int-to-ptr): that is how the system call answers
    return (void *)syscall(SYS_mmap, at, length, protection, flags, descriptor, offset);
}

static uint32_t *word_at(uint8_t *ring, uint64_t offset)
{
    return (uint32_t *)(ring + offset);
}

/* As the kernel does, it takes a frame only if there will be room to complete it. */
static void take_frames(struct nic *nic)
{
    const struct xdp_desc *descriptors = (const struct xdp_desc *)(nic->sending + nic->offsets.tx.desc);
    uint32_t offered = ACQUIRE(*word_at(nic->sending, nic->offsets.tx.producer));
    uint32_t collected = ACQUIRE(*word_at(nic->completions, nic->offsets.cr.consumer));
    for (; nic->taken != offered && nic->taken - nic->sent < NIC_SIZE && nic->taken - collected < RING_SIZE;
         nic->taken++)
        nic->held[nic->taken % NIC_SIZE] = descriptors[nic->taken % RING_SIZE];
    PUBLISH(*word_at(nic->sending, nic->offsets.tx.consumer), nic->taken);
}

static void send_frame(struct nic *nic)
{
    struct xdp_desc frame = nic->held[nic->sent % NIC_SIZE];
    uint64_t *completions = (uint64_t *)(nic->completions + nic->offsets.cr.desc);
    const uint8_t *bytes = nic->frames + (frame.addr & XSK_UNALIGNED_BUF_ADDR_MASK) +
                           (frame.addr >> XSK_UNALIGNED_BUF_OFFSET_SHIFT);
    /* It is counted first, because a test that has received the frame may reset the count. */
    __atomic_add_fetch(&settings->sent, 1, __ATOMIC_RELAXED);
    if (!LOAD_RELAXED(settings->only_counts))
        (void)!write(nic->cable, bytes, frame.len);
    completions[nic->sent % RING_SIZE] = frame.addr;
    nic->sent++;
    PUBLISH(*word_at(nic->completions, nic->offsets.cr.producer), nic->sent);
}

static void *play(void *argument)
{
    struct nic *nic = argument;
    for (uint64_t free_at = 0;; clock_sleep(NAP_US)) {
        uint64_t now = clock_ns(CLOCK_MONOTONIC);
        for (take_frames(nic); nic->sent != nic->taken && free_at <= now && !LOAD_RELAXED(settings->stalled);
             take_frames(nic)) {
            send_frame(nic);
            free_at += LOAD_RELAXED(settings->ns_a_frame);
        }
        if (nic->sent == nic->taken || LOAD_RELAXED(settings->stalled))
            free_at = now;
    }
    return NULL;
}

static void open_settings(void)
{
    const char *path = getenv("MSCHUB_NIC");
    int file = open(path ? path : "", O_RDWR | O_CLOEXEC);
    settings = real_mmap(NULL, sizeof(*settings), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
}

static int open_cable(void)
{
    struct sockaddr_ll address = {AF_PACKET, .sll_ifindex = (int)if_nametoindex(settings->interface)};
    int cable = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
    syscall(SYS_bind, cable, &address, sizeof(address));
    return cable;
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's own names are reserved
int setsockopt(int socket, int level, int name, const void *value, socklen_t length)
{
    if (level == SOL_XDP && name == XDP_UMEM_REG) {
        if (!settings)
            open_settings();
        newest = calloc(1, sizeof(*newest));
        newest->socket = socket;
        newest->cable = open_cable();
        // NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel is given the address as a number
        newest->frames = (uint8_t *)(uintptr_t)((const struct xdp_umem_reg *)value)->addr;
        getsockopt(socket, SOL_XDP, XDP_MMAP_OFFSETS, &newest->offsets,
                   &(socklen_t){sizeof(newest->offsets)});
    }
    return (int)syscall(SYS_setsockopt, socket, level, name, value, length);
}

static bool is_replaced(off_t ring)
{
    if (ring == XDP_PGOFF_RX_RING)
        return LOAD_RELAXED(settings->deaf); /* the kernel then fills a ring that nobody sees */
    return ring == (off_t)XDP_PGOFF_TX_RING || ring == (off_t)XDP_UMEM_PGOFF_COMPLETION_RING;
}

void *mmap64(void *at, size_t length, int protection, int flags, int descriptor, off64_t offset)
{
    if (!newest || descriptor != newest->socket || !is_replaced(offset))
        return real_mmap(at, length, protection, flags, descriptor, offset);
    uint8_t *ring = real_mmap(NULL, length, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pthread_t thread;
    if (offset == (off64_t)XDP_UMEM_PGOFF_COMPLETION_RING)
        newest->completions = ring;
    if (offset == (off64_t)XDP_PGOFF_TX_RING) {
        newest->sending = ring;
        pthread_create(&thread, NULL, play, newest);
    }
    return ring;
}

void *mmap(void *at, size_t length, int protection, int flags, int descriptor, off_t offset)
{
    return mmap64(at, length, protection, flags, descriptor, offset);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
