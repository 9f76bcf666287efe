/* Following an act to its outcome, for the record. */
#include "control/admin/commands/api.h"

struct open_act {
    struct audit *audit;
    struct act act;
};

static void record_outcome(struct audit *audit, const struct act *act, const struct answer *answer)
{
    if (answer->status == EXIT_DONE)
        audit_add(audit, act, ACT_DONE, NULL);
    else
        audit_add(audit, act, ACT_FAILED, answer->error.text);
}

static void on_ended(const struct answer *answer, void *witness)
{
    g_autofree struct open_act *open = witness;
    if (answer->finished)
        record_outcome(open->audit, &open->act, answer);
    else
        audit_add(open->audit, &open->act, ACT_UNKNOWN,
                  "the client left before the outcome; the log has that");
}

void record_act(const struct query *query, bool refused)
{
    struct audit *audit = query->api->audit;
    struct answer *answer = query->answer;
    struct act act = act_of(query->actor, query->command, query->request);

    /* A command that answers with a list has done its act, or begun its capture, before the first row. */
    bool is_over = answer->finished || (answer->list && !answer->must_finish);
    if (refused) {
        audit_add(audit, &act, ACT_REFUSED, "members of the hub's group may only read");
    } else if (is_over) {
        record_outcome(audit, &act, answer);
    } else {
        struct open_act *open = g_new(struct open_act, 1);
        *open = (struct open_act){audit, act};
        answer->ended = on_ended;
        answer->witness = open;
    }
}
