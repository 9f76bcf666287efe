/* drop: ending a call, a endpoint, or a repeater's dynamic talkgroups. */
#include "control/admin/commands/api.h"
#include "control/core/dynamic.h"
#include "control/core/rings.h"

static unsigned drop_call(struct hub *hub, uint32_t slot)
{
    union call call;
    if (!call_load(&hub_shm(hub)->in[slot].call, &call) || call.route.refusal)
        return 0;
    rings_send_order(hub, &(struct slot_message){MESSAGE_CUT, slot, .token = call.token});
    return 1;
}

void command_drop(const struct query *query)
{
    struct hub *hub = query->hub;
    const char *what = query_text(query, "what");
    uint64_t only = 0;
    if (!what || !g_strv_contains((const char *[]){"call", "repeater", "dynamic", NULL}, what)) {
        answer_fail(query->answer, EXIT_USAGE, "\"%.60s\" cannot be dropped; write call, repeater or dynamic",
                    what ? what : "");
        return;
    }
    g_autoptr(GArray) found = query_number(query, "slot", 1, 2, &only) ? query_repeaters(query) : NULL;
    unsigned dropped = 0;
    for (guint i = 0; found && i < found->len; i++) {
        uint32_t index = g_array_index(found, uint32_t, i);
        if (!strcmp(what, "repeater")) {
            if (endpoint_is_repeater(hub, index)) {
                endpoint_remove(hub, index, "the operator dropped it");
                dropped++;
            }
            continue;
        }
        for (unsigned slot = 0; slot < 2; slot++) {
            if (!only || only == slot + 1)
                dropped += (!strcmp(what, "call") ? drop_call : dynamic_drop)(hub, slot_id(index, slot));
        }
    }
    if (found && !dropped && !strcmp(what, "call"))
        answer_fail(query->answer, EXIT_FAILED,
                    "that repeater is sending no call; `mschub calls --active` shows who is");
    else if (found)
        answer_with(query->answer, json_pack("{si}", "dropped", dropped));
}
