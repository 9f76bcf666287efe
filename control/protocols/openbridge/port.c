#include <openssl/crypto.h>
#include <openssl/hmac.h>
#include <unistd.h>

#include "base/datagram.h"
#include "base/text.h"
#include "control/core/problems.h"
#include "control/protocols/openbridge/internal.h"

#define HASTY_RESOLVE (2 * SECOND)

enum { BUFFER_BYTES = 4 << 20, PACKETS_AT_ONCE = 64, STRANGER_TRIES = 4 };

struct trunk_port {
    struct trunks *trunks;
    struct address_port at;
    struct event *event;
    unsigned users;
};

static void sign(const struct trunk *trunk, const uint8_t *body, uint8_t mac[OBP_MAC])
{
    const char *key = trunk_site(trunk)->key;
    HMAC(EVP_sha1(), key, (int)strlen(key), body, OBP_BODY, mac, NULL);
}

static bool is_signed_for(const struct trunk *trunk, const uint8_t *bytes)
{
    uint8_t mac[OBP_MAC];
    sign(trunk, bytes, mac);
    return CRYPTO_memcmp(mac, bytes + OBP_BODY, OBP_MAC) == 0;
}

void trunk_send(struct trunk *trunk, const struct obp_packet *packet)
{
    uint8_t bytes[OBP_LENGTH];
    struct sockaddr_in to = socket_address(trunk->remote.address, trunk->remote.port);
    if (!obp_write(bytes, packet)) {
        trunk->counts[TRUNK_SKIPPED]++;
        return;
    }
    sign(trunk, bytes, bytes + OBP_BODY);
    bool sent = trunk->port && trunk->remote.address && !hub_is_standby(trunk->hub) &&
                sendto(event_get_fd(trunk->port->event), bytes, sizeof(bytes), 0, (struct sockaddr *)&to,
                       sizeof(to)) > 0;
    if (sent)
        trunk->counts[TRUNK_PACKETS_OUT]++;
    else
        trunk_drop(trunk, TRUNK_DROP_DOWN, packet, 1);
}

/* A far end that has moved shows it by its signature. That only hastens the look-up of its name, which
 * decides. */
static void on_stranger(struct trunk_port *port, struct address_port from, const uint8_t *bytes,
                        size_t length)
{
    struct hub *hub = port->trunks->hub;
    for (guint i = 0, tries = 0; length == OBP_LENGTH && i < port->trunks->all->len && tries < STRANGER_TRIES;
         i++) {
        struct trunk *trunk = g_ptr_array_index(port->trunks->all, i);
        if (trunk->port == port && trunk->next_resolve != UINT64_MAX &&
            elapsed(hub_now(hub), trunk->last_resolve) > HASTY_RESOLVE && ++tries &&
            is_signed_for(trunk, bytes))
            trunk->next_resolve = 0;
    }
    hub_count(hub, CONTROL_UNKNOWN);
    problem_report(
        hub, from, "trunk_source",
        "ignored a packet at trunk port %u: no trunk there has this address and port as its `remote`",
        port->at.port);
}

static void on_packet(struct trunk_port *port, struct address_port from, const uint8_t *bytes, size_t length)
{
    struct trunk *trunk = NULL;
    struct obp_packet packet = {0};
    for (guint i = 0; !trunk && i < port->trunks->all->len; i++) {
        struct trunk *one = g_ptr_array_index(port->trunks->all, i);
        trunk = one->port == port && address_port_equal(one->remote, from) ? one : NULL;
    }
    if (!trunk) {
        on_stranger(port, from, bytes, length);
    } else if (length != OBP_LENGTH) {
        trunk_drop(trunk, TRUNK_DROP_LENGTH, NULL, 1);
    } else if (!is_signed_for(trunk, bytes)) {
        trunk_drop(trunk, TRUNK_DROP_KEY, NULL, 1);
    } else if (!obp_read(bytes, &packet)) {
        trunk_drop(trunk, TRUNK_DROP_TYPE, packet.source ? &packet : NULL, 1);
    } else {
        trunk->last_heard = hub_now(trunk->hub);
        inbound_receive(trunk, &packet, get_word(bytes + OBP_BODY));
    }
}

static void on_readable(evutil_socket_t socket, UNUSED short what, void *context)
{
    struct trunk_port *port = context;
    struct hub *hub = port->trunks->hub;
    hub_read_clock(hub);
    for (unsigned i = 0; i < PACKETS_AT_ONCE; i++) {
        uint8_t bytes[OBP_LENGTH];
        struct sockaddr_in from = {0};
        ssize_t length = recvfrom(socket, bytes, sizeof(bytes), MSG_TRUNC, (struct sockaddr *)&from,
                                  &(socklen_t){sizeof(from)});
        if (length < 0)
            return;
        on_packet(port, (struct address_port){ntohl(from.sin_addr.s_addr), ntohs(from.sin_port)}, bytes,
                  (size_t)length);
    }
}

struct trunk_port *trunk_port_open(struct trunks *trunks, struct address_port at, struct error *error)
{
    for (guint i = 0; i < trunks->ports->len; i++) {
        struct trunk_port *port = g_ptr_array_index(trunks->ports, i);
        if (address_port_equal(port->at, at)) {
            port->users++;
            return port;
        }
    }
    int socket = datagram_open(at.address, at.port, BUFFER_BYTES, hub_setup(trunks->hub)->floating);
    if (socket < 0) {
        error_set(error, "cannot listen on UDP %s: %s; change `listen`",
                  address_port_text(at.address, at.port).text, strerror(errno));
        return NULL;
    }
    struct trunk_port *port = g_new(struct trunk_port, 1);
    *port = (struct trunk_port){
        trunks, at, event_new(hub_event_base(trunks->hub), socket, EV_READ | EV_PERSIST, on_readable, port),
        1};
    event_add(port->event, NULL);
    g_ptr_array_add(trunks->ports, port);
    return port;
}

void trunk_port_release(struct trunks *trunks, struct trunk_port *port)
{
    if (!port || --port->users)
        return;
    int socket = event_get_fd(port->event);
    g_ptr_array_remove_fast(trunks->ports, port);
    event_free(port->event);
    close(socket);
    g_free(port);
}

struct address_port trunk_port_address(const struct trunk_port *port)
{
    return port->at;
}
