#include "tests/support/far_end.h"

#include <openssl/hmac.h>
#include <unistd.h>

#include "base/datagram.h"
#include "wire/data/call.h"

static const char key[] = "secret";

static void close_far_end(void *pointer)
{
    struct far_end *far = pointer;
    close(far->socket);
    g_free(far);
}

struct far_end *far_end_new(const char *name)
{
    struct far_end *far = later(g_new0(struct far_end, 1), close_far_end);
    far->socket = datagram_open(INADDR_LOOPBACK, 0, 1 << 20, false);
    CHECK(far->socket >= 0);
    far->hub_port = free_port();
    far->stream = g_str_hash(name) << 12;
    far->section = text_of("[trunk %s]\nlisten = 127.0.0.1:%u\nremote = 127.0.0.1:%u\nnetwork_id = 3101\n"
                           "key = %s\nprivate_calls = yes\nslot1 = 91-95\n",
                           name, far->hub_port, socket_port(far->socket), key);
    return far;
}

static bool starts_stream(const struct far_end *far, enum packet_type type, guint place)
{
    if (far->streams == STREAM_STUCK)
        return false;
    if (far->streams == STREAM_PER_OPENING && (type == PACKET_CSBK || type == PACKET_DATA_HEADER))
        return true;
    return !place || (far->streams == STREAM_CHANGES_IN_VOICE && type == PACKET_VOICE_E);
}

static GArray *new_datagrams(void)
{
    return LATER(g_array_new(false, false, sizeof(struct datagram_of_trunk)), g_array_unref);
}

GArray *far_end_number(struct far_end *far, const GArray *call)
{
    static const uint8_t flags[] = {0x20, 0x21, 0x22, 0x23, 0x26, 0x27, 0x28, 0x10, 1, 2, 3, 4, 5};
    GArray *datagrams = new_datagrams();
    for (guint i = 0; i < call->len; i++) {
        const struct packet *packet = packet_at(call, i);
        bool fresh = starts_stream(far, packet_type(packet), i);
        far->stream += fresh;
        if (far->sequences == SEQUENCE_STUCK || (far->sequences == SEQUENCE_PER_STREAM && fresh) ||
            (far->sequences != SEQUENCE_RUNS_ON && !i))
            far->sequence = 0;
        struct datagram_of_trunk datagram = {{'D', 'M', 'R', 'D', far->sequence++}};
        put_be24(datagram.bytes + 5, packet_source(packet));
        put_be24(datagram.bytes + 8, packet_destination(packet));
        put_be32(datagram.bytes + 11, 3101);
        datagram.bytes[15] = flags[packet_type(packet)] | (packet->bytes[62] ? 0 : 0x40);
        put_be32(datagram.bytes + 16, far->stream);
        packet_read_burst(packet, datagram.bytes + 20);
        g_array_append_val(datagrams, datagram);
    }
    return datagrams;
}

void far_end_send(const struct far_end *far, const uint8_t *body)
{
    struct datagram_of_trunk datagram;
    struct sockaddr_in to = socket_address(INADDR_LOOPBACK, far->hub_port);
    memcpy(datagram.bytes, body, 53);
    HMAC(EVP_sha1(), key, (int)strlen(key), body, 53, datagram.bytes + 53, NULL);
    CHECK(sendto(far->socket, &datagram, sizeof(datagram), 0, (struct sockaddr *)&to, sizeof(to)) > 0);
}

void far_end_play(const struct far_end *far, const GArray *datagrams)
{
    for (guint i = 0; i < datagrams->len; i++) {
        far_end_send(far, datagram_at(datagrams, i));
        pass(BURST_INTERVAL_US);
    }
}

GArray *far_end_say(struct far_end *far, const GArray *call)
{
    GArray *datagrams = far_end_number(far, call);
    far_end_play(far, datagrams);
    return datagrams;
}

GArray *far_end_take(const struct far_end *far)
{
    GArray *datagrams = new_datagrams();
    struct datagram_of_trunk datagram;
    while (recv(far->socket, &datagram, sizeof(datagram), 0) == sizeof(datagram))
        g_array_append_val(datagrams, datagram);
    return datagrams;
}

GArray *spoken_call(struct call_plan plan, unsigned words)
{
    plan.slot = 1;
    plan.destination = plan.destination ? plan.destination : 91;
    plan.sequence = 1 + 4096 * words;
    GArray *call = LATER(call_packets(&plan), g_array_unref);
    for (guint i = call->len; i-- > 0;) {
        if (packet_type(packet_at(call, i)) >= PACKET_WAKEUP)
            g_array_remove_index(call, i);
    }
    return call;
}

GArray *text_call(uint32_t radio, unsigned words)
{
    struct data_call data = {FORMAT_UNCONFIRMED, SAP_IP,      true, .source = radio,
                             .destination = 91,  .length = 40};
    struct packet packets[DATA_PACKETS_MAX];
    for (size_t i = 0; i < data.length; i++)
        data.bytes[i] = (uint8_t)i;
    put_be32(data.bytes + 26, words); /* so that two texts open with the same blocks */
    size_t count = data_compose(packets, &(struct stream){.colour = 1, .sequence = 1 + 4096 * words}, &data);
    GArray *call = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
    return g_array_append_vals(call, packets, (guint)count);
}

GArray *silenced(GArray *call, unsigned bursts)
{
    for (guint i = 0; i < call->len && bursts; i++) {
        uint8_t burst[BURST_LENGTH];
        uint8_t silence[BURST_LENGTH];
        if (!packet_is_voice_burst(packet_at(call, i)))
            continue;
        packet_read_burst(packet_at(call, i), burst);
        memcpy(silence, silent_burst, BURST_LENGTH);
        burst_write_sync(silence, burst_sync(burst));
        packet_write_burst(packet_at(call, i), silence);
        bursts--;
    }
    return call;
}

static const char *outline(const GArray *packets)
{
    GString *text = g_string_new(NULL);
    for (guint i = 0; i < packets->len; i++)
        g_string_append_printf(text, "%x", packet_type(packet_at(packets, i)));
    return later(g_string_free(text, false), g_free);
}

void check_bursts(const GArray *actual, const GArray *expected, const char *context, const char *file,
                  int line)
{
    bool same = actual->len == expected->len;
    for (guint i = 0; same && i < actual->len; i++) {
        uint8_t bursts[2][BURST_LENGTH];
        packet_read_burst(packet_at(actual, i), bursts[0]);
        packet_read_burst(packet_at(expected, i), bursts[1]);
        same = !memcmp(bursts[0], bursts[1], BURST_LENGTH);
    }
    if (!same)
        check_failed(file, line, "%sheard [%s], which is not [%s]", context, outline(actual),
                     outline(expected));
    check_passed();
}
