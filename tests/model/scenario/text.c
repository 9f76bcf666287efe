/* A network as a config file, and a scenario as text for people. */
#include <inttypes.h>

#include "base/text.h"
#include "tests/model/scenario/scenario.h"

/* Adds an item to a list, and the key before the first. */
static void add_item(GString *line, const char *key, unsigned slot, uint32_t item)
{
    if (line->len)
        g_string_append_printf(line, ", %u", item);
    else
        g_string_append_printf(line, "%s%u = %u", key, slot + 1, item);
}

static void end_line(GString *text, GString *line)
{
    if (line->len)
        g_string_append_printf(text, "%s\n", line->str);
    g_string_truncate(line, 0);
}

static void write_slot(GString *text, const struct network *network, unsigned number, unsigned slot)
{
    static const char *const keys[] = {[STATIC] = "slot", [DYNAMIC] = "dynamic", [LISTEN] = "listen"};
    const struct site_plan *site = &network->sites[number];
    g_autoptr(GString) line = g_string_new(NULL);
    if (site->all[slot])
        g_string_append_printf(text, "slot%u = all\n", slot + 1);
    for (enum use use = site->all[slot] ? DYNAMIC : STATIC; use <= LISTEN; use++) {
        for (unsigned place = 0; place < TALKGROUPS; place++) {
            if (site->talkgroups[slot][place].use == use)
                add_item(line, keys[use], slot, talkgroup_ids[place]);
        }
        end_line(text, line);
    }
    for (unsigned radio = 0; radio < RADIOS; radio++) {
        if (network->pins[radio].site == (int)number && network->pins[radio].slot == slot)
            add_item(line, "pin", slot, FIRST_RADIO + radio);
    }
    end_line(text, line);
}

static void write_maps(GString *text, const struct site_plan *site)
{
    g_autoptr(GString) line = g_string_new(NULL);
    for (unsigned i = 0; i < 2 * TALKGROUPS; i++) {
        const struct site_talkgroup *own = &site->talkgroups[i % 2][i / 2];
        if (own->use == MAPPED)
            g_string_append_printf(line, "%s%u/%u -> %u/%u", line->len ? ", " : "map = ", i % 2 + 1,
                                   talkgroup_ids[i / 2], own->network_slot + 1,
                                   talkgroup_ids[own->network_place]);
    }
    end_line(text, line);
}

static void write_heading(GString *text, unsigned number, const struct scenario_ports *ports)
{
    const char *name = name_of_site(number);
    if (kind_of_site(number) == DESK) {
        g_string_append_printf(text, "[dispatcher %s]\nid = %u\nkey = secret\n", name,
                               FIRST_DESK_ID + number - REPEATER_SITES);
    } else if (kind_of_site(number) == TRUNK) {
        g_string_append_printf(
            text,
            "[trunk %s]\nlisten = 127.0.0.1:%u\nremote = 127.0.0.1:%u\nnetwork_id = 3101\nkey = secret\n",
            name, ports->trunks, ports->far_ends[number - REPEATER_SITES - DESKS]);
    } else {
        unsigned last = number == REPEATER_SITES - 1 ? REPEATERS - 1 : number;
        g_string_append_printf(text, "[site %s]\naddress = %s-%s\n", name,
                               address_text(address_of_repeater(number)).text,
                               address_text(address_of_repeater(last)).text);
    }
}

static void write_site(GString *text, const struct network *network, unsigned number)
{
    const struct site_plan *site = &network->sites[number];
    bool by_default = kind_of_site(number) != TRUNK;
    write_slot(text, network, number, 0);
    write_slot(text, network, number, 1);
    write_maps(text, site);
    if (site->private_calls != by_default)
        g_string_append_printf(text, "private_calls = %s\n", site->private_calls ? "yes" : "no");
    if (site->all_calls != by_default)
        g_string_append_printf(text, "all_calls = %s\n", site->all_calls ? "yes" : "no");
    if (site->wakeup)
        g_string_append(text, "wakeup = yes\n");
    if (site->denied_radio)
        g_string_append_printf(text, "deny_radios = %u\n", site->denied_radio);
}

static void write_duration(GString *text, const char *key, uint64_t duration)
{
    if (duration)
        g_string_append_printf(text, "%s = %" PRIu64 "ms\n", key, (uint64_t)(duration / MS));
    else
        g_string_append_printf(text, "%s = off\n", key);
}

static void write_hub_rules(GString *text, const struct network *network)
{
    g_autoptr(GString) line = g_string_new(NULL);
    write_duration(text, "hang_time", network->hang_time);
    write_duration(text, "call_timeout", network->call_timeout);
    write_duration(text, "max_call", network->max_call);
    write_duration(text, "dynamic_timeout", network->dynamic_timeout);
    if (network->denied_radio)
        g_string_append_printf(text, "deny_radios = %u\n", network->denied_radio);
    for (unsigned i = 0; i < 2 * TALKGROUPS; i++) {
        if (network->priorities[i % 2][i / 2])
            g_string_append_printf(line, "%s%u/%u:%u", line->len ? ", " : "priority = ", i % 2 + 1,
                                   talkgroup_ids[i / 2], network->priorities[i % 2][i / 2]);
    }
    end_line(text, line);
}

/* With no ports, it leaves out the keys that are the same in every scenario. */
char *network_config(const struct network *network, unsigned workers, const struct scenario_ports *ports)
{
    GString *text = g_string_new(NULL);
    g_string_append_printf(text, "[hub]\nworkers = %u\n", workers);
    if (ports)
        g_string_append_printf(text, "dispatcher_listen = 127.0.0.1:%u\n", ports->dispatchers);
    write_hub_rules(text, network);
    for (unsigned i = 0; i < SITES; i++) {
        unsigned number = network->order[i];
        if (!network->sites[number].present)
            continue;
        if (ports)
            write_heading(text, number, ports);
        else
            g_string_append_printf(text, "[%s]\n", name_of_site(number));
        const struct make_traits *make = &makes[network->sites[number].make];
        if (ports)
            g_string_append(text, make->keys);
        else if (kind_of_site(number) == REPEATER)
            g_string_append_printf(text, "%s\n", make->name);
        write_site(text, network, number);
    }
    /* A protocol's port opens only at the start, and only if a site has the protocol then. */
    for (unsigned make = 0; ports && make < MAKE_COUNT; make++)
        g_string_append_printf(text, "[site empty%u]\naddress = 198.18.1.%u\n%s", make, make + 1,
                               makes[make].keys);
    return g_string_free(text, false);
}

static void write_network(GString *text, const struct network *network, unsigned workers)
{
    g_autofree char *config = network_config(network, workers, NULL);
    for (const char *at = config; *at; at++) {
        if (*at == '[')
            g_string_append(text, "\n    ");
        if (*at == '\n')
            g_string_append(text, "; ");
        else
            g_string_append_c(text, *at);
    }
}

char *wishes_text(const struct wishes *wishes)
{
    GString *text = g_string_new(NULL);
    for (unsigned i = 0; i < 2 * TALKGROUPS; i++) {
        if (wishes->talkgroups[i % 2][i / 2])
            g_string_append_printf(text, "TS%u_%u=%u;", i % 2 + 1, i / 2 + 1, talkgroup_ids[i / 2]);
    }
    g_string_append_printf(text, "SINGLE=%d", wishes->single);
    return g_string_free(text, false);
}

static void write_plan(GString *text, const struct speech_plan *plan)
{
    static const char *const contents[] = {"voice", "a text", "a CSBK", "an alarm"};
    const struct faults *faults = &plan->faults;
    g_string_append_printf(text, ": %s from %u to %s %u, of length %u, with words %u",
                           contents[plan->content], plan->source, plan->group ? "group" : "radio",
                           plan->destination, plan->length, plan->words);
    if (plan->emergency)
        g_string_append(text, ", an emergency");
    if (plan->silent_bursts)
        g_string_append_printf(text, ", %u bursts silent", plan->silent_bursts);
    if (plan->preambles)
        g_string_append_printf(text, ", %u preambles", plan->preambles);
    if (plan->syncs)
        g_string_append(text, ", sync packets");
    if (plan->terminator)
        g_string_append(text, ", a terminator");
    if (plan->streams)
        g_string_append(text, plan->streams == ONE_STREAM_FOR_EVER ? ", an old stream" : ", several streams");
    if (faults->lost_from)
        g_string_append_printf(text, ", %u lost from packet %u", faults->lost_count, faults->lost_from);
    if (faults->late)
        g_string_append_printf(text, ", packet %u is %u ticks late", faults->late, faults->late_ticks);
    if (faults->repeated)
        g_string_append_printf(text, ", packet %u again after %u ticks", faults->repeated,
                               faults->repeat_ticks);
}

static void write_step(GString *text, const struct step *step, unsigned workers)
{
    static const char *const kinds[] = {
        "calls",
        "echoes",
        "joins",
        "leaves",
        "reload",
        "has its call dropped",
        "has its dynamic talkgroups dropped",
        "acknowledge",
        "cancel",
        "kill control",
        "kill the dataplane",
    };
    g_string_append_printf(text, "\n  tick %u: ", step->tick);
    if (step->kind == STEP_JOIN || step->kind == STEP_LEAVE)
        g_string_append_printf(text, "%s ", name_of_station(step->station));
    else if (step->kind != STEP_RELOAD && step->kind <= STEP_DROP_DYNAMIC)
        g_string_append_printf(text, "%s/%u ", name_of_station(step->station), step->slot + 1);
    g_string_append(text, kinds[step->kind]);
    g_autofree char *wishes = wishes_text(&step->wishes);
    if (step->kind == STEP_JOIN)
        g_string_append_printf(text, " (as a client, with %s)", wishes);
    else if (step->kind == STEP_CALL)
        write_plan(text, &step->plan);
    else if (step->kind == STEP_RELOAD)
        write_network(text, &step->network, workers);
    else if (step->kind == STEP_ACKNOWLEDGE || step->kind == STEP_CANCEL)
        g_string_append_printf(text, " the emergency of %u", step->radio);
}

char *scenario_text(const struct scenario *scenario)
{
    GString *text = g_string_new("  start with");
    write_network(text, &scenario->network, scenario->workers);
    for (guint i = 0; i < scenario->steps->len; i++)
        write_step(text, step_at(scenario, i), scenario->workers);
    return g_string_free(text, false);
}
