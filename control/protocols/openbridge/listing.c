/* trunks: where each leads, and what has crossed it since control started. */
#include "api/values.h"
#include "control/protocols/openbridge/internal.h"

static json_t *row_at(void *state, size_t place)
{
    const struct trunks *trunks = state;
    const struct hub *hub = trunks->hub;
    if (place >= trunks->all->len)
        return NULL;
    const struct trunk *trunk = g_ptr_array_index(trunks->all, place);
    json_t *row =
        json_pack("{so so so ss so so}", "site", json_text(trunk->local.name), "remote",
                  json_text(trunk->remote_text), "address", json_address(trunk->remote.address), "state",
                  trunk_is_up(trunk) ? "up" : "down", "why", json_text(trunk->trouble.text), "silent_s",
                  trunk->last_heard ? json_seconds(elapsed(hub_now(hub), trunk->last_heard)) : json_null());
    for (size_t n = 0; n < TRUNK_COUNTER_COUNT; n++)
        json_object_set_new(row, trunk_counter_names[n].name, json_integer((json_int_t)trunk->counts[n]));
    return row;
}

const struct protocol_listing trunk_listing = {
    .command = "trunks",
    .metric_prefix = "trunk_",
    .counters = trunk_counter_names,
    .counter_count = TRUNK_COUNTER_COUNT,
    .row = row_at,
};
