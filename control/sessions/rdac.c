/* The RDAC client. It only reads: a repeater's identity once, and its signal and health from time to time. */
#include <sys/random.h>

#include "control/notices.h"
#include "control/sessions/sessions.h"
#include "control/sessions/signal.h"

#define ANSWER_TIME SECOND

enum {
    TRIES = 3,
    OWN_ID = 1, /* what the hub calls itself when it logs in */
};

/* Asking for a topic is STEP_ASKING plus that topic. */
enum step { STEP_IDLE, STEP_CONNECTING, STEP_RESTING, STEP_ASKING };

static void send_bare(struct hub *hub, uint32_t index, enum rdac_kind kind, uint16_t number)
{
    uint8_t frame[RDAC_FRAME_MAX];
    session_send(hub, index, PORT_RDAC, frame, rdac_write_bare(frame, RDAC_ASKER, kind, number));
}

static void send_step(struct hub *hub, uint32_t index)
{
    struct peer *peer = &hub->peers[index];
    uint8_t frame[RDAC_FRAME_MAX];
    peer->rdac_tries++;
    peer->due = hub->now + ANSWER_TIME;
    if (peer->rdac_step == STEP_CONNECTING)
        send_bare(hub, index, RDAC_KIND_CONNECT, 0);
    else
        session_send(
            hub, index, PORT_RDAC, frame,
            rdac_write_query(frame, RDAC_ASKER, peer->rdac_step - STEP_ASKING, ++peer->rdac_number, OWN_ID));
}

static void go_to(struct hub *hub, uint32_t index, unsigned step)
{
    struct peer *peer = &hub->peers[index];
    peer->rdac_step = (uint8_t)(step > STEP_ASKING + RDAC_HEALTH ? STEP_RESTING : step);
    peer->rdac_tries = 0;
    if (peer->rdac_step == STEP_RESTING)
        peer->due = hub->now + hub->config->rdac_interval;
    else if (peer->rdac_step != STEP_IDLE)
        send_step(hub, index);
}

void rdac_restart(struct hub *hub, uint32_t index)
{
    if (hub->peers[index].rdac_step == STEP_RESTING)
        go_to(hub, index, STEP_IDLE);
}

bool rdac_ask_signal(struct hub *hub, uint32_t index)
{
    struct peer *peer = &hub->peers[index];
    uint8_t frame[RDAC_FRAME_MAX];
    if (peer->rdac_step != STEP_RESTING && peer->rdac_step <= STEP_ASKING + RDAC_LOGIN)
        return false;
    session_send(hub, index, PORT_RDAC, frame,
                 rdac_write_query(frame, RDAC_ASKER, RDAC_SIGNAL, ++peer->rdac_number, OWN_ID));
    return true;
}

/* One that comes in mid-exchange changes nothing. */
void rdac_keepalive(struct hub *hub, uint32_t index)
{
    const struct site *site = hub->peers[index].site;
    if (site && site->verify && !session_at(hub, index)->proven && !hub->peers[index].rdac_challenged)
        rdac_restart(hub, index); /* a reload has asked for proof since it was read */
    if (hub->peers[index].rdac_step == STEP_IDLE && !session_is_rdac_client(hub, session_at(hub, index)))
        go_to(hub, index, STEP_CONNECTING);
}

static void on_accept(struct hub *hub, uint32_t index)
{
    struct peer *peer = &hub->peers[index];
    bool must_prove = !session_at(hub, index)->proven && (!peer->site || peer->site->verify);
    /* A forger who sees nothing cannot acknowledge a number that was drawn at random. */
    if (!must_prove || getrandom(&peer->rdac_number, sizeof(peer->rdac_number), 0) < 0)
        peer->rdac_number = 0;
    peer->rdac_drawn = peer->rdac_challenged = must_prove;
    go_to(hub, index, STEP_ASKING + RDAC_LOGIN);
}

static void on_ack(struct hub *hub, uint32_t index, uint16_t number)
{
    struct peer *peer = &hub->peers[index];
    if (!peer->rdac_drawn)
        return;
    peer->rdac_drawn = false;
    if ((uint16_t)(peer->rdac_number - number) < peer->rdac_tries) {
        session_at(hub, index)->proven = true;
        session_refresh(hub, index);
        mesh_changed(hub);
        hub->changes++;
    }
}

static void on_data(struct hub *hub, uint32_t index, const struct rdac_frame *parsed, const uint8_t *frame,
                    size_t length)
{
    struct peer *peer = &hub->peers[index];
    struct rdac_facts *facts = &session_at(hub, index)->facts;
    send_bare(hub, index, RDAC_KIND_ACK, parsed->number);
    if (parsed->topic == RDAC_CALL_STATE && !parsed->reply) {
        uint8_t answer[RDAC_FRAME_MAX];
        session_send(hub, index, PORT_RDAC, answer,
                     rdac_write_reply(answer, RDAC_ASKER, RDAC_CALL_STATE, ++peer->rdac_number,
                                      &(struct rdac_facts){.id = OWN_ID}));
        signal_on_call_state(hub, index, parsed->in_call);
    }
    if (parsed->reply && parsed->topic == RDAC_SIGNAL) {
        if (rdac_read_reply(frame, length, RDAC_SIGNAL, facts))
            signal_on_reading(hub, index);
        if (peer->rdac_step == STEP_ASKING + RDAC_SIGNAL)
            go_to(hub, index, STEP_ASKING + RDAC_HEALTH);
        return;
    }
    if (!parsed->reply || peer->rdac_step != STEP_ASKING + parsed->topic)
        return;
    uint32_t former_id = facts->id;
    bool good = rdac_read_reply(frame, length, parsed->topic, facts);
    hub->changes += parsed->topic < RDAC_SIGNAL;
    go_to(hub, index, good || parsed->topic != RDAC_LOGIN ? peer->rdac_step + 1U : STEP_IDLE);
    if (good && parsed->topic == RDAC_LOGIN)
        admission_identified(hub, index, former_id); /* which may end the session */
}

void rdac_receive(struct hub *hub, uint32_t index, const uint8_t *frame, size_t length)
{
    struct rdac_frame parsed;
    if (!rdac_parse(frame, length, &parsed)) {
        HUB_COUNT(hub, UNKNOWN);
        complain(hub, session_endpoint(session_at(hub, index), PORT_RDAC), "bad_rdac",
                 "ignored an RDAC frame with a wrong checksum");
    } else if (parsed.kind == RDAC_KIND_DATA) {
        on_data(hub, index, &parsed, frame, length);
    } else if (parsed.kind == RDAC_KIND_ACK) {
        on_ack(hub, index, parsed.number);
    } else if (parsed.kind == RDAC_KIND_ACCEPT && hub->peers[index].rdac_step == STEP_CONNECTING) {
        on_accept(hub, index);
    } else if (parsed.kind == RDAC_KIND_CONNECT) { /* an RDAC PC, and the hub has no radio to show it */
        uint8_t reject[RDAC_FRAME_MAX];
        session_send(hub, index, PORT_RDAC, reject,
                     rdac_write_bare(reject, RDAC_REPEATER, RDAC_KIND_REJECT, 0));
    } else if (parsed.kind == RDAC_KIND_CLOSE || parsed.kind == RDAC_KIND_REJECT) {
        if (parsed.kind == RDAC_KIND_CLOSE)
            send_bare(hub, index, RDAC_KIND_CLOSE_ACK, parsed.number);
        go_to(hub, index, STEP_IDLE);
    }
}

/* Says why a repeater that has registered is sent nothing. */
static void explain_silence(struct hub *hub, uint32_t index)
{
    const struct session *session = session_at(hub, index);
    const struct site *site = hub->peers[index].site;
    struct address_port peer = session_endpoint(session, PORT_NETWORKING);
    if ((site && (session->proven || !site->verify)) ||
        elapsed(hub_today(hub), session->registered) < 2 * KEEPALIVE_INTERVAL)
        return;
    if (site)
        complain(hub, peer, "unproven",
                 "site %s has verify = yes, and it has neither echoed a redirect nor answered RDAC; enable "
                 "RDAC on it, or restart it",
                 site->name);
    else
        complain(hub, peer, "no_id",
                 "its site asks for an ID, and it has reported none; enable RDAC on it, or remove `id`");
}

void rdac_tick(struct hub *hub, uint32_t index)
{
    struct peer *peer = &hub->peers[index];
    explain_silence(hub, index);
    if (peer->rdac_step == STEP_IDLE || hub->now < peer->due)
        return;
    if (peer->rdac_step == STEP_RESTING) {
        if (hub->config->rdac_interval)
            go_to(hub, index, STEP_ASKING + RDAC_SIGNAL);
    } else if (peer->rdac_tries < TRIES) {
        send_step(hub, index);
    } else {
        /* A model may lack a topic. Silence at the first or the last means that the connection is gone. */
        bool skip = peer->rdac_step > STEP_ASKING + RDAC_LOGIN && peer->rdac_step < STEP_ASKING + RDAC_HEALTH;
        go_to(hub, index, skip ? peer->rdac_step + 1U : STEP_IDLE);
    }
}
