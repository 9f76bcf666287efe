#include "tests/support/desk.h"

#include <unistd.h>

#include "base/datagram.h"

static void free_desk(struct desk *desk)
{
    close(desk->socket);
    g_byte_array_unref(desk->input);
    g_array_unref(desk->frames);
    g_free(desk);
}

struct desk *desk_connect(uint16_t port, uint32_t id)
{
    struct sockaddr_in address = socket_address(INADDR_LOOPBACK, port);
    struct desk *desk = LATER(g_new(struct desk, 1), free_desk);
    int home = network_enter(rig.lab.hub);
    *desk =
        (struct desk){socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), id, 100, .input = g_byte_array_new(),
                      .frames = g_array_new(false, false, sizeof(struct ph_frame))};
    network_leave(home);
    CHECK(connect(desk->socket, (struct sockaddr *)&address, sizeof(address)) == 0);
    return desk;
}

struct desk *desk_log_in(uint16_t port, uint32_t id, const char *key)
{
    struct desk *desk = desk_connect(port, id);
    desk_send(desk, PH_LOGIN, 0, 0, key, strlen(key));
    desk_expect(desk, PH_LOGIN_RESPONSE);
    return desk;
}

uint32_t desk_send(struct desk *desk, enum dispatch_command command, uint8_t slot, uint32_t destination,
                   const void *payload, size_t length)
{
    uint8_t bytes[PH_FRAME_MAX];
    send(desk->socket, bytes,
         ph_write(bytes, &(struct ph_frame){command, slot, desk->id, destination, payload, length,
                                            ++desk->sequence}),
         MSG_NOSIGNAL);
    return desk->sequence;
}

size_t desk_poll(struct desk *desk)
{
    uint8_t bytes[4096];
    ssize_t got;
    while ((got = recv(desk->socket, bytes, sizeof(bytes), MSG_DONTWAIT)) > 0)
        g_byte_array_append(desk->input, bytes, (guint)got);
    desk->closed |= got == 0 || errno != EAGAIN;
    struct ph_frame frame;
    for (size_t length, skipped; (length = ph_find(desk->input->data, desk->input->len, &frame, &skipped));
         g_byte_array_remove_range(desk->input, 0, (guint)length)) {
        CHECK_EQUAL(skipped, 0);
        frame.payload =
            (const uint8_t *)memcpy(later(g_malloc0(frame.length + 1), g_free), frame.payload, frame.length);
        g_array_append_val(desk->frames, frame);
    }
    return desk->frames->len;
}

struct ph_frame desk_expect(struct desk *desk, enum dispatch_command command)
{
    AWAIT(desk_poll(desk) || desk->closed);
    CHECK_THAT(desk->frames->len, "the hub closed the connection, and did not send %04X", command);
    struct ph_frame frame = g_array_index(desk->frames, struct ph_frame, 0);
    g_array_remove_index(desk->frames, 0);
    CHECK_THAT(frame.command == command, "the hub sent %04X, not %04X", frame.command, command);
    return frame;
}

void desk_expect_nothing(struct desk *desk)
{
    desk_send(desk, PH_KEEPALIVE, 0, 0, NULL, 0);
    desk_expect(desk, PH_KEEPALIVE_RESPONSE);
}
