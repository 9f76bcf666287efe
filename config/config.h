/* The config file, read and checked. docs/configuration.md is its manual, and keys.c its table of keys. */
#pragma once

#include "base/json.h"
#include "config/hosts.h"
#include "config/names/names.h"
#include "config/ranges.h"
#include "config/secrets.h"
#include "shm/registrations.h"
#include "shm/setup.h"

#define CONFIG_DEFAULT_PATH "/etc/mschub/mschub.conf"
#define CONFIG_DEFAULT_RUN_DIR "/run/mschub"

/* What the hub keeps in state_dir. */
#define AUDIT_FILE "audit.jsonl"
#define STATE_FILE "hub.state"
#define CALLS_FILE "calls.sqlite"
#define HISTORY_FILE "history.sqlite"
#define ALERTS_FILE "alerts.jsonl"
#define HOSTS_FILE "hosts.txt"
#define KEPT_CONFIG "config-" /* "current.conf" or "previous-N.conf" follows. */

/* Whether a name in state_dir is one of those, or of the files that go with them. */
static inline bool is_state_file(const char *name)
{
    return g_str_has_prefix(name, AUDIT_FILE) || g_str_has_prefix(name, STATE_FILE) ||
           g_str_has_prefix(name, CALLS_FILE) || g_str_has_prefix(name, HISTORY_FILE) ||
           g_str_has_prefix(name, ALERTS_FILE) || g_str_has_prefix(name, HOSTS_FILE) ||
           g_str_has_prefix(name, KEPT_CONFIG);
}

/* Only a warning until the hub is run, so that a config can be checked on another machine. */
#define NO_INTERFACE                                                                                    \
    "interface: driver af_xdp needs one to run; add \"interface = NAME\" under [hub], or set driver = " \
    "socket"

enum {
    CONFIG_BYTES_MAX = 64 << 20,
    CONFIG_TEXT_MAX = 3 * CONFIG_BYTES_MAX, /* This is for all files together, once they are in UTF-8. */
    CONFIG_SECTIONS_MAX = 250000,
    CONFIG_ALERTS_OR_USERS_MAX = 1000, /* The limit is for each of the two. */
    CONFIG_NAME_MAX = NAME_BYTES - 1,
    TRUNK_OPTIONS_MAX = 292, /* The RPTO that carries them then has the 300 bytes which masters take. */
    TALKGROUP_MAX = DMR_ALL_CALL - 1,
};

/* Those from SECTION_SITE to SECTION_TRUNK are routed, and each is a struct site. */
enum section {
    SECTION_HUB,
    SECTION_SITE,
    SECTION_DISPATCHER,
    SECTION_TRUNK,
    SECTION_ALERT,
    SECTION_USER,
    SECTION_COUNT
};

/*
 * The identifier and the name of each protocol, and its kind of section. Their numbers are stored, so add at
 * the end.
 */
#define PROTOCOLS(X)                                \
    X(MSC, "msc", SECTION_SITE)                     \
    X(OPENBRIDGE, "openbridge", SECTION_TRUNK)      \
    X(DISPATCHER, "dispatcher", SECTION_DISPATCHER) \
    X(PARROT, "parrot", SECTION_HUB)                \
    X(HOMEBREW, "homebrew", SECTION_SITE)           \
    X(HOMEBREW_TRUNK, "homebrew", SECTION_TRUNK)    \
    X(IPSC, "ipsc", SECTION_SITE)

enum protocol_id {
#define X(id, name, section) PROTOCOL_##id,
    PROTOCOLS(X)
#undef X
        PROTOCOL_COUNT
};

enum { POLL_ADAPTIVE, POLL_BUSY };
enum { TOPOLOGY_STAR, TOPOLOGY_MESH };
enum { FRAMING_AUTO, FRAMING_STANDARD, FRAMING_HR1065 };
enum { HUGEPAGES_AUTO, HUGEPAGES_YES, HUGEPAGES_NO };

struct talkgroups {
    struct ranges ranges;
    bool all;
};

/* What the struct of each named section begins with. */
struct heading {
    enum section section;
    char *name;
    unsigned line;
    bool has_errors;
    uint64_t
        text_hash; /* It is of the keys as they are written, so most sections need no closer comparing. */
};

/* A latitude or a longitude. */
struct degrees {
    bool known;
    double value;
};

json_t *json_degrees(struct degrees degrees);

/* Returns the origin of a URL of tiles as a Content-Security-Policy names it, for g_free(), or NULL. */
char *tiles_origin(const char *url);

/* The value of a block that a host name stands for. One that is written as such has 0. */
enum { BLOCK_OF_HOST = 1 };

/* A [site], [dispatcher] or [trunk]. They are routed alike. */
struct site {
    union {
        struct heading heading;
        struct {
            enum section section;
            char *name;
        };
    };
    uint32_t number; /* its place in the config */

    unsigned protocol;       /* an enum protocol_id */
    struct ranges addresses; /* each a CIDR block */
    char **hosts; /* The host names in `address`, with NULL after the last. It is NULL if there are none. */
    struct ranges ids; /* The IDs that a site's repeaters may have. With none, any will do. */
    uint32_t id;       /* A dispatcher's. */
    struct talkgroups slots[2];
    struct talkgroups dynamic[2], listen[2];
    struct ranges maps; /* from a local channel to the network's */
    struct ranges allow, deny, pins[2];
    bool private_calls, all_calls, verify, wakeup, talker_alias;
    unsigned framing;
    char *key;
    struct address_port listen_at;
    char *remote, *callsign, *options;
    uint32_t network_id;
    uint64_t jitter_buffer;
    char *customer;
    struct degrees latitude, longitude;

    struct ranges hears; /* the channels that it hears unmapped, apart from `all` */
    struct ipsc_key ipsc_key;
    uint16_t key_print; /* A few bits of a hash of the key, by which a changed key is noticed. */
    uint64_t pins_hash; /* of its pins, and of whether it takes private calls; never 0 */
};

/* Whether the slot is sent the private calls to radios that the hub has not heard. */
static inline bool site_is_searched(const struct site *site, unsigned slot)
{
    return site->private_calls && (site->slots[slot].all || site->section == SECTION_TRUNK);
}

/* What an [alert] can tell of. The numbers are stored, so add at the end. */
enum alert_event {
    ALERT_DOWN,
    ALERT_LOSSY,
    ALERT_EMERGENCY,
    ALERT_VOLTS,
    ALERT_TEMPERATURE,
    ALERT_EVENT_COUNT
};

struct name_set {
    char **patterns;   /* These are in folded case, with NULL after the last. It is NULL if there are none. */
    GHashTable *names; /* These two have the same, by whether they have a wildcard. */
    GPtrArray *wildcards;
};

/* An [alert] says whom to tell, and of what. */
struct alert {
    struct heading heading;
    char *webhook, *header, *command;
    unsigned events; /* A bit for each enum alert_event. */
    struct name_set sites, customers;
    uint64_t delay, gather;
    double low_volts, high_celsius;
};

enum user_role { USER_VIEWER, USER_OPERATOR };

/* Whether the alert is for this site, by its name and its customer, which may be NULL. */
bool alert_covers(const struct alert *alert, const char *site, const char *customer);

/* A [user] may log in to the web console, or send a token. */
struct user {
    struct heading heading;
    unsigned role;  /* It is an enum user_role. */
    char *password; /* It is a hash, or NULL. */
    char **tokens;  /* These are hashes, with NULL after the last. It is NULL if there are none. */
    struct digest name_digest;
};

struct config {
    unsigned driver, prefilter, poll, topology, hugepages;
    char *interface, *device, *run_dir, *state_dir, *user;
    uint32_t own_addresses[HUB_ADDRESSES_MAX]; /* zeros follow the last */
    uint32_t ports[PORT_COUNT];
    uint32_t ipsc_id;
    uint32_t workers;
    struct ranges cpus;
    bool checksum_offload;
    uint64_t hang_time, call_timeout, max_call, repeater_timeout, dynamic_timeout, rdac_interval;
    uint32_t rate_limit, unlink_id, parrot_id, max_repeaters, max_repeaters_per_address;
    struct ranges allow, deny, priorities;
    struct address_port http, dispatcher_listen;
    unsigned text_format;
    char *map_tiles, *map_credit;
    char **http_hosts;                        /* They are in lower case. With NULL, any name will do. */
    uint32_t http_proxies[HUB_ADDRESSES_MAX]; /* Zeros follow the last. */
    uint64_t session_timeout;
    uint64_t resolve_interval;
    struct address_port redis;
    char *redis_user, *redis_password;
    bool call_records, history;
    uint64_t call_retention, history_retention;
    uint32_t history_megabytes;
    struct names_source name_sources[NAMES_KIND_COUNT];

    GPtrArray *sites, *alerts, *users;
    unsigned trunk_count;
    GHashTable *site_names;  /* Every named section is here, by its kind and its name in folded case. */
    GHashTable *dispatchers; /* by ID */
    unsigned protocols;      /* A bit for each protocol that some section has. */
    GArray *claims;          /* Which site each block of addresses and range of IDs belongs to. */
    uint64_t prefixes;       /* a bit for each length that some claim has */
    struct ranges addresses; /* The addresses of all MSC sites. */
    struct ranges pins;      /* from a radio to its site's number << 1 | slot */
    GPtrArray *hosts;        /* The host names of all sites. */
    bool only_hosts_changed; /* It replaces a config of the same text. */

    struct heading heading; /* It is that of [hub]. */
    GArray *stretches;      /* These say which file each line is from. */
    GPtrArray *warnings, *errors;
};

/*
 * Reads a gathered text. `path` is only for messages, which read "path:line: key: what is wrong; what to do",
 * and for relative paths. `hosts` may be NULL. The config that it returns is fit for use only if it has no
 * `errors`.
 */
struct config *config_read(const char *path, const char *bytes, size_t size, const struct hosts *hosts);

/*
 * Returns the config if it is fit for use. Otherwise it frees it, and `error` gets the first of its errors.
 */
struct config *config_unless_refused(struct config *config, struct error *error);

/* These do both of the above, with no addresses for host names. */
struct config *config_parse(const char *path, const char *bytes, size_t size, struct error *error);
struct config *config_load(const char *path, struct error *error);
void config_warn(struct config *config, const char *format, ...) PRINTF_LIKE(2);
void config_free(struct config *config);

/* Finds run_dir even in a file that has errors elsewhere, so that the CLI can still reach the hub. */
char *config_find_run_dir(const char *path, struct error *error);

/* The effective config, with no secrets or file names. */
json_t *config_to_json(const struct config *config);

/*
 * Lists what differs, as the arrays `added`, `removed` and `changed`. A secret shows only that it has
 * changed.
 */
json_t *config_difference(const struct config *current, const struct config *next);

/* Fails if `next` changes a key that only a restart can apply. */
bool config_can_replace(const struct config *current, const struct config *next, struct error *error);

/* Fails if `next` needs a port that the running hub has not opened. */
bool config_fits_ports(const struct config *next, const struct hub_address *open, struct error *error);

static inline const struct site *config_site(const struct config *config, uint32_t number)
{
    return g_ptr_array_index(config->sites, number);
}

const struct heading *config_heading_named(const struct config *config, enum section section,
                                           const char *name);

/* The same for a [site], [dispatcher] or [trunk]. */
const struct site *config_section_named(const struct config *config, enum section section, const char *name);

/* Of any section. */
const struct site *config_site_named(const struct config *config, const char *name);

/*
 * The site for a repeater: the longest prefix wins, then the narrowest range of IDs. `id` is 0 if not known.
 * `id_matters` tells whether some site for this address names an ID.
 */
const struct site *config_match(const struct config *config, enum protocol_id protocol, uint32_t address,
                                uint32_t id, bool *id_matters);

/* The most specific site that names an address, whatever its protocol and ID. */
const struct site *config_site_at(const struct config *config, uint32_t address);

/* The hub's ports at this address. A protocol that no site has takes no port. */
struct hub_address config_hub_address(const struct config *config, uint32_t address);

const char *protocol_name(enum protocol_id protocol);

extern const char *const driver_names[], *const xdp_mode_names[], *const section_names[];
extern const char *const port_keys[PORT_COUNT], *const alert_event_names[];
