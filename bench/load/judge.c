/* Whose fault a trial was. The master is blamed only if the generator did all of its own part. */
#include <inttypes.h>

#include "bench/load/trial.h"

#define HOLDING_SHARE_MAX 0.1

const char *const load_limit_names[] = {"none", "master", "generator", "network", "interrupted"};

static void list_faults(GString *text, const struct copy_counts *counts)
{
    g_string_append_printf(text, "of %" PRIu64 " copies", counts->expected);
#define X(name, meaning) \
    if (counts->name)    \
        g_string_append_printf(text, ", %" PRIu64 " %s", counts->name, meaning);
    COPY_FAULTS(X)
#undef X
}

static enum load_limit find_limit(const struct load_trial *trial, uint64_t deadline, GString *reason)
{
    bool has_faults = copy_faults(&trial->counts) != 0;
    if (!has_faults && trial->lag <= deadline / 2)
        return LIMIT_NONE;
    if (has_faults && trial->overflows) {
        g_string_printf(reason, "the generator's own buffers dropped %" PRIu64 " packets", trial->overflows);
        return LIMIT_GENERATOR;
    }

    /* Even a short pause matters here: it delays the copies, and the packets after it go out in a rush. */
    if (elapsed(trial->lag, trial->blocked) > deadline / 4) {
        g_string_printf(reason, "the generator fell %.0f ms behind its schedule", (double)trial->lag / MS);
        return LIMIT_GENERATOR;
    }
    if (trial->backlog > deadline / 4) {
        g_string_printf(reason, "the generator was behind with its reading for %.0f ms",
                        (double)trial->backlog / MS);
        return LIMIT_GENERATOR;
    }
    if (trial->holding_share > HOLDING_SHARE_MAX) {
        g_string_printf(reason, "the generator was behind with its reading for %.0f%% of the time",
                        100 * trial->holding_share);
        return LIMIT_GENERATOR;
    }
    if (has_faults)
        list_faults(reason, &trial->counts);
    else
        g_string_printf(reason, "the master did not take the packets, and held them up by %.0f ms",
                        (double)trial->lag / MS);
    return LIMIT_MASTER;
}

void load_trial_judge(struct load_trial *trial, uint64_t deadline)
{
    g_autoptr(GString) reason = g_string_new(NULL);
    trial->limit = find_limit(trial, deadline, reason);
    g_strlcpy(trial->reason, reason->str, sizeof(trial->reason));
}
