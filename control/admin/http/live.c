#include "control/admin/http/http.h"

#define INTERVAL (500 * MS)

/* A picture of a huge hub takes longer, so pictures come at most this many times its cost apart. */
enum { REST_FACTOR = 40 };

static const struct {
    const char *command, *request;
} parts[] = {
    {"status", "{}"},
    {"stats", "{}"},
    {"emergencies", "{}"},
    {"sites", "{\"limit\":\"100\"}"},
    {"repeaters", "{\"limit\":\"200\",\"fields\":\"site,address,id,callsign,model,state,loss_pct,keepalive_"
                  "loss_pct,slots\"}"},
    {"calls", "{\"limit\":\"50\",\"active\":\"yes\"}"},
    {"calls", "{\"limit\":\"50\"}"},
};
static const char *const part_names[COUNT_OF(parts)] = {"status",    "stats",  "emergencies", "sites",
                                                        "repeaters", "active", "calls"};

struct live {
    struct api *api;
    GPtrArray *watchers;
    json_t *picture; /* while it is being made */
    size_t part;
    struct answer *answer;
    uint64_t cost, next;
};

struct live *live_new(struct api *api)
{
    struct live *live = g_new(struct live, 1);
    *live = (struct live){api, g_ptr_array_new()};
    return live;
}

void live_free(struct live *live)
{
    g_clear_pointer(&live->answer, answer_free);
    json_decref(live->picture);
    g_ptr_array_unref(live->watchers);
    g_free(live);
}

static void stop_watching(struct answer *answer)
{
    g_ptr_array_remove_fast(((struct live *)answer->maker)->watchers, answer);
}

struct answer *live_watch(struct live *live)
{
    struct answer *answer = answer_new();
    *answer = (struct answer){.list = true, .release = stop_watching, .maker = live};
    g_ptr_array_add(live->watchers, answer);
    return answer;
}

/* False while the part waits for the disk. */
static bool add_part(struct live *live)
{
    if (!live->answer) {
        g_autoptr(json_t) request = json_loads(parts[live->part].request, 0, NULL);
        live->answer = api_ask(live->api, parts[live->part].command, request, true);
        json_object_set_new(live->picture, part_names[live->part], json_array());
    }
    for (json_t *item; (item = answer_take(live->answer));) {
        if (live->answer->list)
            json_array_append_new(json_object_get(live->picture, part_names[live->part]), item);
        else
            json_object_set_new(live->picture, part_names[live->part], item);
    }
    if (!live->answer->finished)
        return false;
    g_clear_pointer(&live->answer, answer_free);
    live->part++;
    return true;
}

uint64_t live_tick(struct live *live)
{
    uint64_t now = hub_now(live->api->hub);
    if (!live->picture && (!live->watchers->len || now < live->next))
        return live->watchers->len ? live->next : UINT64_MAX;
    if (!live->picture)
        *live = (struct live){live->api, live->watchers, json_object()};
    uint64_t start = clock_now();
    bool added = add_part(live);
    live->cost += clock_now() - start;
    if (live->part < COUNT_OF(parts))
        return added ? now : UINT64_MAX;

    /* A slow watcher skips pictures. */
    for (guint i = 0; i < live->watchers->len; i++) {
        struct answer *watcher = g_ptr_array_index(live->watchers, i);
        if (!watcher->items.length)
            answer_add(watcher, json_incref(live->picture));
    }
    g_clear_pointer(&live->picture, json_decref);
    live->next = now + MAX(INTERVAL, REST_FACTOR * live->cost);
    return live->next;
}
