#include "base/table.h"

#include "base/text.h"

enum { COLUMNS_MAX = 64, GAP = 2 };

struct table {
    const struct column *columns;
    size_t count;
    GPtrArray *cells;
    size_t widths[COLUMNS_MAX];
    bool used[COLUMNS_MAX];
};

char *value_text(const json_t *value)
{
    if (!value || json_is_null(value))
        return g_strdup("-");
    if (json_is_boolean(value))
        return g_strdup(json_is_true(value) ? "yes" : "no");
    if (json_is_integer(value))
        return g_strdup_printf("%" JSON_INTEGER_FORMAT, json_integer_value(value));
    if (json_is_real(value))
        return g_strdup_printf("%.1f", json_real_value(value));
    char *text;
    if (json_is_string(value))
        text = g_strdup(json_string_value(value));
    else
        text = json_dumps(value, JSON_COMPACT | JSON_REAL_PRECISION(12));
    text_make_safe(text);
    return text;
}

size_t text_width(const char *text)
{
    size_t width = 0;
    for (; *text; text = g_utf8_next_char(text)) {
        gunichar character = g_utf8_get_char(text);
        if (character >= 0x80 && g_unichar_iszerowidth(character))
            continue;
        width++;
        if (character >= 0x80 && g_unichar_iswide(character))
            width++;
    }
    return width;
}

void text_cut(char *text, size_t width)
{
    while (text_width(text) > width)
        *g_utf8_prev_char(text + strlen(text)) = 0;
}

static void add_cell(struct table *table, size_t column, char *text)
{
    table->widths[column] = MAX(table->widths[column], text_width(text));
    g_ptr_array_add(table->cells, text);
}

struct table *table_new(const struct column *columns)
{
    struct table *table = g_new(struct table, 1);
    *table = (struct table){columns, .cells = g_ptr_array_new_with_free_func(g_free)};
    for (; columns[table->count].title && table->count < COLUMNS_MAX; table->count++)
        add_cell(table, table->count, g_strdup(columns[table->count].title));
    return table;
}

void table_add(struct table *table, const json_t *row)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct column *column = &table->columns[i];
        char *text;
        if (column->show)
            text = column->show(row);
        else
            text = value_text(json_object_getn(row, column->fields, strcspn(column->fields, ",")));
        text_make_safe(text);
        if (column->widest)
            text_cut(text, (size_t)column->widest);
        table->used[i] |= *text && strcmp(text, "-") != 0;
        add_cell(table, i, text);
    }
}

size_t table_rows(const struct table *table)
{
    return table->cells->len / table->count - 1;
}

GPtrArray *table_lines(struct table *table)
{
    GPtrArray *lines = g_ptr_array_new_with_free_func(g_free);
    for (char **cell = (char **)table->cells->pdata; lines->len <= table_rows(table);) {
        GString *line = g_string_new(NULL);
        for (size_t i = 0; i < table->count; i++, cell++) {
            int padding = (int)(table->widths[i] - text_width(*cell));
            if (!table->used[i] && table->columns[i].optional)
                continue;
            if (table->columns[i].right)
                g_string_append_printf(line, "%*s%s%*s", padding, "", *cell, GAP, "");
            else
                g_string_append_printf(line, "%s%*s", *cell, GAP + padding, "");
        }
        g_ptr_array_add(lines, g_strchomp(g_string_free(line, false)));
    }
    g_ptr_array_unref(table->cells);
    g_free(table);
    return lines;
}

void table_print(struct table *table, FILE *out)
{
    g_autoptr(GPtrArray) lines = table_lines(table);
    for (guint i = 0; out && i < lines->len; i++)
        fprintf(out, "%s\n", (const char *)g_ptr_array_index(lines, i));
}
