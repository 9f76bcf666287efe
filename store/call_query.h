/* What a request for `calls` asks for. The hub reads it, and so does the command when no hub runs. */
#pragma once

#include "api/selection.h"
#include "store/call_record.h"

struct call_query {
    struct call_filter filter;
    struct selection selection; /* The newest call comes first among equal keys, or with no keys. */
    struct call_names names;    /* The caller sets them before the query is read, and keeps them current. */
};

/* Whether it succeeds or not, clear the query's selection afterwards. */
bool call_query_read(struct call_query *query, const json_t *request, const struct config *config,
                     uint64_t today, struct error *error);

struct row_source call_query_source(struct call_query *query, const struct call_record *record);
