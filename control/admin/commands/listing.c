#include "control/admin/commands/listing.h"

#include "api/values.h"
#include "base/suggest.h"
#include "base/text.h"

enum { ROWS_AT_ONCE = 64, CONDITIONS_MAX = 16 };

struct rank {
    json_t *key;
    guint item;
};

struct cursor {
    const struct hub *hub;
    const struct listing *listing;
    GArray *items;
    GArray *ranks;
    guint next;
    uint64_t fields; /* a bit for each that is wanted */
};

bool endpoint_item_lives(const struct hub *hub, const void *item)
{
    const struct endpoint_item *endpoint = item;
    return endpoint_generation(hub, endpoint->index) == endpoint->generation;
}

json_t *json_site(const struct site *site)
{
    return site ? json_string_nocheck(site->name) : json_null();
}

static const void *item_at(const struct cursor *cursor, guint place)
{
    return cursor->items->data + (size_t)place * g_array_get_element_size(cursor->items);
}

static bool find_field(const struct listing *listing, const char *name, unsigned *field,
                       struct answer *answer)
{
    struct suggestion near = {0};
    for (*field = 0; listing->fields[*field]; ++*field) {
        if (!g_ascii_strcasecmp(name, listing->fields[*field]))
            return true;
        suggest(&near, name, listing->fields[*field]);
    }
    g_autofree char *all = g_strjoinv(", ", (char **)listing->fields);
    return near.best ? MISUSED(answer, "there is no field \"%.60s\"; did you mean %s?", name, near.best)
                     : MISUSED(answer, "there is no field \"%.60s\"; the fields are %s", name, all);
}

/* Addresses become numbers, so that .9 comes before .10. */
static json_t *comparable(json_t *value)
{
    uint32_t address;
    const char *text = json_string_value(value);
    json_t *number = json_is_boolean(value)                  ? json_integer(json_is_true(value))
                     : text && address_parse(text, &address) ? json_integer(address)
                                                             : NULL;
    if (number)
        json_decref(value);
    return number ? number : value;
}

static int compare_values(const json_t *a, const json_t *b)
{
    if (json_is_number(a) && json_is_number(b))
        return (json_number_value(a) > json_number_value(b)) - (json_number_value(a) < json_number_value(b));
    if (json_is_string(a) && json_is_string(b))
        return g_ascii_strcasecmp(json_string_value(a), json_string_value(b));
    return (int)json_typeof(a) - (int)json_typeof(b);
}

/* What is typed is read as the kind of value that it is compared with. */
static json_t *read_like(const json_t *value, const char *text)
{
    char *end;
    double number = g_ascii_strtod(text, &end);
    if (json_is_boolean(value))
        return json_boolean(!g_ascii_strcasecmp(text, "yes") || !g_ascii_strcasecmp(text, "true"));
    json_t *real = json_is_number(value) && *text && !*end ? json_real(number) : NULL;
    return real ? real : *text ? json_string_nocheck(text) : json_null();
}

static bool meets(json_t *value, const char *operator, const char * text)
{
    if (*operator== '~') {
        g_autofree char *whole = json_is_string(value) ? g_utf8_casefold(json_string_value(value), -1)
                                                       : json_dumps(value, JSON_ENCODE_ANY);
        g_autofree char *part = g_utf8_casefold(text, -1);
        return !json_is_null(value) && strstr(whole, part);
    }
    g_autoptr(json_t) right = comparable(read_like(value, text));
    g_autoptr(json_t) left = comparable(json_incref(value));
    int order = compare_values(left, right);
    if (*operator== '!' || * operator== '=')
        return (order == 0) == (*operator== '=');
    bool alike = json_is_number(left) ? json_is_number(right) : json_typeof(left) == json_typeof(right);
    return alike && (order ? (order < 0) == (*operator== '<') : operator[1] == '=');
}

static bool filter(struct cursor *cursor, const char *condition, struct answer *answer)
{
    size_t length = condition ? strcspn(condition, "=!<>~") : 0;
    if (!length || !condition[length] || (condition[length] == '!' && condition[length + 1] != '='))
        return MISUSED(answer,
                       "where: \"%.60s\" is not a condition; write a field, one of = != < <= > >= ~, and a "
                       "value, as in lost>0",
                       condition ? condition : "");
    const char *operator= condition + length;
    g_autofree char *name = g_strstrip(g_strndup(condition, length));
    g_autofree char *text = g_strstrip(g_strdup(operator+ 1 +(operator[1] == '=')));
    unsigned field;
    if (!find_field(cursor->listing, name, &field, answer))
        return false;
    guint kept = 0;
    for (guint i = 0; i < cursor->ranks->len; i++) {
        struct rank rank = g_array_index(cursor->ranks, struct rank, i);
        g_autoptr(json_t) value = cursor->listing->field(cursor->hub, item_at(cursor, rank.item), field);
        if (meets(value, operator, text))
            g_array_index(cursor->ranks, struct rank, kept++) = rank;
    }
    g_array_set_size(cursor->ranks, kept);
    return true;
}

static bool filter_all(struct cursor *cursor, const struct query *query)
{
    const char *site = query_text(query, "site");
    if (site && !config_site_named(hub_config(query->hub), site))
        return MISUSED(query->answer, "there is no site \"%.70s\"; `mschub sites` lists them", site);
    g_autofree char *of_site =
        site ? g_strconcat("site==", config_site_named(hub_config(query->hub), site)->name, NULL) : NULL;
    json_t *where = json_object_get(query->request, "where");
    bool good = !site || filter(cursor, of_site, query->answer);
    if (json_array_size(where) > CONDITIONS_MAX)
        return MISUSED(query->answer, "where: give at most %d conditions", CONDITIONS_MAX);
    for (size_t i = 0; good && i < json_array_size(where); i++)
        good = filter(cursor, json_string_value(json_array_get(where, i)), query->answer);
    return good && (!json_is_string(where) || filter(cursor, json_string_value(where), query->answer));
}

/* What is not known comes last, either way. */
static int compare_ranks(const void *left, const void *right, void *descending)
{
    const json_t *a = ((const struct rank *)left)->key;
    const json_t *b = ((const struct rank *)right)->key;
    if (json_is_null(a) || json_is_null(b))
        return json_is_null(a) - json_is_null(b);
    return descending ? compare_values(b, a) : compare_values(a, b);
}

/* The sort is stable, so it goes from the last key to the first. */
static bool sort(struct cursor *cursor, const char *order, struct answer *answer)
{
    g_auto(GStrv) names = g_strsplit(order, ",", 4);
    for (guint n = g_strv_length(names); n-- > 0;) {
        bool descending = *g_strstrip(names[n]) == '-';
        unsigned field;
        if (!find_field(cursor->listing, names[n] + descending, &field, answer))
            return false;
        struct rank *ranks = (void *)cursor->ranks->data;
        for (guint i = 0; i < cursor->ranks->len; i++)
            ranks[i].key =
                comparable(cursor->listing->field(cursor->hub, item_at(cursor, ranks[i].item), field));
        g_array_sort_with_data(cursor->ranks, compare_ranks, GINT_TO_POINTER(descending));
        for (guint i = 0; i < cursor->ranks->len; i++)
            json_decref(ranks[i].key);
    }
    return true;
}

static bool choose_fields(struct cursor *cursor, const char *list, struct answer *answer)
{
    g_auto(GStrv) names = g_strsplit(list ? list : "", ",", 0);
    cursor->fields = *names ? 0 : UINT64_MAX;
    for (char **name = names; *name; name++) {
        unsigned field;
        if (!find_field(cursor->listing, g_strstrip(*name), &field, answer))
            return false;
        cursor->fields |= 1ULL << field;
    }
    return true;
}

static void produce_rows(struct answer *answer)
{
    struct cursor *cursor = answer->maker;
    const struct listing *listing = cursor->listing;
    while (answer->items.length < ROWS_AT_ONCE && cursor->next < cursor->ranks->len) {
        const void *item = item_at(cursor, g_array_index(cursor->ranks, struct rank, cursor->next++).item);
        if (listing->lives && !listing->lives(cursor->hub, item))
            continue;
        json_t *row = json_object();
        for (unsigned field = 0; listing->fields[field]; field++) {
            if (cursor->fields >> field & 1)
                json_object_set_new_nocheck(row, listing->fields[field],
                                            listing->field(cursor->hub, item, field));
        }
        answer_add(answer, row);
    }
    if (cursor->next == cursor->ranks->len)
        answer_finish(answer);
}

static void release_cursor(struct answer *answer)
{
    struct cursor *cursor = answer->maker;
    g_array_unref(cursor->items);
    g_array_unref(cursor->ranks);
    g_free(cursor);
}

void listing_answer(const struct query *query, const struct listing *listing, GArray *items)
{
    struct answer *answer = query->answer;
    struct cursor *cursor = g_new(struct cursor, 1);
    *cursor = (struct cursor){query->hub, listing, items,
                              g_array_sized_new(false, false, sizeof(struct rank), items->len)};
    *answer =
        (struct answer){.list = true, .produce = produce_rows, .release = release_cursor, .maker = cursor};
    for (struct rank rank = {0}; rank.item < items->len; rank.item++)
        g_array_append_val(cursor->ranks, rank);

    const char *order = query_text(query, "sort") ? query_text(query, "sort") : listing->order;
    uint64_t limit = 0;
    if (query_number(query, "limit", 0, UINT32_MAX, &limit) &&
        choose_fields(cursor, query_text(query, "fields"), answer) && filter_all(cursor, query) &&
        (!order || sort(cursor, order, answer)) && limit && limit < cursor->ranks->len)
        g_array_set_size(cursor->ranks, (guint)limit);
}
