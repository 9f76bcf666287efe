/* The dispatchers and the far ends of trunks, which reach the hub over loopback. */
#include <netinet/tcp.h>
#include <openssl/hmac.h>
#include <unistd.h>

#include "base/datagram.h"
#include "tests/model/trial/render.h"
#include "tests/model/trial/stage.h"
#include "tests/support/check.h"
#include "wire/dispatcher/frame.h"
#include "wire/dmrd.h"

static const char key[] = "secret";

static void send_frame(const struct stage *stage, unsigned station, struct ph_frame frame)
{
    uint8_t bytes[PH_FRAME_MAX];
    frame.source = FIRST_DESK_ID + station - FIRST_DESK;
    send(stage->desks[station - FIRST_DESK].socket, bytes, ph_write(bytes, &frame), MSG_NOSIGNAL);
}

void desk_open(struct stage *stage, unsigned station)
{
    struct stage_desk *desk = &stage->desks[station - FIRST_DESK];
    struct sockaddr_in address = socket_address(INADDR_LOOPBACK, stage->ports.dispatchers);
    *desk = (struct stage_desk){socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), g_byte_array_new()};
    setsockopt(desk->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    /* Thousands of trials would otherwise leave the machine no free port. */
    setsockopt(desk->socket, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = true}, sizeof(struct linger));
    CHECK(connect(desk->socket, (struct sockaddr *)&address, sizeof(address)) == 0);
    send_frame(stage, station,
               (struct ph_frame){PH_LOGIN, .payload = (const uint8_t *)key, .length = strlen(key)});
}

void desk_close(struct stage *stage, unsigned station)
{
    struct stage_desk *desk = &stage->desks[station - FIRST_DESK];
    if (desk->socket < 0)
        return;
    close(desk->socket);
    g_byte_array_unref(desk->input);
    desk->socket = -1;
}

void desks_keep_alive(const struct stage *stage)
{
    for (unsigned desk = 0; desk < DESKS; desk++) {
        if (stage->desks[desk].socket >= 0)
            send_frame(stage, FIRST_DESK + desk, (struct ph_frame){PH_KEEPALIVE});
    }
}

/* All the frames go at once, and the hub plays them on the beat. */
void desk_talk(const struct stage *stage, unsigned station, const GArray *bursts)
{
    const struct burst *first = &g_array_index(bursts, struct burst, 0);
    uint8_t header[] = {first->group ? PH_GROUP : PH_PRIVATE, 1};
    uint8_t voice[PH_VOICE_LENGTH] = {0};
    struct ph_frame frame = {PH_VOICE_HEADER, (uint8_t)first->slot, .destination = first->destination,
                             .payload = header, .length = sizeof(header)};
    send_frame(stage, station, frame);
    frame = (struct ph_frame){PH_VOICE_FRAME, frame.slot, .destination = frame.destination, .payload = voice,
                              .length = sizeof(voice)};
    for (guint i = 0; i < bursts->len; i++) {
        struct packet packet = burst_render(&g_array_index(bursts, struct burst, i));
        packet_read_burst(&packet, voice);
        if (packet_is_voice_burst(&packet))
            send_frame(stage, station, frame);
    }
    send_frame(stage, station,
               (struct ph_frame){PH_PTT_RELEASE, frame.slot, .destination = frame.destination});
}

static void enter(const struct stage *stage, const struct relayed *relayed)
{
    struct entry entry = entry_of_relayed(relayed);
    g_array_append_val(stage->ledger->actual, entry);
}

static void enter_frame(const struct stage *stage, unsigned station, const struct ph_frame *frame)
{
    struct relayed relayed = {station, frame->slot, PACKET_TERMINATOR, frame->source};
    if (frame->command == PH_VOICE_HEADER) {
        relayed.type = PACKET_VOICE_HEADER;
        relayed.destination = frame->destination;
        relayed.group = frame->payload[0] != PH_PRIVATE;
    } else if (frame->command == PH_VOICE_FRAME) {
        relayed.type = PACKET_VOICE_A + frame->payload[BURST_LENGTH];
        relayed.destination = frame->destination;
        relayed.burst = frame->payload;
    } else if (frame->command != PH_VOICE_TERMINATOR) {
        return;
    }
    enter(stage, &relayed);
}

static void collect_at_desk(struct stage *stage, unsigned station)
{
    struct stage_desk *desk = &stage->desks[station - FIRST_DESK];
    uint8_t bytes[4096];
    struct ph_frame frame;
    size_t skipped;
    for (ssize_t got; (got = recv(desk->socket, bytes, sizeof(bytes), MSG_DONTWAIT)) > 0;)
        g_byte_array_append(desk->input, bytes, (guint)got);
    for (size_t length; (length = ph_find(desk->input->data, desk->input->len, &frame, &skipped));) {
        enter_frame(stage, station, &frame);
        g_byte_array_remove_range(desk->input, 0, (guint)(skipped + length));
    }
}

void far_end_send_burst(const struct stage *stage, unsigned station, const struct burst *burst,
                        uint32_t stream, uint8_t sequence)
{
    struct packet packet = burst_render(burst);
    struct dmrd sent = {.source = burst->source,
                        .destination = burst->destination,
                        .id = 3101,
                        .stream = stream,
                        .sequence = sequence,
                        .type = packet_type(&packet),
                        .slot = burst->slot,
                        .private = !burst->group};
    struct sockaddr_in to = socket_address(INADDR_LOOPBACK, stage->ports.trunks);
    uint8_t bytes[DMRD_SHORT_LENGTH + SIGNATURE_LENGTH];
    packet_read_burst(&packet, sent.burst);
    dmrd_write(bytes, &sent);
    HMAC(EVP_sha1(), key, (int)strlen(key), bytes, DMRD_SHORT_LENGTH, bytes + DMRD_SHORT_LENGTH, NULL);
    sendto(stage->far_ends[station - FIRST_TRUNK], bytes, sizeof(bytes), 0, (struct sockaddr *)&to,
           sizeof(to));
}

static void collect_at_far_end(const struct stage *stage, unsigned station)
{
    uint8_t bytes[DMRD_SHORT_LENGTH + SIGNATURE_LENGTH];
    struct dmrd got;
    while (recv(stage->far_ends[station - FIRST_TRUNK], bytes, sizeof(bytes), 0) == sizeof(bytes)) {
        CHECK(dmrd_read(bytes, DMRD_SHORT_LENGTH, &got));
        enter(stage,
              &(struct relayed){station, 0, got.type, got.source, got.destination, !got.private, got.burst});
    }
}

void sockets_collect(struct stage *stage)
{
    for (unsigned station = FIRST_DESK; station < STATIONS; station++) {
        if (kind_of_station(station) == TRUNK)
            collect_at_far_end(stage, station);
        else if (stage->desks[station - FIRST_DESK].socket >= 0)
            collect_at_desk(stage, station);
    }
}
