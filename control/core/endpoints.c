/* Giving out indexes, taking them back, and what modules may see of an endpoint. */
#include <math.h>

#include "control/core/internal.h"

/* A freed index rests this long, because a worker may still be closing its last call. */
#define INDEX_REST (2 * SECOND)

uint32_t endpoint_after(const struct hub *hub, uint32_t index)
{
    uint32_t used = shm_endpoints_used(hub->shm);
    for (index++; index < used; index++) {
        if (registration_at(hub, index)->kind != ENDPOINT_FREE)
            return index;
    }
    return 0;
}

uint32_t endpoint_indexes_used(const struct hub *hub)
{
    return shm_endpoints_used(hub->shm);
}

bool endpoint_is_in_use(const struct hub *hub, uint32_t index)
{
    return registration_at(hub, index)->kind != ENDPOINT_FREE;
}

const struct registration *endpoint_registration(const struct hub *hub, uint32_t index)
{
    return registration_at(hub, index);
}

uint32_t endpoint_generation(const struct hub *hub, uint32_t index)
{
    return hub->shm->endpoints[index].generation;
}

bool endpoint_is_repeater(const struct hub *hub, uint32_t index)
{
    return registration_at(hub, index)->kind == ENDPOINT_REPEATER;
}

const struct site *endpoint_site(const struct hub *hub, uint32_t index)
{
    return hub->live->placements[index].site;
}

const struct site *endpoint_hearing(const struct hub *hub, uint32_t index)
{
    return hub->live->placements[index].hearing;
}

bool endpoint_is_ready(const struct hub *hub, uint32_t index)
{
    return (hub->shm->out[slot_id(index, 0)].link.flags | hub->shm->out[slot_id(index, 1)].link.flags) &
           LINK_READY;
}

void *endpoint_protocol_state(const struct hub *hub, uint32_t index)
{
    return registration_at(hub, index)->protocol_state;
}

struct description endpoint_describe(const struct hub *hub, uint32_t index)
{
    struct description description = {.volts = NAN, .celsius = NAN, .dbm = {NAN, NAN}};
    const struct running_module *running = module_of(hub, index);
    if (running->module->protocol->describe)
        running->module->protocol->describe(running->state, index, &description);
    return description;
}

void endpoint_tell_service_change(struct hub *hub, uint32_t index)
{
    const struct running_module *running = module_of(hub, index);
    if (running->module && running->module->protocol->on_service_change)
        running->module->protocol->on_service_change(running->state, index);
}

gpointer endpoint_share(const struct hub *hub, uint32_t index)
{
    const struct registration *registration = registration_at(hub, index);
    if (registration->peer.address)
        return hub_key(hub, registration->peer.address);
    return hub_key(hub, 1ULL << 32 | g_str_hash(registration->site));
}

static void free_index(struct hub *hub, uint32_t index)
{
    PUBLISH(registration_at(hub, index)->kind, ENDPOINT_FREE);
    for (unsigned slot = 0; slot < 2; slot++) {
        PUBLISH(hub->shm->out[slot_id(index, slot)].link.word, 0);
        PUBLISH(hub->shm->out[slot_id(index, slot)].owner, 0);
    }
    COUNT_UP(hub->shm->endpoints[index].generation, 1);
    PUBLISH(hub->shm->endpoints_freed, hub->shm->endpoints_freed + 1);
    hub->endpoints[index] = (struct endpoint){.reusable = hub->now + INDEX_REST};
    if (hub->free_first)
        hub->endpoints[hub->free_last].next = index;
    else
        hub->free_first = index;
    hub->free_last = index;
}

/* Clears what the last endpoint with this index has left in shared memory. */
static void clear_index(struct shm *shm, uint32_t index)
{
    struct shared_endpoint *shared = &shm->endpoints[index];
    for (unsigned slot = 0; slot < 2; slot++) {
        struct slot_totals *totals = &shm->totals[slot_id(index, slot)];
        PUBLISH(shm->out[slot_id(index, slot)].owner, 0);
        memset(totals, 0, offsetof(struct slot_totals, missed));
        for (size_t i = 0; i < COUNT_OF(totals->missed); i++)
            STORE_RELAXED(totals->missed[i], 0);
        STORE_RELAXED(shared->searched_since[slot], 0);
    }
    for (size_t i = 0; i < SENT_CALLS; i++)
        STORE_RELAXED(shared->sent[i].word, 0);
    STORE_RELAXED(shared->pins_hash, 0);
    STORE_RELAXED(shared->home, 0);
    STORE_RELAXED(shared->form, 0);
    STORE_RELAXED(shared->simplex, false);
    STORE_RELAXED(shared->disabled, false);
}

static uint32_t take_index(struct hub *hub)
{
    uint32_t index = hub->free_first;
    if (index && hub->endpoints[index].reusable <= hub->now) {
        hub->free_first = hub->endpoints[index].next;
        clear_index(hub->shm, index);
        return index;
    }
    index = MAX(shm_endpoints_used(hub->shm), 1);
    if (index == ENDPOINT_INDEXES)
        return 0;
    PUBLISH(hub->shm->endpoints_used, index + 1);
    return index;
}

uint32_t endpoint_add(struct hub *hub, const struct registration *model)
{
    uint32_t index = take_index(hub);
    if (!index)
        return 0;

    /* The kind is written last, so that a crash leaves no half a registration. */
    struct registration fresh = *model;
    fresh.kind = ENDPOINT_FREE;
    *registration_at(hub, index) = fresh;
    PUBLISH(registration_at(hub, index)->kind, model->kind);
    hub->endpoints[index] = (struct endpoint){.heard = hub->now};
    return index;
}

void endpoint_remove(struct hub *hub, uint32_t index, const char *reason)
{
    if (endpoint_is_repeater(hub, index)) {
        const struct running_module *running = module_of(hub, index);
        admission_report_down(hub, index, reason);
        if (running->module->protocol->drop)
            running->module->protocol->drop(running->state, index);
        repeater_leave(hub, index);
        repeater_count_change(hub, index);
    }
    endpoint_unplace(hub, index);
    free_index(hub, index);
}

static bool has_protocol(const struct module *const *modules, unsigned protocol)
{
    for (; *modules; modules++) {
        if ((*modules)->protocol && (*modules)->protocol->id == protocol)
            return true;
    }
    return false;
}

void endpoints_adopt(struct hub *hub, const struct module *const *modules)
{
    uint32_t used = shm_endpoints_used(hub->shm);
    for (uint32_t index = 1; index < used; index++) {
        struct registration *registration = registration_at(hub, index);
        if (registration->kind == ENDPOINT_TRUNK && has_protocol(modules, registration->protocol))
            continue;
        if (registration->kind != ENDPOINT_REPEATER || !has_protocol(modules, registration->protocol)) {
            free_index(hub, index);
            continue;
        }

        /* It counts as heard now, since its keep-alives may have been lost while no control ran. */
        hub->endpoints[index] =
            (struct endpoint){.heard = hub->now, .announced = !registration->shut_out_until};
        repeater_enter(hub, index);
        for (unsigned slot = 0; slot < 2; slot++)
            registration->dynamic_count[slot] = MIN(registration->dynamic_count[slot], DYNAMIC_MAX);
    }
}
