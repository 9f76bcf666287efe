/* Choosing the columns of a list: as the operator says, or by the header, or by what the cells hold. */
#include "base/text.h"
#include "config/names/internal.h"

/* What one column holds, in the sample's rows that have an ID somewhere. */
struct column {
    unsigned ids, types;
    unsigned words;   /* So many cells hold more than a small code, such as a slot. */
    bool counts_rows; /* It goes 1, 2, 3 or 0, 1, 2. */
    bool repeats_ids;
};

struct survey {
    unsigned rows;
    struct column columns[CELLS_MAX + 1]; /* The last is that of NO_COLUMN, and stays empty. */
};

static const struct row *row_at(const GArray *sample, size_t place)
{
    return &g_array_index(sample, struct row, place);
}

static bool holds_an_id(const struct row *row)
{
    for (unsigned column = 0; !row_is_comment(row) && column < row->count; column++) {
        if (cell_id(row->cells[column]))
            return true;
    }
    return false;
}

static void survey_column(const GPtrArray *rows, unsigned place, struct column *column)
{
    g_autoptr(GHashTable) seen = g_hash_table_new(NULL, NULL);
    unsigned first = 1;
    if (rows->len && !strcmp(cell_at(rows->pdata[0], place), "0"))
        first = 0;
    column->counts_rows = true;
    for (guint i = 0; i < rows->len; i++) {
        const char *cell = cell_at(rows->pdata[i], place);
        uint32_t id = cell_id(cell);
        column->ids += id != 0;
        column->types += call_type_kind(cell) != NAMES_KIND_COUNT;
        column->words += *cell && (cell[1] || !strchr("012", *cell));
        column->counts_rows &= id == first + i;
        column->repeats_ids |= id && !g_hash_table_add(seen, GUINT_TO_POINTER(id));
    }
}

static void take_survey(const GArray *sample, size_t first_row, struct survey *survey)
{
    g_autoptr(GPtrArray) rows = g_ptr_array_new();
    for (size_t i = first_row; i < sample->len; i++) {
        if (holds_an_id(row_at(sample, i)))
            g_ptr_array_add(rows, (void *)row_at(sample, i));
    }
    *survey = (struct survey){rows->len};
    for (unsigned column = 0; column < CELLS_MAX; column++)
        survey_column(rows, column, &survey->columns[column]);
}

/* A header may follow titles, or stand in a comment. Returns whether its titles are known. */
static bool find_header(enum names_kind kind, const GArray *sample, struct layout *layout)
{
    for (size_t i = 0; i < sample->len && !cell_id(cell_at(row_at(sample, i), 0)); i++) {
        if (!holds_an_id(row_at(sample, i)) && row_is_header(kind, row_at(sample, i))) {
            layout->header = *row_at(sample, i);
            layout->first_row = i + 1;
            return true;
        }
    }
    for (size_t i = 0; i < sample->len; i++) {
        const struct row *row = row_at(sample, i);
        if (row_filled_cells(row) < 2 || row_is_comment(row)) {
            if (!layout->header.count)
                layout->first_row = i + 1;
        } else if (holds_an_id(row)) {
            break;
        } else {
            layout->header = *row;
            layout->first_row = i + 1;
        }
    }
    return false;
}

static unsigned column_titled(enum names_kind kind, const struct row *header, enum role role)
{
    for (unsigned column = 0; column < header->count; column++) {
        if (title_role(kind, header->cells[column]) == role)
            return column;
    }
    return NO_COLUMN;
}

static bool is_of_ids(const struct survey *survey, unsigned column)
{
    return 2 * survey->columns[column].ids > survey->rows;
}

/* Returns a column that could be the ID, if `counter` only counts the rows. */
static unsigned rival_of(const struct survey *survey, unsigned counter)
{
    for (unsigned place = 0; survey->columns[counter].counts_rows && place < CELLS_MAX; place++) {
        const struct column *column = &survey->columns[place];
        if (place != counter && is_of_ids(survey, place) && column->words && !column->counts_rows &&
            (!column->repeats_ids || column->words == survey->rows))
            return place;
    }
    return NO_COLUMN;
}

static void find_type(enum names_kind kind, const struct survey *survey, struct layout *layout)
{
    for (unsigned column = 0; column < CELLS_MAX && layout->type == NO_COLUMN; column++) {
        const char *title = cell_at(&layout->header, column);
        bool is_titled = title_role(kind, title) == ROLE_TYPE;

        /* The second column is where a name usually is, and a talkgroup may be called "All". */
        bool has_types = survey->rows && survey->columns[column].types == survey->rows && column != 1;
        if (is_titled || has_types) {
            layout->type = column;
            layout->has_type_codes = titles_are_alike(title, "Call Type") && !survey->columns[column].words;
        }
    }
}

static bool holds_names(const struct survey *survey, const struct layout *layout, unsigned column)
{
    return column != layout->id && column != layout->type && survey->columns[column].words &&
           !survey->columns[column].counts_rows;
}

/* Returns whether a reader might choose otherwise. */
static bool choose_by_titles(enum names_kind kind, const struct survey *survey, struct layout *layout)
{
    enum role role = ROLE_ID;
    while (role < ROLE_COUNTER && column_titled(kind, &layout->header, role) == NO_COLUMN)
        role++;
    layout->id = column_titled(kind, &layout->header, role);

    /*
     * FreeDMR's lists have a column `tgid` with texts such as REF4016, beside an `id` that is always right.
     */
    unsigned plain = column_titled(kind, &layout->header, ROLE_LOOSE_ID);
    if (role == ROLE_ID && survey->columns[plain].ids > survey->columns[layout->id].ids &&
        !survey->columns[plain].counts_rows)
        layout->id = plain;
    layout->parts[0] = column_titled(kind, &layout->header, ROLE_CALLSIGN);
    layout->parts[1] = column_titled(kind, &layout->header, ROLE_FIRST);
    layout->parts[2] = column_titled(kind, &layout->header, ROLE_LAST);
    return role != ROLE_ID && rival_of(survey, layout->id) != NO_COLUMN;
}

/*
 * With no header the ID comes first, unless a column of call types shows the file to be a list of contacts.
 */
static bool choose_by_cells(enum names_kind kind, const struct survey *survey, struct layout *layout)
{
    unsigned first = 0;
    while (first < CELLS_MAX && !is_of_ids(survey, first))
        first++;
    if (first == NO_COLUMN)
        first = 0;
    unsigned rival = rival_of(survey, first);
    layout->id = first;
    if (rival != NO_COLUMN && (layout->header.count || layout->type != NO_COLUMN))
        layout->id = rival;

    unsigned name = 0;
    while (name < CELLS_MAX &&
           (!holds_names(survey, layout, name) || (layout->id && is_of_ids(survey, name))))
        name++;
    bool second_is_empty = !survey->columns[1].ids && !*cell_at(&layout->header, 1) && kind == NAMES_RADIOS;
    if (layout->id == 0 && (name == NO_COLUMN || (second_is_empty && name == 2)))
        name = 1;
    layout->parts[0] = name;
    unsigned next = name + 1;
    if (kind == NAMES_RADIOS && next < CELLS_MAX && next != layout->id && next != layout->type &&
        (!layout->header.count || next < layout->header.count))
        layout->parts[1] = next;
    return layout->header.count || layout->id != 0 || name != 1 || rival != NO_COLUMN;
}

static bool find_chosen(const struct row *header, const char *choice, unsigned *column, struct error *error)
{
    uint64_t number;
    if (number_parse(choice, 1, CELLS_MAX, &number)) {
        *column = (unsigned)number - 1;
        return true;
    }
    g_autoptr(GString) titles = g_string_new(NULL);
    for (*column = 0; *column < header->count; ++*column) {
        if (titles_are_alike(header->cells[*column], choice))
            return true;
        g_string_append_printf(titles, "%s\"%.30s\"", titles->len ? ", " : "", header->cells[*column]);
    }
    if (!header->count)
        return FAIL(error, "the list has no header, so give a column's number instead of \"%.60s\"", choice);
    return FAIL(error, "the list has no column \"%.60s\"; it has %.600s", choice, titles->str);
}

static bool choose_as_told(const char *columns, struct layout *layout, struct error *error)
{
    g_auto(GStrv) choices = g_strsplit(columns, ",", NAME_PARTS + 1);
    for (unsigned i = 0; choices[i]; i++) {
        unsigned *column = i ? &layout->parts[i - 1] : &layout->id;
        if (!find_chosen(&layout->header, g_strstrip(choices[i]), column, error))
            return false;
    }
    return true;
}

bool layout_choose(enum names_kind kind, const char *columns, const GArray *sample, struct layout *layout,
                   struct error *error)
{
    *layout = (struct layout){NO_COLUMN, NO_COLUMN, {NO_COLUMN, NO_COLUMN, NO_COLUMN}};
    bool has_known_titles = find_header(kind, sample, layout);
    struct survey survey;
    take_survey(sample, layout->first_row, &survey);
    find_type(kind, &survey, layout);
    if (columns)
        return choose_as_told(columns, layout, error) ||
               FAIL(error, "%s_columns: %s", names_key(kind), error->text);

    bool is_guess;
    if (has_known_titles)
        is_guess = choose_by_titles(kind, &survey, layout);
    else
        is_guess = choose_by_cells(kind, &survey, layout);
    if (!is_guess)
        return true;
    const char *cause = "the list has no header";
    if (layout->header.count)
        cause = "the header does not make the columns clear";
    g_autofree char *chosen = layout_text(layout);
    error_set(&layout->doubt, "%s, so it is a guess to take %s; confirm or correct that with %s_columns",
              cause, chosen, names_key(kind));
    return true;
}

static void add_column(GString *text, const struct layout *layout, unsigned column)
{
    g_string_append_printf(text, "column %u", column + 1);
    if (*cell_at(&layout->header, column))
        g_string_append_printf(text, " (%.40s)", cell_at(&layout->header, column));
}

char *layout_text(const struct layout *layout)
{
    GString *text = g_string_new("the ID from ");
    add_column(text, layout, layout->id);
    g_string_append(text, ", and the name from ");
    if (layout->name_is_rest)
        return g_string_free(g_string_append(text, "the rest of the line"), false);
    const char *joint = "";
    for (unsigned part = 0; part < NAME_PARTS; part++) {
        if (layout->parts[part] == NO_COLUMN)
            continue;
        g_string_append(text, joint);
        add_column(text, layout, layout->parts[part]);
        joint = " and ";
    }
    return g_string_free(text, false);
}
