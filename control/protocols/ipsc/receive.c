/*
 * Registration, keep-alives and leaving. The protocol has no refusal, so whoever is not let in gets no
 * answer, and only the operator is told why. Every other packet is ignored. That includes XNL, which can
 * reprogram a repeater.
 */
#include "control/core/problems.h"
#include "control/core/rings.h"
#include "control/protocols/ipsc/internal.h"

/* A packet from a peer, which is the repeater `index` or else 0. */
struct request {
    struct hub *hub;
    uint32_t index;
    const struct datagram *datagram;
    const uint8_t *bytes;
    size_t length;
    uint32_t id;
    const struct site *site; /* It is NULL for a repeater that is shut out. */
};

static const struct ipsc_key *key_of(const struct request *request)
{
    if (request->site)
        return &request->site->ipsc_key;
    return &ipsc_repeater_at(request->hub, request->index)->key;
}

static void answer(const struct request *request, uint8_t bytes[IPSC_SHORT_MAX], size_t length)
{
    rings_send_datagram(request->hub, PORT_IPSC, request->datagram->peer, request->datagram->link, bytes,
                        ipsc_sign(key_of(request), bytes, length));
}

static void answer_with_state(const struct request *request, enum ipsc_type type)
{
    uint8_t bytes[IPSC_SHORT_MAX];
    answer(request, bytes,
           ipsc_write_state(bytes, type, hub_config(request->hub)->ipsc_id, IPSC_MODE_LINKED,
                            key_of(request)->signs));
}

/* A repeater that sees only itself sends its calls to nobody but the master. */
static void answer_with_list(const struct request *request)
{
    uint8_t bytes[IPSC_SHORT_MAX];
    uint8_t mode = ipsc_repeater_at(request->hub, request->index)->mode;
    answer(request, bytes,
           ipsc_write_list(bytes, hub_config(request->hub)->ipsc_id, request->id, request->datagram->peer,
                           mode));
}

static bool find_site(struct request *request)
{
    struct hub *hub = request->hub;
    struct address_port peer = request->datagram->peer;
    struct culprit culprit = {peer, request->id};
    bool id_matters = true;
    if (request->id == hub_config(hub)->ipsc_id) {
        problem_report_of(hub, culprit, "wrong_id",
                          "refused: its ID, %u, is the hub's own; change it, or `ipsc_id`", request->id);
        return false;
    }
    if (request->id)
        request->site = config_match(hub_config(hub), PROTOCOL_IPSC, peer.address, request->id, &id_matters);
    if (request->site)
        return true;
    if (id_matters)
        problem_report_of(
            hub, culprit, "wrong_id",
            "refused: it has ID %u, which no IP Site Connect site for its address has; check `id`",
            request->id);
    else
        problem_report_of(hub, culprit, "no_site",
                          "refused: it has ID %u, and its address is in no site with protocol = ipsc",
                          request->id);
    return false;
}

/* Names what is wrong with the key, if anything is. */
static bool check_key(const struct request *request)
{
    const struct site *site = request->site;
    enum ipsc_type type = request->bytes[IPSC_TYPE];
    bool has_state = type == IPSC_REGISTER || type == IPSC_KEEPALIVE;
    size_t own_length = has_state ? IPSC_REGISTER_LENGTH : IPSC_HEAD_LENGTH;
    bool has_signature = request->length >= own_length + IPSC_SIGNATURE_LENGTH;
    struct culprit culprit = {request->datagram->peer, request->id, site};
    if (!site->key && has_signature && has_state && ipsc_says_signed(request->bytes))
        problem_report_of(
            request->hub, culprit, "unexpected_key",
            "refused: ID %u signs its packets, and site %s has no key; add its `key` to the site",
            request->id, site->name);
    else if (site->key && !has_signature)
        problem_report_of(request->hub, culprit, "missing_key",
                          "refused: ID %u has no authentication key; give it the `key` of site %s",
                          request->id, site->name);
    else if (!ipsc_check_signature(&site->ipsc_key, request->bytes, request->length))
        problem_report_of(request->hub, culprit, "wrong_key",
                          "refused: ID %u signs with a wrong key; give it the `key` of site %s", request->id,
                          site->name);
    else
        return true;
    return false;
}

/* Takes what a registration or a keep-alive says, and the way that it came. */
static void take_state(const struct request *request, bool is_news)
{
    struct hub *hub = request->hub;
    const struct datagram *datagram = request->datagram;
    struct ipsc_repeater *repeater = ipsc_repeater_at(hub, request->index);
    uint8_t mode = request->bytes[IPSC_MODE];
    repeater_heard(hub, request->index, hub_now(hub));
    if (!is_news && mode == repeater->mode &&
        datagram->link.word == endpoint_registration(hub, request->index)->link.word)
        return;
    repeater->mode = mode;
    repeater->key_print = request->site->key_print;
    repeater->key = request->site->ipsc_key;
    repeater_update(
        hub, request->index,
        (struct repeater_facts){.port = datagram->peer.port, .id = request->id, .link = datagram->link});
    repeater_enter_peer(hub, request->index, datagram->peer, PORT_IPSC);
}

static bool is_known(const struct request *request)
{
    return request->index && endpoint_registration(request->hub, request->index)->id == request->id;
}

/*
 * NAT has given a known repeater another port. Its ID, which is in every packet, says which repeater that is.
 */
static bool follow_to_new_port(struct request *request)
{
    struct hub *hub = request->hub;
    uint32_t index = repeater_first_at(hub, PROTOCOL_IPSC, request->datagram->peer.address);
    while (index && endpoint_registration(hub, index)->id != request->id)
        index = repeater_next_at(hub, index);
    if (!index)
        return false;
    if (request->index)
        endpoint_remove(hub, request->index, "another repeater has its address and port now");
    peer_remove(&hub_shm(hub)->peers, peer_key(endpoint_registration(hub, index)->peer, PORT_IPSC));
    request->index = index;
    hub_count(hub, CONTROL_REBINDS);
    return true;
}

static bool add_repeater(struct request *request)
{
    struct hub *hub = request->hub;
    struct address_port peer = request->datagram->peer;
    if (request->index)
        endpoint_remove(hub, request->index, "another ID has registered from its address and port");
    if (!repeater_may_register(hub, PROTOCOL_IPSC, peer))
        return false;
    request->index = repeater_add(hub, PROTOCOL_IPSC, peer);
    if (request->index)
        return true;
    problem_report(hub, peer, "no_endpoint", "refused: " NO_ENDPOINT_FREE);
    hub_count(hub, CONTROL_REFUSED);
    return false;
}

static void on_registration(struct request *request)
{
    if (!is_known(request) && !follow_to_new_port(request) && !add_repeater(request))
        return;
    take_state(request, true);
    if (!repeater_identified(request->hub, request->index))
        return;
    hub_count(request->hub, CONTROL_REGISTRATIONS);
    answer_with_state(request, IPSC_REGISTER_REPLY);
    answer_with_list(request);
}

static void on_keepalive(struct request *request)
{
    bool has_moved = !is_known(request);
    if (has_moved && !follow_to_new_port(request)) {
        hub_count(request->hub, CONTROL_UNKNOWN);
        repeater_unknown_keepalive(request->hub, PROTOCOL_IPSC, request->datagram->peer);
        return;
    }
    take_state(request, has_moved);
    ipsc_repeater_at(request->hub, request->index)->keepalives++;
    hub_count(request->hub, CONTROL_HEARTBEATS);
    answer_with_state(request, IPSC_KEEPALIVE_REPLY);
}

static void on_leaving(const struct request *request)
{
    uint8_t bytes[IPSC_SHORT_MAX];
    answer(request, bytes, ipsc_write_head(bytes, IPSC_LEAVE_REPLY, hub_config(request->hub)->ipsc_id));
    endpoint_remove(request->hub, request->index, "it said that it was leaving");
}

/* Its keep-alives are answered, so that it stays registered. It is not let in anew. */
static void on_shut_out(const struct request *request, enum ipsc_type type)
{
    struct hub *hub = request->hub;
    if (!ipsc_check_signature(key_of(request), request->bytes, request->length)) {
        hub_count(hub, CONTROL_REFUSED);
    } else if (type == IPSC_KEEPALIVE) {
        repeater_heard(hub, request->index, hub_now(hub));
        answer_with_state(request, IPSC_KEEPALIVE_REPLY);
    } else if (type == IPSC_LEAVE) {
        on_leaving(request);
    } else if (type == IPSC_REGISTER) {
        endpoint_remove(hub, request->index, "it matches no site");
    }
}

void ipsc_master_receive(void *hub, uint32_t index, const struct datagram *datagram, const uint8_t *payload,
                         size_t length)
{
    /* A worker's verdict on the payload is not trusted. */
    if (check_ipsc(payload, payload + length, (uint32_t)length) != VERDICT_IPSC) {
        hub_count(hub, CONTROL_UNKNOWN);
        return;
    }
    struct request request = {hub, index, datagram, payload, length, get_be32(payload + IPSC_SENDER)};
    enum ipsc_type type = payload[IPSC_TYPE];
    if (type != IPSC_REGISTER && type != IPSC_KEEPALIVE && type != IPSC_LIST_REQUEST && type != IPSC_LEAVE)
        return;
    if (is_known(&request) && !endpoint_site(hub, index))
        on_shut_out(&request, type);
    else if (!find_site(&request) || !check_key(&request))
        hub_count(hub, CONTROL_REFUSED);
    else if (type == IPSC_REGISTER)
        on_registration(&request);
    else if (type == IPSC_KEEPALIVE)
        on_keepalive(&request);
    else if (!is_known(&request))
        hub_count(hub, CONTROL_UNKNOWN);
    else if (type == IPSC_LIST_REQUEST)
        answer_with_list(&request);
    else
        on_leaving(&request);
}
