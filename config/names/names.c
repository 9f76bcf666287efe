/* A list of names: loading it, and finding names and IDs in it. */
#include "base/decode.h"
#include "base/options.h"
#include "base/text.h"
#include "config/names/internal.h"
#include "wire/dmr/lc.h"

enum { MATCHES_SHOWN = 8 };

const char *names_key(enum names_kind kind)
{
    return kind == NAMES_RADIOS ? "radio_names" : "talkgroup_names";
}

struct names *names_new(void)
{
    struct names *names = g_new(struct names, 1);
    *names = (struct names){
        .entries = g_array_new(false, false, sizeof(struct name_entry)),
        .text = g_string_new(NULL),
        .reading = g_string_new(NULL),
        .warnings = g_ptr_array_new_with_free_func(g_free),
    };
    return names;
}

struct names *names_hold(const struct names *names)
{
    struct names *held = (struct names *)names;
    if (held)
        held->further_references++;
    return held;
}

void names_free(struct names *names)
{
    if (!names || names->further_references-- > 0)
        return;
    g_array_unref(names->entries);
    g_clear_pointer(&names->by_name, g_array_unref);
    g_string_free(names->text, true);
    g_string_free(names->reading, true);
    g_ptr_array_unref(names->warnings);
    g_free(names);
}

void names_warn(struct names *names, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *warning = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    text_make_safe(warning);
    g_ptr_array_add(names->warnings, warning);
}

const char *names_warning(const struct names *names, size_t place)
{
    if (!names || place >= names->warnings->len)
        return NULL;
    return g_ptr_array_index(names->warnings, place);
}

const char *names_reading(const struct names *names)
{
    return names->reading->str;
}

size_t names_count(const struct names *names)
{
    return names ? names->entries->len : 0;
}

static struct name_entry *entry_at(const GArray *entries, size_t place)
{
    return &g_array_index(entries, struct name_entry, place);
}

static const char *name_in(const struct names *names, const struct name_entry *entry)
{
    return names->text->str + entry->at;
}

uint32_t names_id_at(const struct names *names, size_t place)
{
    return place < names_count(names) ? entry_at(names->entries, place)->id : 0;
}

static int compare_ids(const void *left, const void *right)
{
    return (int)((const struct name_entry *)left)->id - (int)((const struct name_entry *)right)->id;
}

static int compare_names(const void *left, const void *right, void *names)
{
    return g_ascii_strcasecmp(name_in(names, left), name_in(names, right));
}

const char *names_find(const struct names *names, uint32_t id)
{
    if (!names || id > DMR_ID_MAX)
        return NULL;
    const struct name_entry *entry = bsearch(&(struct name_entry){id}, names->entries->data,
                                             names->entries->len, sizeof(*entry), compare_ids);
    if (!entry)
        return NULL;
    return name_in(names, entry);
}

static size_t first_name_from(const struct names *names, const char *text)
{
    size_t low = 0;
    size_t high = names->by_name->len;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (g_ascii_strcasecmp(name_in(names, entry_at(names->by_name, middle)), text) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* A radio's name begins with its callsign. A space sorts first, so all the matches stand together. */
static bool is_called(const char *name, enum names_kind kind, const char *text)
{
    size_t length = strlen(text);
    if (g_ascii_strncasecmp(name, text, length) != 0)
        return false;
    return !name[length] || (kind == NAMES_RADIOS && name[length] == ' ');
}

static bool find_by_name(const struct names *names, enum names_kind kind, const char *text, uint32_t *id,
                         struct error *error)
{
    g_autoptr(GString) matches = g_string_new(NULL);
    size_t first = first_name_from(names, text);
    size_t count = 0;
    for (; first + count < names->by_name->len && count <= MATCHES_SHOWN; count++) {
        const struct name_entry *entry = entry_at(names->by_name, first + count);
        if (!is_called(name_in(names, entry), kind, text))
            break;
        if (count == MATCHES_SHOWN)
            g_string_append(matches, ", and more");
        else
            g_string_append_printf(matches, "%s%u (%.60s)", count ? ", " : "", entry->id,
                                   name_in(names, entry));
    }
    if (!count)
        return FAIL(error, "\"%.60s\" is not a number, and not a name in the list that %s gives", text,
                    names_key(kind));
    if (count > 1)
        return FAIL(error, "\"%.60s\" is ambiguous, since it has several IDs: %s; give one of them", text,
                    matches->str);
    *id = entry_at(names->by_name, first)->id;
    return true;
}

bool names_resolve(const struct names *names, enum names_kind kind, const char *text, uint32_t *id,
                   struct error *error)
{
    g_autofree char *bare = g_strstrip(g_strdup(text));
    const char *digits = kind == NAMES_TALKGROUPS ? skip_label(bare, "TG") : bare;
    uint64_t number;
    if (number_parse(digits, 1, DMR_ID_MAX, &number)) {
        *id = (uint32_t)number;
        return true;
    }
    if (!digits[strspn(digits, "0123456789")])
        return FAIL(error, "\"%.60s\" is out of range or not a number; write a whole number from 1 to %d",
                    bare, DMR_ID_MAX);
    if (!names)
        return FAIL(
            error, "\"%.60s\" is not a number, and there is no list to look it up in; give the ID, or set %s",
            bare, names_key(kind));
    return find_by_name(names, kind, bare, id, error);
}

bool names_option(const struct names *names, enum names_kind kind, const json_t *request, const char *name,
                  uint32_t *id, struct error *error)
{
    const char *text = option_text(request, name);
    return !text || names_resolve(names, kind, text, id, error) || FAIL(error, "%s: %s", name, error->text);
}

/* GLib's sort is stable, so it is an ID's first name in the file that stays. */
static void make_indexes(struct names *names)
{
    GArray *entries = names->entries;
    g_array_sort(entries, compare_ids);
    guint kept = 1;
    size_t clashes = 0;
    uint32_t first_clash = 0;
    for (guint i = 1; i < entries->len; i++) {
        const struct name_entry *entry = entry_at(entries, i);
        const struct name_entry *last = entry_at(entries, kept - 1);
        if (entry->id != last->id)
            *entry_at(entries, kept++) = *entry;
        else if (strcmp(name_in(names, entry), name_in(names, last)) != 0 && !clashes++)
            first_clash = entry->id;
    }
    g_array_set_size(entries, kept);
    if (clashes)
        names_warn(names,
                   "an ID has another name in a later row, which is left out (%zu in all); %u is \"%s\"",
                   clashes, first_clash, names_find(names, first_clash));
    names->by_name = g_array_copy(entries);
    g_array_sort_with_data(names->by_name, compare_names, names);
}

static bool is_packed(const char *bytes, size_t size)
{
    return size >= 4 && (!memcmp(bytes, "PK\3\4", 4) || !memcmp(bytes, "\xd0\xcf\x11\xe0", 4) ||
                         !memcmp(bytes, "\x1f\x8b", 2));
}

/* Tells a list from what a failed download leaves behind. */
static bool may_be_list(const char *start, struct error *error)
{
    if (!*start)
        return FAIL(error, "it is empty; download it again");
    if (g_str_has_prefix(start, "<?xml") && !strstr(start, "<html"))
        return FAIL(error, "it is XML; export the contacts as CSV");
    if (*start == '<')
        return FAIL(error, "it is a web page, not a list; download the CSV again");
    return true;
}

struct names *names_parse(enum names_kind kind, const struct names_source *source, const char *bytes,
                          size_t size, struct error *error)
{
    if (is_packed(bytes, size)) {
        error_set(error, "it is a workbook or an archive; save the list as CSV");
        return NULL;
    }
    struct error doubt = {""};
    const char *encoding;
    g_autofree char *text = names_decode(kind, source->encoding, bytes, size, &encoding, &doubt, error);
    if (!text)
        return NULL;
    const char *start = text + strspn(text, " \t\n");
    if (!may_be_list(start, error))
        return NULL;

    struct names *names;
    if (*start == '{' || *start == '[')
        names = names_from_json(kind, source->columns, text, error);
    else
        names = names_from_csv(kind, source->columns, text, error);
    if (!names && doubt.text[0] && strstr(text, UNREADABLE))
        *error = doubt;
    if (!names)
        return NULL;
    if (doubt.text[0])
        names_warn(names, "%s", doubt.text);
    g_string_prepend(names->reading, " ");
    g_string_prepend(names->reading, encoding);
    text_make_safe(names->reading->str);
    make_indexes(names);
    return names;
}

struct names *names_load(enum names_kind kind, const struct names_source *source, struct error *error)
{
    size_t size;
    g_autofree char *bytes = file_read(source->path, NAMES_BYTES_MAX, &size, error);
    if (!bytes)
        return NULL;
    struct names *names = names_parse(kind, source, bytes, size, error);
    if (!names)
        error_set(error, "%s: %s", source->path, error->text);
    return names;
}
