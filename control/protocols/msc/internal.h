/*
 * A session is what this protocol knows of one Hytera repeater. It has the index of the repeater's endpoint.
 */
#pragma once

#include "control/core/repeaters.h"
#include "wire/msc/networking.h"
#include "wire/msc/rdac.h"

/* How often a repeater sends its keep-alives. */
#define KEEPALIVE_INTERVAL (7 * SECOND)

/* What is known of one of a repeater's three sockets. */
enum reach {
    REACH_NONE,
    REACH_GUESSED, /* Its port is that of the request, to which NAT may have given another. */
    REACH_SEEN,    /* Its port is that of its keep-alives. */
};

/* This part is in shared memory, and outlives a crash of control. */
struct session {
    uint32_t address;
    uint16_t ports[MSC_PORTS];
    uint16_t asked_from[MSC_PORTS]; /* The source port of the request for each service. */
    uint16_t former[MSC_PORTS];     /* Each port as it was before NAT last changed it. */
    uint16_t framing;               /* The FORM_ bits that its packets showed. */
    uint8_t reach[MSC_PORTS];
    uint8_t counter;              /* The counter in its last networking packet. */
    uint8_t challenge[MSC_PORTS]; /* The counter in the last redirect to each port. */
    uint8_t challenged;           /* A bit for each challenge that is open. */
    uint8_t proven;               /* It has shown that it receives at its address. */
    uint8_t device;               /* Its number in a mesh. */
    uint32_t heartbeats, heartbeats_missed;
    struct rdac_facts facts;
    uint64_t heard[MSC_PORTS];
};

_Static_assert(sizeof(struct session) <= PROTOCOL_STATE_BYTES, "a session must fit in its registration");

/* This part can be worked out again. */
struct session_notes {
    uint8_t expecting; /* A bit for each port from which a first keep-alive is due. */
    uint8_t rdac_step, rdac_tries;
    uint8_t mesh_resends;
    uint8_t counter_step;     /* By how much its counter rises in each `beat`. */
    bool rdac_drawn : 1;      /* `rdac_number` is random, and its acknowledgement would prove the address. */
    bool rdac_challenged : 1; /* The last RDAC exchange began with such a number. */
    uint16_t rdac_number;
    uint64_t due;               /* When RDAC's next step is due. */
    uint64_t beat;              /* The time between its heartbeats, or 0 until that has been seen. */
    uint64_t moved;             /* When it was last followed to a new port. */
    uint64_t told_to_register;  /* When it was last told so, because its service port was lost. */
    uint64_t signal_asked;      /* When it was last polled during a call. */
    uint64_t signal_starts_due; /* The rate limit of the polls at the starts of voice calls. */
};

struct msc {
    struct hub *hub;
    struct session_notes *notes; /* By index. */
    struct startups *startups;
    struct rebindings *rebindings;
    struct unowned *unowned;
    struct signals *signals;
    struct mesh *mesh;
};

/* The body may remove the session. */
#define FOR_EACH_SESSION(msc, index) \
    for (uint32_t index = session_after(msc, 0); (index); (index) = session_after(msc, index))

#define FOR_EACH_SESSION_AT(msc, address, index)                                         \
    for (uint32_t index = repeater_first_at((msc)->hub, PROTOCOL_MSC, address); (index); \
         (index) = repeater_next_at((msc)->hub, index))

static inline struct session *session_at(const struct msc *msc, uint32_t index)
{
    return endpoint_protocol_state(msc->hub, index);
}

static inline struct session_notes *notes_at(const struct msc *msc, uint32_t index)
{
    return &msc->notes[index];
}

static inline struct address_port session_peer(const struct session *session, enum hub_port port)
{
    return (struct address_port){session->address, session->ports[port]};
}

/* sessions.c: who is there, and at which ports. */
bool session_exists(const struct msc *msc, uint32_t index);
uint32_t session_after(const struct msc *msc, uint32_t index);
uint32_t session_find(const struct msc *msc, struct address_port peer, enum hub_port port);

/* In a mesh, a device that asked only for RDAC is a PC that watches the repeaters. */
bool session_is_rdac_client(const struct msc *msc, const struct session *session);

/* Takes over the sessions of the control process before this one. */
void sessions_adopt(struct msc *msc);

/* Begins the session of a repeater that the core has just added. session_close() ends it. */
void session_open(struct msc *msc, uint32_t index);
void session_close(struct msc *msc, uint32_t index);

/* Tells the core of any change to the session that matters to routing or is saved. */
void session_publish(struct msc *msc, uint32_t index);

/* The same, with a new way back to the repeater. */
void session_publish_with_link(struct msc *msc, uint32_t index, union link link);

/* Gives one of its sockets another port number, which any other session that has it loses. */
void session_move(struct msc *msc, uint32_t index, enum hub_port port, uint16_t number, enum reach reach);
void session_heard(struct msc *msc, uint32_t index, enum hub_port port, uint64_t time);
void session_send(struct msc *msc, uint32_t index, enum hub_port port, const uint8_t *payload, size_t length);

/* saving.c */
void session_save(void *state, uint32_t index, struct codec *codec);
bool session_restore(void *state, struct codec *codec, bool replace);

/* receive.c */
void msc_receive(void *state, uint32_t index, const struct datagram *datagram, const uint8_t *payload,
                 size_t length);

/* startup.c: registration, and the requests for the other two services. */
struct startups *startups_new(void);
void startups_free(struct startups *startups);
void startup_request(struct msc *msc, const struct datagram *datagram, const uint8_t *request);
void startup_redirect_ack(struct msc *msc, uint32_t index, uint8_t counter);
void startup_progress(struct msc *msc, uint32_t index);
uint32_t startup_turn_holder(const struct msc *msc, uint32_t address);
uint64_t startups_tick(struct msc *msc);

/* keepalive.c: heartbeats and keep-alives from a peer that is known. `counter` is a heartbeat's. */
void keepalive_receive(struct msc *msc, uint32_t index, const struct datagram *datagram, uint8_t counter,
                       uint64_t came);

/* nat_rebinding.c: keep-alives from a peer that is not known, perhaps because NAT has changed its port. */
struct rebindings *rebindings_new(void);
void rebindings_free(struct rebindings *rebindings);
void rebinding_receive(struct msc *msc, const struct datagram *datagram, uint8_t counter);
uint64_t rebindings_tick(struct msc *msc);

/* unowned.c: peers that are known to belong to no session. */
struct unowned_peer {
    uint16_t registered_from; /* the networking port of its repeater, or 0 if that is not known */
    uint64_t heard;
};

struct unowned *unowned_new(void);
void unowned_free(struct unowned *unowned);
void unowned_add(struct msc *msc, struct address_port peer, enum hub_port port, uint16_t registered_from);
void unowned_add_session(struct msc *msc, const struct session *session);
void unowned_sweep(struct msc *msc);

/* Learns again which sessions the control process before this one removed. */
void unowned_recall(struct msc *msc);

/* Notes that the peer has spoken. NULL if it is not one of these. */
const struct unowned_peer *unowned_heard(struct msc *msc, struct address_port peer, enum hub_port port);

/* Whether the peer is known to be another repeater's than this session's. `unowned` may be NULL. */
static inline bool unowned_was_anothers(const struct unowned_peer *unowned, const struct session *session)
{
    return unowned && unowned->registered_from && unowned->registered_from != session->ports[PORT_NETWORKING];
}

/* Whether the address has any such peer, and so may hide a repeater that has no session. */
bool unowned_any_at(const struct msc *msc, uint32_t address);

/* Answers a networking packet that belongs to no session, if its address is in a site. */
void tell_to_register(struct msc *msc, const struct datagram *datagram);

/* rdac.c: reading a repeater's identity and health. */
void rdac_keepalive(struct msc *msc, uint32_t index);
void rdac_receive(struct msc *msc, uint32_t index, const uint8_t *frame, size_t length);
void rdac_tick(struct msc *msc, uint32_t index);
void rdac_restart(struct msc *msc, uint32_t index);

/* Asks once, outside the regular round. False if the repeater is not logged in to. */
bool rdac_ask_signal(struct msc *msc, uint32_t index);

/* mesh.c: acting as a native master. */
enum { MESH_DEVICES_MAX = 32 };
struct mesh *mesh_new(void);
uint8_t mesh_free_number(const struct msc *msc);
uint64_t mesh_tick(struct msc *msc);
void mesh_changed(struct msc *msc);

/* signal.c: the signal strength of calls, which is read over RDAC while they run. */
struct signals *signals_new(void);
void signals_free(struct signals *signals);
uint64_t signals_tick(struct msc *msc);

/* Gives the mean of the readings that were taken during a call. It returns false if there were none. */
bool signal_of_call(const struct msc *msc, uint64_t token, float *dbm);

/* An end report makes it forget the call. */
void signal_on_call(struct msc *msc, const struct call_report *report);

/* The repeater says over RDAC that a call has begun or ended. The call may be one that it keeps to itself. */
void signal_on_call_state(struct msc *msc, uint32_t index, bool in_call);

/* The session's facts have a new reading. */
void signal_on_reading(struct msc *msc, uint32_t index);
