/* The console's feed. Its picture of the hub is written once, as text, for all who watch. */
#include "api/values.h"
#include "control/admin/http/http.h"

#define INTERVAL (500 * MS)

/* A picture of a huge hub takes longer, so pictures come at most this many times its cost apart. */
enum { REST_FACTOR = 40 };

/* The parts from this one on are large, and are left out for those who ask with the parameter `brief`. */
enum { BRIEF_PARTS = 8 };

static const struct {
    const char *name, *command, *request;
} parts[] = {
    {"status", "status", "{}"},
    {"stats", "stats", "{}"},
    {"emergencies", "emergencies", "{}"},
    {"holds", "holds", "{\"limit\":\"20\",\"total\":\"yes\"}"},
    {"down", "sites",
     "{\"limit\":\"10\",\"total\":\"yes\",\"where\":\"state=down\",\"sort\":\"-down_since\"}"},
    {"lossy", "sites",
     "{\"limit\":\"10\",\"total\":\"yes\",\"where\":\"state=lossy\",\"sort\":\"-loss_pct\"}"},
    {"active", "calls", "{\"limit\":\"50\",\"active\":\"yes\"}"},
    {"calls", "calls", "{\"limit\":\"50\"}"},
    {"sites", "sites", "{\"limit\":\"100\"}"},
    {"repeaters", "repeaters",
     "{\"limit\":\"200\",\"fields\":\"site,address,id,callsign,model,state,loss_pct,keepalive_loss_pct,"
     "slots,simplex\"}"},
};

struct live {
    struct api *api;
    GPtrArray *brief_watchers, *full_watchers;
    struct turn turn;
    uint64_t next_picture;

    /* These are for the picture that is being made. */
    GString *picture;
    size_t part, rows;
    struct answer *answer;
    uint64_t cost;
};

static void on_news(void *context)
{
    struct live *live = context;
    turn_request(&live->turn);
}

static void begin_part(struct live *live)
{
    g_autoptr(json_t) request = json_loads(parts[live->part].request, 0, NULL);
    live->answer = api_ask(live->api, parts[live->part].command, request, true);
    live->answer->ready = on_news;
    live->answer->reader = live;
    live->rows = 0;
    g_string_append_printf(live->picture, "%c\"%s\":", live->part ? ',' : '{', parts[live->part].name);
    if (live->answer->list)
        g_string_append_c(live->picture, '[');
}

static void add_row(struct live *live, const json_t *row)
{
    if (live->rows++)
        g_string_append_c(live->picture, ',');
    char *text = json_dumps(row, JSON_COMPACT | JSON_STYLE);
    g_string_append(live->picture, text ? text : "null");
    free(text);
}

static void end_part(struct live *live)
{
    if (live->answer->list)
        g_string_append_c(live->picture, ']');
    else if (!live->rows)
        g_string_append(live->picture, "null");
    g_clear_pointer(&live->answer, answer_free);
    live->part++;
}

/* A slow watcher skips pictures. */
static void send_picture(struct live *live, const GPtrArray *watchers)
{
    g_string_append_c(live->picture, '}');
    g_autoptr(json_t) text = json_stringn_nocheck(live->picture->str, live->picture->len);
    g_string_truncate(live->picture, live->picture->len - 1);
    for (guint i = 0; i < watchers->len; i++) {
        struct answer *watcher = g_ptr_array_index(watchers, i);
        if (!watcher->items.length)
            answer_add(watcher, json_incref(text));
    }
}

static void end_picture(struct live *live)
{
    g_string_free(g_steal_pointer(&live->picture), true);
    live->next_picture = hub_now(live->api->hub) + MAX(INTERVAL, REST_FACTOR * live->cost);
}

static bool work(void *context)
{
    struct live *live = context;
    if (!live->picture)
        return false;
    uint64_t started = clock_now();
    if (!live->answer)
        begin_part(live);
    g_autoptr(json_t) row = answer_take(live->answer);
    if (row)
        add_row(live, row);
    live->cost += clock_now() - started;
    if (!answer_is_over(live->answer))
        return answer_has_work(live->answer);

    end_part(live);
    if (live->part == BRIEF_PARTS)
        send_picture(live, live->brief_watchers);
    if (live->part == COUNT_OF(parts))
        send_picture(live, live->full_watchers);
    else if (live->part < BRIEF_PARTS || live->full_watchers->len)
        return true;
    end_picture(live);
    return false;
}

struct live *live_new(struct api *api)
{
    struct live *live = g_new(struct live, 1);
    *live = (struct live){
        .api = api,
        .brief_watchers = g_ptr_array_new(),
        .full_watchers = g_ptr_array_new(),
        .turn = {&api->turns, work, live},
    };
    return live;
}

void live_free(struct live *live)
{
    g_clear_pointer(&live->answer, answer_free);
    turn_cancel(&live->turn);
    if (live->picture)
        g_string_free(live->picture, true);
    g_ptr_array_unref(live->brief_watchers);
    g_ptr_array_unref(live->full_watchers);
    g_free(live);
}

static void stop_watching(struct answer *answer)
{
    GPtrArray *watchers = answer->maker;
    g_ptr_array_remove_fast(watchers, answer);
}

struct answer *live_watch(struct live *live, const json_t *parameters)
{
    GPtrArray *watchers = json_object_get(parameters, "brief") ? live->brief_watchers : live->full_watchers;
    struct answer *answer = answer_new();
    answer->list = true;
    answer_set_maker(answer, NULL, stop_watching, watchers);
    g_ptr_array_add(watchers, answer);
    return answer;
}

uint64_t live_tick(struct live *live)
{
    if (live->picture || (!live->brief_watchers->len && !live->full_watchers->len))
        return UINT64_MAX;
    if (hub_now(live->api->hub) < live->next_picture)
        return live->next_picture;
    live->picture = g_string_new(NULL);
    live->part = 0;
    live->cost = 0;
    turn_request(&live->turn);
    return UINT64_MAX;
}
