#include "base/channel.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

union rights {
    struct cmsghdr header;
    char space[CMSG_SPACE(sizeof(int))];
};

bool channel_send(int channel, const void *message, size_t size, int descriptor)
{
    union rights rights = {.space = {0}};
    struct iovec part = {(void *)message, size};
    struct msghdr envelope = {.msg_iov = &part, .msg_iovlen = 1};
    if (descriptor >= 0) {
        rights.header.cmsg_len = CMSG_LEN(sizeof(int));
        rights.header.cmsg_level = SOL_SOCKET;
        rights.header.cmsg_type = SCM_RIGHTS;
        memcpy(CMSG_DATA(&rights.header), &descriptor, sizeof(int));
        envelope.msg_control = &rights;
        envelope.msg_controllen = sizeof(rights);
    }
    return sendmsg(channel, &envelope, MSG_NOSIGNAL | MSG_DONTWAIT) == (ssize_t)size;
}

bool channel_receive(int channel, void *message, size_t size, int *descriptor)
{
    union rights rights = {.space = {0}};
    struct iovec part = {message, size};
    struct msghdr envelope = {.msg_iov = &part, .msg_iovlen = 1};
    if (descriptor) {
        *descriptor = -1;
        envelope.msg_control = &rights;
        envelope.msg_controllen = CMSG_LEN(sizeof(int));
    }
    ssize_t length = TEMP_FAILURE_RETRY(recvmsg(channel, &envelope, MSG_CMSG_CLOEXEC));
    if (descriptor && length > 0 && rights.header.cmsg_type == SCM_RIGHTS)
        memcpy(descriptor, CMSG_DATA(&rights.header), sizeof(int));
    return length == (ssize_t)size;
}

struct sockaddr_un socket_in_folder(int folder, const char *name)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/%s", folder, name);
    return address;
}
