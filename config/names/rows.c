/* The cells of a list's rows, and the names that are taken from them. */
#include "base/text.h"
#include "config/names/internal.h"
#include "wire/dmr/lc.h"

void row_set_cell(struct row *row, unsigned column, const char *text, size_t length)
{
    if (column >= CELLS_MAX)
        return;
    while (row->count <= column)
        row->cells[row->count++][0] = 0;
    char *cell = row->cells[column];
    cell[0] = 0;
    if (!length || memmem(text, length, UNREADABLE, strlen(UNREADABLE)))
        return;
    const char *valid_end;
    g_utf8_validate_len(text, MIN(length, CELL_BYTES - 1), &valid_end);
    strncat(cell, text, (size_t)(valid_end - text));
    g_strstrip(g_strdelimit(cell, "\n\t", ' '));
}

/* A lone # is the title of a column that counts the rows, unless spaces part the words of a comment. */
bool row_is_comment(const struct row *row)
{
    const char *first = cell_at(row, 0);
    return first[0] == '#' || g_str_has_prefix(first, "//");
}

unsigned row_filled_cells(const struct row *row)
{
    unsigned count = 0;
    for (unsigned column = 0; column < row->count; column++)
        count += row->cells[column][0] != 0;
    return count;
}

/* A spreadsheet may have saved 3100001 as 3,100,001 or 3100001.0 or ="3100001". */
uint32_t cell_id(const char *cell)
{
    uint32_t id = 0;
    for (const char *p = skip_label(cell + strspn(cell, "='\""), "TG"); *p && *p != '"' && id <= DMR_ID_MAX;
         p++) {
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

bool sample_row(const struct row *row, void *sample)
{
    GArray *rows = g_array_append_vals(sample, row, 1);
    return rows->len < SAMPLE_ROWS;
}

static void add_word(GString *text, size_t start, const char *word)
{
    if (*word && text->len > start)
        g_string_append_c(text, ' ');
    g_string_append(text, word);
}

static void add_entry(struct intake *intake, const struct row *row, uint32_t id)
{
    const struct layout *layout = &intake->layout;
    GString *text = intake->names->text;
    struct name_entry entry = {id, (uint32_t)text->len};
    if (layout->name_is_rest) {
        for (unsigned column = layout->id + 1; column < row->count; column++)
            add_word(text, entry.at, row->cells[column]);
    } else {
        for (unsigned part = 0; part < NAME_PARTS; part++)
            add_word(text, entry.at, cell_at(row, layout->parts[part]));
    }
    if (text->len == entry.at)
        return;
    text_make_safe(text->str + entry.at);
    g_string_append_c(text, 0);
    g_array_append_val(intake->names->entries, entry);
}

/* A radio's contacts are talkgroups and radios in one list, and the same number may be both. */
static bool is_of_other_kind(const struct intake *intake, const struct row *row)
{
    const char *type = cell_at(row, intake->layout.type);
    enum names_kind kind = call_type_kind(type);
    if (intake->layout.has_type_codes && !strcmp(type, "1"))
        kind = NAMES_TALKGROUPS;
    if (intake->layout.has_type_codes && !strcmp(type, "2"))
        kind = NAMES_RADIOS;
    return kind != NAMES_KIND_COUNT && kind != intake->kind;
}

/* Motorola's software writes a second header, and lists that were joined repeat theirs. */
static void note_row_without_id(struct intake *intake, const struct row *row)
{
    if (!row_filled_cells(row) || row_is_comment(row) || row_is_header(intake->kind, row))
        return;
    if (intake->without_id++)
        return;
    for (unsigned column = 0; column < row->count; column++) {
        if (*intake->first_without_id && *row->cells[column])
            g_strlcat(intake->first_without_id, " ", CELL_BYTES);
        g_strlcat(intake->first_without_id, row->cells[column], CELL_BYTES);
    }
}

bool intake_row(const struct row *row, void *context)
{
    struct intake *intake = context;
    if (intake->rows++ < intake->layout.first_row) {
        intake->width = intake->layout.header.count;
        return true;
    }
    uint32_t id = row_is_comment(row) ? 0 : cell_id(cell_at(row, intake->layout.id));
    if (!id) {
        note_row_without_id(intake, row);
        return true;
    }
    if (!intake->narrowest || intake->width < intake->narrowest)
        intake->narrowest = intake->width;
    intake->width = row->count;
    if (is_of_other_kind(intake, row)) {
        intake->of_other_kind++;
    } else {
        intake->of_this_kind++;
        add_entry(intake, row, id);
    }
    return true;
}

struct names *intake_finish(struct intake *intake, const char *form, struct error *error)
{
    struct names *names = g_steal_pointer(&intake->names);
    const char *key = names_key(intake->kind);
    const char *other_kind = intake->kind == NAMES_RADIOS ? "group" : "private";
    if (!names_count(names)) {
        if (intake->of_other_kind && !intake->of_this_kind)
            error_set(error, "all of its contacts are for %s calls, so it is no list for %s", other_kind,
                      key);
        else
            error_set(error,
                      "no row holds an ID and a name; put the ID in the first column, or name the columns "
                      "with %s_columns",
                      key);
        names_free(names);
        return NULL;
    }
    g_autofree char *chosen = layout_text(&intake->layout);
    g_string_printf(names->reading, "%s, with %s", form, chosen);
    if (intake->of_other_kind)
        g_string_append_printf(names->reading, "; the contacts for %s calls are left out (%zu)", other_kind,
                               intake->of_other_kind);
    if (intake->layout.doubt.text[0])
        names_warn(names, "%s", intake->layout.doubt.text);
    if (intake->without_id)
        names_warn(names,
                   "rows with no ID from 1 to %d in column %u are left out (%zu in all); the first is \"%s\"",
                   DMR_ID_MAX, intake->layout.id + 1, intake->without_id, intake->first_without_id);
    return names;
}
