/* Sockets, above all UDP ones that serve many local addresses. Addresses and ports are in host byte order. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "base/address.h"
#include "base/error.h"

/* What a struct msghdr points to. */
struct envelope {
    struct iovec part;
    struct sockaddr_in peer;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct in_pktinfo))];
};

static inline struct sockaddr_in socket_address(uint32_t address, uint16_t port)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(address)};
}

/* Non-blocking, with buffers as near to `buffer_bytes` as is allowed. A `floating` address need not be this
 * machine's yet. Returns -1 with the cause in errno. */
int datagram_open(uint32_t address, uint16_t port, int buffer_bytes, bool floating);
uint16_t socket_port(int socket);

struct msghdr envelope_to_receive(struct envelope *envelope, void *payload, size_t room);

/* The address that a datagram was written to, and the interface that it came by. */
struct envelope_arrival {
    uint32_t address;
    unsigned interface_index;
};

struct envelope_arrival envelope_arrival(const struct msghdr *message);

/* With `from` 0, the kernel chooses. */
struct msghdr envelope_to_send(struct envelope *envelope, const void *payload, size_t length, uint32_t from,
                               uint32_t to, uint16_t port);

/* "HOST:PORT", or just "HOST" if `port` is not 0. It may block for seconds. */
bool host_resolve(const char *text, uint32_t *address, uint16_t *port, struct error *error);

/* Only takes the text apart. Returns the host, to be released with g_free(), or NULL. */
char *host_split(const char *text, uint16_t *port, struct error *error);

/* A non-blocking TCP socket that listens, or -1. The error starts with `key`. */
int listener_open(const char *key, struct address_port at, bool floating, struct error *error);
