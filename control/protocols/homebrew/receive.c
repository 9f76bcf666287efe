/* Sorting the packets that come up from the workers, and answering those of clients that have logged in. */
#include "control/core/rings.h"
#include "control/protocols/homebrew/internal.h"

void master_answer(const struct master *master, const struct request *request, enum homebrew_kind kind,
                   uint32_t number)
{
    uint8_t bytes[HOMEBREW_HEAD_MAX];
    size_t length = homebrew_write_head(bytes, kind, number);
    size_t asked =
        strlen(homebrew_word(request->packet.kind)) + sizeof(uint32_t) + request->packet.rest_length;
    if (kind == HOMEBREW_NAK && asked < length)
        length = strlen(homebrew_word(kind));
    rings_send_datagram(master->hub, PORT_HOMEBREW, request->datagram->peer, request->datagram->link, bytes,
                        length);
}

static void on_ping(const struct master *master, const struct request *request)
{
    struct hub *hub = master->hub;
    const struct datagram *datagram = request->datagram;

    /* The way back is the way that the last ping came, so a new gateway is followed. */
    if (endpoint_registration(hub, request->index)->link.word != datagram->link.word)
        repeater_update(hub, request->index,
                        (struct repeater_facts){
                            .port = datagram->peer.port, .id = request->packet.id, .link = datagram->link});
    client_at(master, request->index)->pings++;
    hub_count(hub, CONTROL_HEARTBEATS);
    master_answer(master, request, HOMEBREW_PONG, request->packet.id);
}

static bool is_from_client(const struct master *master, const struct request *request)
{
    return request->index && endpoint_registration(master->hub, request->index)->id == request->packet.id;
}

/* The refusal makes a client log in again, after the hub has lost it or NAT has given it another port. */
static void refuse_stranger(const struct master *master, const struct request *request)
{
    hub_count(master->hub, CONTROL_UNKNOWN);
    if (request->packet.kind == HOMEBREW_PING)
        repeater_unknown_keepalive(master->hub, PROTOCOL_HOMEBREW, request->datagram->peer);
    if (request->packet.kind != HOMEBREW_CLOSE)
        master_answer(master, request, HOMEBREW_NAK, request->packet.id);
}

static void on_client_packet(struct master *master, const struct request *request, const uint8_t *payload)
{
    enum homebrew_kind kind = request->packet.kind;
    bool needs_description = kind == HOMEBREW_PING || kind == HOMEBREW_OPTIONS;
    if (!is_from_client(master, request) ||
        (needs_description && !client_at(master, request->index)->described)) {
        refuse_stranger(master, request);
        return;
    }
    repeater_heard(master->hub, request->index, hub_now(master->hub));
    if (kind == HOMEBREW_PING)
        on_ping(master, request);
    else if (kind == HOMEBREW_DESCRIPTION)
        login_take_description(master, request, payload);
    else if (kind == HOMEBREW_OPTIONS)
        login_take_options(master, request);
    else
        client_remove_quietly(master, request->index, "it closed its connection");
}

void master_receive(void *state, uint32_t index, const struct datagram *datagram, const uint8_t *payload,
                    size_t length)
{
    struct master *master = state;
    struct request request = {index, datagram, homebrew_read(payload, length)};
    enum homebrew_kind kind = request.packet.kind;

    /* A worker's verdict on the payload is not trusted. */
    if (check_homebrew(payload, payload + length, (uint32_t)length) != VERDICT_HOMEBREW ||
        !request.packet.has_id) {
        hub_count(master->hub, CONTROL_UNKNOWN);
    } else if (kind == HOMEBREW_LOGIN && length == HOMEBREW_OLD_LOGIN_LENGTH) {
        hub_count(master->hub, CONTROL_REFUSED);
        problem_report(master->hub, datagram->peer, "old_homebrew",
                       "refused: it speaks the Homebrew of 2015; use a client that speaks MMDVM's");
    } else if (kind == HOMEBREW_GATEWAY_DESCRIPTION) {
        hub_count(master->hub, CONTROL_REFUSED);
        problem_report(master->hub, datagram->peer, "needs_gateway",
                       "refused: it is an MMDVMHost that expects DMRGateway; run DMRGateway between the two, "
                       "or set Type=Direct in an older version");
    } else if (kind == HOMEBREW_LOGIN) {
        login_begin(master, &request);
    } else if (kind == HOMEBREW_KEY) {
        login_check_key(master, &request);
    } else if (kind == HOMEBREW_PING || kind == HOMEBREW_OPTIONS ||
               (kind == HOMEBREW_DESCRIPTION && length == HOMEBREW_DESCRIPTION_LENGTH) ||
               kind == HOMEBREW_CLOSE) {
        on_client_packet(master, &request, payload);
    }
    /*
     * Aliases and positions that come in packets of their own are ignored, since the bursts have them whole.
     */
}
