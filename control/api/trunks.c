/* trunks: where each leads, and what has crossed it since control started. */
#include "control/trunks/trunks.h"

#include "api/values.h"
#include "control/api/api.h"

void command_trunks(const struct query *query)
{
    const struct hub *hub = query->hub;
    query->answer->list = true;
    for (guint i = 0; hub->trunks && i < hub->trunks->all->len; i++) {
        const struct trunk *trunk = g_ptr_array_index(hub->trunks->all, i);
        json_t *row =
            json_pack("{so so so ss so so}", "site", json_text(trunk->local.name), "remote",
                      json_text(trunk->remote_text), "address", json_address(trunk->remote.address), "state",
                      trunk_is_up(trunk) ? "up" : "down", "why", json_text(trunk->trouble.text), "silent_s",
                      trunk->last_heard ? json_seconds(elapsed(hub->now, trunk->last_heard)) : json_null());
        for (size_t n = 0; n < TRUNK_COUNTER_COUNT; n++)
            json_object_set_new(row, trunk_counter_names[n].name, json_integer((json_int_t)trunk->counts[n]));
        answer_add(query->answer, row);
    }
    answer_finish(query->answer);
}
