/* Lists of names that have a row on each line, and commas or another sign between the cells. */
#include <csv.h>

#include "config/names/internal.h"

enum { PIECE_BYTES = 4096 };

struct dialect {
    char separator;
    const char *form;
    bool is_last_resort; /* The sign is common inside names too. */
};

/* Of two that fit equally well, the earlier is taken. */
static const struct dialect dialects[] = {
    {'\t', "text with tabs"},        {';', "CSV with semicolons"},          {',', "CSV"},
    {'|', "text with bars"},         {'=', "text with equals signs", true}, {' ', "text with spaces", true},
    {':', "text with colons", true},
};

struct walk {
    row_handler *handler;
    void *context;
    bool skips_empty_cells, has_enough;
    struct row row;
};

static void on_cell(void *data, size_t length, void *context)
{
    struct walk *walk = context;
    if (length || !walk->skips_empty_cells)
        row_set_cell(&walk->row, walk->row.count, data, length);
}

static void on_row(UNUSED int end, void *context)
{
    struct walk *walk = context;
    if (!walk->has_enough)
        walk->has_enough = !walk->handler(&walk->row, walk->context);
    walk->row.count = 0;
}

static int is_space(unsigned char character)
{
    return character == ' ';
}

/* Returns false if the text ends inside quotes. */
static bool walk_rows(const char *text, size_t size, char separator, char quote, row_handler *handler,
                      void *context)
{
    struct walk walk = {handler, context, separator == ' '};
    struct csv_parser parser;
    csv_init(&parser, 0);
    csv_set_delim(&parser, (unsigned char)separator);
    csv_set_quote(&parser, (unsigned char)quote);
    csv_set_space_func(&parser, is_space);
    csv_set_blk_size(&parser, 1 << 16);
    for (size_t at = 0; at < size && !walk.has_enough; at += PIECE_BYTES)
        csv_parse(&parser, text + at, MIN(size - at, PIECE_BYTES), on_cell, on_row, &walk);
    csv_set_opts(&parser, CSV_STRICT | CSV_STRICT_FINI);
    bool is_closed = csv_fini(&parser, on_cell, on_row, &walk) == 0;
    csv_free(&parser);
    return is_closed;
}

struct fit {
    enum names_kind kind;
    char separator;
    unsigned rows, with_id;
    bool has_header;
};

static bool judge_row(const struct row *row, void *context)
{
    struct fit *fit = context;
    fit->has_header |= !fit->with_id && row_is_header(fit->kind, row);
    if (row_is_comment(row))
        return true;
    bool has_id = false;
    unsigned columns = fit->separator == ' ' ? MIN(row->count, 1) : row->count;
    for (unsigned column = 0; column < columns; column++)
        has_id |= cell_id(row->cells[column]) != 0;
    fit->with_id += has_id && row->count >= 2;
    return ++fit->rows < SAMPLE_ROWS;
}

/* It is the one that sets an ID apart in the most rows at the start of the file. */
static const struct dialect *find_dialect(enum names_kind kind, const char *text, size_t size)
{
    const struct dialect *best = &dialects[2];
    unsigned best_score = 0;
    for (const struct dialect *dialect = dialects; dialect < dialects + COUNT_OF(dialects); dialect++) {
        struct fit fit = {kind, dialect->separator};
        bool may_lack_quoting = dialect->separator == '\t' || dialect->separator == ' ';
        walk_rows(text, size, dialect->separator, may_lack_quoting ? 0 : '"', judge_row, &fit);
        unsigned score = 4 * fit.with_id + 2 * fit.has_header;
        if (dialect->is_last_resort)
            score /= 2;
        if (score > best_score) {
            best_score = score;
            best = dialect;
        }
    }
    return best;
}

/* Returns false if the columns that the operator names are not there. */
static bool read_rows(struct intake *intake, const char *columns, const char *text, size_t size,
                      char separator, char quote, bool *is_closed, struct error *error)
{
    g_autoptr(GArray) sample = g_array_new(false, false, sizeof(struct row));
    walk_rows(text, size, separator, quote, sample_row, sample);
    struct layout *layout = &intake->layout;
    if (!layout_choose(intake->kind, columns, sample, layout, error))
        return false;

    /* Words are no columns, so there is nothing to choose. */
    if (separator == ' ' && !columns)
        *layout = (struct layout){0, NO_COLUMN, .name_is_rest = true, .first_row = layout->first_row};
    intake->names = names_new();
    *is_closed = walk_rows(text, size, separator, quote, intake_row, intake);
    return true;
}

static bool is_whole(const struct intake *intake, bool is_closed, bool ends_line, struct error *error)
{
    const GArray *entries = intake->names->entries;
    if (!is_closed && ends_line) {
        uint32_t id = 0;
        if (entries->len)
            id = g_array_index(entries, struct name_entry, entries->len - 1).id;
        return FAIL(error, "a quote is opened and never closed, in or after the row of ID %u; remove it", id);
    }
    unsigned least = intake->narrowest;
    if (intake->layout.name_is_rest)
        least = MIN(least, 2);
    if (!is_closed || (!ends_line && intake->width < least))
        return FAIL(error, "it is cut off in its last row; download it again");
    return true;
}

struct names *names_from_csv(enum names_kind kind, const char *columns, const char *text, struct error *error)
{
    size_t size = strlen(text);
    bool ends_line = text[size - 1] == '\n';
    const struct dialect *dialect = find_dialect(kind, text, size);
    char separator = dialect->separator;
    struct intake intake = {kind};
    bool is_closed;
    if (!read_rows(&intake, columns, text, size, separator, '"', &is_closed, error))
        return NULL;

    /*
     * DMRIds.dat knows no quoting, and has names that begin with a quote. A spreadsheet's tabbed text does
     * quote.
     */
    struct intake plain = {kind};
    bool plain_is_closed;
    if ((separator == '\t' || separator == ' ') && strchr(text, '"') &&
        read_rows(&plain, columns, text, size, separator, 0, &plain_is_closed, error)) {
        if (names_count(plain.names) > names_count(intake.names) || (!is_closed && ends_line)) {
            names_free(intake.names);
            intake = plain;
            is_closed = plain_is_closed;
        } else {
            names_free(plain.names);
        }
    }
    if (is_whole(&intake, is_closed, ends_line, error))
        return intake_finish(&intake, dialect->form, error);
    names_free(intake.names);
    return NULL;
}
