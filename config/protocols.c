/* The value of the key `protocol`. Each kind of section has its own choices. */
#include "config/keys.h"

static const struct {
    const char *name;
    enum section section;
} protocols[PROTOCOL_COUNT] = {
#define X(id, name, section) {name, section},
    PROTOCOLS(X)
#undef X
};

static bool parse_protocol(const struct key *key, char *text, void *field, struct error *error)
{
    g_autoptr(GString) choices = g_string_new(NULL);
    for (unsigned protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (!(key->sections >> protocols[protocol].section & 1))
            continue;
        if (!g_ascii_strcasecmp(text, protocols[protocol].name)) {
            *(unsigned *)field = protocol;
            return true;
        }
        g_string_append_printf(choices, "%s%s", choices->len ? ", " : "", protocols[protocol].name);
    }
    return FAIL(error, "\"%.60s\" is not a choice here; write one of %s", text, choices->str);
}

static json_t *show_protocol(UNUSED const struct key *key, const void *field)
{
    return json_string(protocols[*(const unsigned *)field].name);
}

const struct value_type type_protocol = {parse_protocol, show_protocol, NULL};
