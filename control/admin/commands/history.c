/* report, outages and history: a thread makes the rows from the history's file. */
#include "control/admin/commands/api.h"
#include "control/services/calls/record.h"
#include "control/services/history/recorder.h"

struct asking {
    struct history_search search; /* It comes first, so that a search leads back to this. */
    struct call_names names;      /* These are references of its own. */
    struct answer *answer;        /* It is NULL once the reader has gone. */
    bool is_searching;
    size_t given;
};

/* Searches run one after another, so a crowd of them would only keep everybody waiting. */
enum { SEARCHES_MAX = 32 };

static void free_asking(struct asking *asking)
{
    history_query_clear(&asking->search.query);
    json_decref(asking->search.rows);
    names_free((struct names *)asking->names.radios);
    names_free((struct names *)asking->names.talkgroups);
    g_free(asking);
}

static void release(struct answer *answer)
{
    struct asking *asking = answer->maker;
    asking->answer = NULL;
    if (!asking->is_searching)
        free_asking(asking);
}

/* Each row is let go as it is given, so that no step has to free them all. */
static void produce(struct answer *answer)
{
    struct asking *asking = answer->maker;
    json_t *rows = asking->search.rows;
    if (!rows) {
        answer_fail(answer, asking->search.status, "%s", asking->search.error.text);
    } else if (asking->given < json_array_size(rows)) {
        answer_add(answer, json_incref(json_array_get(rows, asking->given)));
        json_array_set_new(rows, asking->given++, json_null());
    } else {
        answer_finish(answer);
    }
}

static void on_done(void *search)
{
    struct asking *asking = search;
    asking->is_searching = false;
    if (asking->answer)
        answer_resume(asking->answer);
    else
        free_asking(asking);
}

void command_history(const struct query *query)
{
    struct answer *answer = query->answer;
    if (!hub_module_state(query->hub, &history_module)) {
        answer_fail(answer, EXIT_FAILED,
                    "this hub keeps no history; it needs `history = yes`, and a state_dir that it can use");
        return;
    }
    if (recorder_searches(query->hub) >= SEARCHES_MAX) {
        answer_fail(answer, EXIT_FAILED,
                    "%d searches of the history are waiting already; ask again in a moment", SEARCHES_MAX);
        return;
    }
    struct error error;
    struct call_names names = call_names_in_force(query->hub);
    struct asking *asking = g_new(struct asking, 1);
    *asking = (struct asking){.search.done = on_done,
                              .names = {names_hold(names.radios), names_hold(names.talkgroups)},
                              .answer = answer};
    answer->list = true;
    answer_set_maker(answer, produce, release, asking);
    if (!history_query_read(&asking->search.query, query->command, query->request, asking->names,
                            hub_today(query->hub), &error)) {
        answer_fail(answer, EXIT_USAGE, "%s", error.text);
        return;
    }
    asking->is_searching = true;
    answer->waiting = true;
    recorder_search(query->hub, &asking->search);
}
