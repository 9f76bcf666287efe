#include "control/admin/reloads/report.h"

#include "api/values.h"
#include "base/log.h"
#include "base/table.h"
#include "control/core/repeaters.h"

enum { LISTED_MAX = 1000 };

struct connected {
    const struct site *site; /* It is NULL for a repeater that is shut out. */
    uint32_t address, id;
    enum protocol_id protocol;
};

GArray *connected_now(const struct hub *hub)
{
    GArray *all = g_array_sized_new(false, false, sizeof(struct connected), repeaters_registered(hub));
    FOR_EACH_ENDPOINT(hub, index) {
        const struct registration *registration = endpoint_registration(hub, index);
        struct connected one = {endpoint_site(hub, index), registration->peer.address, registration->id,
                                registration->protocol};
        if (repeater_is_admitted(hub, index) || repeater_is_shut_out(hub, index) ||
            (registration->kind != ENDPOINT_REPEATER && endpoint_hearing(hub, index)))
            g_array_append_val(all, one);
    }
    return all;
}

static const struct site *next_site_of(const struct connected *one, const struct config *next)
{
    bool id_matters;
    if (one->site && one->site->section != SECTION_SITE)
        return config_section_named(next, one->site->section, one->site->name);
    return config_match(next, one->protocol, one->address, one->id, &id_matters);
}

/* Returns NULL if it stays. A trunk takes a new key without leaving. */
static const char *why_dropped(const struct site *before, const struct site *after, const struct config *next)
{
    if (!after && config_section_named(next, before->section, before->name))
        return "its site no longer matches it";
    if (!after)
        return "its section is gone";
    if (before->section != SECTION_TRUNK && g_strcmp0(before->key, after->key) != 0)
        return "its key changes";
    if (before->id != after->id)
        return "its ID changes";
    return NULL;
}

struct tally {
    unsigned repeaters, staying, returning, dropped, moved;
};

static struct tally list_connected(json_t *report, const struct config *next, const GArray *connected)
{
    struct tally tally = {0};
    json_t *dropped = json_array();
    json_t *moved = json_array();
    for (guint i = 0; i < connected->len; i++) {
        const struct connected *one = &g_array_index(connected, struct connected, i);
        const struct site *after = next_site_of(one, next);
        if (!one->site) {
            tally.returning += after != NULL;
            continue;
        }
        const char *why = why_dropped(one->site, after, next);
        bool moves = !why && g_ascii_strcasecmp(one->site->name, after->name) != 0;
        if (one->site->section == SECTION_SITE) {
            tally.repeaters++;
            tally.staying += !why;
        }
        if ((why && tally.dropped++ < LISTED_MAX) || (moves && tally.moved++ < LISTED_MAX))
            json_array_append_new(why ? dropped : moved,
                                  json_pack("{ss ss so so ss}", "site", one->site->name, "kind",
                                            section_names[one->site->section], "address",
                                            json_address(one->address), "id", json_id(one->id),
                                            why ? "why" : "to", why ? why : after->name));
    }
    json_object_set_new(report, "dropped", dropped);
    json_object_set_new(report, "moved", moved);
    return tally;
}

static json_int_t cut_list(json_t *report, const char *name)
{
    json_t *list = json_object_get(report, name);
    size_t count = json_array_size(list);
    while (json_array_size(list) > LISTED_MAX)
        json_array_remove(list, json_array_size(list) - 1);
    return (json_int_t)count;
}

json_t *reload_report(const struct config *current, const struct config *next, const GArray *connected)
{
    json_t *report = config_difference(current, next);
    struct tally tally = list_connected(report, next, connected);
    json_t *warnings = json_array();
    if (tally.staying < tally.repeaters)
        json_array_append_new(warnings, json_sprintf("this config drops %u of %u registered repeaters; if "
                                                     "that is a mistake, `mschub reload --undo` goes back",
                                                     tally.repeaters - tally.staying, tally.repeaters));
    if (next->http.port && current->users->len && !next->users->len)
        json_array_append_new(
            warnings,
            json_string(
                "this config has no [user] left, so HTTP is open to all who can reach it, with no log-in"));
    if (current->alerts->len && !next->alerts->len)
        json_array_append_new(
            warnings,
            json_string("this config has no [alert] left, so nobody is told of an outage or an emergency"));
    for (guint i = 0; i < next->warnings->len; i++)
        json_array_append_new(warnings, json_text(g_ptr_array_index(next->warnings, i)));

    json_t *counts = json_pack("{sI sI sI si si si}", "added", cut_list(report, "added"), "removed",
                               cut_list(report, "removed"), "changed", cut_list(report, "changed"), "dropped",
                               tally.dropped, "moved", tally.moved, "returned", tally.returning);
    json_object_update_new(report, json_pack("{si si so so}", "sites", next->sites->len, "repeaters",
                                             tally.staying + tally.returning, "counts", counts, "warnings",
                                             warnings));
    return report;
}

void log_report(const json_t *report, const char *path)
{
    const json_t *counts = json_object_get(report, "counts");
    const json_t *warnings = json_object_get(report, "warnings");
    log_info("%s %s: sections added %.0f, removed %.0f, changed %.0f",
             flag_at(report, "undo") ? "went back to the config before" : "reloaded", path,
             number_at(counts, "added"), number_at(counts, "removed"), number_at(counts, "changed"));
    for (size_t i = 0; i < json_array_size(warnings); i++)
        log_warning("%s", json_string_value(json_array_get(warnings, i)));
}
