/* trunks: where each leads, and what has crossed it since it was opened. */
#include "api/values.h"
#include "control/core/trunks/trunks.h"

#define X(id, name, help) {name, help},
const struct counter_name trunk_counter_names[TRUNK_COUNTER_COUNT] = {TRUNK_COUNTERS(X)};
#undef X

/* Until the dataplane has learnt of a trunk, its place holds the figures of an earlier one. */
static uint64_t figure_of(const struct trunk *trunk, const uint64_t *word)
{
    if (ACQUIRE(trunk->shared->served) != trunk->settings.serial)
        return 0;
    return LOAD_RELAXED(*word);
}

bool trunk_was_heard(const struct trunk *trunk)
{
    return trunk->heard_before || figure_of(trunk, &trunk->shared->last_heard);
}

json_t *trunk_row(const struct hub *hub, size_t place)
{
    if (place >= trunks_all(hub)->len)
        return NULL;
    const struct trunk *trunk = g_ptr_array_index(trunks_all(hub), place);
    const char *state = "down";
    const char *why = endpoint_describe(hub, trunk->settings.listener).why_down;
    if (!why) {
        state = "up";
        why = trunk->trouble.text;
    }
    json_t *silence = json_null();
    uint64_t last_heard = figure_of(trunk, &trunk->shared->last_heard);
    if (last_heard)
        silence = json_seconds(elapsed(hub_now(hub), last_heard));

    json_t *row = json_pack("{so ss so so ss so so}", "site", json_text(trunk->local.name), "protocol",
                            protocol_name(trunk->protocol), "remote", json_text(trunk->remote_text),
                            "address", json_address(trunk->settings.remote.address), "state", state, "why",
                            json_text(why), "silent_s", silence);
    for (size_t i = 0; i < TRUNK_COUNTER_COUNT; i++)
        json_object_set_new(row, trunk_counter_names[i].name,
                            json_integer((json_int_t)figure_of(trunk, &trunk->shared->counts[i])));
    return row;
}
