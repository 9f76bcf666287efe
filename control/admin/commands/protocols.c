/* The listings that protocols bring with them, such as `trunks`. */
#include "control/admin/commands/api.h"

/* A reload moves the rows. The walk then begins again, and leaves out the sites that it has given. */
struct walk {
    const struct hub *hub;
    const struct running_module *running;
    uint32_t config_count;
    size_t place;
    GHashTable *given;
    GStringChunk *names;
};

const struct running_module *protocol_with_command(const struct hub *hub, const char *command)
{
    for (const struct running_module *running = hub_modules(hub); running->module; running++) {
        const struct protocol *protocol = running->module->protocol;
        if (protocol && protocol->listing && !strcmp(protocol->listing->command, command))
            return running;
    }
    return NULL;
}

static void produce(struct answer *answer)
{
    struct walk *walk = answer->maker;
    const struct protocol_listing *listing = walk->running->module->protocol->listing;
    if (walk->config_count != hub_config_count(walk->hub)) {
        walk->config_count = hub_config_count(walk->hub);
        walk->place = 0;
    }
    g_autoptr(json_t) row = listing->row(walk->running->state, walk->place++);
    if (!row) {
        answer_finish(answer);
        return;
    }
    const char *site = json_string_value(json_object_get(row, "site"));
    if (g_hash_table_contains(walk->given, site))
        return;
    g_hash_table_add(walk->given, g_string_chunk_insert(walk->names, site));
    answer_add(answer, json_incref(row));
}

static void release(struct answer *answer)
{
    struct walk *walk = answer->maker;
    g_hash_table_unref(walk->given);
    g_string_chunk_free(walk->names);
    g_free(walk);
}

void command_of_protocol(const struct query *query)
{
    struct walk *walk = g_new(struct walk, 1);
    *walk = (struct walk){
        .hub = query->hub,
        .running = protocol_with_command(query->hub, query->command),
        .given = g_hash_table_new(g_str_hash, g_str_equal),
        .names = g_string_chunk_new(1 << 14),
    };
    query->answer->list = true;
    answer_set_maker(query->answer, produce, release, walk);
}
