/*
 * The trunks' sockets. They stand on a shelf of the supervisor's, where the dataplane and the next control
 * find them.
 */
#include <unistd.h>

#include "base/datagram.h"
#include "base/text.h"
#include "control/core/faults.h"
#include "control/core/problems.h"
#include "control/core/rings.h"
#include "control/core/trunks/internal.h"

#define LONGEST_CLOSING (250 * MS)

enum { BUFFER_BYTES = 4 << 20 };

static void free_socket(gpointer pointer)
{
    struct trunk_socket *socket = pointer;
    close(socket->descriptor);
    g_free(socket);
}

static struct trunk_socket *add_socket(struct trunks *trunks, struct socket_label label, int descriptor)
{
    struct trunk_socket *socket = g_new(struct trunk_socket, 1);
    *socket = (struct trunk_socket){label, descriptor};
    g_ptr_array_add(trunks->sockets, socket);
    trunks->shelf_is_behind = true;
    return socket;
}

void sockets_adopt(struct trunks *trunks)
{
    struct socket_label labels[TRUNK_SOCKETS_MAX];
    int descriptors[TRUNK_SOCKETS_MAX];
    struct shelf shelf = hub_trunk_shelf(trunks->hub);
    trunks->sockets = g_ptr_array_new_with_free_func(free_socket);
    shelf_tidy(shelf, sizeof(labels));
    int count = shelf_look(shelf.front, labels, sizeof(labels), descriptors);
    for (int i = 0; i < count; i++)
        add_socket(trunks, labels[i], descriptors[i]);
}

static void use(struct trunk *trunk, struct trunk_socket *socket)
{
    socket->users++;
    trunk->socket = socket;
    trunk->settings.socket = socket->label.serial;
}

void socket_adopt(struct trunk *trunk)
{
    uint32_t serial = trunk->settings.socket;
    trunk->settings.socket = 0;
    for (guint i = 0; i < trunk->trunks->sockets->len; i++) {
        struct trunk_socket *socket = g_ptr_array_index(trunk->trunks->sockets, i);
        if (socket->label.serial == serial)
            use(trunk, socket);
    }
}

static struct trunk_socket *find_or_open(const struct trunk *trunk, struct error *error)
{
    struct trunks *trunks = trunk->trunks;
    struct address_port at = trunk_site(trunk)->listen_at;
    for (guint i = 0; i < trunks->sockets->len; i++) {
        struct trunk_socket *socket = g_ptr_array_index(trunks->sockets, i);
        if (at.port && address_port_equal(socket->label.at, at))
            return socket;
    }
    if (trunks->sockets->len == TRUNK_SOCKETS_MAX) {
        error_set(error, "the trunks have all of their %d sockets; let OpenBridge trunks share one `listen`",
                  TRUNK_SOCKETS_MAX);
        return NULL;
    }
    int descriptor = datagram_open(at.address, at.port, BUFFER_BYTES, hub_setup(trunks->hub)->floating);
    if (descriptor >= 0)
        return add_socket(trunks,
                          (struct socket_label){trunks_new_serial(trunks), at, socket_port(descriptor)},
                          descriptor);
    if (errno != EADDRINUSE || !sockets_are_closing(trunks))
        error_set(error, "cannot listen on UDP %s: %s; change `listen`",
                  address_port_text(at.address, at.port).text, strerror(errno));
    return NULL;
}

void socket_open(struct trunk *trunk)
{
    struct error error = {""};
    if (trunk->socket)
        return;
    struct trunk_socket *socket = find_or_open(trunk, &error);
    if (*error.text && strcmp(error.text, trunk->trouble.text) != 0)
        log_limited(trunk->hub, LEVEL_ERROR, "trunk %s: %s", trunk->local.name, error.text);
    trunk->trouble = error;
    if (!socket)
        return;
    use(trunk, socket);
    trunk_publish(trunk);
}

bool trunk_send_datagram(const struct trunk *trunk, struct address_port to, const uint8_t *bytes,
                         size_t length)
{
    struct sockaddr_in peer = socket_address(to.address, to.port);
    return sendto(trunk->socket->descriptor, bytes, length, 0, (struct sockaddr *)&peer, sizeof(peer)) >= 0;
}

void socket_release(struct trunk *trunk)
{
    if (trunk->socket && trunk->before_closing)
        trunk->before_closing(trunk);
    if (trunk->socket && !--trunk->socket->users)
        trunk->trunks->shelf_is_behind = true;
    trunk->socket = NULL;
    trunk->settings.socket = 0;
}

void sockets_publish(struct trunks *trunks)
{
    struct socket_label labels[TRUNK_SOCKETS_MAX] = {{0}};
    int descriptors[TRUNK_SOCKETS_MAX];
    unsigned count = 0;
    if (!trunks->shelf_is_behind)
        return;
    for (guint i = trunks->sockets->len; i-- > 0;) {
        const struct trunk_socket *socket = g_ptr_array_index(trunks->sockets, i);
        if (socket->users) {
            labels[count] = socket->label;
            descriptors[count++] = socket->descriptor;
        } else {
            g_ptr_array_remove_index(trunks->sockets, i);
            trunks->last_closed = hub_now(trunks->hub);
        }
    }
    if (!shelf_put(hub_trunk_shelf(trunks->hub), labels, sizeof(labels), descriptors, count)) {
        fault_set(trunks->hub, "trunks",
                  "the trunks' sockets cannot be handed to the dataplane, so their calls may be lost: %s",
                  strerror(errno));
        return;
    }
    fault_clear(trunks->hub, "trunks", NULL);
    trunks->shelf_is_behind = false;
    PUBLISH(trunks->shared->shelf_version, trunks->shared->shelf_version + 1);
    PUBLISH(trunks->shared->changes, trunks->shared->changes + 1);
    rings_wake_soon(trunks->hub);
}

bool sockets_are_closing(const struct trunks *trunks)
{
    return ACQUIRE(trunks->shared->shelf_version_seen) != trunks->shared->shelf_version &&
           elapsed(hub_now(trunks->hub), trunks->last_closed) < LONGEST_CLOSING;
}
