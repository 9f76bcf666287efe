#include "dataplane/io/overrides.h"

#include <bpf/libbpf.h>
#include <dlfcn.h>
#include <errno.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/util.h"

/* The kernel frees a dead process's queue 10 to 20 ms after it exits. */
#define QUEUE_WAIT (2 * SECOND)

/* In copy mode one call sends 32 frames and asks for another, so a whole ring takes 64. */
enum { TRIES_MAX = 80 };

static struct bind_result last_bind;

static _Thread_local struct {
    bool active;
    unsigned tries, dropped;
} sending;

static ssize_t (*usual_send)(int socket, const void *bytes, size_t length, int flags);

int bpf_xdp_attach(UNUSED int ifindex, UNUSED int prog_fd, UNUSED __u32 flags,
                   UNUSED const struct bpf_xdp_attach_opts *opts)
{
    return 0;
}

int override_bind(int socket, const struct sockaddr *address, socklen_t length) __asm__("bind");
int override_bind(int socket, const struct sockaddr *address, socklen_t length)
{
    uint64_t deadline = clock_now() + QUEUE_WAIT;
    for (;; clock_sleep(MS)) {
        int result = (int)syscall(SYS_bind, socket, address, length);
        if (!address || address->sa_family != AF_XDP)
            return result;
        last_bind = (struct bind_result){socket, result ? errno : 0};
        if (last_bind.cause != EBUSY || clock_now() > deadline)
            return result;
    }
}

struct bind_result overrides_last_bind(void)
{
    return last_bind;
}

__attribute__((constructor)) static void find_usual_send(void)
{
    *(void **)&usual_send = dlsym(RTLD_NEXT, "send");
}

ssize_t override_send(int socket, const void *bytes, size_t length, int flags) __asm__("send");
ssize_t override_send(int socket, const void *bytes, size_t length, int flags)
{
    if (!usual_send) /* another library's constructor has come first */
        find_usual_send();
    ssize_t result = usual_send(socket, bytes, length, flags);
    if (result >= 0 || !sending.active)
        return result;
    if (errno == EBUSY)
        sending.dropped++;
    else if (errno == EAGAIN && ++sending.tries >= TRIES_MAX)
        errno = ENOBUFS; /* at which the driver gives up */
    return result;
}

void overrides_begin_sending(void)
{
    sending.active = true;
    sending.tries = sending.dropped = 0;
}

unsigned overrides_end_sending(void)
{
    sending.active = false;
    return sending.dropped;
}
