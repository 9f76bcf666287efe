/* The stations that are on the hub, and the config. */
#include "tests/model/rules/state.h"

static void free_endpoint(void *pointer)
{
    struct endpoint_model *endpoint = pointer;
    for (unsigned number = 0; number < 2; number++) {
        g_array_unref(endpoint->slots[number]->transmission.held);
        g_free(endpoint->slots[number]);
    }
    g_ptr_array_unref(endpoint->was_sent);
    g_free(endpoint);
}

static void free_call(void *pointer)
{
    struct call *call = pointer;
    g_array_unref(call->bursts);
    g_free(call);
}

/* A trunk is up for as long as the config has it. */
static void join_trunks(struct model *model)
{
    for (unsigned station = FIRST_TRUNK; station < STATIONS; station++) {
        if (!model->stations[station] && model->network.sites[site_of_station(station)].present)
            model_join(model, station);
    }
}

struct model *model_new(const struct network *network, struct witness witness)
{
    struct model *model = g_new(struct model, 1);
    *model = (struct model){
        *network,
        witness,
        .now = 1,
        .endpoints = g_ptr_array_new_with_free_func(free_endpoint),
        .calls = g_ptr_array_new_with_free_func(free_call),
        .running = g_ptr_array_new(),
        .whereabouts = g_hash_table_new(NULL, NULL),
    };
    join_trunks(model);
    return model;
}

void model_free(struct model *model)
{
    g_hash_table_unref(model->whereabouts);
    g_ptr_array_unref(model->running);
    g_ptr_array_unref(model->calls);
    g_ptr_array_unref(model->endpoints);
    g_free(model);
}

void model_set_time(struct model *model, uint64_t now)
{
    model->now = now;
}

void model_join(struct model *model, unsigned station)
{
    struct endpoint_model *endpoint = g_new(struct endpoint_model, 1);
    *endpoint = (struct endpoint_model){station, true, traits_of(&model->network, station),
                                        .was_sent = g_ptr_array_new()};
    for (unsigned number = 0; number < 2; number++) {
        endpoint->slots[number] = g_new(struct slot, 1);
        *endpoint->slots[number] = (struct slot){
            endpoint, number, .transmission.held = g_array_new(false, false, sizeof(struct burst))};
        note_private_standing(model, endpoint->slots[number], true);
    }
    g_ptr_array_add(model->endpoints, endpoint);
    model->stations[station] = endpoint;
}

void model_leave(struct model *model, unsigned station)
{
    model->stations[station]->up = false;
    /* A trunk's data is over when the trunk stops playing it. */
    for (unsigned number = 0; number < 2 && kind_of_station(station) == TRUNK; number++) {
        struct call *call = model->stations[station]->slots[number]->sends;
        if (call && call->data)
            end_call(model, call, "timeout");
    }
    model->stations[station] = NULL;
}

bool model_is_up(const struct model *model, unsigned station)
{
    return model->stations[station] != NULL;
}

static bool pins_differ(const struct network *one, const struct network *other, unsigned site)
{
    for (unsigned radio = 0; radio < RADIOS; radio++) {
        struct pin pins[] = {one->pins[radio], other->pins[radio]};
        if ((pins[0].site == (int)site || pins[1].site == (int)site) &&
            (pins[0].site != pins[1].site || pins[0].slot != pins[1].slot))
            return true;
    }
    return one->sites[site].private_calls != other->sites[site].private_calls;
}

void model_reload(struct model *model, const struct network *network)
{
    struct network before = model->network;
    model->network = *network;
    for (guint i = 0; i < TRUNKS * model->running->len; i++) {
        struct call *call = model->running->pdata[i / TRUNKS];
        if (!network->sites[site_of_station(FIRST_TRUNK + i % TRUNKS)].present)
            call->legs[i % TRUNKS] = (struct leg){false};
    }
    for (unsigned station = 0; station < STATIONS; station++) {
        unsigned site = site_of_station(station);
        if (model->stations[station] && !network->sites[site].present)
            model_leave(model, station);
        for (unsigned number = 0; model->stations[station] && number < 2; number++) {
            struct slot *slot = model->stations[station]->slots[number];
            prune_dynamic(model, slot);
            note_private_standing(model, slot, pins_differ(&before, network, site));
        }
    }
    join_trunks(model);
    review_listeners(model);
    for (guint i = 0; i < model->running->len; i++) {
        struct call *call = model->running->pdata[i];
        call->needs_review = true;
    }
}

/* Dispatchers are disconnected. Repeaters and trunks notice nothing. */
void model_restart_control(struct model *model)
{
    for (unsigned station = FIRST_DESK; station < FIRST_TRUNK; station++) {
        if (model->stations[station])
            model_leave(model, station);
    }
    model_reload(model, &model->network);
}

bool model_is_refused(const struct model *model, unsigned station, unsigned slot)
{
    const struct call *call = model->stations[station]->slots[slot]->sends;
    return call && call->route.refusal;
}

bool model_is_quiet(const struct model *model)
{
    return model->running->len == 0;
}

bool model_is_undecided(const struct model *model)
{
    return model->undecided;
}
