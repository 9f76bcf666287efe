/*
 * Reading a list of names. encoding.c makes text of the bytes, and csv.c or json.c makes rows of
 * the text. columns.c chooses the columns from the first rows, and rows.c then takes a name from each.
 */
#pragma once

#include <glib.h>

#include "config/names/names.h"

enum { CELLS_MAX = 64, CELL_BYTES = 96, NO_COLUMN = CELLS_MAX, NAME_PARTS = 3, SAMPLE_ROWS = 100 };

/* It stands for text in an unknown encoding. A cell that holds it is left empty. */
#define UNREADABLE "\x1f\x1a"

struct name_entry {
    uint32_t id;
    uint32_t at; /* This is the name's place in the list's text. */
};

struct names {
    unsigned further_references; /* Only one thread takes them and gives them back. */
    GArray *entries;             /* These are sorted by ID. */
    GArray *by_name;             /* These are the same, sorted by name in any letter case. */
    GString *text;
    GString *reading;
    GPtrArray *warnings;
};

struct row {
    unsigned count;
    char cells[CELLS_MAX][CELL_BYTES];
};

/* It returns false if it wants no more rows. */
typedef bool row_handler(const struct row *row, void *context);

struct layout {
    unsigned id, type, parts[NAME_PARTS]; /* Each is a column, or NO_COLUMN. */
    bool name_is_rest;                    /* The name is all that follows the ID. */
    bool has_type_codes;                  /* In the column of the call type, 1 is a group and 2 is private. */
    size_t first_row;                     /* The rows before it are titles and the header. */
    struct row header;                    /* It has no cells if there is none. */
    struct error doubt;                   /* It is empty unless the columns are a guess. */
};

/* The reading of all rows by one layout. */
struct intake {
    enum names_kind kind;
    struct layout layout;
    struct names *names;
    size_t rows, without_id, of_other_kind, of_this_kind;
    char first_without_id[CELL_BYTES];
    unsigned width;     /* The last row with an ID had so many cells. */
    unsigned narrowest; /* No such row before it had fewer, nor had the header. It is 0 if there was none. */
};

static inline const char *cell_at(const struct row *row, unsigned column)
{
    return column < row->count ? row->cells[column] : "";
}

/* names.c */
struct names *names_new(void);
void names_warn(struct names *names, const char *format, ...) PRINTF_LIKE(2);

/* encoding.c: returns UTF-8, or NULL. `doubt` is set if some of it is unreadable, or may be wrong. */
char *names_decode(enum names_kind kind, const char *encoding, const char *bytes, size_t size,
                   const char **encoding_used, struct error *doubt, struct error *error);

/* csv.c and json.c: each returns the names in the order of the file, or NULL. */
struct names *names_from_csv(enum names_kind kind, const char *columns, const char *text,
                             struct error *error);
struct names *names_from_json(enum names_kind kind, const char *columns, const char *text,
                              struct error *error);

/* titles.c */
enum role {
    ROLE_NONE,
    ROLE_ID,
    ROLE_LOOSE_ID,
    ROLE_COUNTER,
    ROLE_CALLSIGN,
    ROLE_FIRST,
    ROLE_LAST,
    ROLE_TYPE
};
enum role title_role(enum names_kind kind, const char *title);
bool titles_are_alike(const char *one, const char *other);
bool row_is_header(enum names_kind kind, const struct row *row);

/* Returns the list that a cell such as "Group Call" is for, or NAMES_KIND_COUNT if it is no type of call. */
enum names_kind call_type_kind(const char *cell);

/* columns.c: `sample` holds the first rows. `columns` is the operator's choice, or NULL. */
bool layout_choose(enum names_kind kind, const char *columns, const GArray *sample, struct layout *layout,
                   struct error *error);

/* Returns a text such as "the ID from column 4 (Call ID), and the name from column 2 (Call Alias)". */
char *layout_text(const struct layout *layout);

/* rows.c */
void row_set_cell(struct row *row, unsigned column, const char *text, size_t length);
bool row_is_comment(const struct row *row);
unsigned row_filled_cells(const struct row *row);

/* Returns 0 if the cell is no ID. */
uint32_t cell_id(const char *cell);

/* These are row handlers, for a GArray of rows and for a struct intake. */
bool sample_row(const struct row *row, void *sample);
bool intake_row(const struct row *row, void *intake);

/* Returns the names, with what there is to say of them. If there are none it frees them, and fails. */
struct names *intake_finish(struct intake *intake, const char *form, struct error *error);
