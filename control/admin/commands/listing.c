#include "control/admin/commands/listing.h"

#include "api/selection.h"

enum {
    SPARE_ROWS = 16, /* These are kept beyond the limit, to stand in for repeaters that go. */
    JSON_COST = 16,  /* Making a field's JSON counts as this many items of a slice. */
};

enum stage { STARTING, GATHERING, SORTING, GIVING };

struct list {
    struct api *api;
    struct answer *answer;
    const struct listing *listing;
    void *walk;

    struct selection selection;
    char *site;
    bool wants_total;

    enum stage stage;
    uint32_t config_count; /* The walk began under this config. */
    struct ranking *ranking;
    unsigned spent; /* This counts the items of the current slice. */
    uint64_t matches, skipped, given;
};

json_t *json_site(const struct site *site)
{
    return site ? json_string_nocheck(site->name) : json_null();
}

static bool read_site(struct list *list, const char *name)
{
    if (!name)
        return true;
    const struct site *site = config_site_named(hub_config(list->api->hub), name);
    if (!site)
        return MISUSED(list->answer, "there is no site \"%.70s\"; `mschub sites` lists them", name);
    list->site = g_strdup(site->name);
    return true;
}

bool list_wants_site(const struct list *list, const struct site *site)
{
    if (!list->site)
        return true;
    return site && !g_ascii_strcasecmp(site->name, list->site);
}

static json_t *make_field(void *context, const void *item, unsigned field)
{
    struct list *list = context;
    list->spent += JSON_COST;
    return list->listing->field(list->api->hub, item, field);
}

static void make_keys(struct list *list, const void *item, struct item_keys *made)
{
    const struct listing *listing = list->listing;
    for (unsigned key = 0; key < list->selection.order.count; key++) {
        unsigned field = list->selection.sort_fields[key];
        made->values[key] = NULL;
        if (listing->key && listing->key(list->api->hub, item, field, &made->keys[key]))
            continue;
        made->values[key] = make_field(list, item, field);
        made->keys[key] = key_of_value(made->values[key]);
    }
}

void list_offer(struct list *list, const void *item)
{
    if (!selection_admits(&list->selection, (struct row_source){make_field, list, item}))
        return;
    list->matches++;
    struct item_keys made = {0};
    make_keys(list, item, &made);
    if (!ranking_add(list->ranking, made.keys, item))
        answer_fail_for_memory(list->answer);
    item_keys_clear(&made);
}

bool list_is_closed_to(struct list *list, const void *item)
{
    if (list->wants_total || !ranking_was_full(list->ranking))
        return false;
    struct item_keys made = {0};
    make_keys(list, item, &made);
    bool has_place = ranking_has_place_for(list->ranking, made.keys);
    item_keys_clear(&made);
    return !has_place;
}

static void stop_walk(struct list *list)
{
    if (list->stage == STARTING)
        return;
    ranking_discard(list->ranking);
    if (list->listing->stop)
        list->listing->stop(list->walk);
    list->stage = STARTING;
}

static void start_walk(struct list *list)
{
    uint64_t capacity = UINT64_MAX;
    if (list->selection.limit)
        capacity = list->selection.offset + list->selection.limit + SPARE_ROWS;
    list->matches = 0;
    list->skipped = 0;
    list->ranking =
        ranking_new(&list->api->rankings, list->selection.order, list->listing->item_size, capacity);
    list->config_count = hub_config_count(list->api->hub);
    list->stage = GATHERING;
    list->listing->start(list->walk, list->api->hub, list->answer);
}

static void gather_some(struct list *list)
{
    const struct hub *hub = list->api->hub;
    if (list->config_count != hub_config_count(hub)) {
        stop_walk(list);
        return;
    }
    for (list->spent = 0; list->spent < SLICE_ITEMS; list->spent++) {
        bool has_enough =
            !list->selection.order.count && !list->wants_total && ranking_was_full(list->ranking);
        if (has_enough || !list->listing->step(list->walk, hub, list)) {
            list->stage = SORTING;
            return;
        }
    }
}

/* If rows were left out for the limit, then too many of those that were kept have gone since. */
static void run_out_of_rows(struct list *list)
{
    if (!ranking_was_full(list->ranking))
        answer_finish(list->answer);
    else if (!list->given)
        stop_walk(list);
    else
        answer_fail(list->answer, EXIT_FAILED,
                    "the list is not whole, because repeaters went while it was being sent; ask again");
}

static void skip_rows(struct list *list)
{
    for (unsigned i = 0; i < SLICE_ITEMS && list->skipped < list->selection.offset; i++) {
        if (ranking_first(list->ranking)) {
            ranking_remove_first(list->ranking);
            list->skipped++;
        } else {
            list->skipped = list->selection.offset;
        }
    }
}

/* The total is given once, even if the walk has to begin again. */
static void give_total(struct list *list)
{
    answer_add(list->answer, json_pack("{sI}", "total", (json_int_t)list->matches));
    list->wants_total = false;
}

static void give_row(struct list *list)
{
    const void *item = ranking_first(list->ranking);
    if (!item) {
        run_out_of_rows(list);
        return;
    }
    if (!list->listing->lives || list->listing->lives(list->api->hub, item)) {
        answer_add(list->answer,
                   selection_row(&list->selection, (struct row_source){make_field, list, item}));
        list->given++;
    }
    ranking_remove_first(list->ranking);
    if (list->selection.limit && list->given == list->selection.limit)
        answer_finish(list->answer);
}

static void produce(struct answer *answer)
{
    struct list *list = answer->maker;
    switch (list->stage) {
    case STARTING:
        start_walk(list);
        break;
    case GATHERING:
        gather_some(list);
        break;
    case SORTING:
        if (ranking_sort_some(list->ranking))
            list->stage = GIVING;
        break;
    case GIVING:
        if (list->wants_total)
            give_total(list);
        else if (list->skipped < list->selection.offset)
            skip_rows(list);
        else
            give_row(list);
        break;
    }
    if (answer->finished)
        stop_walk(list);
}

static void release(struct answer *answer)
{
    struct list *list = answer->maker;
    stop_walk(list);
    selection_clear(&list->selection);
    g_free(list->site);
    g_free(list->walk);
    g_free(list);
}

void listing_answer(const struct query *query, const struct listing *listing, void *walk)
{
    struct list *list = g_new(struct list, 1);
    *list = (struct list){.api = query->api, .answer = query->answer, .listing = listing, .walk = walk};
    list->selection.names = listing->fields;
    list->wants_total = query_flag(query, "total");
    struct error error;
    if (selection_read(&list->selection, query->request, listing->order, &error))
        read_site(list, query_text(query, "site"));
    else
        answer_fail(list->answer, EXIT_USAGE, "%s", error.text);
    if (query_flag(query, "sample") && !list->answer->finished)
        answer_add(list->answer, selection_sample(&list->selection));

    /* This comes last, since the query may belong to the maker that it releases. */
    list->answer->list = true;
    answer_set_maker(list->answer, produce, release, list);
}
