/* What the commands of `mschub` share. Each has a file, and main.c has the table of them. */
#pragma once

#include "api/client.h"
#include "api/values.h"
#include "base/options.h"
#include "base/table.h"
#include "config/config.h"

struct invocation {
    const char *command;
    const char *config_path;
    const char *run_dir; /* It is used by the commands that talk to the hub. */
    bool json;
    json_t *options; /* The other options and the arguments, by name. */
};

struct command {
    const char *name;
    const char *summary;
    const char *arguments;
    const struct option_spec *options;
    enum exit_status (*run)(const struct invocation *invocation);
    bool needs_hub;
};

struct list_view {
    const struct column *columns;
    const char *when_empty;
    bool is_listing; /* The hub can leave out the fields that no column shows. */

    /*
     * If no hub runs, this may give the client a source of rows in the config's state_dir, or a better error.
     * A list that only a hub can make has NULL.
     */
    void (*read_stored)(struct client *client, const struct invocation *invocation,
                        const struct config *config);

    /* Prints what stands above the table, by its first row. It may be NULL. */
    void (*print_heading)(const json_t *row);
};

#define CONFIG_OPTION                                                       \
    {                                                                       \
        "config", "FILE", "the hub's config (" CONFIG_DEFAULT_PATH ")", 'c' \
    }
#define COMMON_OPTIONS             \
    CONFIG_OPTION,                 \
    {                              \
        "json", NULL, "print JSON" \
    }
#define LISTING_OPTIONS                                                                                 \
    COMMON_OPTIONS,                                                                                     \
        {"where", "CONDITION", "only rows such as 'lost>0'; with = != < <= > >= or ~ for \"contains\"", \
         .repeats = true},                                                                              \
        {"search", "WORDS", "only rows that have these words in a name, an ID or a reason"},            \
        {"sort", "FIELD", "order by a field of the JSON; -FIELD for descending"},                       \
        {"limit", "N", "at most N rows; 0 for all"}, {"offset", "N", "leave out the first N rows"},     \
        {"csv", NULL, "print CSV"},                                                                     \
    {                                                                                                   \
        "fields", "A,B", "show these fields of the JSON"                                                \
    }

#define PERIOD_OPTIONS                                                                         \
    {"since", "TIME", "from then on, as in 2h, 1w, today, 2026-12 or 2026-12-21T08:30+01:00"}, \
        {"until", "TIME", "before then"},                                                      \
    {                                                                                          \
        "during", "PERIOD", "as in yesterday, last-night, last-month or 2026-11"               \
    }

/* How long the hub may take over one item. A huge reload is the slowest. */
#define PATIENCE (40 * SECOND)

/* Sends the options as the request, and prints the rows as they were asked for. */
enum exit_status show_list(const struct invocation *invocation, const struct list_view *view);

/* csv.c: prints the client's rows, after a header that the first row is a sample for. */
void print_csv(struct client *client);

/* Loads a config's list of names, or returns NULL. A list that cannot be read gets a warning. */
struct names *load_names(const struct config *config, enum names_kind kind);

/* Asks for one value, and prints it as JSON or with `print`. */
enum exit_status show_value(const struct invocation *invocation, void (*print)(const json_t *value));

/* Closes the client, prints its error if it has one, and returns its status. */
enum exit_status finish(struct client *client);

/* Returns the `fields` parameter that asks the hub for these columns. */
char *fields_of(const struct column *columns);

/* Gives "2026-12-21 08:30:00" from a date in JSON. Release each of these texts with g_free(). */
char *date_text(const char *date);

/* Gives a text such as "3h05m" or "42s". */
char *span_text(double seconds);

/* Gives the ID in the row's field `id`, followed by the name in its field `name`. */
char *named_text(const json_t *row, const char *id, const char *name);

/* Gives an object's members as "name value, name value", without those in `left_out`. */
char *members_text(json_t *object, const char *const *left_out);

/* Columns that more than one command has. */
char *show_kind(const json_t *row);
char *show_source(const json_t *row);
char *show_destination(const json_t *row);
const char *call_state(const json_t *row);
char *show_slot1(const json_t *row);
char *show_slot2(const json_t *row);

void print_event(json_t *event);

/* Says how busy a worker, or all of them, was between two readings. `before` may be NULL. */
double busy_percent(const json_t *now, const json_t *before);
