#include "store/call_query.h"

#include "base/options.h"
#include "base/period.h"

enum { DEFAULT_LIMIT = 100 };

static bool read_filter(struct call_query *query, const json_t *request, const struct config *config,
                        uint64_t today, struct error *error)
{
    struct call_filter *filter = &query->filter;
    struct period period;
    if (!names_option(query->names.radios, NAMES_RADIOS, request, "radio", &filter->radio, error) ||
        !names_option(query->names.talkgroups, NAMES_TALKGROUPS, request, "talkgroup", &filter->talkgroup,
                      error) ||
        !period_read(request, today, &period, error))
        return false;
    filter->since = period.since;
    filter->until = period.until;
    filter->refused = option_flag(request, "refused");

    /* A site that has left the config still has its records. */
    const char *name = option_text(request, "site");
    if (name) {
        const struct site *site = config_site_named(config, name);
        g_strlcpy(filter->site, site ? site->name : name, sizeof(filter->site));
    }
    return true;
}

bool call_query_read(struct call_query *query, const json_t *request, const struct config *config,
                     uint64_t today, struct error *error)
{
    struct selection *selection = &query->selection;
    *selection = (struct selection){call_field_names, DEFAULT_LIMIT};
    if (!read_filter(query, request, config, today, error) ||
        !selection_read(selection, request, NULL, error))
        return false;

    /* The records come newest first anyway, so that order needs no look at all of them. */
    if (selection->order.count == 1 && selection->sort_fields[0] == CALL_FIELD_started &&
        selection->order.descending[0])
        selection->order.count = 0;
    return true;
}

/* Elsewhere `refused` tells programs that the call was not let in, so only the list of those says more. */
static json_t *field_of(void *context, const void *item, unsigned field)
{
    const struct call_query *query = context;
    const struct call_record *record = item;
    if (field == CALL_FIELD_refused && query->filter.refused && record->unheard)
        field = CALL_FIELD_unheard;
    return record_field(record, query->names, field);
}

struct row_source call_query_source(struct call_query *query, const struct call_record *record)
{
    return (struct row_source){field_of, query, record};
}
