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

/*
 * Opens a non-blocking UDP socket, with buffers as near to `buffer_bytes` as is allowed. A `floating` address
 * need not be this machine's yet. A failure returns -1, with the cause in errno.
 */
int datagram_open(uint32_t address, uint16_t port, int buffer_bytes, bool floating);
uint16_t socket_port(int socket);

struct msghdr envelope_to_receive(struct envelope *envelope, void *payload, size_t room);

/* The address that a datagram was written to, and the interface that it came by. */
struct envelope_arrival {
    uint32_t address;
    unsigned interface_index;
};

struct envelope_arrival envelope_arrival(const struct msghdr *message);

/* Prepares a datagram for sendmsg(). If `from` is 0, the kernel chooses the local address. */
struct msghdr envelope_to_send(struct envelope *envelope, const void *payload, size_t length, uint32_t from,
                               uint32_t to, uint16_t port);

/* Looks up "HOST:PORT", or just "HOST" if `port` is not 0. It may block for seconds. */
bool host_resolve(const char *text, uint32_t *address, uint16_t *port, struct error *error);

/* Takes "HOST:PORT" apart, with no look-up. Returns the host, to be released with g_free(), or NULL. */
char *host_split(const char *text, uint16_t *port, struct error *error);

/* A non-blocking TCP socket that listens, or -1. The error starts with `key`. */
int listener_open(const char *key, struct address_port at, bool floating, struct error *error);
