#include "config/names.h"

#include <csv.h>
#include <glib.h>

#include "base/decode.h"
#include "base/text.h"
#include "wire/dmr/lc.h"

enum { CELLS_MAX = 32, CELL_BYTES = 96, SAMPLE_BYTES = 16384, NO_COLUMN = CELLS_MAX };

/* After the ID, in the order in which they make up a name. */
enum column { COLUMN_ID, COLUMN_CALLSIGN, COLUMN_FIRST, COLUMN_LAST, COLUMN_COUNT };

struct entry {
    uint32_t id, at;
};

struct names {
    GArray *entries; /* sorted */
    GString *text;
};

struct reader {
    enum names_kind kind;
    char separator;
    struct names *names;
    unsigned columns[COLUMN_COUNT];
    bool has_header;
    char cells[CELLS_MAX + 1][CELL_BYTES]; /* the last is always empty */
    unsigned count;                        /* of cells in this row */
    unsigned width, narrowest;             /* of the last row, and of any list row before it */
};

void names_free(struct names *names)
{
    if (!names)
        return;
    g_array_unref(names->entries);
    g_string_free(names->text, true);
    g_free(names);
}

size_t names_count(const struct names *names)
{
    return names ? names->entries->len : 0;
}

static int compare_entries(const void *left, const void *right)
{
    return (int)((const struct entry *)left)->id - (int)((const struct entry *)right)->id;
}

const char *names_find(const struct names *names, uint32_t id)
{
    if (!names || id > DMR_ID_MAX)
        return NULL;
    const struct entry *entry = bsearch(&(struct entry){id}, names->entries->data, names->entries->len,
                                        sizeof(*entry), compare_entries);
    if (!entry)
        return NULL;
    return names->text->str + entry->at;
}

/* A spreadsheet may have saved 3100001 as 3,100,001 or 3100001.0 or ="3100001". Returns 0 for anything else.
 */
static uint32_t read_id(const char *cell)
{
    uint32_t id = 0;
    for (const char *p = cell + strspn(cell, "='\""); *p && *p != '"' && id <= DMR_ID_MAX; p++) {
        if (g_ascii_isdigit(*p)) {
            id = id * 10 + (uint32_t)(*p - '0');
            continue;
        }
        size_t digits = strspn(p + 1, "0123456789");
        if (strchr(".,", *p) && digits != 3 && !p[1 + strspn(p + 1, "0")])
            break;
        if (!strchr(".,' ", *p) || digits != 3)
            return 0;
    }
    return id <= DMR_ID_MAX ? id : 0;
}

static enum column column_named(enum names_kind kind, const char *cell)
{
    static const char *const titles[NAMES_KIND_COUNT][COLUMN_COUNT] = {
        {" radioid id dmrid userid radio ", " callsign call ", " firstname fname name ",
         " lastname surname lname "},
        {" talkgroup talkgroupid talkgroupnumber tg tgid id number radioid ", "",
         " name talkgroupname tgname callsign description ", ""},
    };
    char word[CELL_BYTES + 2] = " ";
    size_t length = 1;
    for (; *cell; cell++) {
        if (g_ascii_isalnum(*cell))
            word[length++] = g_ascii_tolower(*cell);
    }
    word[length] = ' ';
    enum column column = 0;
    while (column < COLUMN_COUNT && !strstr(titles[kind][column], word))
        column++;
    return column;
}

static void try_as_header(struct reader *reader)
{
    unsigned columns[COLUMN_COUNT + 1] = {NO_COLUMN, NO_COLUMN, NO_COLUMN, NO_COLUMN};
    for (unsigned i = reader->count; i-- > 0;)
        columns[column_named(reader->kind, reader->cells[i])] = i;
    if (columns[COLUMN_ID] != NO_COLUMN &&
        (columns[COLUMN_CALLSIGN] != NO_COLUMN || columns[COLUMN_FIRST] != NO_COLUMN)) {
        memcpy(reader->columns, columns, sizeof(reader->columns));
        reader->has_header = true;
    }
}

static void add_word(GString *text, size_t start, const char *word)
{
    if (*word && text->len > start)
        g_string_append_c(text, ' ');
    g_string_append(text, word);
}

static void add_entry(struct reader *reader, uint32_t id)
{
    GString *text = reader->names->text;
    struct entry entry = {id, (uint32_t)text->len};
    if (reader->separator == ' ') {
        /* With spaces for separators, the name is all that follows the ID. */
        for (unsigned cell = 1; cell < reader->count; cell++)
            add_word(text, entry.at, reader->cells[cell]);
    } else {
        for (unsigned i = 1; i < COLUMN_COUNT; i++) {
            unsigned cell = reader->columns[i];
            add_word(text, entry.at, cell < reader->count ? reader->cells[cell] : "");
        }
    }
    if (text->len == entry.at)
        return;
    text_make_safe(text->str + entry.at);
    g_string_append_c(text, 0);
    g_array_append_val(reader->names->entries, entry);
}

static void on_cell(void *data, size_t length, void *context)
{
    struct reader *reader = context;
    if (reader->count == CELLS_MAX)
        return;
    char *cell = reader->cells[reader->count++];
    const char *valid_end;
    g_utf8_validate_len(length ? data : "", MIN(length, CELL_BYTES - 1), &valid_end);
    g_strlcpy(cell, "", CELL_BYTES);
    if (length)
        strncat(cell, data, (size_t)(valid_end - (const char *)data));
    g_strstrip(g_strdelimit(cell, "\n\t", ' '));
}

static void on_row(UNUSED int end, void *context)
{
    struct reader *reader = context;
    unsigned column = reader->columns[COLUMN_ID];
    uint32_t id = 0;
    if (column < reader->count)
        id = read_id(reader->cells[column]);
    if (id) {
        if (reader->width)
            reader->narrowest = MIN(reader->narrowest, reader->width);
        else
            reader->narrowest = CELLS_MAX;
        reader->width = reader->count;
        add_entry(reader, id);
    } else if (!reader->has_header) {
        try_as_header(reader);
        if (reader->has_header)
            reader->width = reader->count;
        reader->narrowest = CELLS_MAX;
    }
    reader->count = 0;
}

static int is_space(unsigned char character)
{
    return character == ' ';
}

static struct names *read_with_quote(enum names_kind kind, char separator, char quote, const char *text,
                                     size_t size, bool *cut_off)
{
    struct names *names = g_new(struct names, 1);
    *names = (struct names){g_array_new(false, false, sizeof(struct entry)), g_string_new(NULL)};
    struct reader reader = {kind, separator, names, {0, 1, kind == NAMES_RADIOS ? 2 : NO_COLUMN, NO_COLUMN}};
    struct csv_parser parser;
    csv_init(&parser, 0);
    csv_set_delim(&parser, (unsigned char)separator);
    csv_set_quote(&parser, (unsigned char)quote);
    csv_set_space_func(&parser, is_space);
    csv_parse(&parser, text, size, on_cell, on_row, &reader);
    csv_set_opts(&parser, CSV_STRICT | CSV_STRICT_FINI);
    bool in_quotes = csv_fini(&parser, on_cell, on_row, &reader) != 0;
    csv_free(&parser);
    bool short_row = reader.width < MIN(reader.narrowest, separator == ' ' ? 2 : CELLS_MAX) &&
                     reader.narrowest < CELLS_MAX;
    *cut_off = in_quotes || (size && text[size - 1] != '\n' && short_row);
    return names;
}

/* DMRIds.dat knows no quoting, and has names that begin with a quote. A spreadsheet's tabbed text does quote.
 */
static struct names *read_rows(enum names_kind kind, char separator, const char *text, size_t size,
                               bool *cut_off)
{
    struct names *quoted = read_with_quote(kind, separator, '"', text, size, cut_off);
    if ((separator != '\t' && separator != ' ') || !memchr(text, '"', size))
        return quoted;
    bool plain_cut_off;
    struct names *plain = read_with_quote(kind, separator, 0, text, size, &plain_cut_off);
    if (names_count(plain) > names_count(quoted) || (*cut_off && text[size - 1] == '\n')) {
        *cut_off = plain_cut_off;
        names_free(quoted);
        return plain;
    }
    names_free(plain);
    return quoted;
}

/* The one that yields the most names from the start of the file. */
static char find_separator(enum names_kind kind, const char *text, size_t size)
{
    char best = ' ';
    size_t most = 0;
    for (const char *separator = "\t;,|"; *separator; separator++) {
        bool ignored;
        struct names *sample = read_rows(kind, *separator, text, MIN(size, SAMPLE_BYTES), &ignored);
        if (names_count(sample) > most) {
            most = names_count(sample);
            best = *separator;
        }
        names_free(sample);
    }
    return best;
}

/* Tells a list from what a failed download leaves behind. */
static bool may_be_list(const char *text, struct error *error)
{
    char first = text[strspn(text, " \t\n")];
    if (!first)
        return FAIL(error, "it is empty; download it again");
    if (first == '<')
        return FAIL(error, "it is a web page, not a list; download the CSV again");
    if (first == '{' || first == '[')
        return FAIL(error, "it is JSON, not a list; download the CSV again");
    return true;
}

struct names *names_parse(enum names_kind kind, const char *bytes, size_t size, struct error *error)
{
    if (size >= 4 && (!memcmp(bytes, "PK\3\4", 4) || !memcmp(bytes, "\xd0\xcf\x11\xe0", 4))) {
        error_set(error, "it is a workbook or an archive; save the list as CSV");
        return NULL;
    }
    g_autofree char *text = text_decode(bytes, size, error);
    if (!text || !may_be_list(text, error))
        return NULL;

    bool cut_off;
    size = strlen(text);
    struct names *names = read_rows(kind, find_separator(kind, text, size), text, size, &cut_off);
    if (cut_off && text[size - 1] == '\n') {
        uint32_t id = 0;
        if (names_count(names))
            id = g_array_index(names->entries, struct entry, names->entries->len - 1).id;
        error_set(error, "a quote is opened and never closed, in or after the row of ID %u; remove it", id);
        names_free(names);
        return NULL;
    }
    if (cut_off || !names_count(names)) {
        if (cut_off)
            error_set(error, "it is cut off in its last row; download it again");
        else
            error_set(error, "no row holds an ID and a name; put the ID in the first column, or name the "
                             "columns in a header");
        names_free(names);
        return NULL;
    }
    g_array_sort(names->entries, compare_entries);
    return names;
}

struct names *names_load(enum names_kind kind, const char *path, struct error *error)
{
    size_t size;
    g_autofree char *bytes = file_read(path, NAMES_BYTES_MAX, &size, error);
    if (!bytes)
        return NULL;
    struct names *names = names_parse(kind, bytes, size, error);
    if (!names)
        error_set(error, "%s: %s", path, error->text);
    return names;
}
