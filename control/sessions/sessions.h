/* Repeaters' sessions. A session is named by its index, which is also the repeater's in the shared tables. */
#pragma once

#include "control/hub.h"
#include "wire/msc/networking.h"

/* A session may remove itself in the body. */
#define FOR_EACH_SESSION(hub, index) \
    for (uint32_t index = session_after(hub, 0); (index); (index) = session_after(hub, index))
#define FOR_EACH_SESSION_AT(hub, address, index) \
    for (uint32_t index = session_first_at(hub, address); (index); (index) = (hub)->peers[index].next)

/* How often a repeater sends its keep-alives. */
#define KEEPALIVE_INTERVAL (7 * SECOND)

/* table.c: who is there, and where. */
uint32_t session_after(const struct hub *hub, uint32_t index);
uint32_t session_first_at(const struct hub *hub, uint32_t address);
unsigned sessions_at(const struct hub *hub, uint32_t address);
uint32_t session_find(const struct hub *hub, struct address_port endpoint, enum msc_port port);
void sessions_adopt(struct hub *hub);

/* Returns 0 if there is no free index. `model` has the kind, address and whatever else is known. */
uint32_t session_add(struct hub *hub, const struct session *model);
void session_remove(struct hub *hub, uint32_t index, const char *reason);

/* Takes the endpoint from any other session that has it. */
void session_move(struct hub *hub, uint32_t index, enum msc_port port, uint16_t number, enum reach reach);
void session_send(struct hub *hub, uint32_t index, enum msc_port port, const uint8_t *payload, size_t length);

static inline struct session *session_at(const struct hub *hub, uint32_t index)
{
    return &hub->shm->sessions[index];
}

static inline struct address_port session_endpoint(const struct session *session, enum msc_port port)
{
    return (struct address_port){session->address, session->ports[port]};
}

/* In a mesh, a device that asked only for RDAC is a PC that watches the repeaters. */
static inline bool session_is_rdac_client(const struct hub *hub, const struct session *session)
{
    return hub->config->topology == TOPOLOGY_MESH && session->reach[PORT_RDAC] &&
           !session->reach[PORT_SERVICE];
}

/* Whether it counts as one of the hub's repeaters. */
static inline bool session_is_admitted(const struct hub *hub, uint32_t index)
{
    const struct session *session = session_at(hub, index);
    return session->kind == SESSION_REPEATER && hub->peers[index].site &&
           !session_is_rdac_client(hub, session);
}

int sessions_admitted(const struct hub *hub);

static inline uint64_t session_last_heard(const struct session *session)
{
    return MAX(session->heard[PORT_NETWORKING], MAX(session->heard[PORT_SERVICE], session->heard[PORT_RDAC]));
}

/* refresh.c: brings the shared tables into line with the session and the config. Call it after any change. */
void session_refresh(struct hub *hub, uint32_t index);

/* receive.c */
void sessions_receive(struct hub *hub, const struct datagram *datagram, const uint8_t *payload,
                      size_t length);

/* startup.c: registration, and the requests for the other two services. */
struct startups *startups_new(void);
void startups_free(struct startups *startups);
void startup_request(struct hub *hub, const struct datagram *datagram, const uint8_t *request);
void startup_redirect_ack(struct hub *hub, uint32_t index, uint8_t counter);
void startup_progress(struct hub *hub, uint32_t index);
uint32_t startup_turn_holder(const struct hub *hub, uint32_t address);
void startups_tick(struct hub *hub);

/* keepalive.c: heartbeats and keep-alives from an endpoint that is known. `counter` is a heartbeat's. */
void keepalive_receive(struct hub *hub, uint32_t index, const struct datagram *datagram, uint8_t counter,
                       uint64_t came);
bool keepalive_expire(struct hub *hub, uint32_t index);

/* strays.c: and from one that is not, perhaps because NAT has changed its port. */
struct strays *strays_new(void);
void strays_free(struct strays *strays);
void stray_receive(struct hub *hub, const struct datagram *datagram, uint8_t counter);
void strays_tick(struct hub *hub);

/* dropped.c: endpoints that are known to belong to no session. */
struct dropped_endpoint {
    uint16_t registered_from; /* the networking port of its repeater, or 0 if that is not known */
    uint64_t heard;
};

struct dropped *dropped_new(void);
void dropped_free(struct dropped *dropped);
void dropped_add(struct hub *hub, struct address_port peer, enum msc_port port, uint16_t registered_from);
void dropped_add_session(struct hub *hub, const struct session *session);
void dropped_expire(struct hub *hub);

/* Learns again which sessions the control process before this one removed. */
void dropped_recall(struct hub *hub);

/* Notes that the endpoint has spoken. NULL if it is not one of these. */
const struct dropped_endpoint *dropped_heard(struct hub *hub, struct address_port peer, enum msc_port port);

/* Whether the endpoint is known to be another repeater's than this session's. `dropped` may be NULL. */
static inline bool dropped_by_another(const struct dropped_endpoint *dropped, const struct session *session)
{
    return dropped && dropped->registered_from && dropped->registered_from != session->ports[PORT_NETWORKING];
}

/* Whether the address has any such endpoint, and so may hide a repeater that has no session. */
bool dropped_any_at(const struct hub *hub, uint32_t address);

/* Answers a networking packet that belongs to no session, if its address is in a site. */
void tell_to_register(struct hub *hub, const struct datagram *datagram);

/* admission.c: who may have a session, and telling the operator of those that come and go. */
struct admission *admission_new(void);
void admission_free(struct admission *admission);
bool admission_allows(struct hub *hub, struct address_port peer);
void admission_identified(struct hub *hub, uint32_t index, uint32_t former_id);
void admission_unknown_heartbeat(struct hub *hub, struct address_port peer);

/* Reports the session as up once it has a site, and removes it if it never can. False if it is gone. */
bool admission_review(struct hub *hub, uint32_t index);
void admission_report_down(struct hub *hub, uint32_t index, const char *reason);

struct departure {
    uint64_t date;
    const char *reason;
};

/* `reason` is a literal, and `site` may be NULL. */
void admission_note_departure(struct hub *hub, const struct site *site, const char *reason);

/* When a site last lost a repeater or its dispatcher, or NULL. */
const struct departure *admission_last_down(const struct hub *hub, const struct site *site);

/* rdac.c: reading a repeater's identity and health. */
void rdac_keepalive(struct hub *hub, uint32_t index);
void rdac_receive(struct hub *hub, uint32_t index, const uint8_t *frame, size_t length);
void rdac_tick(struct hub *hub, uint32_t index);
void rdac_restart(struct hub *hub, uint32_t index);

/* Asks once, outside the regular round. False if the repeater is not logged in to. */
bool rdac_ask_signal(struct hub *hub, uint32_t index);

/* mesh.c: acting as a native master. */
enum { MESH_DEVICES_MAX = 32 };
struct mesh *mesh_new(void);
uint8_t mesh_free_number(const struct hub *hub);
void mesh_tick(struct hub *hub);
void mesh_changed(struct hub *hub);

/* dynamic.c: talkgroups that a key-up switches on. */
void dynamic_on_call(struct hub *hub, const struct call_report *report);
void dynamic_expire(struct hub *hub, uint32_t index);
unsigned dynamic_drop(struct hub *hub, uint32_t slot);
uint64_t dynamic_age(const struct hub *hub, const struct dynamic_talkgroup *entry);
struct dynamic_talkgroup dynamic_entry(const struct hub *hub, uint32_t talkgroup, uint64_t age);

/* Puts a repeater in the lists of those of its dynamic talkgroups that `site` allows, or takes it out of
 * them. */
void dynamic_change_lists(struct hub *hub, uint32_t index, const struct site *site, bool add);
void dynamic_prune(struct hub *hub, uint32_t index);
