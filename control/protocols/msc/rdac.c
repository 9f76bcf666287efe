/* The RDAC client. It only reads: a repeater's identity once, and its signal and health from time to time. */
#include <sys/random.h>

#include "control/core/problems.h"
#include "control/core/reload.h"
#include "control/protocols/msc/internal.h"

#define ANSWER_TIME SECOND

enum {
    TRIES = 3,
    OWN_ID = 1, /* what the hub calls itself when it logs in */
};

/* Asking for a topic is STEP_ASKING plus that topic. */
enum step { STEP_IDLE, STEP_CONNECTING, STEP_RESTING, STEP_ASKING };

static void send_bare(struct msc *msc, uint32_t index, enum rdac_kind kind, uint16_t number)
{
    uint8_t frame[RDAC_FRAME_MAX];
    session_send(msc, index, PORT_RDAC, frame, rdac_write_bare(frame, RDAC_ASKER, kind, number));
}

static void send_step(struct msc *msc, uint32_t index)
{
    struct session_notes *notes = notes_at(msc, index);
    uint8_t frame[RDAC_FRAME_MAX];
    notes->rdac_tries++;
    notes->due = hub_now(msc->hub) + ANSWER_TIME;
    if (notes->rdac_step == STEP_CONNECTING)
        send_bare(msc, index, RDAC_KIND_CONNECT, 0);
    else
        session_send(msc, index, PORT_RDAC, frame,
                     rdac_write_query(frame, RDAC_ASKER, notes->rdac_step - STEP_ASKING, ++notes->rdac_number,
                                      OWN_ID));
}

static void go_to(struct msc *msc, uint32_t index, unsigned step)
{
    struct session_notes *notes = notes_at(msc, index);
    notes->rdac_step = (uint8_t)(step > STEP_ASKING + RDAC_HEALTH ? STEP_RESTING : step);
    notes->rdac_tries = 0;
    if (notes->rdac_step == STEP_RESTING)
        notes->due = hub_now(msc->hub) + hub_config(msc->hub)->rdac_interval;
    else if (notes->rdac_step != STEP_IDLE)
        send_step(msc, index);
}

void rdac_restart(struct msc *msc, uint32_t index)
{
    if (notes_at(msc, index)->rdac_step == STEP_RESTING)
        go_to(msc, index, STEP_IDLE);
}

bool rdac_ask_signal(struct msc *msc, uint32_t index)
{
    struct session_notes *notes = notes_at(msc, index);
    uint8_t frame[RDAC_FRAME_MAX];
    if (notes->rdac_step != STEP_RESTING && notes->rdac_step <= STEP_ASKING + RDAC_LOGIN)
        return false;
    session_send(msc, index, PORT_RDAC, frame,
                 rdac_write_query(frame, RDAC_ASKER, RDAC_SIGNAL, ++notes->rdac_number, OWN_ID));
    return true;
}

/* One that comes in mid-exchange changes nothing. */
void rdac_keepalive(struct msc *msc, uint32_t index)
{
    const struct site *site = endpoint_site(msc->hub, index);
    if (site && site->verify && !session_at(msc, index)->proven && !notes_at(msc, index)->rdac_challenged)
        rdac_restart(msc, index); /* a reload has asked for proof since it was read */
    if (notes_at(msc, index)->rdac_step == STEP_IDLE && !session_is_rdac_client(msc, session_at(msc, index)))
        go_to(msc, index, STEP_CONNECTING);
}

static void on_accept(struct msc *msc, uint32_t index)
{
    struct session_notes *notes = notes_at(msc, index);
    const struct site *site = endpoint_site(msc->hub, index);
    bool must_prove = !session_at(msc, index)->proven && (!site || site->verify);
    /* A forger who sees nothing cannot acknowledge a number that was drawn at random. */
    if (!must_prove || getrandom(&notes->rdac_number, sizeof(notes->rdac_number), 0) < 0)
        notes->rdac_number = 0;
    notes->rdac_drawn = notes->rdac_challenged = must_prove;
    go_to(msc, index, STEP_ASKING + RDAC_LOGIN);
}

static void on_ack(struct msc *msc, uint32_t index, uint16_t number)
{
    struct session_notes *notes = notes_at(msc, index);
    if (!notes->rdac_drawn)
        return;
    notes->rdac_drawn = false;
    if ((uint16_t)(notes->rdac_number - number) < notes->rdac_tries) {
        session_at(msc, index)->proven = true;
        session_publish(msc, index);
        mesh_changed(msc);
    }
}

static void on_data(struct msc *msc, uint32_t index, const struct rdac_frame *parsed, const uint8_t *frame,
                    size_t length)
{
    struct session_notes *notes = notes_at(msc, index);
    struct rdac_facts *facts = &session_at(msc, index)->facts;
    send_bare(msc, index, RDAC_KIND_ACK, parsed->number);
    if (parsed->topic == RDAC_CALL_STATE && !parsed->reply) {
        uint8_t answer[RDAC_FRAME_MAX];
        session_send(msc, index, PORT_RDAC, answer,
                     rdac_write_reply(answer, RDAC_ASKER, RDAC_CALL_STATE, ++notes->rdac_number,
                                      &(struct rdac_facts){.id = OWN_ID}));
        signal_on_call_state(msc, index, parsed->in_call);
    }
    if (parsed->reply && parsed->topic == RDAC_SIGNAL) {
        if (rdac_read_reply(frame, length, RDAC_SIGNAL, facts))
            signal_on_reading(msc, index);
        if (notes->rdac_step == STEP_ASKING + RDAC_SIGNAL)
            go_to(msc, index, STEP_ASKING + RDAC_HEALTH);
        return;
    }
    if (!parsed->reply || notes->rdac_step != STEP_ASKING + parsed->topic)
        return;
    bool good = rdac_read_reply(frame, length, parsed->topic, facts);
    if (parsed->topic < RDAC_SIGNAL)
        session_publish(msc, index);
    go_to(msc, index, good || parsed->topic != RDAC_LOGIN ? notes->rdac_step + 1U : STEP_IDLE);
    if (good && parsed->topic == RDAC_LOGIN)
        repeater_identified(msc->hub, index); /* This may end the session. */
}

void rdac_receive(struct msc *msc, uint32_t index, const uint8_t *frame, size_t length)
{
    struct rdac_frame parsed;
    if (!rdac_parse(frame, length, &parsed)) {
        hub_count(msc->hub, CONTROL_UNKNOWN);
        problem_report(msc->hub, session_peer(session_at(msc, index), PORT_RDAC), "bad_rdac",
                       "ignored an RDAC frame with a wrong checksum");
    } else if (parsed.kind == RDAC_KIND_DATA) {
        on_data(msc, index, &parsed, frame, length);
    } else if (parsed.kind == RDAC_KIND_ACK) {
        on_ack(msc, index, parsed.number);
    } else if (parsed.kind == RDAC_KIND_ACCEPT && notes_at(msc, index)->rdac_step == STEP_CONNECTING) {
        on_accept(msc, index);
    } else if (parsed.kind == RDAC_KIND_CONNECT) { /* an RDAC PC, and the hub has no radio to show it */
        uint8_t reject[RDAC_FRAME_MAX];
        session_send(msc, index, PORT_RDAC, reject,
                     rdac_write_bare(reject, RDAC_REPEATER, RDAC_KIND_REJECT, 0));
    } else if (parsed.kind == RDAC_KIND_CLOSE || parsed.kind == RDAC_KIND_REJECT) {
        if (parsed.kind == RDAC_KIND_CLOSE)
            send_bare(msc, index, RDAC_KIND_CLOSE_ACK, parsed.number);
        go_to(msc, index, STEP_IDLE);
    }
}

/* Says why a repeater that has registered is sent nothing. */
static void explain_silence(struct msc *msc, uint32_t index)
{
    const struct session *session = session_at(msc, index);
    const struct site *site = endpoint_site(msc->hub, index);
    struct address_port peer = session_peer(session, PORT_NETWORKING);
    if ((site && (session->proven || !site->verify)) || repeater_is_shut_out(msc->hub, index) ||
        hub_is_reviewing(msc->hub) ||
        elapsed(hub_today(msc->hub), endpoint_registration(msc->hub, index)->registered) <
            2 * KEEPALIVE_INTERVAL)
        return;
    if (site)
        problem_report(
            msc->hub, peer, "unproven",
            "site %s has verify = yes, and it has neither echoed a redirect nor answered RDAC; enable "
            "RDAC on it, or restart it",
            site->name);
    else
        problem_report(
            msc->hub, peer, "no_id",
            "its site asks for an ID, and it has reported none; enable RDAC on it, or remove `id`");
}

void rdac_tick(struct msc *msc, uint32_t index)
{
    struct session_notes *notes = notes_at(msc, index);
    explain_silence(msc, index);
    if (notes->rdac_step == STEP_IDLE || hub_now(msc->hub) < notes->due)
        return;
    if (notes->rdac_step == STEP_RESTING) {
        if (hub_config(msc->hub)->rdac_interval)
            go_to(msc, index, STEP_ASKING + RDAC_SIGNAL);
    } else if (notes->rdac_tries < TRIES) {
        send_step(msc, index);
    } else {
        /* A model may lack a topic. Silence at the first or the last means that the connection is gone. */
        bool skip =
            notes->rdac_step > STEP_ASKING + RDAC_LOGIN && notes->rdac_step < STEP_ASKING + RDAC_HEALTH;
        go_to(msc, index, skip ? notes->rdac_step + 1U : STEP_IDLE);
    }
}
