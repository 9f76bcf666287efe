/* Reading a plan from the command line. */
#include <math.h>

#include "base/datagram.h"
#include "base/options.h"
#include "base/text.h"
#include "bench/load/plan.h"
#include "config/config.h"

enum { REPEATERS_USUAL = 96, REPEATERS_AT_ONE_ADDRESS = 4096, REPEATERS_MOST = 1000000 };

#define SUPERFRAME_TIME ((uint64_t)SUPERFRAME_BURSTS * BURST_INTERVAL_US)
#define JITTER_BUFFER (180 * MS)
#define MOTOROLA_PLAYOUT (120 * MS)

static bool read_choice(const json_t *options, const char *name, const char *const *choices, unsigned *choice,
                        struct error *error)
{
    const char *text = option_text(options, name);
    if (!text)
        return true;
    for (unsigned i = 0; choices[i]; i++) {
        if (!strcmp(text, choices[i])) {
            *choice = i;
            return true;
        }
    }
    g_autofree char *list = g_strjoinv(", ", (char **)choices);
    return FAIL(error, "%s: \"%.60s\" is not one of %s", name, text, list);
}

static bool read_address(const json_t *options, const char *name, uint32_t *address, struct error *error)
{
    const char *text = option_text(options, name);
    if (text && !address_parse(text, address))
        return FAIL(error, "%s: \"%.60s\" is not an IPv4 address", name, text);
    return true;
}

static bool read_count(const json_t *options, const char *name, uint32_t least, uint32_t most,
                       uint32_t *count, struct error *error)
{
    uint64_t number = *count;
    bool good = option_number(options, name, least, most, &number, error);
    *count = (uint32_t)number;
    return good;
}

static bool read_driver(struct load_plan *plan, const json_t *options, struct error *error)
{
    unsigned driver = plan->driver;
    if (!read_choice(options, "driver", driver_names, &driver, error) ||
        !read_address(options, "from", &plan->first_address, error) ||
        !read_address(options, "gateway", &plan->gateway, error))
        return false;
    plan->driver = driver;
    plan->interface = option_text(options, "interface");
    plan->device = option_text(options, "device");
    if ((plan->driver == DRIVER_AF_XDP) != (plan->interface != NULL))
        return FAIL(error, "--driver af_xdp and --interface NAME go together; give both or neither");
    if ((plan->driver == DRIVER_DPDK) != (plan->device != NULL))
        return FAIL(error, "--driver dpdk and --device DEVICE go together; give both or neither");
    if (plan->driver == DRIVER_SOCKET && plan->gateway)
        return FAIL(error, "--gateway is for af_xdp and dpdk; sockets follow the kernel's routes");
    if (plan->driver != DRIVER_SOCKET && !plan->first_address)
        return FAIL(error, "--driver %s needs --from ADDRESS, the first of the repeaters' addresses",
                    driver_names[plan->driver]);
    return true;
}

static bool read_master(struct load_plan *plan, const json_t *options, struct error *error)
{
    unsigned protocol = plan->protocol;
    struct ipsc_key key;
    if (!read_choice(options, "protocol", load_protocol_names, &protocol, error))
        return false;
    plan->protocol = protocol;
    plan->key = option_text(options, "key");
    if (plan->protocol == LOAD_MSC && plan->key)
        return FAIL(error, "MSC has no key; leave --key out, or give --protocol");
    if (plan->protocol == LOAD_HOMEBREW && !plan->key)
        plan->key = "passw0rd";
    if (plan->protocol == LOAD_IPSC && !ipsc_key_read(plan->key, &key))
        return FAIL(error, "key: a key for IP Site Connect is up to 40 hex digits");
    if (!option_text(options, "master"))
        return FAIL(error, "load needs --master HOST:PORT");
    plan->master.port = load_protocol_ports[plan->protocol];
    return host_resolve(option_text(options, "master"), &plan->master.address, &plan->master.port, error);
}

/* Adds the talkgroups of one item of --sizes, such as "32" or "1000x4". */
static bool add_sizes(struct load_plan *plan, char *item, uint32_t most, struct error *error)
{
    uint64_t count = 1;
    uint64_t size = 0;
    g_auto(GStrv) parts = g_strsplit(g_strstrip(item), "x", 2);
    guint length = g_strv_length(parts);
    if (!length || !number_parse(parts[length - 1], 2, REPEATERS_MOST, &size) ||
        (length == 2 && !number_parse(parts[0], 1, REPEATERS_MOST, &count)))
        return FAIL(error, "sizes: \"%.60s\" is not SIZE or COUNTxSIZE with a size of 2 or more, as in 100x4",
                    item);
    if (plan->repeaters + count * size > most)
        return FAIL(error,
                    "sizes: that is more than %u repeaters; %u may share an address, and %u need --from",
                    most, REPEATERS_AT_ONE_ADDRESS, REPEATERS_MOST);
    load_plan_add(plan, (uint32_t)count, (uint32_t)size);
    return true;
}

static bool read_talkgroups(struct load_plan *plan, const json_t *options, struct error *error)
{
    uint32_t most = plan->first_address ? REPEATERS_MOST : REPEATERS_AT_ONE_ADDRESS;
    const char *sizes = option_text(options, "sizes");
    if (!sizes) {
        uint32_t repeaters = REPEATERS_USUAL;
        if (!read_count(options, "repeaters", 2, most, &repeaters, error))
            return false;
        load_plan_add(plan, 1, repeaters);
        return true;
    }
    if (option_text(options, "repeaters"))
        return FAIL(error, "--sizes says how many repeaters there are, so leave --repeaters out");
    g_auto(GStrv) items = g_strsplit(sizes, ",", 0);
    for (char **item = items; *item; item++) {
        if (!add_sizes(plan, *item, most, error))
            return false;
    }
    return plan->repeaters || FAIL(error, "sizes: the list is empty; write it as in 100x4,32");
}

static bool read_numbering(struct load_plan *plan, const json_t *options, struct error *error)
{
    if (plan->first_address > UINT32_MAX - plan->repeaters)
        return FAIL(error, "from: there are not %u addresses from that one on", plan->repeaters);
    if (plan->driver != DRIVER_SOCKET && (plan->master.address - plan->first_address < plan->repeaters ||
                                          plan->gateway - plan->first_address < plan->repeaters))
        return FAIL(error, "from: the repeaters' %u addresses would include the master's or the gateway's",
                    plan->repeaters);
    return read_count(options, "first-id", 1, UINT32_MAX - plan->repeaters, &plan->first_id, error) &&
           read_count(options, "talkgroup", 1, DMR_ALL_CALL - plan->talkgroups->len, &plan->first_talkgroup,
                      error);
}

static bool read_calls(struct load_plan *plan, const json_t *options, struct error *error)
{
    uint64_t length = plan->superframes * SUPERFRAME_TIME;
    if (!option_duration(options, "call-length", &length, error) ||
        !read_count(options, "data", 0, 100, &plan->data_percent, error))
        return false;
    if (!length || length > HOUR)
        return FAIL(error, "call-length: it must be more than 0, and an hour at most");
    plan->superframes = (unsigned)MAX((length + SUPERFRAME_TIME / 2) / SUPERFRAME_TIME, 1);

    const char *text = option_text(options, "call-rate");
    if (!text)
        return true;
    char *end;
    double rate = g_ascii_strtod(text, &end);
    if (*end || !isfinite(rate) || rate <= 0)
        return FAIL(error, "call-rate: \"%.60s\" is not a number of calls a second, such as 0.5 or 20", text);
    plan->calls = MAX(round(rate * (double)length / SECOND), 1);
    if (plan->calls > plan->talkgroups->len)
        return FAIL(error,
                    "call-rate: that makes %.0f calls at once, and the network has room for %u, one on each "
                    "talkgroup; give more talkgroups with --sizes",
                    plan->calls, plan->talkgroups->len);
    return true;
}

static bool read_timing(struct load_plan *plan, const json_t *options, struct error *error)
{
    if (plan->protocol == LOAD_IPSC)
        plan->pacing = JITTER_BUFFER + MOTOROLA_PLAYOUT;
    else if (plan->protocol == LOAD_HOMEBREW && plan->data_percent)
        plan->pacing = JITTER_BUFFER;
    if (!option_duration(options, "pacing", &plan->pacing, error) ||
        !option_duration(options, "deadline", &plan->deadline, error) ||
        !option_duration(options, "patience", &plan->patience, error))
        return false;
    if (plan->deadline < MS || plan->deadline > MINUTE || plan->pacing > MINUTE)
        return FAIL(error, "--deadline must be from 1ms to 1min, and --pacing 1min at most");
    plan->real_time = plan->pacing || option_text(options, "real-time");
    plan->searches = !option_text(options, "no-search");
    return true;
}

bool load_plan_read(struct load_plan *plan, const json_t *options, struct error *error)
{
    return read_driver(plan, options, error) && read_master(plan, options, error) &&
           read_talkgroups(plan, options, error) && read_numbering(plan, options, error) &&
           read_calls(plan, options, error) && read_timing(plan, options, error);
}
