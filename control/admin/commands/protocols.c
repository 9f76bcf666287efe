/* The listings that protocols bring with them, such as `trunks`. */
#include "control/admin/commands/api.h"

enum { ROWS_AT_ONCE = 64 };

struct cursor {
    const struct running_module *running;
    size_t place;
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
    struct cursor *cursor = answer->maker;
    const struct protocol_listing *listing = cursor->running->module->protocol->listing;
    for (unsigned i = 0; i < ROWS_AT_ONCE; i++) {
        json_t *row = listing->row(cursor->running->state, cursor->place++);
        if (!row) {
            answer_finish(answer);
            return;
        }
        answer_add(answer, row);
    }
}

static void release(struct answer *answer)
{
    g_free(answer->maker);
}

void command_of_protocol(const struct query *query)
{
    struct cursor *cursor = g_new0(struct cursor, 1);
    cursor->running = protocol_with_command(query->hub, query->command);
    *query->answer = (struct answer){.list = true, .produce = produce, .release = release, .maker = cursor};
}
