#include "tests/support/dispatcher_client.h"

#include <unistd.h>

#include "base/datagram.h"

static void free_desk(struct dispatcher_client *client)
{
    close(client->socket);
    g_byte_array_unref(client->input);
    g_array_unref(client->frames);
    g_free(client);
}

struct dispatcher_client *dispatch_client_connect(uint16_t port, uint32_t id)
{
    struct sockaddr_in address = socket_address(INADDR_LOOPBACK, port);
    struct dispatcher_client *client = LATER(g_new(struct dispatcher_client, 1), free_desk);
    int home = network_enter(rig.lab.hub);
    *client = (struct dispatcher_client){socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), id, 100,
                                         .input = g_byte_array_new(),
                                         .frames = g_array_new(false, false, sizeof(struct ph_frame))};
    network_leave(home);
    CHECK(connect(client->socket, (struct sockaddr *)&address, sizeof(address)) == 0);
    return client;
}

struct dispatcher_client *dispatch_client_log_in(uint16_t port, uint32_t id, const char *key)
{
    struct dispatcher_client *client = dispatch_client_connect(port, id);
    dispatch_client_send(client, PH_LOGIN, 0, 0, key, strlen(key));
    dispatch_client_expect(client, PH_LOGIN_RESPONSE);
    return client;
}

uint32_t dispatch_client_send(struct dispatcher_client *client, enum dispatch_command command, uint8_t slot,
                              uint32_t destination, const void *payload, size_t length)
{
    uint8_t bytes[PH_FRAME_MAX];
    send(client->socket, bytes,
         ph_write(bytes, &(struct ph_frame){command, slot, client->id, destination, payload, length,
                                            ++client->sequence}),
         MSG_NOSIGNAL);
    return client->sequence;
}

size_t dispatch_client_poll(struct dispatcher_client *client)
{
    uint8_t bytes[4096];
    ssize_t got;
    while ((got = recv(client->socket, bytes, sizeof(bytes), MSG_DONTWAIT)) > 0)
        g_byte_array_append(client->input, bytes, (guint)got);
    client->closed |= got == 0 || errno != EAGAIN;
    struct ph_frame frame;
    for (size_t length, skipped;
         (length = ph_find(client->input->data, client->input->len, &frame, &skipped));
         g_byte_array_remove_range(client->input, 0, (guint)length)) {
        CHECK_EQUAL(skipped, 0);
        frame.payload =
            (const uint8_t *)memcpy(later(g_malloc0(frame.length + 1), g_free), frame.payload, frame.length);
        g_array_append_val(client->frames, frame);
    }
    return client->frames->len;
}

struct ph_frame dispatch_client_expect(struct dispatcher_client *client, enum dispatch_command command)
{
    AWAIT(dispatch_client_poll(client) || client->closed);
    CHECK_THAT(client->frames->len, "the hub closed the connection, and did not send %04X", command);
    struct ph_frame frame = g_array_index(client->frames, struct ph_frame, 0);
    g_array_remove_index(client->frames, 0);
    CHECK_THAT(frame.command == command, "the hub sent %04X, not %04X", frame.command, command);
    return frame;
}

void dispatch_client_expect_nothing(struct dispatcher_client *client)
{
    dispatch_client_send(client, PH_KEEPALIVE, 0, 0, NULL, 0);
    dispatch_client_expect(client, PH_KEEPALIVE_RESPONSE);
}
