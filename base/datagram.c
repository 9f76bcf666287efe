#include "base/datagram.h"

#include <errno.h>
#include <glib.h>
#include <netdb.h>
#include <netinet/ip.h>
#include <unistd.h>

#include "base/text.h"

static void set_buffer(int socket, int forced, int plain, int bytes)
{
    if (setsockopt(socket, SOL_SOCKET, forced, &bytes, sizeof(bytes)) != 0)
        setsockopt(socket, SOL_SOCKET, plain, &bytes, sizeof(bytes));
}

int datagram_open(uint32_t address, uint16_t port, int buffer_bytes, bool floating)
{
    int descriptor = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -1;
    set_buffer(descriptor, SO_RCVBUFFORCE, SO_RCVBUF, buffer_bytes);
    set_buffer(descriptor, SO_SNDBUFFORCE, SO_SNDBUF, buffer_bytes);
    setsockopt(descriptor, IPPROTO_IP, IP_PKTINFO, &(int){1}, sizeof(int));
    setsockopt(descriptor, IPPROTO_IP, IP_TOS, &(int){IPTOS_DSCP_EF}, sizeof(int));
    setsockopt(descriptor, IPPROTO_IP, IP_FREEBIND, &(int){floating}, sizeof(int));
    struct sockaddr_in local = socket_address(address, port);
    if (bind(descriptor, (struct sockaddr *)&local, sizeof(local)) == 0)
        return descriptor;
    int cause = errno;
    close(descriptor);
    errno = cause;
    return -1;
}

uint16_t socket_port(int socket)
{
    struct sockaddr_in local = {0};
    getsockname(socket, (struct sockaddr *)&local, &(socklen_t){sizeof(local)});
    return ntohs(local.sin_port);
}

struct msghdr envelope_to_receive(struct envelope *envelope, void *payload, size_t room)
{
    envelope->part = (struct iovec){payload, room};
    return (struct msghdr){
        .msg_name = &envelope->peer,
        .msg_namelen = sizeof(envelope->peer),
        .msg_iov = &envelope->part,
        .msg_iovlen = 1,
        .msg_control = envelope->control,
        .msg_controllen = sizeof(envelope->control),
    };
}

struct envelope_arrival envelope_arrival(const struct msghdr *message)
{
    struct in_pktinfo info = {0};
    const struct cmsghdr *header = CMSG_FIRSTHDR(message);
    if (header && header->cmsg_level == IPPROTO_IP && header->cmsg_type == IP_PKTINFO)
        memcpy(&info, CMSG_DATA(header), sizeof(info));
    return (struct envelope_arrival){ntohl(info.ipi_addr.s_addr), (unsigned)info.ipi_ifindex};
}

struct msghdr envelope_to_send(struct envelope *envelope, const void *payload, size_t length, uint32_t from,
                               uint32_t to, uint16_t port)
{
    struct msghdr message = envelope_to_receive(envelope, (void *)payload, length);
    envelope->peer = socket_address(to, port);
    if (from) {
        struct in_pktinfo info = {.ipi_spec_dst.s_addr = htonl(from)};
        struct cmsghdr *header = (struct cmsghdr *)envelope->control;
        *header = (struct cmsghdr){
            .cmsg_len = CMSG_LEN(sizeof(info)), .cmsg_level = IPPROTO_IP, .cmsg_type = IP_PKTINFO};
        memcpy(CMSG_DATA(header), &info, sizeof(info));
    } else {
        message.msg_control = NULL;
        message.msg_controllen = 0;
    }
    return message;
}

char *host_split(const char *text, uint16_t *port, struct error *error)
{
    size_t length = strcspn(text, ": ");
    uint64_t number = *port;
    if (!length ||
        (text[length] && (text[length] != ':' || !number_parse(text + length + 1, 1, UINT16_MAX, &number))) ||
        !number) {
        error_set(error, "\"%.70s\" is not a host and a port; write them as in hub.example.net:62035", text);
        return NULL;
    }
    *port = (uint16_t)number;
    return g_strndup(text, length);
}

bool host_resolve(const char *text, uint32_t *address, uint16_t *port, struct error *error)
{
    g_autofree char *host = host_split(text, port, error);
    struct addrinfo *found;
    struct sockaddr_in first;
    if (!host)
        return false;
    int result =
        getaddrinfo(host, NULL, &(struct addrinfo){.ai_family = AF_INET, .ai_socktype = SOCK_DGRAM}, &found);
    if (result != 0)
        return FAIL(error, "cannot find the address of \"%.70s\": %s", host, gai_strerror(result));
    /* A name with several addresses gives them in any order, and the one in use should stay. */
    uint32_t known = *address;
    for (const struct addrinfo *entry = found; entry; entry = entry->ai_next) {
        memcpy(&first, entry->ai_addr, sizeof(first));
        if (entry == found || ntohl(first.sin_addr.s_addr) == known)
            *address = ntohl(first.sin_addr.s_addr);
    }
    freeaddrinfo(found);
    return true;
}

int listener_open(const char *key, struct address_port at, bool floating, struct error *error)
{
    int listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    struct sockaddr_in local = socket_address(at.address, at.port);
    setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    setsockopt(listener, IPPROTO_IP, IP_FREEBIND, &(int){floating}, sizeof(int));
    if (bind(listener, (struct sockaddr *)&local, sizeof(local)) == 0 && listen(listener, SOMAXCONN) == 0)
        return listener;
    error_set(error, "%s: cannot listen on TCP %s: %s; choose another address or port", key,
              address_port_text(at.address, at.port).text, strerror(errno));
    close(listener);
    return -1;
}
