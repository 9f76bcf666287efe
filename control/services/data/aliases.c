#include "control/services/data/aliases.h"

#include "base/fair_table.h"
#include "control/core/endpoints.h"

/* This is time enough for the report of a call's end to be read. */
#define KEPT_AFTER_END (10 * SECOND)

enum { ALIASES_MAX = 65536 };

struct call_alias {
    uint64_t token;
    uint64_t last_running; /* The call was last seen to run at this time. */
    struct alias alias;
};

struct aliases {
    struct hub *hub;
    struct fair_table *calls; /* It has a struct call_alias for each call. */
};

struct aliases *aliases_new(struct hub *hub)
{
    struct aliases *aliases = g_new(struct aliases, 1);
    aliases->hub = hub;
    aliases->calls = fair_table_new(ALIASES_MAX, ALIASES_MAX, g_free);
    return aliases;
}

void aliases_free(struct aliases *aliases)
{
    fair_table_free(aliases->calls);
    g_free(aliases);
}

const char *aliases_on_lc(struct aliases *aliases, uint64_t token, const struct lc *lc)
{
    const struct hub *hub = aliases->hub;
    if (!lc_is_alias(lc))
        return NULL;
    struct fair_table *calls = aliases->calls;
    gpointer key = hub_key(hub, token_call(token));
    struct call_alias *call = fair_table_find(calls, key);
    if (!call) {
        call = g_new0(struct call_alias, 1);
        fair_table_add(calls, key, endpoint_share(hub, slot_endpoint(token_source(token))), call);
    }
    fair_table_renew(calls, key);
    call->token = token;
    call->last_running = hub_now(hub);
    if (!alias_add(&call->alias, lc))
        return NULL;
    return call->alias.text;
}

static bool is_over(void *value, void *context)
{
    const struct hub *hub = context;
    struct call_alias *call = value;
    if (token_same_call(LOAD_RELAXED(hub_shm(hub)->in[token_source(call->token)].call.token), call->token))
        call->last_running = hub_now(hub);
    return elapsed(hub_now(hub), call->last_running) > KEPT_AFTER_END;
}

void aliases_expire(struct aliases *aliases)
{
    fair_table_sweep(aliases->calls, is_over, aliases->hub);
}

const char *alias_of_call(const struct aliases *aliases, uint64_t token)
{
    const struct hub *hub = aliases->hub;
    const struct call_alias *call = fair_table_find(aliases->calls, hub_key(hub, token_call(token)));
    if (!call || !call->alias.text[0])
        return NULL;
    return call->alias.text;
}
