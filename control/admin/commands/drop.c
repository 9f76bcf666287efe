/* drop: ending a repeater's call, its registration or its dynamic talkgroups. */
#include "control/admin/commands/search.h"
#include "control/core/dynamic.h"
#include "control/core/rings.h"

enum target { TARGET_CALL, TARGET_REPEATER, TARGET_DYNAMIC, TARGET_COUNT };

struct dropping {
    struct repeater_search search;
    enum target target;
    uint64_t only_slot; /* It is 1 or 2, or 0 for both. */
    unsigned dropped;
};

static unsigned drop_call(struct hub *hub, uint32_t slot)
{
    union call call;
    if (!call_load(&hub_shm(hub)->in[slot].call, &call) || call.route.refusal)
        return 0;
    rings_send_order(hub, &(struct slot_message){MESSAGE_CUT, slot, .token = call.token});
    return 1;
}

static void drop_at(struct dropping *dropping, uint32_t index)
{
    struct hub *hub = dropping->search.query.hub;
    if (dropping->target == TARGET_REPEATER) {
        if (endpoint_is_repeater(hub, index)) {
            endpoint_remove(hub, index, "the operator dropped it");
            dropping->dropped++;
        }
        return;
    }
    for (unsigned slot = 0; slot < 2; slot++) {
        if (dropping->only_slot && dropping->only_slot != slot + 1)
            continue;
        if (dropping->target == TARGET_CALL)
            dropping->dropped += drop_call(hub, slot_id(index, slot));
        else
            dropping->dropped += dynamic_drop(hub, slot_id(index, slot));
    }
}

static void produce(struct answer *answer)
{
    struct dropping *dropping = answer->maker;
    uint32_t index = repeater_search_next(&dropping->search);
    if (index)
        drop_at(dropping, index);
    if (!dropping->search.over || answer->finished)
        return;
    if (dropping->target == TARGET_CALL && !dropping->dropped)
        answer_fail(answer, EXIT_FAILED,
                    "that repeater is sending no call; `mschub calls --active` shows who is");
    else
        answer_with(answer, json_pack("{si}", "dropped", dropping->dropped));
}

static void release(struct answer *answer)
{
    struct dropping *dropping = answer->maker;
    repeater_search_clear(&dropping->search);
    g_free(dropping);
}

static bool read_target(const struct query *query, enum target *target)
{
    static const char *const names[TARGET_COUNT] = {"call", "repeater", "dynamic"};
    const char *what = query_text(query, "what");
    if (!what)
        what = "";
    for (*target = 0; *target < TARGET_COUNT; ++*target) {
        if (!strcmp(what, names[*target]))
            return true;
    }
    return MISUSED(query->answer, "\"%.60s\" cannot be dropped; write call, repeater or dynamic", what);
}

void command_drop(const struct query *query)
{
    struct dropping dropping = {0};
    if (!read_target(query, &dropping.target) || !query_number(query, "slot", 1, 2, &dropping.only_slot))
        return;
    repeater_search_start(&dropping.search, query);
    query->answer->must_finish = true;
    answer_set_maker(query->answer, produce, release, g_memdup2(&dropping, sizeof(dropping)));
}
