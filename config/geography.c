/* Config values for the console's map: a site's latitude and longitude, and the source of tiles. */
#include <math.h>

#include "config/keys.h"

enum { LATITUDE_MAX = 90 };

/* Reads 51.5, -0.12, 51,5 or 0.12° W. Of the two `letters`, the second stands for a minus sign. */
static bool read_degrees(const char *text, const char *letters, double *value)
{
    bool has_sign = *text == '-' || *text == '+';
    size_t length = has_sign + strspn(text + has_sign, "0123456789.,");
    g_autofree char *number = g_strdelimit(g_strndup(text, length), ",", '.');
    char *end;
    *value = g_ascii_strtod(number, &end);
    if (end == number || *end)
        return false;

    const char *rest = text + length;
    if (g_str_has_prefix(rest, "°"))
        rest += strlen("°");
    rest += strspn(rest, " ");
    if (!*rest)
        return true;
    char letter = g_ascii_toupper(*rest);
    if (letter == letters[1])
        *value = -*value;
    return !has_sign && !rest[1] && strchr(letters, letter);
}

/* The key's `most` tells a latitude from a longitude. */
static bool parse_degrees(const struct key *key, char *text, void *field, struct error *error)
{
    struct degrees *degrees = field;
    int most = (int)key->most;
    const char *letters = most == LATITUDE_MAX ? "NS" : "EW";
    *degrees = (struct degrees){.known = *text != 0};
    if (!*text || (read_degrees(text, letters, &degrees->value) && fabs(degrees->value) <= most))
        return true;
    return FAIL(error,
                "\"%.60s\" is not a %s; write decimal degrees from -%d to %d, as in -12.34 or 12.34 %c", text,
                key->name, most, most, letters[1]);
}

static json_t *show_degrees(UNUSED const struct key *key, const void *field)
{
    return json_degrees(*(const struct degrees *)field);
}

json_t *json_degrees(struct degrees degrees)
{
    if (!degrees.known)
        return json_null();
    return json_real(degrees.value);
}

char *tiles_origin(const char *url)
{
    /* The origin goes into a header, so it may have nothing but the characters of a host and a port. */
    g_autoptr(GRegex) shape = g_regex_new("^(https?://)(\\{s\\}\\.)?([a-z0-9][a-z0-9.-]*(:[0-9]{1,5})?)/",
                                          G_REGEX_CASELESS, 0, NULL);
    g_autoptr(GMatchInfo) match = NULL;
    if (!g_regex_match(shape, url, 0, &match))
        return NULL;
    g_auto(GStrv) parts = g_match_info_fetch_all(match);
    return g_strconcat(parts[1], *parts[2] ? "*." : "", parts[3], NULL);
}

bool check_tiles(const char *text, struct error *error)
{
    g_autofree char *origin = tiles_origin(text);
    bool has_places =
        strstr(text, "{z}") && strstr(text, "{x}") && (strstr(text, "{y}") || strstr(text, "{-y}"));
    if (!origin || !has_places)
        return FAIL(error, "that is not a source of tiles; write a URL with {z}, {x} and {y} in it, as in "
                           "https://tiles.example.net/{z}/{x}/{y}.png");
    return true;
}

const struct value_type type_degrees = {parse_degrees, show_degrees, NULL};
