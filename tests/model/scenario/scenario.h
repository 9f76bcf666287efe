/* A network, and what happens to it in time. The model and the hub are both given the same one. */
#pragma once

#include <glib.h>
#include <stdbool.h>

#include "base/clock.h"

/* Everything happens on a grid of ticks, so that no two senders race. */
#define TICK (20 * MS)

/* The last site has three repeaters, and every other section has one station. */
enum {
    REPEATER_SITES = 4,
    REPEATERS = 6,
    DESKS = 2,
    TRUNKS = 2,
    SITES = REPEATER_SITES + DESKS + TRUNKS,
    STATIONS = REPEATERS + DESKS + TRUNKS,
    FIRST_DESK = REPEATERS,
    FIRST_TRUNK = REPEATERS + DESKS,
};

enum {
    TALKGROUPS = 3,
    RADIOS = 6,
    FIRST_RADIO = 3100001,
    FIRST_DESK_ID = 9001,
    UNLINK_ID = 4000,
    ALL_CALL_ID = 0xffffff,
    NO_SITE = -1,
};

extern const uint32_t talkgroup_ids[TALKGROUPS];

/* The place of an ID in talkgroup_ids, or -1. */
int talkgroup_place(uint32_t id);

enum station_kind { REPEATER, DESK, TRUNK };

enum station_kind kind_of_station(unsigned station);
enum station_kind kind_of_site(unsigned site);
unsigned site_of_station(unsigned station);
const char *name_of_station(unsigned station);
const char *name_of_site(unsigned site);
uint32_t address_of_repeater(unsigned station);

/* What the repeaters of a site are. It stays the same through a scenario. */
enum make { HYTERA, MMDVM, HOTSPOT, MOTOROLA, MOTOROLA_WITH_KEY, MOTOROLA_HALF_LINKED, MAKE_COUNT };

struct make_traits {
    const char *name;
    const char *keys; /* Those that its site needs in the config. */
    bool is_client;   /* It speaks DMRD, sends options, and has its bursts numbered by the hub. */
    bool is_simplex;
    bool is_motorola;
    bool is_unlinked[2];  /* That slot neither sends calls to the hub nor takes any. */
    const char *ipsc_key; /* It may be NULL. */
};

/* The bursts of these go through a jitter buffer, which numbers them anew. */
static inline bool is_buffered(const struct make_traits *make)
{
    return make->is_client || make->is_motorola;
}

extern const struct make_traits makes[MAKE_COUNT];

/* The talkgroups that a client's options name. */
struct wishes {
    bool talkgroups[2][TALKGROUPS];
    bool single;
};

enum use { UNUSED_HERE, STATIC, DYNAMIC, LISTEN, MAPPED };

/* What a site does with one of its own slots and talkgroups. */
struct site_talkgroup {
    enum use use;
    unsigned network_slot, network_place; /* if it is mapped */
};

struct site_plan {
    bool present;
    enum make make;
    bool all[2];
    struct site_talkgroup talkgroups[2][TALKGROUPS];
    bool private_calls, all_calls, wakeup;
    uint32_t denied_radio; /* or 0 */
};

struct pin {
    int site; /* or NO_SITE */
    unsigned slot;
};

struct network {
    uint64_t hang_time, call_timeout, max_call, dynamic_timeout;
    unsigned priorities[2][TALKGROUPS];
    uint32_t denied_radio; /* or 0 */
    struct site_plan sites[SITES];
    struct pin pins[RADIOS];
    unsigned order[SITES]; /* of the sections in the file */
};

/* A dispatcher or a trunk has none of these traits. */
static inline const struct make_traits *traits_of(const struct network *network, unsigned station)
{
    return &makes[network->sites[site_of_station(station)].make];
}

enum call_kind { VOICE, TEXT, LONE_CSBK, ALARM };

/* What a far end does with its stream IDs. */
enum streams { NEW_STREAM_EACH_CALL, ONE_STREAM_FOR_EVER, NEW_STREAM_IN_MID_CALL, STREAMS_COUNT };

/* What the link does to a call. Packets are counted from 1, without sync packets, and 0 is none. */
struct faults {
    unsigned lost_from, lost_count;
    unsigned late, late_ticks;
    unsigned repeated, repeat_ticks;
};

struct speech_plan {
    enum call_kind content;
    uint32_t source, destination;
    bool group, emergency;
    unsigned length;        /* in bursts, or in blocks */
    unsigned silent_bursts; /* at its start */
    unsigned preambles;
    bool syncs, terminator;
    uint32_t words; /* two calls say the same if these are the same */
    enum streams streams;
    struct faults faults;
};

enum step_kind {
    STEP_CALL,
    STEP_ECHO, /* the station returns the last call that it heard */
    STEP_JOIN, /* A client that is up already sends other options. */
    STEP_LEAVE,
    STEP_RELOAD,
    STEP_DROP_CALL,
    STEP_DROP_DYNAMIC,
    STEP_ACKNOWLEDGE,
    STEP_CANCEL,
    STEP_KILL_CONTROL,
    STEP_KILL_DATAPLANE,
};

/* A step that cannot be taken when its time comes is left out, so any part of a scenario is a scenario. */
struct step {
    unsigned tick;
    enum step_kind kind;
    unsigned station, slot;
    uint32_t radio; /* whose emergency is settled */
    struct speech_plan plan;
    struct network network; /* of a reload */
    struct wishes wishes;   /* Those of a client that joins. */
};

struct scenario {
    unsigned workers;
    struct network network;
    GArray *steps; /* struct step, in order of time */
};

static inline struct step *step_at(const struct scenario *scenario, guint place)
{
    return &g_array_index(scenario->steps, struct step, place);
}

/* generate.c */
struct scenario scenario_generate(guint32 seed);

/* text.c */
struct scenario_ports {
    uint16_t dispatchers, trunks, far_ends[TRUNKS];
};

char *network_config(const struct network *network, unsigned workers, const struct scenario_ports *ports);
char *wishes_text(const struct wishes *wishes);
char *scenario_text(const struct scenario *scenario);

/* shrink.c. Takes away all that it can while `still_fails` holds. */
void scenario_shrink(struct scenario *scenario, bool (*still_fails)(const struct scenario *scenario));
