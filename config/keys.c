#include "config/keys.h"

#include "config/login.h"
#include "wire/data/content.h"

const char *const driver_names[] = {"af_xdp", "dpdk", "socket", NULL};
const char *const xdp_mode_names[] = {"auto", "native", "generic", "none", NULL};
const char *const section_names[] = {"hub", "site", "dispatcher", "trunk", "alert", "user", NULL};
const char *const port_keys[PORT_COUNT] = {"networking_port", "service_port", "rdac_port", "homebrew_port",
                                           "ipsc_port"};

enum {
    IN_SITE = 1 << SECTION_SITE,
    IN_DISPATCHER = 1 << SECTION_DISPATCHER,
    IN_TRUNK = 1 << SECTION_TRUNK,
    IN_ANY = IN_SITE | IN_DISPATCHER | IN_TRUNK,
};

#define HUB(name, type, field, ...)                                                       \
    {                                                                                     \
        name, 1 << SECTION_HUB, &type_##type, offsetof(struct config, field), __VA_ARGS__ \
    }
#define KEY(sections, name, type, field, ...)                                   \
    {                                                                           \
        name, sections, &type_##type, offsetof(struct site, field), __VA_ARGS__ \
    }
#define ALERT(name, type, field, ...)                                                      \
    {                                                                                      \
        name, 1 << SECTION_ALERT, &type_##type, offsetof(struct alert, field), __VA_ARGS__ \
    }
#define USER(name, type, field, ...)                                                     \
    {                                                                                    \
        name, 1 << SECTION_USER, &type_##type, offsetof(struct user, field), __VA_ARGS__ \
    }
#define ONE_OF(...)                  \
    .choices = (const char *const[]) \
    {                                \
        __VA_ARGS__, NULL            \
    }

/* After the field: the default, flags, and the least and most that a value may be. */
const struct key config_keys[] = {
    HUB("driver", choice, driver, "af_xdp", KEY_RESTART, .choices = driver_names),
    HUB("interface", text, interface, "", KEY_RESTART, 0, IF_NAMESIZE - 1),
    HUB("device", text, device, "", KEY_RESTART | KEY_HIDDEN, 0, sizeof((struct setup){0}.device) - 1),
    HUB("address", addresses, own_addresses, "", KEY_RESTART),
    HUB("networking_port", number, ports[PORT_NETWORKING], "50000", KEY_RESTART, 1, UINT16_MAX),
    HUB("service_port", number, ports[PORT_SERVICE], "50001", KEY_RESTART, 1, UINT16_MAX),
    HUB("rdac_port", number, ports[PORT_RDAC], "50002", KEY_RESTART, 1, UINT16_MAX),
    HUB("homebrew_port", number, ports[PORT_HOMEBREW], "62031", KEY_RESTART, 1, UINT16_MAX),
    HUB("ipsc_port", number, ports[PORT_IPSC], "55000", KEY_RESTART, 1, UINT16_MAX),
    HUB("ipsc_id", number, ipsc_id, "9999998", KEY_RESTART, 1, TALKGROUP_MAX),
    HUB("run_dir", text, run_dir, CONFIG_DEFAULT_RUN_DIR, KEY_RESTART | KEY_PATH, 1, PATH_MAX - 64),
    HUB("state_dir", text, state_dir, "/var/lib/mschub", KEY_RESTART | KEY_PATH, 1, PATH_MAX - 64),
    HUB("user", text, user, "", KEY_RESTART, 0, 255),
    HUB("poll", choice, poll, "adaptive", KEY_RESTART, ONE_OF("adaptive", "busy")),
    HUB("prefilter", choice, prefilter, "auto", KEY_RESTART, ONE_OF("auto", "native", "generic")),
    HUB("workers", number, workers, "1", KEY_RESTART, 1, WORKERS_MAX),
    HUB("cpus", ids, cpus, "", KEY_RESTART, 0, CPU_SETSIZE - 1),
    HUB("hugepages", choice, hugepages, "auto", KEY_RESTART, ONE_OF("auto", "yes", "no")),
    HUB("checksum_offload", flag, checksum_offload, "yes", KEY_RESTART),
    HUB("topology", choice, topology, "star", KEY_RESTART, ONE_OF("star", "mesh")),
    HUB("hang_time", duration, hang_time, "3s", KEY_OFF, 0, HOUR),
    HUB("call_timeout", duration, call_timeout, "1s", 0, 20 * MS, HOUR),
    HUB("max_call", duration, max_call, "180s", KEY_OFF, 100 * MS, 24 * HOUR),
    HUB("repeater_timeout", duration, repeater_timeout, "60s", 0, 100 * MS, 168 * HOUR),
    HUB("dynamic_timeout", duration, dynamic_timeout, "15min", 0, 100 * MS, 8760 * HOUR),
    HUB("rdac_interval", duration, rdac_interval, "30s", KEY_OFF, SECOND, 24 * HOUR),
    HUB("rate_limit", number, rate_limit, "100", KEY_OFF, 1, 1000000),
    HUB("unlink_id", number, unlink_id, "4000", KEY_OFF, 1, TALKGROUP_MAX),
    HUB("parrot_id", number, parrot_id, "9990", KEY_OFF, 1, TALKGROUP_MAX),
    HUB("priority", priorities, priorities, ""),
    HUB("allow_radios", ids, allow, "", 0, 1, DMR_ID_MAX),
    HUB("deny_radios", ids, deny, "", 0, 0, DMR_ID_MAX),
    HUB("max_repeaters", number, max_repeaters, "100000", 0, 1, REPEATERS_MAX),
    HUB("max_repeaters_per_address", number, max_repeaters_per_address, "256", 0, 1, 4096),
    HUB("call_records", flag, call_records, "yes", KEY_RESTART),
    HUB("call_retention", duration, call_retention, "90d", KEY_OFF, SECOND, 876000 * HOUR),
    HUB("history", flag, history, "yes", KEY_RESTART),
    HUB("history_retention", duration, history_retention, "1100d", KEY_OFF, 24 * HOUR, 876000 * HOUR),
    HUB("history_megabytes", number, history_megabytes, "2048", 0, 1, 1000000),
    HUB("radio_names", text, name_sources[NAMES_RADIOS].path, "", KEY_PATH, 1, PATH_MAX - 64),
    HUB("radio_names_columns", text, name_sources[NAMES_RADIOS].columns, "", 0, 1, 256),
    HUB("radio_names_encoding", text, name_sources[NAMES_RADIOS].encoding, "", 0, 1, 64),
    HUB("talkgroup_names", text, name_sources[NAMES_TALKGROUPS].path, "", KEY_PATH, 1, PATH_MAX - 64),
    HUB("talkgroup_names_columns", text, name_sources[NAMES_TALKGROUPS].columns, "", 0, 1, 256),
    HUB("talkgroup_names_encoding", text, name_sources[NAMES_TALKGROUPS].encoding, "", 0, 1, 64),
    HUB("http", address_port, http, "", KEY_RESTART),
    HUB("dispatcher_listen", address_port, dispatcher_listen, "127.0.0.1:50000", KEY_RESTART),
    HUB("http_hosts", host_names, http_hosts, ""),
    HUB("http_proxies", addresses, http_proxies, ""),
    HUB("session_timeout", duration, session_timeout, "12h", 0, SECOND, 8760 * HOUR),
    HUB("map_tiles", text, map_tiles, "", KEY_HIDDEN, 1, 2048, .check = check_tiles),
    HUB("map_credit", text, map_credit, "", 0, 1, 256),
    HUB("text_format", choice, text_format, "motorola", .choices = text_format_names),
    HUB("resolve_interval", duration, resolve_interval, "1min", 0, 100 * MS, 24 * HOUR),
    HUB("redis", address_port, redis, "", KEY_RESTART),
    HUB("redis_user", text, redis_user, "", KEY_RESTART, 1, 255),
    HUB("redis_password", text, redis_password, "", KEY_RESTART | KEY_HIDDEN | KEY_LITERAL, 1, 512),

    KEY(IN_SITE, "protocol", protocol, protocol, "msc"),
    KEY(IN_TRUNK, "protocol", protocol, protocol, "openbridge"),
    KEY(IN_SITE, "address", blocks, addresses, ""),
    KEY(IN_SITE, "id", site_ids, ids, "", 0, 1, UINT32_MAX),
    KEY(IN_SITE, "key", text, key, "", KEY_HIDDEN, 1, 256),
    KEY(IN_SITE, "jitter_buffer", duration, jitter_buffer, "180ms", KEY_OFF, 0, 2 * SECOND),
    KEY(IN_ANY, "customer", text, customer, "", 0, 1, CONFIG_NAME_MAX),
    KEY(IN_ANY, "latitude", degrees, latitude, "", 0, 0, 90),
    KEY(IN_ANY, "longitude", degrees, longitude, "", 0, 0, 180),
    KEY(IN_SITE, "talker_alias", flag, talker_alias, "yes"),
    KEY(IN_DISPATCHER, "id", number, id, "", KEY_NEEDED, 1, TALKGROUP_MAX),
    KEY(IN_DISPATCHER | IN_TRUNK, "key", text, key, "", KEY_NEEDED | KEY_HIDDEN | KEY_LITERAL, 1, 256),
    KEY(IN_TRUNK, "listen", address_port, listen_at, ""),
    KEY(IN_TRUNK, "remote", text, remote, "", KEY_NEEDED, 3, 300),
    KEY(IN_TRUNK, "network_id", number, network_id, "", KEY_NEEDED, 0, UINT32_MAX),
    KEY(IN_TRUNK, "callsign", text, callsign, "", 0, 1, 8),
    KEY(IN_TRUNK, "options", text, options, "", KEY_HIDDEN, 1, TRUNK_OPTIONS_MAX),
    KEY(IN_TRUNK, "jitter_buffer", duration, jitter_buffer, "120ms", KEY_OFF, 0, 2 * SECOND),
    KEY(IN_ANY, "slot1", talkgroups, slots[0], "", KEY_ALL),
    KEY(IN_ANY, "slot2", talkgroups, slots[1], "", KEY_ALL),
    KEY(IN_SITE, "dynamic1", talkgroups, dynamic[0], "", KEY_ALL),
    KEY(IN_SITE, "dynamic2", talkgroups, dynamic[1], "", KEY_ALL),
    KEY(IN_ANY, "listen1", talkgroups, listen[0], ""),
    KEY(IN_ANY, "listen2", talkgroups, listen[1], ""),
    KEY(IN_ANY, "map", maps, maps, ""),
    KEY(IN_SITE | IN_TRUNK, "pin1", ids, pins[0], "", 0, 1, TALKGROUP_MAX),
    KEY(IN_SITE | IN_TRUNK, "pin2", ids, pins[1], "", 0, 1, TALKGROUP_MAX),
    KEY(IN_ANY, "allow_radios", ids, allow, "", 0, 1, DMR_ID_MAX),
    KEY(IN_ANY, "deny_radios", ids, deny, "", 0, 0, DMR_ID_MAX),
    KEY(IN_SITE | IN_DISPATCHER, "private_calls", flag, private_calls, "yes"),
    KEY(IN_TRUNK, "private_calls", flag, private_calls, "no"),
    KEY(IN_SITE | IN_DISPATCHER, "all_calls", flag, all_calls, "yes"),
    KEY(IN_TRUNK, "all_calls", flag, all_calls, "no"),
    KEY(IN_SITE, "framing", choice, framing, "auto", ONE_OF("auto", "standard", "hr1065")),
    KEY(IN_SITE, "verify", flag, verify, "no"),
    KEY(IN_SITE, "wakeup", flag, wakeup, "no"),

    ALERT("webhook", text, webhook, "", KEY_HIDDEN, 1, 2048, .check = check_webhook),
    ALERT("command", text, command, "", KEY_HIDDEN, 1, 2048, .check = check_alert_command),
    ALERT("header", text, header, "", KEY_HIDDEN, 3, 2048, .check = check_header),
    ALERT("events", events, events, "all"),
    ALERT("sites", patterns, sites, ""),
    ALERT("customers", patterns, customers, ""),
    ALERT("delay", duration, delay, "30s", KEY_OFF, 0, 24 * HOUR),
    ALERT("gather", duration, gather, "15s", KEY_OFF, 0, HOUR),
    ALERT("low_volts", reading, low_volts, "11.5", 0, 0, 100),
    ALERT("high_celsius", reading, high_celsius, "70", 0, 0, 200),

    USER("role", choice, role, "viewer", .choices = role_names),
    USER("password", password, password, "", KEY_HIDDEN),
    USER("token", tokens, tokens, "", KEY_HIDDEN),
};

const size_t config_key_count = COUNT_OF(config_keys);
_Static_assert(COUNT_OF(config_keys) <= KEYS_MAX, "the parser notes a line for each key");
