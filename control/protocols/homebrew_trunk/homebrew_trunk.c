#include "control/protocols/homebrew_trunk/homebrew_trunk.h"

#include "control/protocols/homebrew_trunk/login.h"

/* A trunk's socket and its master's address are looked at this often. */
#define LOOK_INTERVAL (250 * MS)

struct homebrew_trunks {
    struct hub *hub;
    uint64_t due;
};

static uint64_t tick(void *state)
{
    struct homebrew_trunks *self = state;
    if (hub_now(self->hub) < self->due)
        return self->due;
    const GPtrArray *all = trunks_all(self->hub);
    self->due = UINT64_MAX;
    for (guint i = 0; i < all->len; i++) {
        struct trunk *trunk = g_ptr_array_index(all, i);
        if (trunk->protocol != PROTOCOL_HOMEBREW_TRUNK)
            continue;
        uint64_t due = login_tend(trunk);
        due = MIN(due, hub_now(self->hub) + LOOK_INTERVAL);
        self->due = MIN(self->due, due);
    }
    return self->due;
}

static void look_at_once(void *state)
{
    struct homebrew_trunks *self = state;
    const GPtrArray *all = trunks_all(self->hub);
    self->due = 0;
    for (guint i = 0; i < all->len; i++) {
        struct trunk *trunk = g_ptr_array_index(all, i);
        if (trunk->protocol == PROTOCOL_HOMEBREW_TRUNK)
            trunk->before_closing = login_close;
    }
}

static void on_notice(void *state, const struct trunk_notice *notice)
{
    struct homebrew_trunks *self = state;
    struct trunk *trunk = trunk_of_notice(self->hub, notice);
    if (notice->kind != NOTICE_MASTER || !trunk || trunk->protocol != PROTOCOL_HOMEBREW_TRUNK)
        return;
    struct homebrew_packet packet = homebrew_read(notice->head, notice->length);
    login_receive(trunk, &packet);
}

static void on_call(void *state, const struct call_report *report, UNUSED const struct call_facts *facts)
{
    struct homebrew_trunks *self = state;
    uint32_t index = slot_endpoint(report->slot);
    const struct registration *sender = endpoint_registration(self->hub, index);
    if (report->type == MESSAGE_CALL_START && sender->kind == ENDPOINT_TRUNK &&
        sender->protocol == PROTOCOL_HOMEBREW_TRUNK)
        COUNT_UP(trunk_of_endpoint(self->hub, index)->shared->counts[TRUNK_CALLS_IN], 1);
}

static void *start(struct hub *hub)
{
    struct homebrew_trunks *self = g_new0(struct homebrew_trunks, 1);
    self->hub = hub;
    return self;
}

/* A control that is killed does not come here, and its log-ins go on. */
static void stop(void *state)
{
    struct homebrew_trunks *self = state;
    const GPtrArray *all = trunks_all(self->hub);
    for (guint i = 0; i < all->len; i++) {
        struct trunk *trunk = g_ptr_array_index(all, i);
        if (trunk->protocol == PROTOCOL_HOMEBREW_TRUNK)
            login_close(trunk);
    }
    g_free(self);
}

static struct way find_way(void *state, uint32_t index, const struct site *site)
{
    const struct homebrew_trunks *self = state;
    return (struct way){.ready = site && login_of(self->hub, index)->step == STEP_LOGGED_IN,
                        .form = FORM_DMRD | FORM_TRUNK};
}

static void describe(void *state, uint32_t index, struct description *description)
{
    const struct homebrew_trunks *self = state;
    description->why_down = login_why_down(trunk_of_endpoint(self->hub, index));
}

static const struct protocol protocol = {
    .id = PROTOCOL_HOMEBREW_TRUNK,
    .find_way = find_way,
    .describe = describe,
};

const struct module homebrew_trunk_module = {
    .protocol = &protocol,
    .start = start,
    .stop = stop,
    .reconfigure = look_at_once,
    .tick = tick,
    .on_role_change = look_at_once,
    .on_trunk_notice = on_notice,
    .on_call = on_call,
};
