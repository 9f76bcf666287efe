#define NCURSES_WIDECHAR 1
#include <curses.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/cli.h"

enum { HEAD_LINES = 4, COLOUR_BAD = 1, COLOUR_LIVE = 2, WIDE_SCREEN = 100 };

#define REFRESH SECOND

static const struct {
    const char *field;
    bool descending;
} orders[] = {{"site", false},
              {"calls", true},
              {"airtime_s", true},
              {"loss_pct", true},
              {"keepalive_loss_pct", true},
              {"jitter_ms", true},
              {"blocked", true},
              {"silent_s", true},
              {"id", false}};

struct screen {
    const char *run_dir;
    size_t order;
    bool reversed;
    int first_row;  /* So many rows of the lower table have been scrolled away. */
    int rows, page; /* How many it has in all, and how many fit. */
    json_t *before, *stats;
};

/* Cut at a character, to the width of the screen. */
static void put(int line, attr_t look, const char *text)
{
    g_autofree char *shown = g_strdup(text);
    text_make_safe(shown);
    text_cut(shown, (size_t)COLS);
    g_autofree gunichar *wide = g_utf8_to_ucs4_fast(shown, -1, NULL);
    attrset((int)look);
    mvhline(line, 0, ' ' | look, COLS);
    mvaddwstr(line, 0, (const wchar_t *)wide);
}

/* Returns a counter, or the sum of a group of counters without the duplicates. */
static double total_of(const json_t *stats, const char *part, const char *name)
{
    json_t *value = json_object_get(json_object_get(stats, part), name);
    double total = json_number_value(value);
    const char *reason;
    json_t *count;
    json_object_foreach(value, reason, count) {
        if (strcmp(reason, "duplicate") != 0)
            total += json_number_value(count);
    }
    return total;
}

static double rate_of(const struct screen *screen, const char *part, const char *name)
{
    double seconds = number_at(screen->stats, "uptime_s") - number_at(screen->before, "uptime_s");
    if (!screen->before || seconds <= 0)
        return 0;
    return (total_of(screen->stats, part, name) - total_of(screen->before, part, name)) / seconds;
}

static char *worst_drop(const struct screen *screen)
{
    const char *worst = NULL;
    double most = 0;
    for (const char *const *part = (const char *[]){"prefilter", "dataplane", NULL}; screen->before && *part;
         part++) {
        const char *reason;
        json_t *count;
        json_object_foreach(json_object_get(json_object_get(screen->stats, *part), "drops"), reason, count) {
            double more = json_number_value(count) -
                          number_at(json_object_get(json_object_get(screen->before, *part), "drops"), reason);
            if (more > most && strcmp(reason, "duplicate") != 0) {
                most = more;
                worst = reason;
            }
        }
    }
    if (!worst)
        return g_strdup("");
    return g_strdup_printf(" (%s)", worst);
}

static void draw_head(const struct screen *screen, const json_t *status)
{
    g_autofree char *uptime = span_text(number_at(status, "uptime_s"));
    g_autofree char *worst = worst_drop(screen);
    const char *state = "NOT FORWARDING";
    if (flag_at(status, "forwarding"))
        state = "forwarding";
    else if (flag_at(status, "standby"))
        state = "standing by";
    g_autofree char *first = g_strdup_printf("mschub  %s  %s  up %s  repeaters %.0f  calls %.0f  load %.1f%%",
                                             state, text_at(status, "driver"), uptime,
                                             number_at(status, "repeaters"), number_at(status, "calls"),
                                             busy_percent(json_object_get(screen->stats, "dataplane"),
                                                          json_object_get(screen->before, "dataplane")));
    g_autofree char *second = g_strdup_printf(
        "a second: in %.0f  out %.0f  blocked %.0f  dropped %.0f%s", rate_of(screen, "dataplane", "rx"),
        rate_of(screen, "dataplane", "tx"), rate_of(screen, "dataplane", "blocked"),
        rate_of(screen, "prefilter", "drops") + rate_of(screen, "dataplane", "drops"), worst);
    g_autofree char *open =
        g_strdup_printf("OPEN EMERGENCIES: %.0f; see `mschub emergencies`", number_at(status, "emergencies"));
    const char *alert = json_string_value(json_array_get(json_object_get(status, "troubles"), 0));
    if (number_at(status, "emergencies") > 0)
        alert = open;
    put(0, A_BOLD, first);
    put(1, A_NORMAL, second);
    if (alert)
        put(2, A_BOLD | COLOR_PAIR(COLOUR_BAD), alert);
}

/* Short enough for 80 columns. As in the slot columns, "!" marks an emergency. */
static char *show_state(const json_t *row)
{
    bool emergency = flag_at(row, "emergency");
    if (emergency && flag_at(row, "active"))
        return g_strdup("EMERGENCY");
    bool data = !strcmp(text_at(row, "kind"), "data");
    return g_strconcat(data ? "data" : call_state(row), emergency ? "!" : "", NULL);
}

static attr_t look_of(const json_t *row)
{
    if (json_object_get(row, "why"))
        return COLOR_PAIR(COLOUR_BAD);
    if (flag_at(row, "emergency"))
        return A_BOLD | COLOR_PAIR(COLOUR_BAD);
    if (flag_at(row, "active"))
        return A_BOLD | COLOR_PAIR(COLOUR_LIVE);
    return A_NORMAL;
}

static void draw_table(int top, int height, const struct column *columns, const json_t *rows)
{
    struct table *table = table_new(columns);
    for (size_t i = 0; i < json_array_size(rows); i++)
        table_add(table, json_array_get(rows, i));
    g_autoptr(GPtrArray) lines = table_lines(table);
    for (guint i = 0; i < lines->len && (int)i < height; i++) {
        attr_t look = A_REVERSE; /* The first line has the titles. */
        if (i > 0)
            look = look_of(json_array_get(rows, i - 1));
        put(top + (int)i, look, g_ptr_array_index(lines, i));
    }
}

static char *show_time(const json_t *row)
{
    const char *time = strchr(text_at(row, "started"), 'T');
    return g_strndup(time ? time + 1 : "-", 8);
}

static void draw_calls(const struct screen *screen, int height)
{
    struct error error;
    int wide = COLS >= WIDE_SCREEN ? 2 : 1;
    const struct column *columns =
        COLUMNS({"UTC", "", show_time}, {"SITE", "site", .widest = 10 * wide}, {"TS", "slot", .right = true},
                {"FROM", "", show_source, .widest = 14 * wide},
                {"TO", "", show_destination, .widest = 11 * wide}, {"SECS", "duration_s", .right = true},
                {"HEARD", "listeners", .right = true}, {"STATE", "", show_state});
    g_autoptr(json_t) request = json_pack("{so}", "limit", json_sprintf("%d", height - 1));
    g_autoptr(json_t) recent = client_fetch(screen->run_dir, "calls", request, &error);
    json_object_set_new(request, "active", json_string("yes"));
    g_autoptr(json_t) calls = client_fetch(screen->run_dir, "calls", request, &error);
    for (size_t i = 0; i < json_array_size(recent); i++) {
        if (!flag_at(json_array_get(recent, i), "active"))
            json_array_append(calls, json_array_get(recent, i));
    }
    draw_table(HEAD_LINES - 1, height, columns, calls);
}

/* Returns some rows of a list, and adds to `total` how many it has. It takes over the request. */
static json_t *fetch_page(const struct screen *screen, const char *command, json_t *request, int offset,
                          int most, int *total)
{
    struct error error;
    g_autoptr(json_t) taken = request;
    json_object_update_new(taken, json_pack("{ss so so}", "total", "yes", "offset",
                                            json_sprintf("%d", MAX(offset, 0)), "limit",
                                            json_sprintf("%d", MAX(most, 1))));
    json_t *rows = client_fetch(screen->run_dir, command, taken, &error);
    *total += (int)number_at(json_array_get(rows, 0), "total");
    json_array_remove(rows, 0);
    return rows;
}

static char *show_down_since(const json_t *row)
{
    return date_text(text_at(row, "down_since"));
}

/* Returns how many lines it has taken. */
static int draw_dead_sites(struct screen *screen, int top, int height)
{
    const struct column *columns =
        COLUMNS({"DOWN", "site", .widest = COLS / 4},
                {"SINCE (UTC)", "down_since", show_down_since, .optional = true}, {"WHY", "why"});
    json_t *request = json_pack("{ss ss ss}", "where", "state=down", "sort", "-down_since,site", "fields",
                                "site,down_since,why");
    g_autoptr(json_t) sites =
        fetch_page(screen, "sites", request, screen->first_row, height - 1, &screen->rows);
    if (!json_array_size(sites))
        return 0;
    draw_table(top, height, columns, sites);
    return (int)json_array_size(sites) + 1;
}

/* The sites that are down and the repeaters scroll as one list. */
static void draw_sites(struct screen *screen, int top, int height)
{
    int wide = COLS >= WIDE_SCREEN ? 2 : 1;
    const struct column *columns = COLUMNS(
        {"SITE", "site", .widest = 11 * wide}, {"CALLSIGN", "callsign", .widest = 9 * wide},
        {"SLOT 1", "slots,simplex", show_slot1}, {"SLOT 2", "slots", show_slot2},
        {"CALLS", "calls", .right = true}, {"LOSS%", "loss_pct", .right = true},
        {"BEAT%", "keepalive_loss_pct", .right = true}, {"JITTER", "jitter_ms", .right = true},
        {wide > 1 ? "BLOCKED" : NULL, "blocked", .right = true}, {"ADDRESS", "address"}, {"ID", "id"});
    screen->rows = 0;
    screen->page = MAX(height - 2, 1);
    int taken = draw_dead_sites(screen, top, height);

    g_autofree char *fields = fields_of(columns);
    const char *sign = orders[screen->order].descending != screen->reversed ? "-" : "";
    json_t *request = json_pack("{so ss}", "sort", json_sprintf("%s%s", sign, orders[screen->order].field),
                                "fields", fields);
    g_autoptr(json_t) repeaters = fetch_page(screen, "repeaters", request, screen->first_row - screen->rows,
                                             height - taken - 1, &screen->rows);
    draw_table(top + taken, height - taken, columns, repeaters);
}

static void draw_tables(struct screen *screen)
{
    int call_lines = MAX((LINES - HEAD_LINES) * 2 / 5, 2);
    draw_calls(screen, call_lines);
    draw_sites(screen, HEAD_LINES + call_lines, MAX(LINES - HEAD_LINES - call_lines - 1, 2));
}

static void scroll_by_key(struct screen *screen, int key)
{
    if (key == KEY_DOWN || key == 'j')
        screen->first_row++;
    else if (key == KEY_UP || key == 'k')
        screen->first_row--;
    else if (key == KEY_NPAGE || key == ' ')
        screen->first_row += screen->page;
    else if (key == KEY_PPAGE)
        screen->first_row -= screen->page;
    else if (key == KEY_HOME)
        screen->first_row = 0;
    else if (key == KEY_END)
        screen->first_row = screen->rows;
    screen->first_row = CLAMP(screen->first_row, 0, MAX(screen->rows - screen->page, 0));
}

static void draw(struct screen *screen, bool measure)
{
    struct error error;
    g_autoptr(json_t) status = client_fetch_one(screen->run_dir, "status", &error);
    erase();
    if (measure) {
        json_decref(screen->before);
        screen->before = screen->stats;
        screen->stats = client_fetch_one(screen->run_dir, "stats", &error);
    }
    if (status) {
        draw_head(screen, status);
        draw_tables(screen);
    } else {
        put(0, A_BOLD | COLOR_PAIR(COLOUR_BAD), error.text);
    }
    g_autoptr(GString) keys = g_string_new(NULL);
    g_string_printf(keys, "q quit  s sort by %s  r reverse", orders[screen->order].field);
    if (screen->rows > screen->page)
        g_string_append_printf(keys, "  arrows scroll: row %d of %d", screen->first_row + 1, screen->rows);
    put(LINES - 1, A_DIM, keys->str);
    refresh();
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    struct screen screen = {invocation->run_dir};
    g_autoptr(json_t) status = client_fetch_one(screen.run_dir, "status", &error);
    if (!status)
        return give_up(EXIT_FAILED, "%s", error.text);
    if (!isatty(STDOUT_FILENO) || !isatty(STDIN_FILENO) || !newterm(NULL, stdout, stdin))
        return give_up(EXIT_USAGE, "top needs a terminal that TERM names; in a script, use `mschub stats "
                                   "--watch` or `mschub events`");
    cbreak();
    noecho();
    curs_set(0);
    keypad(stdscr, true);
    start_color();
    use_default_colors();
    init_pair(COLOUR_BAD, COLOR_RED, -1);
    init_pair(COLOUR_LIVE, COLOR_GREEN, -1);
    uint64_t next = 0;
    for (int key = 0; key != 'q' && isatty(STDIN_FILENO); key = getch()) {
        if (key == 's')
            screen.order = (screen.order + 1) % COUNT_OF(orders);
        if (key == 'r')
            screen.reversed = !screen.reversed;
        scroll_by_key(&screen, key);
        bool due = clock_now() >= next;
        if (due)
            next = clock_now() + REFRESH;
        draw(&screen, due);
        timeout((int)(elapsed(next, clock_now()) / MS) + 1);
    }
    endwin();
    json_decref(screen.before);
    json_decref(screen.stats);
    return EXIT_DONE;
}

const struct command top_command = {
    .name = "top",
    .summary = "Watch calls, dead sites, repeaters, rates and drops live.\nKeys: the arrows, Page Up, Page "
               "Down, Home and End scroll, s sorts the repeaters by the next field, r reverses, q quits.",
    .arguments = "",
    .options = OPTIONS(CONFIG_OPTION),
    .run = run,
    .needs_hub = true,
};
