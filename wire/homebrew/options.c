#include "wire/homebrew/options.h"

#include <glib.h>
#include <string.h>

#include "base/text.h"
#include "wire/dmr/lc.h"

/* In DMR+ this "reflector" means none. */
enum { NO_REFLECTOR = 4000, TIMER_MINUTES_MAX = 525600 };

static void add_range(struct homebrew_options *options, unsigned slot, uint64_t first, uint64_t last)
{
    if (options->range_count == OPTION_RANGES_MAX)
        options->too_many = true;
    else
        options->ranges[options->range_count++] =
            (struct option_range){(uint32_t)first, (uint32_t)last, (uint8_t)slot};
}

static void read_talkgroups(char *item, unsigned slot, struct homebrew_options *options)
{
    uint64_t first = 0;
    uint64_t last = 0;
    /* Dashboards write 0 in the places that their user has left empty. */
    if (!*item || !strcmp(item, "0"))
        return;
    if (strchr(item, ':')) {
        options->rewrites = true;
        return;
    }
    if (!strcmp(item, "*")) {
        add_range(options, slot, 1, DMR_ALL_CALL - 1);
        return;
    }
    char *end = item;
    char *start = strsep(&end, "-");
    if (!end)
        end = start;
    if (number_parse(g_strstrip(start), 1, DMR_ALL_CALL - 1, &first) &&
        number_parse(g_strstrip(end), first, DMR_ALL_CALL - 1, &last))
        add_range(options, slot, first, last);
    else
        options->unreadable = true;
}

/* Returns the slot of a key such as TS1 or TS2_3, or -1. */
static int slot_of_key(const char *key)
{
    if (g_ascii_strncasecmp(key, "TS", 2) != 0 || (key[2] != '1' && key[2] != '2'))
        return -1;
    if (key[3] && key[3] != '_')
        return -1;
    return key[2] - '1';
}

static uint64_t read_number(const char *value, uint64_t most, struct homebrew_options *options)
{
    uint64_t number = 0;
    if (!*value || number_parse(value, 0, most, &number))
        return number;
    options->unreadable = true;
    return 0;
}

static bool is_key(const char *key, const char *name)
{
    return !g_ascii_strcasecmp(key, name);
}

static void read_option(const char *key, char *value, struct homebrew_options *options)
{
    int slot = slot_of_key(key);
    if (slot >= 0) {
        for (char *item; (item = strsep(&value, ","));)
            read_talkgroups(g_strstrip(item), (unsigned)slot, options);
    } else if (is_key(key, "TIMER") || is_key(key, "RelinkTime")) {
        options->timer_minutes = (uint32_t)read_number(value, TIMER_MINUTES_MAX, options);
    } else if (is_key(key, "SINGLE")) {
        options->single = read_number(value, 1, options);
    } else if (is_key(key, "ALIAS")) {
        options->no_alias = !strcmp(value, "0");
    } else if (is_key(key, "DIAL") || is_key(key, "StartRef") || is_key(key, "SRC")) {
        uint64_t number = read_number(value, DMR_ID_MAX, options);
        if (number && number != NO_REFLECTOR)
            options->rewrites = true;
    }
}

void homebrew_read_options(const uint8_t *text, size_t length, struct homebrew_options *options)
{
    *options = (struct homebrew_options){0};
    if (!length)
        return;
    g_autofree char *copy = g_strndup((const char *)text, length);

    /* Some clients pass on the quotes of their config file. */
    char *rest = g_strdelimit(copy, "\"'", ' ');
    for (char *value; (value = strsep(&rest, ";"));) {
        char *key = strsep(&value, "=");
        if (value)
            read_option(g_strstrip(key), g_strstrip(value), options);
    }
}
