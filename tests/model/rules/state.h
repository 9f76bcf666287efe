/* What the model keeps, and what its files ask of each other. */
#pragma once

#include "tests/model/rules/model.h"

enum { ORDINARY = 1, EMERGENCY = 100 }; /* ranks; a priority adds to the first */

/* One stay of a station on the hub. One that comes back is another endpoint. */
struct endpoint_model {
    unsigned station;
    bool up;
    const struct make_traits *make;
    struct wishes wishes;
    struct slot *slots[2];
    GPtrArray *was_sent; /* calls, the latest last */
};

struct conversation {
    bool group;
    uint32_t one, other; /* a slot and a talkgroup, or two radios */
};

/* How a slot hears a call. */
struct form {
    bool heard, mapped;
    uint32_t destination;
};

enum doubt { TRUSTED, HELD, LET_THROUGH, DOUBTED, PROVEN_ECHO };

/* What a slot is sending. It outlasts a call that is ended for a change of route. */
struct transmission_model {
    uint64_t last_packet;
    uint32_t first_number, latest_number;
    bool spoke, under_way, announced;
    unsigned lc_parts; /* bits, for the bursts of this superframe that carry its LC */
    bool has_data_header;
    unsigned promised, taken;
    uint64_t pause; /* after which data is over */
    enum doubt doubt;
    GArray *held;
    uint32_t first_echoed; /* words */
};

struct slot {
    struct endpoint_model *endpoint;
    unsigned number;

    struct call *carries; /* or NULL */
    struct form form;
    unsigned rank; /* that the call had at its last packet here */

    uint64_t quiet_since; /* 0 if it has never had a call */
    unsigned hang_rank;   /* 0 if nothing has the hang time */
    struct conversation hang_for;
    bool just_keyed_up;

    uint64_t searched_since; /* when it began to take calls to unknown radios, or 0 */
    uint64_t pins_since;     /* when its site's pins last changed */

    uint32_t previous_number; /* of the last packet that it sent */
    struct call *sends;       /* or NULL */
    struct transmission_model transmission;
    uint64_t dynamic_used[TALKGROUPS]; /* 0 while it is off */
    struct burst last_taken;           /* The last burst of a client that was not dropped. */
    uint64_t last_taken_at;

    struct call *on_screen; /* of a dispatcher */
    bool talking;
    struct conversation talking_in;
};

enum destiny { NOWHERE, TO_TALKGROUP, TO_EVERYONE, TO_ONE_SLOT, TO_PINNED_SITE, TO_ALL_SLOTS, TO_UNLINK };

struct route_model {
    enum destiny destiny;
    const char *refusal; /* or NULL */
    unsigned slot;
    uint32_t talkgroup; /* the network's */
    bool dynamic, pinned;
    struct slot *target; /* the one slot; or where a radio is beside the sender of data */
    unsigned rank;
};

/* A trunk takes a call once, in the form in which it first got it. */
struct leg {
    bool begun, open;
    unsigned slot;
    uint32_t destination;
};

struct call {
    struct slot *from;
    uint32_t source, destination;
    bool group, data;
    bool lone; /* only a terminator */
    bool lc_read;
    bool lc_emergency; /* in the last LC that was read */
    struct route_model route;
    uint64_t started, ended;
    uint32_t last_number;
    uint32_t latest_offered, latest_to_clients; /* The highest numbers that have gone out. */
    unsigned packets, listeners;
    bool blocked;
    bool start_noted, needs_review;
    bool doubt_spent;
    GArray *bursts;
    struct leg legs[TRUNKS];
};

struct emergency_model {
    bool listed, acknowledged;
    unsigned site;
    uint64_t announced, renewed;
};

struct model {
    struct network network;
    struct witness witness;
    uint64_t now;
    struct endpoint_model *stations[STATIONS]; /* NULL while one is away */
    GPtrArray *endpoints, *calls;              /* all that there have been */
    GPtrArray *running;
    GHashTable *whereabouts; /* from a radio to a slot */
    struct emergency_model emergencies[RADIOS];
    bool undecided;
};

static inline enum station_kind kind_of_slot(const struct slot *slot)
{
    return kind_of_station(slot->endpoint->station);
}

static inline unsigned site_number_of(const struct slot *slot)
{
    return site_of_station(slot->endpoint->station);
}

static inline const struct site_plan *site_of_slot(const struct model *model, const struct slot *slot)
{
    return &model->network.sites[site_number_of(slot)];
}

static inline bool is_private_route(const struct route_model *route)
{
    return route->destiny == TO_ONE_SLOT || route->destiny == TO_PINNED_SITE ||
           route->destiny == TO_ALL_SLOTS;
}

/* routes.c: where a call goes. */
struct route_model find_route(const struct model *model, const struct call *call);
struct route_model no_route(const struct call *call, const char *refusal);
struct form form_of_talkgroup(const struct model *model, const struct route_model *route,
                              const struct slot *slot);
struct form form_for(const struct model *model, const struct call *call, const struct slot *slot);
void note_private_standing(const struct model *model, struct slot *slot, bool pins_changed);
struct conversation conversation_of(const struct call *call);
bool is_same_conversation(struct conversation one, struct conversation other);
const char *why_unheard(const struct call *call);

/* slots.c: who gets a slot. */
bool may_take(const struct model *model, const struct call *call, const struct slot *slot);
void take_own_slot(struct call *call);
void offer_burst(struct model *model, struct call *call, const struct burst *burst, bool opening);
void close_listeners(struct model *model, struct call *call);
void free_slots(struct model *model, const struct call *call);
void review_listeners(struct model *model);

/* listeners.c: what each kind of station is given. */
void give_burst(struct model *model, struct slot *slot, struct call *call, const struct burst *burst);
void give_to_trunk(struct model *model, struct slot *slot, struct call *call, struct form form,
                   const struct burst *burst);
struct burst make_burst(const struct call *call, enum burst_kind kind);
void close_screen(struct model *model, struct slot *slot);

/* calls.c: when a call starts and ends. */
bool is_of_kind(const struct burst *burst, bool data);
bool has_ids_of(const struct burst *burst, const struct call *call);
bool continues_call(const struct slot *slot, const struct burst *burst);
void take_burst(struct model *model, struct slot *slot, const struct burst *burst);
void begin_call(struct model *model, struct call *call);
void send_on(struct model *model, struct call *call, const struct burst *burst, bool opening);
void reopen_call(struct model *model, struct call *call, const char *ending, struct route_model route);
void end_call(struct model *model, struct call *call, const char *ending);
void refuse_rest(struct model *model, struct call *call, const char *ending, const char *refusal);

/* clients.c: what is different for MMDVM repeaters and hotspots. */
struct slot *slot_that_hears(const struct endpoint_model *endpoint, unsigned network_slot);
bool has_chosen(const struct model *model, const struct endpoint_model *endpoint, unsigned slot,
                unsigned place);
unsigned slot_meant(const struct model *model, const struct call *call);
bool reaches_client(struct model *model, struct call *call, const struct burst *burst);
void take_from_client(struct model *model, struct slot *slot, const struct burst *burst);

/* order.c */
bool is_out_of_turn(const struct model *model, const struct slot *slot, const struct burst *burst);

/* echoes.c */
void note_sent(struct slot *slot, struct call *call);
bool may_be_echo(const struct call *call);

/* True if the burst is now held. */
bool weigh_for_echo(struct model *model, struct slot *slot, const struct burst *burst);
void judge_held_call(struct model *model, struct call *call);

/* emergencies.c */
void announce_emergency(struct model *model, const struct call *call);

/* dynamic.c */
void use_dynamic(const struct model *model, const struct call *call, bool starting);
void prune_dynamic(const struct model *model, struct slot *slot);
