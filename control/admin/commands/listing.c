#include "control/admin/commands/listing.h"

#include "api/conditions.h"
#include "base/suggest.h"
#include "base/text.h"

enum {
    CONDITIONS_MAX = 16,
    SPARE_ROWS = 16, /* These are kept beyond the limit, to stand in for repeaters that go. */
    JSON_COST = 16,  /* Making a field's JSON counts as this many items of a slice. */
};

enum stage { STARTING, GATHERING, SORTING, GIVING };

struct list {
    struct api *api;
    struct answer *answer;
    const struct listing *listing;
    void *walk;

    uint64_t limit;  /* It is 0 if there is none. */
    uint64_t fields; /* It has a bit for each field that is wanted. */
    char *site;
    unsigned condition_count;
    struct condition conditions[CONDITIONS_MAX];
    unsigned condition_fields[CONDITIONS_MAX];
    struct sort_order order;
    unsigned sort_fields[SORT_KEYS_MAX];

    enum stage stage;
    uint32_t config_count; /* The walk began under this config. */
    struct ranking *ranking;
    unsigned spent; /* This counts the items of the current slice. */
    uint64_t given;
};

/* The keys of one item, and the values that their texts lie in. */
struct item_keys {
    struct sort_key keys[SORT_KEYS_MAX];
    json_t *values[SORT_KEYS_MAX];
};

json_t *json_site(const struct site *site)
{
    return site ? json_string_nocheck(site->name) : json_null();
}

static bool find_field(const struct list *list, const char *name, unsigned *field)
{
    const char *const *names = list->listing->fields;
    for (*field = 0; names[*field]; ++*field) {
        if (!g_ascii_strcasecmp(name, names[*field]))
            return true;
    }
    struct suggestion near = {0};
    for (unsigned i = 0; names[i]; i++)
        suggest(&near, name, names[i]);
    if (near.best)
        return MISUSED(list->answer, "there is no field \"%.60s\"; did you mean %s?", name, near.best);
    g_autofree char *all = g_strjoinv(", ", (char **)names);
    return MISUSED(list->answer, "there is no field \"%.60s\"; the fields are %s", name, all);
}

static bool read_fields(struct list *list, const char *text)
{
    if (!text || !*text) {
        list->fields = UINT64_MAX;
        return true;
    }
    g_auto(GStrv) names = g_strsplit(text, ",", 0);
    for (char **name = names; *name; name++) {
        unsigned field;
        if (!find_field(list, g_strstrip(*name), &field))
            return false;
        list->fields |= 1ULL << field;
    }
    return true;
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

static bool read_condition(struct list *list, const char *text)
{
    unsigned place = list->condition_count;
    if (!condition_parse(&list->conditions[place], text))
        return MISUSED(list->answer,
                       "where: \"%.60s\" is not a condition; write a field, one of = != < <= > >= ~, and a "
                       "value, as in lost>0",
                       text ? text : "");
    list->condition_count++;
    return find_field(list, list->conditions[place].field_name, &list->condition_fields[place]);
}

static bool read_conditions(struct list *list, const json_t *where)
{
    if (json_is_string(where))
        return read_condition(list, json_string_value(where));
    if (json_array_size(where) > CONDITIONS_MAX)
        return MISUSED(list->answer, "where: give at most %d conditions", CONDITIONS_MAX);
    for (size_t i = 0; i < json_array_size(where); i++) {
        if (!read_condition(list, json_string_value(json_array_get(where, i))))
            return false;
    }
    return true;
}

static bool read_order(struct list *list, const char *text)
{
    if (!text)
        text = list->listing->order;
    if (!text)
        return true;
    g_auto(GStrv) names = g_strsplit(text, ",", SORT_KEYS_MAX);
    list->order.count = g_strv_length(names);
    for (unsigned key = list->order.count; key-- > 0;) {
        const char *name = g_strstrip(names[key]);
        if (*name == '-') {
            list->order.descending[key] = true;
            name++;
        }
        if (!find_field(list, name, &list->sort_fields[key]))
            return false;
    }
    return true;
}

bool list_wants_site(const struct list *list, const struct site *site)
{
    if (!list->site)
        return true;
    return site && !g_ascii_strcasecmp(site->name, list->site);
}

struct sort_key key_of_text(const char *text)
{
    uint32_t address;
    if (g_ascii_isdigit(*text) && address_parse(text, &address))
        return key_of_number(address);
    return (struct sort_key){KEY_TEXT, .text = text};
}

static struct sort_key key_of_value(const json_t *value)
{
    if (json_is_string(value))
        return key_of_text(json_string_value(value));
    if (json_is_number(value))
        return key_of_number(json_number_value(value));
    if (json_is_boolean(value))
        return key_of_number(json_is_true(value));
    if (json_is_array(value))
        return (struct sort_key){KEY_LIST};
    return (struct sort_key){KEY_UNKNOWN};
}

static json_t *make_field(struct list *list, const void *item, unsigned field)
{
    list->spent += JSON_COST;
    return list->listing->field(list->api->hub, item, field);
}

static void make_keys(struct list *list, const void *item, struct item_keys *made)
{
    const struct listing *listing = list->listing;
    for (unsigned key = 0; key < list->order.count; key++) {
        unsigned field = list->sort_fields[key];
        made->values[key] = NULL;
        if (listing->key && listing->key(list->api->hub, item, field, &made->keys[key]))
            continue;
        made->values[key] = make_field(list, item, field);
        made->keys[key] = key_of_value(made->values[key]);
    }
}

static void clear_keys(const struct list *list, const struct item_keys *made)
{
    for (unsigned key = 0; key < list->order.count; key++)
        json_decref(made->values[key]);
}

static bool meets_conditions(struct list *list, const void *item)
{
    for (unsigned i = 0; i < list->condition_count; i++) {
        g_autoptr(json_t) value = make_field(list, item, list->condition_fields[i]);
        if (!condition_is_met(&list->conditions[i], value))
            return false;
    }
    return true;
}

void list_offer(struct list *list, const void *item)
{
    if (!meets_conditions(list, item))
        return;
    struct item_keys made = {0};
    make_keys(list, item, &made);
    if (!ranking_add(list->ranking, made.keys, item))
        answer_fail_for_memory(list->answer);
    clear_keys(list, &made);
}

bool list_is_closed_to(struct list *list, const void *item)
{
    if (!ranking_was_full(list->ranking))
        return false;
    struct item_keys made = {0};
    make_keys(list, item, &made);
    bool has_place = ranking_has_place_for(list->ranking, made.keys);
    clear_keys(list, &made);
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
    uint64_t capacity = list->limit ? list->limit + SPARE_ROWS : UINT64_MAX;
    list->ranking = ranking_new(&list->api->rankings, list->order, list->listing->item_size, capacity);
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
        bool has_enough = !list->order.count && ranking_was_full(list->ranking);
        if (has_enough || !list->listing->step(list->walk, hub, list)) {
            list->stage = SORTING;
            return;
        }
    }
}

static json_t *make_row(struct list *list, const void *item)
{
    const char *const *names = list->listing->fields;
    json_t *row = json_object();
    for (unsigned field = 0; names[field]; field++) {
        if (list->fields >> field & 1)
            json_object_set_new_nocheck(row, names[field], make_field(list, item, field));
    }
    return row;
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

static void give_row(struct list *list)
{
    const void *item = ranking_first(list->ranking);
    if (!item) {
        run_out_of_rows(list);
        return;
    }
    if (!list->listing->lives || list->listing->lives(list->api->hub, item)) {
        answer_add(list->answer, make_row(list, item));
        list->given++;
    }
    ranking_remove_first(list->ranking);
    if (list->limit && list->given == list->limit)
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
    for (unsigned i = 0; i < list->condition_count; i++)
        condition_clear(&list->conditions[i]);
    g_free(list->site);
    g_free(list->walk);
    g_free(list);
}

void listing_answer(const struct query *query, const struct listing *listing, void *walk)
{
    struct list *list = g_new(struct list, 1);
    *list = (struct list){.api = query->api, .answer = query->answer, .listing = listing, .walk = walk};
    if (query_number(query, "limit", 0, UINT32_MAX, &list->limit) &&
        read_fields(list, query_text(query, "fields")) && read_site(list, query_text(query, "site")) &&
        read_conditions(list, json_object_get(query->request, "where")))
        read_order(list, query_text(query, "sort"));

    /* This comes last, since the query may belong to the maker that it releases. */
    list->answer->list = true;
    answer_set_maker(list->answer, produce, release, list);
}
