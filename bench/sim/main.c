/* mschub-sim: virtual repeaters that register with any master, make calls, and report what they heard. */
#include <sys/resource.h>

#include "base/datagram.h"
#include "base/duration.h"
#include "base/options.h"
#include "base/privileges.h"
#include "base/table.h"
#include "base/text.h"
#include "bench/sim/radios.h"
#include "bench/sim/replay.h"
#include "bench/sim/report.h"
#include "bench/sim/sockets.h"

enum { AT_ONCE = 256, SUPERFRAME_US = SUPERFRAME_BURSTS * BURST_INTERVAL_US };

#define TAIL (300 * MS)            /* for the last copies to arrive */
#define HOLD_BACK (UINT64_MAX / 2) /* calls are timed from here until every repeater is up */

static const struct usage usage = {
    "mschub-sim",
    "Play virtual repeaters and hotspots against a master, at HOST or HOST:PORT (50000).\n"
    "A CALL is SLOT/DESTINATION, and after commas any of: from=REPEATER (counted from 1), radio=ID,\n"
    "at=TIME, length=TIME, private, emergency, data, alias, privacy, no-terminator.\n"
    "It exits 1 if a repeater does not register, or a call loses or reorders a packet.",
    "MASTER",
    OPTIONS(
        {"repeaters", "N", "how many (2)", 'n'},
        {"from", "ADDRESS", "give them this local address and those after it; else all share one"},
        {"id", "ID", "the first one's ID (310001)"},
        {"kind", "A,B",
         "in turn: plain, no-rdac, hr1065, nat, legacy, rdac-client, homebrew, hotspot, motorola"},
        {"homebrew-port", "PORT", "the master's port for Homebrew clients (62031, or PORT if all are such)"},
        {"key", "TEXT", "the password of Homebrew clients (passw0rd)"},
        {"options", "TEXT", "their options, as in TS1=91;TS2=9"},
        {"ipsc-port", "PORT", "the master's port for Motorola repeaters (55000, or PORT if all are such)"},
        {"ipsc-key", "HEX", "their authentication key (none)"},
        {"call", "CALL", "make this call, as in 1/91,from=2,length=3s", .repeats = true},
        {"radio", "ID",
         "a radio on slot 1 of the first repeater, that answers texts, checks and requests for its "
         "position; it keys up once, to be found",
         .repeats = true},
        {"replay", "FILE", "send the service packets of a pcap or hex file from the first"},
        {"interval", "TIME", "between bursts (60ms)"}, {"keepalive", "TIME", "between keep-alives (7s)"},
        {"wait", "TIME", "for all to register (15s)"},
        {"stay", "TIME", "keep running this long after the last call"},
        {"json", NULL, "print the report as JSON"}),
};

struct plan {
    uint64_t repeaters, id, interval, wait, stay;
    GPtrArray *calls;
};

/* If all the repeaters are of the `kinds`, a port after the master's address is meant for them. */
static bool read_port(const struct sim *sim, const json_t *options, const char *name, const char *kinds,
                      uint16_t *port, struct error *error)
{
    uint64_t number = *port;
    const char *list = option_text(options, "kind");
    g_autofree char *pattern = g_strdup_printf("^((%s),?)+$", kinds);
    if (list && g_regex_match_simple(pattern, list, 0, 0) && strchr(option_text(options, "master"), ':'))
        number = sim->master.port;
    if (!option_number(options, name, 1, UINT16_MAX, &number, error))
        return false;
    *port = (uint16_t)number;
    return true;
}

static bool read_ports_and_keys(struct sim *sim, const json_t *options, struct error *error)
{
    if (option_text(options, "key"))
        sim->key = option_text(options, "key");
    if (!ipsc_key_read(option_text(options, "ipsc-key"), &sim->ipsc_key))
        return FAIL(error, "ipsc-key: write up to 40 hex digits");
    return read_port(sim, options, "homebrew-port", "homebrew|hotspot", &sim->homebrew_port, error) &&
           read_port(sim, options, "ipsc-port", "motorola", &sim->ipsc_port, error);
}

static bool add_slaves(struct sim *sim, const json_t *options, const struct plan *plan, struct error *error)
{
#define X(id, name, help) name,
    static const char *const kinds[] = {SLAVE_KINDS(X)};
#undef X
    uint32_t address = 0;
    const char *from = option_text(options, "from");
    const char *list = option_text(options, "kind");
    g_auto(GStrv) names = g_strsplit(list && *list ? list : kinds[SLAVE_PLAIN], ",", 0);
    if (from && !address_parse(from, &address))
        return FAIL(error, "from: \"%.60s\" is not an IPv4 address", from);
    if (!from && plan->repeaters > 4096)
        return FAIL(error, "so many repeaters cannot share one address; add --from");
    for (uint32_t i = 0; i < plan->repeaters; i++) {
        const char *name = names[i % g_strv_length(names)];
        enum slave_kind kind = 0;
        while (kind < SLAVE_KIND_COUNT && strcmp(name, kinds[kind]) != 0)
            kind++;
        if (kind == SLAVE_KIND_COUNT)
            return FAIL(error, "kind: there is no \"%.60s\"; see `mschub-sim --help`", name);
        struct slave *slave = sim_add(sim, kind, from ? address + i : 0, (uint32_t)plan->id + i);
        slave->client.options = option_text(options, "options");
        if (!slave_is_homebrew(slave) && slave->facts.id > DMR_ID_MAX)
            return FAIL(error, "id: only a Homebrew client may have one above %d", DMR_ID_MAX);
    }
    return true;
}

struct wish {
    struct call_plan call;
    uint64_t from, radio, at, length;
    bool data;
};

static bool read_word(struct wish *wish, char *word, uint64_t repeaters)
{
    const struct {
        const char *name;
        bool *flag;
    } flags[] = {{"private", &wish->call.private},
                 {"emergency", &wish->call.emergency},
                 {"data", &wish->data},
                 {"alias", &wish->call.alias},
                 {"privacy", &wish->call.privacy},
                 {"no-terminator", &wish->call.no_terminator}};
    const char *name = strsep(&word, "=");
    for (size_t i = 0; !word && i < COUNT_OF(flags); i++) {
        if (!strcmp(name, flags[i].name))
            return *flags[i].flag = true;
    }
    return word && ((!strcmp(name, "from") && number_parse(word, 1, repeaters, &wish->from)) ||
                    (!strcmp(name, "radio") && number_parse(word, 1, DMR_ID_MAX, &wish->radio)) ||
                    (!strcmp(name, "at") && duration_parse(word, &wish->at)) ||
                    (!strcmp(name, "length") && duration_parse(word, &wish->length) && wish->length <= HOUR));
}

static bool plan_call(struct sim *sim, struct plan *plan, const char *text, struct error *error)
{
    g_auto(GStrv) words = g_strsplit_set(text, "/,", 0);
    struct wish wish = {.from = 1, .length = 2 * SECOND};
    uint64_t slot;
    uint64_t destination;
    if (g_strv_length(words) < 2 || !number_parse(words[0], 1, 2, &slot) ||
        !number_parse(words[1], 1, DMR_ID_MAX, &destination))
        return FAIL(error, "call: \"%.60s\" does not start with a slot and a destination, as in 1/91", text);
    for (char **word = words + 2; *word; word++) {
        if (!read_word(&wish, g_strstrip(*word), plan->repeaters))
            return FAIL(error, "call: \"%.60s\" has a wrong \"%.20s\"; see `mschub-sim --help`", text, *word);
    }
    wish.call.slot = (unsigned)slot;
    wish.call.destination = (uint32_t)destination;
    wish.call.source = (uint32_t)(wish.radio ? wish.radio : 3100000 + wish.from);
    wish.call.superframes = (unsigned)((wish.length + SUPERFRAME_US / 2) / SUPERFRAME_US);
    wish.call.blocks = wish.data ? 10 : 0;
    struct slave *slave = sim_slave(sim, wish.from - 1);
    g_ptr_array_add(plan->calls,
                    sim_play(slave, slave_call(slave, wish.call), HOLD_BACK + wish.at, plan->interval));
    return true;
}

static bool make_plan(struct sim *sim, const json_t *options, struct plan *plan, struct error *error)
{
    if (!option_number(options, "repeaters", 1, 1000000, &plan->repeaters, error) ||
        !option_number(options, "id", 1, UINT32_MAX - 1000000, &plan->id, error) ||
        !option_duration(options, "interval", &plan->interval, error) ||
        !option_duration(options, "wait", &plan->wait, error) ||
        !option_duration(options, "stay", &plan->stay, error) ||
        !option_duration(options, "keepalive", &sim->keepalive_interval, error) ||
        !read_ports_and_keys(sim, options, error) || !add_slaves(sim, options, plan, error))
        return false;
    sim->patience = MAX(sim->patience, 4 * sim->keepalive_interval);
    const json_t *calls = json_object_get(options, "call");
    for (size_t i = 0; i < json_array_size(calls); i++) {
        if (!plan_call(sim, plan, json_string_value(json_array_get(calls, i)), error))
            return false;
    }
    const json_t *radios = json_object_get(options, "radio");
    for (size_t i = 0; i < json_array_size(radios); i++) {
        uint64_t id;
        const char *text = json_string_value(json_array_get(radios, i));
        if (!number_parse(text, 1, DMR_ID_MAX, &id))
            return FAIL(error, "radio: \"%.60s\" is not a DMR ID", text);
        radio_add(sim_slave(sim, 0), (uint32_t)id, 1);
    }
    const char *file = option_text(options, "replay");
    GArray *packets = file ? replay_read(file, error) : NULL;
    if (packets)
        g_ptr_array_add(plan->calls, sim_play(sim_slave(sim, 0), packets, HOLD_BACK, plan->interval));
    return packets || !file;
}

/* A master may open a slave's port only after its redirect, and so miss the first keep-alive. */
static void repeat_unanswered_keepalives(struct sim *sim)
{
    for (guint i = 0; i < sim->slaves->len; i++) {
        if (!sim_slave(sim, i)->answers[PORT_SERVICE])
            slave_keep_alive(sim_slave(sim, i), PORT_SERVICE);
    }
}

static enum exit_status report_failed_start(const struct sockets *sockets)
{
    const struct sim *sim = sockets->medium.sim;
    const struct slave *slave = sim_slave(sim, 0);
    for (guint i = 1; slave->state == SLAVE_UP; i++)
        slave = sim_slave(sim, i);
    const char *why = "is the master running, and does it admit their address?";
    if (sockets->unsent)
        why = sockets->error.text;
    else if (slave->ipsc)
        why = "is the master running, and does it admit their address, --id and --ipsc-key?";
    else if (slave->client.refusals && slave->client.refused == HOMEBREW_KEY)
        why = "the master refused the key; see --key";
    else if (slave->client.refusals)
        why = "the master refused the ID or the address; see --id";
    return give_up(EXIT_FAILED, "only %u of %u repeaters registered with %s; %s", sim->up, sim->slaves->len,
                   address_port_text(sim->master.address, slave->master_ports[PORT_NETWORKING]).text, why);
}

static enum exit_status play(struct sockets *sockets, const struct plan *plan, bool json)
{
    struct sim *sim = sockets->medium.sim;
    uint64_t start = clock_now();
    if (!sim_start_all(sim, AT_ONCE, plan->wait))
        return report_failed_start(sockets);
    uint64_t registration = sim->now - start;
    for (guint i = 0; i < sim->radios->len;
         i++) { /* a packet to itself shows the hub where it is, and bothers nobody */
        struct radio *radio = g_ptr_array_index(sim->radios, i);
        radio_signal(radio, CSBK_RADIO_CHECK_ANSWER, radio->id);
        sim_run(sim, 2 * BURST_INTERVAL_US);
    }
    sim_run(sim, TAIL); /* for RDAC, and for a mesh's tables */
    repeat_unanswered_keepalives(sim);
    sim_run(sim, TAIL);
    for (guint i = 0; i < plan->calls->len; i++)
        ((struct transmission *)g_ptr_array_index(plan->calls, i))->due += sim->now - HOLD_BACK;
    while (plan->calls->len && sim->playing->len)
        sim_step(sim, UINT64_MAX);
    sim_run(sim, TAIL + plan->stay);
    return report_print(sim, plan->calls, registration, json) ? EXIT_DONE : EXIT_FAILED;
}

int main(int argc, char **argv)
{
    enum exit_status status;
    struct error error;
    struct address_port master = {.port = 50000};
    json_t *options = options_parse(&usage, argc, argv, &status);
    if (!options)
        return (int)status;
    if (!host_resolve(option_text(options, "master"), &master.address, &master.port, &error))
        return (int)give_up(EXIT_USAGE, "%s", error.text);
    limit_raise(RLIMIT_NOFILE);
    struct sockets *sockets = sockets_new(-1);
    struct sim *sim = sim_new(&sockets->medium, master);
    sim->first_voice = (uint64_t)g_random_int() << 32; /* or a hub would take a second run for an echo */
    struct plan plan = {2, 310001, BURST_INTERVAL_US, 15 * SECOND,
                        .calls = g_ptr_array_new_with_free_func((GDestroyNotify)transmission_free)};
    status = make_plan(sim, options, &plan, &error)
                 ? play(sockets, &plan, option_text(options, "json") != NULL)
                 : give_up(EXIT_USAGE, "%s", error.text);
    g_ptr_array_unref(plan.calls);
    sim_free(sim);
    sockets_free(sockets);
    json_decref(options);
    return (int)status;
}
