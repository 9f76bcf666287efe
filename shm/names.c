#include "shm/counters.h"

#define X(id, name, help) {name, help},
const struct counter_name drop_names[DROP_COUNT] = {DROP_REASONS(X)};
const struct counter_name counter_names[COUNTER_COUNT] = {WORKER_COUNTERS(X)};
const struct counter_name block_names[BLOCK_COUNT] = {BLOCKS(X)};
const struct counter_name control_names[CONTROL_COUNT] = {CONTROL_COUNTERS(X)};
static const struct counter_name unheard_names[UNHEARD_COUNT] = {{NULL, NULL}, UNHEARD_REASONS(X)};
#undef X

const char *refusal_name(unsigned refusal)
{
    if (!refusal || refusal >= REFUSAL_COUNT)
        return NULL;
    return drop_names[DROP_REFUSED + refusal].name;
}

const char *refusal_help(unsigned refusal)
{
    if (!refusal || refusal >= REFUSAL_COUNT)
        return NULL;
    return drop_names[DROP_REFUSED + refusal].help;
}

const char *unheard_name(unsigned reason)
{
    if (reason >= UNHEARD_COUNT)
        return NULL;
    return unheard_names[reason].name;
}

const char *unheard_help(unsigned reason)
{
    if (reason >= UNHEARD_COUNT)
        return NULL;
    return unheard_names[reason].help;
}

const char *ending_name(unsigned ending)
{
#define X(id, name) name,
    static const char *const names[] = {ENDINGS(X)};
#undef X
    if (ending >= ENDING_COUNT)
        return NULL;
    return names[ending];
}

const char *route_name(unsigned kind)
{
    static const char *const names[ROUTE_KIND_COUNT] = {
        [ROUTE_NOWHERE] = "nowhere",   [ROUTE_TALKGROUP] = "talkgroup", [ROUTE_DYNAMIC] = "dynamic",
        [ROUTE_ALL_CALL] = "all_call", [ROUTE_DIRECT] = "last_heard",   [ROUTE_PINNED] = "pinned",
        [ROUTE_SEARCH] = "all_slots",  [ROUTE_PARROT] = "parrot",       [ROUTE_UNLINK] = "unlink",
        [ROUTE_MESH] = "mesh",         [ROUTE_PINNED_SITE] = "pinned",  [ROUTE_PENDING] = "held",
    };
    if (kind >= ROUTE_KIND_COUNT)
        return NULL;
    return names[kind];
}

static const struct counter_name detours[DETOUR_COUNT] = {
#define X(id, name, help) {name, help},
    DETOURS(X)
#undef X
};

const char *detour_name(enum detour detour)
{
    return detours[detour].name;
}

const char *detour_help(enum detour detour)
{
    return detours[detour].help;
}
