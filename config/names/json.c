/*
 * Lists of names in JSON: an array of objects or of arrays, or an object that has IDs for keys. Either may be
 * wrapped in objects. Jansson reads one entry at a time, since the tree of a large list would take a
 * gigabyte.
 */
#include "base/json.h"
#include "config/names/internal.h"

enum { DEPTH_MAX = 4 };

struct walk {
    const char *text, *at, *end;
    row_handler *handler;
    void *context;
    bool has_enough;
    struct row header; /* It has the names of the members, in the order in which they first came. */
    struct row row;
    struct error *error;
};

static char next_sign(struct walk *walk)
{
    walk->at += strspn(walk->at, " \t\n");
    return *walk->at;
}

static bool take_sign(struct walk *walk, char sign)
{
    if (next_sign(walk) != sign)
        return false;
    walk->at++;
    return true;
}

static bool fail_here(const struct walk *walk)
{
    if (walk->at >= walk->end)
        return FAIL(walk->error, "its JSON is cut off; download it again");
    size_t line = 1;
    for (const char *p = walk->text; p < walk->at; p++)
        line += *p == '\n';
    return FAIL(walk->error, "its JSON is damaged on line %zu, near byte %td; mend it, or download it again",
                line, walk->at - walk->text);
}

static json_t *take_value(struct walk *walk)
{
    json_error_t outcome;
    json_t *value = json_loadb(
        walk->at, (size_t)(walk->end - walk->at),
        JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK | JSON_DECODE_INT_AS_REAL | JSON_ALLOW_NUL, &outcome);
    walk->at += MIN(MAX(outcome.position, 0), walk->end - walk->at);
    if (!value)
        fail_here(walk);
    return value;
}

static void set_cell(struct walk *walk, unsigned column, const json_t *value)
{
    char digits[G_ASCII_DTOSTR_BUF_SIZE];
    const char *text = json_string_value(value);
    if (json_is_number(value))
        text = g_ascii_formatd(digits, sizeof(digits), "%.15g", json_number_value(value));
    if (text)
        row_set_cell(&walk->row, column, text, strlen(text));
}

static unsigned column_of(struct walk *walk, const char *name)
{
    struct row *header = &walk->header;
    unsigned column = 0;
    while (column < header->count && strcmp(header->cells[column], name) != 0)
        column++;
    if (column == header->count)
        row_set_cell(header, column, name, strlen(name));
    return column;
}

/* `key` is the entry's key in an object, or NULL. */
static bool take_entry(struct walk *walk, const json_t *key)
{
    g_autoptr(json_t) entry = take_value(walk);
    if (!entry)
        return false;
    walk->row.count = 0;
    if (key)
        set_cell(walk, column_of(walk, "key"), key);
    if (key && !json_is_object(entry))
        set_cell(walk, column_of(walk, "name"), json_is_array(entry) ? json_array_get(entry, 0) : entry);
    for (unsigned i = 0; !key && i < json_array_size(entry) && i < CELLS_MAX; i++)
        set_cell(walk, i, json_array_get(entry, i));
    const char *name;
    json_t *value;
    json_object_foreach(entry, name, value)
        set_cell(walk, column_of(walk, name), value);
    if (walk->row.count)
        walk->has_enough = !walk->handler(&walk->row, walk->context);
    return true;
}

static bool take_array(struct walk *walk)
{
    if (take_sign(walk, ']'))
        return true;
    do {
        if (!take_entry(walk, NULL))
            return false;
    } while (!walk->has_enough && take_sign(walk, ','));
    return walk->has_enough || take_sign(walk, ']') || fail_here(walk);
}

/*
 * Takes a member of an object. It goes into an object that only wraps the list, and then counts up `depth`.
 */
static bool take_member(struct walk *walk, unsigned *depth)
{
    g_autoptr(json_t) key = take_value(walk);
    if (!key)
        return false;
    if (!json_is_string(key) || !take_sign(walk, ':'))
        return fail_here(walk);
    if (cell_id(json_string_value(key)))
        return take_entry(walk, key);
    if (take_sign(walk, '['))
        return take_array(walk);
    if (*depth < DEPTH_MAX && take_sign(walk, '{')) {
        ++*depth;
        return true;
    }
    g_autoptr(json_t) ignored = take_value(walk);
    return ignored != NULL;
}

static bool take_object(struct walk *walk)
{
    bool is_first = true;
    for (unsigned depth = 1; depth && !walk->has_enough;) {
        unsigned before = depth;
        if (take_sign(walk, '}'))
            depth--;
        else if (!is_first && !take_sign(walk, ','))
            return fail_here(walk);
        else if (!take_member(walk, &depth))
            return false;
        is_first = depth > before;
    }
    return true;
}

static bool walk_rows(struct walk *walk, row_handler *handler, void *context)
{
    walk->at = walk->text;
    walk->handler = handler;
    walk->context = context;
    walk->has_enough = false;
    bool good;
    if (take_sign(walk, '['))
        good = take_array(walk);
    else
        good = take_sign(walk, '{') && take_object(walk);
    return good && (walk->has_enough || !next_sign(walk) || fail_here(walk));
}

struct names *names_from_json(enum names_kind kind, const char *columns, const char *text,
                              struct error *error)
{
    struct walk walk = {.text = text, .end = text + strlen(text), .error = error};
    g_autoptr(GArray) sample = g_array_new(false, false, sizeof(struct row));
    if (!walk_rows(&walk, sample_row, sample))
        return NULL;
    bool has_header = walk.header.count != 0;
    if (has_header)
        g_array_prepend_val(sample, walk.header);
    struct intake intake = {kind};
    if (!layout_choose(kind, columns, sample, &intake.layout, error))
        return NULL;

    /* The header is no row of the file, and no entry is a title. */
    if (has_header)
        intake.layout.first_row = 0;
    intake.names = names_new();
    if (walk_rows(&walk, intake_row, &intake))
        return intake_finish(&intake, "JSON", error);
    names_free(intake.names);
    return NULL;
}
