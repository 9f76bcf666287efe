/*
 * The questions that the history answers. The hub asks them on a thread, and so do the commands when no hub
 * runs.
 */
#pragma once

#include "api/selection.h"
#include "base/period.h"
#include "store/call_record.h"

enum history_question { ASK_AVAILABILITY, ASK_AIRTIME, ASK_RADIOS, ASK_OUTAGES, ASK_SAMPLES };
enum grouping { BY_SITE, BY_CUSTOMER, BY_TALKGROUP, BY_RADIO };

/* It has no pointer into the config, so a thread may keep it. */
struct history_query {
    enum history_question question;
    enum grouping grouping;
    struct period period;
    char *site, *customer; /* Each is in folded case, or NULL. */
    uint32_t talkgroup, radio;
    struct selection selection;
    bool wants_sample, wants_total;
    struct call_names names; /* They must outlast the query. */
};

/* `command` is report, outages or history. Clear the query even if this fails. */
bool history_query_read(struct history_query *query, const char *command, const json_t *request,
                        struct call_names names, uint64_t today, struct error *error);
void history_query_clear(struct history_query *query);

/* Returns an array of rows, or NULL with `status` and `error` set. It blocks. */
json_t *history_answer(const char *path, const struct history_query *query, enum exit_status *status,
                       struct error *error);
