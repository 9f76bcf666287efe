/* Config values that are one thing: a choice, a flag, a number, a duration, text, an address. */
#include <inttypes.h>

#include "base/duration.h"
#include "base/text.h"
#include "config/keys.h"

static bool is_word(const char *text, const char *word)
{
    return g_ascii_strcasecmp(text, word) == 0;
}

static bool is_off(const struct key *key, const char *text)
{
    return key->flags & KEY_OFF && is_word(text, "off");
}

static bool parse_choice(const struct key *key, char *text, void *field, struct error *error)
{
    for (unsigned i = 0; key->choices[i]; i++) {
        if (is_word(text, key->choices[i])) {
            *(unsigned *)field = i;
            return true;
        }
    }
    g_autofree char *choices = g_strjoinv(", ", (char **)key->choices);
    return FAIL(error, "\"%.60s\" is not a choice here; write one of %s", text, choices);
}

static json_t *show_choice(const struct key *key, const void *field)
{
    return json_string(key->choices[*(const unsigned *)field]);
}

static bool parse_flag(UNUSED const struct key *key, char *text, void *field, struct error *error)
{
    bool *flag = field;
    *flag = is_word(text, "yes") || is_word(text, "on") || is_word(text, "true");
    if (*flag || is_word(text, "no") || is_word(text, "off") || is_word(text, "false"))
        return true;
    return FAIL(error, "\"%.60s\" is not a choice here; write yes or no", text);
}

static json_t *show_flag(UNUSED const struct key *key, const void *field)
{
    return json_boolean(*(const bool *)field);
}

static bool parse_number(const struct key *key, char *text, void *field, struct error *error)
{
    uint64_t number = 0;
    const char *digits = key->most == TALKGROUP_MAX ? skip_label(text, "TG") : text;
    if (*text && !is_off(key, text) && !number_parse(digits, key->least, key->most, &number))
        return FAIL(error,
                    "\"%.60s\" is out of range or not a number; write a whole number from %" PRIu64
                    " to %" PRIu64 "%s",
                    text, key->least, key->most, key->flags & KEY_OFF ? ", or off" : "");
    *(uint32_t *)field = (uint32_t)number;
    return true;
}

static json_t *show_number(const struct key *key, const void *field)
{
    uint32_t number = *(const uint32_t *)field;
    if (!number && key->flags & KEY_OFF)
        return json_null();
    return json_integer(number);
}

static bool parse_duration(const struct key *key, char *text, void *field, struct error *error)
{
    uint64_t *duration = field;
    *duration = 0;
    if (is_off(key, text))
        return true;
    if (!duration_parse(text, duration))
        return FAIL(error, "\"%.60s\" is not a duration; %s", text, duration_advice(text));
    if (*duration >= key->least && *duration <= key->most)
        return true;
    return FAIL(error, "\"%.60s\" is out of range; write from %s to %s%s", text,
                duration_text(key->least).text, duration_text(key->most).text,
                key->flags & KEY_OFF ? ", or off" : "");
}

static json_t *show_duration(const struct key *key, const void *field)
{
    uint64_t duration = *(const uint64_t *)field;
    if (!duration && key->least)
        return json_null();
    return json_string(duration_text(duration).text);
}

static bool parse_text(const struct key *key, char *text, void *field, struct error *error)
{
    if (*text && (strlen(text) > key->most || strlen(text) < key->least))
        return FAIL(error, "%zu bytes is too %s; write %" PRIu64 " to %" PRIu64, strlen(text),
                    strlen(text) > key->most ? "long" : "short", key->least, key->most);
    if (*text && key->check && !key->check(text, error))
        return false;
    *(char **)field = *text ? g_strdup(text) : NULL;
    return true;
}

static json_t *show_text(UNUSED const struct key *key, const void *field)
{
    const char *text = *(char *const *)field;
    if (!text)
        return json_null();
    return json_string(text);
}

static void clear_text(void *field)
{
    g_clear_pointer((char **)field, g_free);
}

/* The hub's own, in the order in which they are written. Zeros follow the last. */
static bool parse_addresses(UNUSED const struct key *key, char *text, void *field, struct error *error)
{
    uint32_t *addresses = memset(field, 0, HUB_ADDRESSES_MAX * sizeof(*addresses));
    g_auto(GStrv) items = g_strsplit_set(text, ", \t", -1);
    size_t count = 0;
    for (char **item = items; *item; item++) {
        if (!**item)
            continue;
        if (count == HUB_ADDRESSES_MAX)
            return FAIL(error, "the hub can have %d addresses at most", HUB_ADDRESSES_MAX);
        if (!address_parse(is_word(*item, "localhost") ? "127.0.0.1" : *item, &addresses[count]))
            return FAIL(error, "\"%.60s\" is not an IPv4 address; write one such as 198.51.100.1", *item);
        for (size_t i = 0; i < count; i++) {
            if (!addresses[i] || !addresses[count])
                return FAIL(error, "0.0.0.0 stands for the default, and cannot be in a list");
            if (addresses[i] == addresses[count])
                return FAIL(error, "%s is in the list twice", *item);
        }
        count++;
    }
    return true;
}

static json_t *show_addresses(UNUSED const struct key *key, const void *field)
{
    const uint32_t *addresses = field;
    g_autoptr(GString) text = g_string_new(NULL);
    for (size_t i = 0; i < HUB_ADDRESSES_MAX && addresses[i]; i++)
        g_string_append_printf(text, "%s%s", i ? ", " : "", address_text(addresses[i]).text);
    if (!text->len)
        return json_null();
    return json_string(text->str);
}

static bool parse_address_port(UNUSED const struct key *key, char *text, void *field, struct error *error)
{
    struct address_port *at = field;
    *at = (struct address_port){0};
    if (!*text || address_port_parse(text, &at->address, &at->port))
        return true;
    uint64_t port;
    if (number_parse(text + (*text == ':'), 1, UINT16_MAX, &port))
        return FAIL(error,
                    "\"%s\" is ambiguous without an address; write localhost:%u for this machine alone, or "
                    "0.0.0.0:%u for all",
                    text, (unsigned)port, (unsigned)port);
    return FAIL(error, "\"%.60s\" is not an IPv4 address and a port; write them as in 127.0.0.1:8080", text);
}

static json_t *show_address_port(UNUSED const struct key *key, const void *field)
{
    const struct address_port *at = field;
    if (!at->port)
        return json_null();
    return json_string(address_port_text(at->address, at->port).text);
}

const struct value_type type_choice = {parse_choice, show_choice, NULL};
const struct value_type type_flag = {parse_flag, show_flag, NULL};
const struct value_type type_number = {parse_number, show_number, NULL};
const struct value_type type_duration = {parse_duration, show_duration, NULL};
const struct value_type type_text = {parse_text, show_text, clear_text};
const struct value_type type_addresses = {parse_addresses, show_addresses, NULL};
const struct value_type type_address_port = {parse_address_port, show_address_port, NULL};
