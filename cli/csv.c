/* Lists as CSV, for spreadsheets. */
#include <csv.h>

#include "cli/cli.h"

/* A spreadsheet would run a cell that starts like a formula. */
static void print_cell(const json_t *value)
{
    if (json_is_null(value))
        return;
    if (json_is_real(value)) {
        printf("%.3f", json_real_value(value));
        return;
    }
    g_autofree char *text = value_text(value);
    if (!json_is_string(value)) {
        fputs(text, stdout);
        return;
    }
    char first = text[strspn(text, " ")];
    bool is_formula = first && strchr("=+-@", first);
    g_autofree char *inert = g_strconcat(is_formula ? "'" : "", text, NULL);
    csv_fwrite(stdout, inert, strlen(inert));
}

static void print_row(json_t *row, bool titles)
{
    const char *name;
    json_t *value;
    const char *separator = "";
    json_object_foreach(row, name, value) {
        fputs(separator, stdout);
        separator = ",";
        if (titles)
            fputs(name, stdout);
        else
            print_cell(value);
    }
    fputs("\r\n", stdout);
}

void print_csv(struct client *client)
{
    size_t rows = 0;
    for (json_t *row; (row = client_next(client)); json_decref(row))
        print_row(row, rows++ == 0);
}
