#include "api/selection.h"

#include "base/options.h"
#include "base/suggest.h"

enum { SEARCH_WORDS_MAX = 8 };

/* A search looks in those of these fields that a list has. */
static const char *const searched_names[] = {"site",        "customer",
                                             "address",     "id",
                                             "callsign",    "model",
                                             "serial",      "talkgroup",
                                             "name",        "topic",
                                             "reason",      "why",
                                             "radio",       "source",
                                             "source_name", "talker_alias",
                                             "destination", "destination_name",
                                             "user",        "act",
                                             "details",     NULL};

static bool find_field(const struct selection *selection, const char *name, unsigned *field,
                       struct error *error)
{
    const char *const *names = selection->names;
    struct suggestion near = {0};
    for (*field = 0; names[*field]; ++*field) {
        if (!g_ascii_strcasecmp(name, names[*field]))
            return true;
        suggest(&near, name, names[*field]);
    }
    if (near.best)
        return FAIL(error, "there is no field \"%.60s\"; did you mean %s?", name, near.best);
    g_autofree char *all = g_strjoinv(", ", (char **)names);
    return FAIL(error, "there is no field \"%.60s\"; the fields are %s", name, all);
}

static bool read_fields(struct selection *selection, const char *text, struct error *error)
{
    if (!text || !*text) {
        selection->fields = UINT64_MAX;
        return true;
    }
    g_auto(GStrv) names = g_strsplit(text, ",", 0);
    for (char **name = names; *name; name++) {
        unsigned field;
        if (!find_field(selection, g_strstrip(*name), &field, error))
            return false;
        selection->fields |= 1ULL << field;
    }
    return true;
}

static bool read_condition(struct selection *selection, const char *text, struct error *error)
{
    unsigned place = selection->condition_count;
    if (place == CONDITIONS_MAX)
        return FAIL(error, "where: give at most %d conditions", CONDITIONS_MAX);
    if (!condition_parse(&selection->conditions[place], text))
        return FAIL(error,
                    "where: \"%.60s\" is not a condition; write a field, one of = != < <= > >= ~, and a "
                    "value, as in lost>0",
                    text ? text : "");
    selection->condition_count++;
    return find_field(selection, selection->conditions[place].field_name, &selection->condition_fields[place],
                      error);
}

static bool read_conditions(struct selection *selection, const json_t *where, struct error *error)
{
    if (json_is_string(where))
        return read_condition(selection, json_string_value(where), error);
    for (size_t i = 0; i < json_array_size(where); i++) {
        if (!read_condition(selection, json_string_value(json_array_get(where, i)), error))
            return false;
    }
    return true;
}

static bool read_search(struct selection *selection, const char *text, struct error *error)
{
    if (!text)
        return true;
    g_autofree char *folded = g_utf8_casefold(text, -1);
    if (!*g_strstrip(folded))
        return true;
    selection->search_words = g_regex_split_simple("\\s+", folded, 0, 0);
    if (g_strv_length(selection->search_words) > SEARCH_WORDS_MAX)
        return FAIL(error, "search: give at most %d words", SEARCH_WORDS_MAX);
    for (unsigned field = 0; selection->names[field]; field++) {
        if (g_strv_contains(searched_names, selection->names[field]))
            selection->searched_fields |= 1ULL << field;
    }
    return true;
}

static bool read_order(struct selection *selection, const char *text, struct error *error)
{
    if (!text)
        return true;
    g_auto(GStrv) names = g_strsplit(text, ",", SORT_KEYS_MAX);
    selection->order.count = g_strv_length(names);
    for (unsigned key = selection->order.count; key-- > 0;) {
        const char *name = g_strstrip(names[key]);
        if (*name == '-') {
            selection->order.descending[key] = true;
            name++;
        }
        if (!find_field(selection, name, &selection->sort_fields[key], error))
            return false;
    }
    return true;
}

bool selection_read(struct selection *selection, const json_t *request, const char *usual_order,
                    struct error *error)
{
    const char *order = option_text(request, "sort");
    return option_number(request, "limit", 0, UINT32_MAX, &selection->limit, error) &&
           option_number(request, "offset", 0, UINT32_MAX, &selection->offset, error) &&
           read_fields(selection, option_text(request, "fields"), error) &&
           read_conditions(selection, json_object_get(request, "where"), error) &&
           read_search(selection, option_text(request, "search"), error) &&
           read_order(selection, order ? order : usual_order, error);
}

void selection_clear(struct selection *selection)
{
    for (unsigned i = 0; i < selection->condition_count; i++)
        condition_clear(&selection->conditions[i]);
    selection->condition_count = 0;
    g_clear_pointer(&selection->search_words, g_strfreev);
}

static json_t *field_of(struct row_source source, unsigned field)
{
    return source.field(source.context, source.item, field);
}

/* Each word must be in some field, but they need not all be in the same. */
static bool has_search_words(const struct selection *selection, struct row_source source)
{
    unsigned missing = (1U << g_strv_length(selection->search_words)) - 1;
    for (unsigned field = 0; missing && selection->names[field]; field++) {
        if (!(selection->searched_fields >> field & 1))
            continue;
        g_autoptr(json_t) value = field_of(source, field);
        for (unsigned word = 0; selection->search_words[word]; word++) {
            if (value_contains(value, selection->search_words[word]))
                missing &= ~(1U << word);
        }
    }
    return !missing;
}

bool selection_admits(const struct selection *selection, struct row_source source)
{
    for (unsigned i = 0; i < selection->condition_count; i++) {
        g_autoptr(json_t) value = field_of(source, selection->condition_fields[i]);
        if (!condition_is_met(&selection->conditions[i], value))
            return false;
    }
    return !selection->search_words || has_search_words(selection, source);
}

json_t *selection_row(const struct selection *selection, struct row_source source)
{
    json_t *row = json_object();
    for (unsigned field = 0; selection->names[field]; field++) {
        if (selection->fields >> field & 1)
            json_object_set_new_nocheck(row, selection->names[field], field_of(source, field));
    }
    return row;
}

static json_t *no_field(UNUSED void *context, UNUSED const void *item, UNUSED unsigned field)
{
    return json_null();
}

json_t *selection_sample(const struct selection *selection)
{
    return selection_row(selection, (struct row_source){no_field});
}

struct item_keys selection_keys(const struct selection *selection, struct row_source source)
{
    struct item_keys made = {0};
    for (unsigned key = 0; key < selection->order.count; key++) {
        made.values[key] = field_of(source, selection->sort_fields[key]);
        made.keys[key] = key_of_value(made.values[key]);
    }
    return made;
}

void item_keys_clear(struct item_keys *keys)
{
    for (unsigned key = 0; key < SORT_KEYS_MAX; key++)
        json_decref(keys->values[key]);
}
