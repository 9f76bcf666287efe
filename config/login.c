#include "config/login.h"

#include "base/text.h"
#include "config/secrets.h"

enum { TOKENS_MAX = 16, HOST_NAMES_MAX = 64 };

const char *const role_names[] = {"viewer", "operator", NULL};

static bool parse_password(UNUSED const struct key *key, char *text, void *field, struct error *error)
{
    if (!*text)
        return true;
    if (!password_check_hash(text, error))
        return false;
    *(char **)field = g_strdup(text);
    return true;
}

static json_t *show_password(UNUSED const struct key *key, const void *field)
{
    const char *hash = *(char *const *)field;
    if (!hash)
        return json_null();
    return json_string(hash);
}

static void clear_password(void *field)
{
    g_clear_pointer((char **)field, g_free);
}

/* Returns the items of a list in lower case, or NULL if it has none. */
static char **split_list(const char *text)
{
    g_auto(GStrv) items = g_strsplit_set(text, ", \t", -1);
    GPtrArray *kept = g_ptr_array_new();
    for (char **item = items; *item; item++) {
        if (**item)
            g_ptr_array_add(kept, g_ascii_strdown(*item, -1));
    }
    if (!kept->len) {
        g_ptr_array_unref(kept);
        return NULL;
    }
    g_ptr_array_add(kept, NULL);
    return (char **)g_ptr_array_free(kept, false);
}

/* No message quotes an item, since it may be a token. */
static bool parse_tokens(UNUSED const struct key *key, char *text, void *field, struct error *error)
{
    g_auto(GStrv) hashes = split_list(text);
    for (size_t i = 0; hashes && hashes[i]; i++) {
        struct digest digest;
        if (i == TOKENS_MAX)
            return FAIL(error, "a user can have %d tokens at most; add another [user]", TOKENS_MAX);
        if (!digest_parse(hashes[i], &digest))
            return FAIL(error, "this is not sha256: and 64 hex digits, and the config never holds a token "
                               "itself; run `mschub token NAME`, and paste the hash that it prints");
    }
    *(char ***)field = g_steal_pointer(&hashes);
    return true;
}

static bool parse_host_names(UNUSED const struct key *key, char *text, void *field, struct error *error)
{
    g_auto(GStrv) names = split_list(text);
    for (size_t i = 0; names && names[i]; i++) {
        if (i == HOST_NAMES_MAX)
            return FAIL(error, "the list can have %d names at most", HOST_NAMES_MAX);

        /* Browsers send a name with other letters in its ASCII form. */
        char *ascii = g_hostname_to_ascii(names[i]);
        if (!ascii || !host_name_is_valid(ascii)) {
            g_free(ascii);
            return FAIL(error,
                        "\"%.60s\" is not a host name; write one such as hub.example.net, with no http://, "
                        "port or *",
                        names[i]);
        }
        if (g_str_has_suffix(ascii, "."))
            ascii[strlen(ascii) - 1] = 0;
        g_free(names[i]);
        names[i] = ascii;
    }
    *(char ***)field = g_steal_pointer(&names);
    return true;
}

const struct value_type type_password = {parse_password, show_password, clear_password};
const struct value_type type_tokens = {parse_tokens, show_texts, clear_texts};
const struct value_type type_host_names = {parse_host_names, show_texts, clear_texts};

struct digest user_name_digest(const char *name)
{
    g_autofree char *folded = g_utf8_casefold(name, -1);
    return secret_digest(folded);
}

const struct user *config_user_named(const struct config *config, const char *name)
{
    struct digest wanted = user_name_digest(name);
    const struct user *found = NULL;
    for (guint i = 0; i < config->users->len; i++) {
        const struct user *user = g_ptr_array_index(config->users, i);
        if (digests_match(&user->name_digest, &wanted))
            found = user;
    }
    return found;
}

bool user_check(struct user *user, GHashTable *tokens, struct error *error)
{
    const char *name = user->heading.name;
    user->name_digest = user_name_digest(name);
    if (!user->password && !user->tokens)
        return FAIL(error,
                    "password: [user %s] has none, and no token; `mschub user NAME` and `mschub token NAME` "
                    "make them",
                    name);
    for (char **hash = user->tokens; hash && *hash; hash++) {
        if (!g_hash_table_add(tokens, *hash))
            return FAIL(error,
                        "token: [user %s] has one that is in the config twice; make another with `mschub "
                        "token NAME`",
                        name);
    }
    return true;
}

/* 0.0.0.0 counts as public, since it stands for every address that the machine has or gets. */
static bool is_public(uint32_t address)
{
    static const struct {
        uint32_t first;
        unsigned length;
    } private_blocks[] = {
        {0x7f000000, 8},  /* 127.0.0.0 */
        {0x0a000000, 8},  /* 10.0.0.0 */
        {0x64400000, 10}, /* 100.64.0.0 */
        {0xa9fe0000, 16}, /* 169.254.0.0 */
        {0xac100000, 12}, /* 172.16.0.0 */
        {0xc0a80000, 16}, /* 192.168.0.0 */
    };
    for (size_t i = 0; i < COUNT_OF(private_blocks); i++) {
        if ((address ^ private_blocks[i].first) >> (32 - private_blocks[i].length) == 0)
            return false;
    }
    return true;
}

void warn_of_http(struct config *config)
{
    if (!config->http.port || !is_public(config->http.address))
        return;
    struct address_text at = address_port_text(config->http.address, config->http.port);
    const char *reach = "is a public address";
    if (!config->http.address)
        reach = "takes in any public address of this machine";
    if (config->users->len)
        config_warn(config,
                    "http: %s %s, so passwords and tokens cross the network in plain HTTP; listen on "
                    "127.0.0.1 behind a proxy for TLS, as docs/login.md shows",
                    at.text, reach);
    else
        config_warn(config,
                    "http: %s %s, and the console is open with no log-in, so anyone there can see who calls "
                    "whom; add a [user] with `mschub user NAME`, or listen on 127.0.0.1",
                    at.text, reach);
}
