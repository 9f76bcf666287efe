#include "base/shelf.h"

#include <errno.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

struct rights {
    _Alignas(struct cmsghdr) char space[CMSG_SPACE(SHELF_MAX * sizeof(int))];
};

bool shelf_open(struct shelf *shelf)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends) != 0)
        return false;
    *shelf = (struct shelf){ends[0], ends[1]};
    return true;
}

void shelf_tidy(struct shelf shelf, size_t size)
{
    int waiting;
    while (ioctl(shelf.front, FIONREAD, &waiting) == 0 && (size_t)waiting > size) {
        if (recv(shelf.front, &(char){0}, 1, 0) <= 0)
            return;
    }
}

bool shelf_put(struct shelf shelf, const void *label, size_t size, const int *descriptors, unsigned count)
{
    struct rights rights = {{0}};
    struct iovec part = {(void *)label, size};
    struct msghdr message = {.msg_iov = &part, .msg_iovlen = 1};
    if (count) {
        struct cmsghdr *header = (struct cmsghdr *)rights.space;
        *header = (struct cmsghdr){
            .cmsg_len = CMSG_LEN(count * sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
        memcpy(CMSG_DATA(header), descriptors, count * sizeof(int));
        message.msg_control = &rights;
        message.msg_controllen = CMSG_SPACE(count * sizeof(int));
    }
    if (sendmsg(shelf.back, &message, MSG_NOSIGNAL) != (ssize_t)size)
        return false;
    shelf_tidy(shelf, size);
    return true;
}

int shelf_look(int front, void *label, size_t size, int descriptors[SHELF_MAX])
{
    struct rights rights;
    struct iovec part = {label, size};
    struct msghdr message = {.msg_iov = &part,
                             .msg_iovlen = 1,
                             .msg_control = &rights,
                             .msg_controllen = CMSG_LEN(SHELF_MAX * sizeof(int))};
    ssize_t length = recvmsg(front, &message, MSG_PEEK | MSG_CMSG_CLOEXEC);
    if (length < 0 && errno == EAGAIN)
        return 0;
    if (length < 0)
        return -1;

    int count = 0;
    const struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    if (header && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS) {
        count = (int)((header->cmsg_len - CMSG_LEN(0)) / sizeof(int));
        memcpy(descriptors, CMSG_DATA(header), (size_t)count * sizeof(int));
    }
    if (length == (ssize_t)size && !(message.msg_flags & MSG_CTRUNC))
        return count;
    while (count)
        close(descriptors[--count]);
    return -1;
}
