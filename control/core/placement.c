/*
 * From an endpoint and a config to the endpoint's entries in the shared tables: its site, headers and lists.
 */
#include "control/core/internal.h"
#include "control/core/problems.h"
#include "control/core/rings.h"
#include "shm/decide.h"

enum { RECHECKED_IN_ONE_STEP = 4096 };

struct ruleset *ruleset_new(struct shm *shm, struct config *config)
{
    struct ruleset *ruleset = g_new(struct ruleset, 1);
    *ruleset = (struct ruleset){
        .config = config,
        .routing = routing_new(shm, config),
        .placements = g_new0(struct placement, ENDPOINT_INDEXES),
        .disabled = g_new0(bool, config->sites->len),
    };
    return ruleset;
}

void ruleset_free(struct ruleset *ruleset)
{
    if (!ruleset)
        return;
    g_free(ruleset->disabled);
    g_free(ruleset->placements);
    routing_free(ruleset->routing);
    config_free(ruleset->config);
    g_free(ruleset);
}

static const struct site *find_site(const struct hub *hub, const struct config *config, uint32_t index)
{
    const struct registration *registration = registration_at(hub, index);
    const struct local *local = hub->endpoints[index].local;
    bool id_matters;
    if (registration->kind == ENDPOINT_REPEATER)
        return config_match(config, registration->protocol, registration->peer.address, registration->id,
                            &id_matters);
    return config_section_named(config, local->section, local->name);
}

static struct way find_way(const struct hub *hub, uint32_t index, const struct site *site)
{
    const struct running_module *running = module_of(hub, index);
    if (running->module->protocol->find_way)
        return running->module->protocol->find_way(running->state, index, site);
    return (struct way){.ready = site && (endpoint_is_repeater(hub, index) || hub->endpoints[index].listens)};
}

/* Writes the parts of a copy's headers that are this endpoint's own. */
static void write_headers(struct hub *hub, uint32_t index, const struct site *site, const struct way *way)
{
    const struct protocol *protocol = module_of(hub, index)->module->protocol;
    union link link = {.flags = LINK_LOCAL};
    union path path = {0};
    if (protocol->find_way) {
        uint16_t form = way->form;
        if (site && site->section == SECTION_SITE && !site->talker_alias)
            form |= FORM_NO_ALIAS;
        STORE_RELAXED(hub->shm->endpoints[index].form, form);
        STORE_RELAXED(hub->shm->ids_in_copies[index], htonl(way->id_in_copies));
        link = registration_at(hub, index)->link;
        link.flags |= link_kind_of_form(form);
        if (way->ready)
            link.flags |= LINK_READY;

        uint8_t frame[FRAME_PAYLOAD];
        struct frame_ends ends = {.own_mac = link.mac, .from.address = hub->setup.hub.address, .to = way->to};
        frame_write_headers(frame, &ends, form == FORM_DMRD ? DMRD_LENGTH : SVC_LENGTH);
        path = (union path){.address = htonl(way->to.address), .port = htons(way->to.port)};
        memcpy(&path.ip_checksum, frame + FRAME_IP + IP4_CHECKSUM, sizeof(path.ip_checksum));
    } else if (protocol->takes_many_calls) {
        link.flags |= LINK_WIDE;
    }
    for (unsigned slot = 0; slot < 2; slot++) {
        union link own = link;
        if (way->unlinked[slot])
            own.flags &= ~LINK_READY;
        PUBLISH(hub->shm->out[slot_id(index, slot)].path.word, path.word);
        PUBLISH(hub->shm->out[slot_id(index, slot)].link.word, own.word);
    }
}

/* Puts the endpoint in all the lists that its placement gives it, or takes it out of them. */
static void change_lists(const struct hub *hub, struct ruleset *ruleset, uint32_t index, bool add)
{
    const struct site *site = ruleset->placements[index].hearing;
    routing_change_site(ruleset->routing, index, hub->shm->endpoints[index].simplex, site, add);
    dynamic_change_lists(hub, ruleset, index, add);
    struct ranges granted = choices_granted(hub, index, site);
    for (uint32_t i = 0; i < granted.count; i++) {
        uint32_t listener = hearing_slot(hub->shm, index, channel_slot(granted.items[i].first));
        routing_change_channels(ruleset->routing, listener, granted.items[i], add);
    }
    ranges_clear(&granted);
}

/* Moves the endpoint into the lists of `site`, or out of all lists if that is NULL. */
static void hear_as(struct hub *hub, struct ruleset *ruleset, uint32_t index, const struct site *site)
{
    struct placement *placement = &ruleset->placements[index];
    if (site == placement->hearing)
        return;
    if (site && !placement->hearing && routing_is_full(ruleset->routing)) {
        if (ruleset == hub->live)
            problem_report(hub, registration_at(hub, index)->peer, "tables_full",
                           "site %s hears nothing, because the routing tables are full; write runs of "
                           "talkgroups as ranges",
                           site->name);
        return;
    }
    if (placement->hearing)
        change_lists(hub, ruleset, index, false);
    placement->hearing = site;
    if (site)
        change_lists(hub, ruleset, index, true);
}

/* Gives the endpoint the rules of `site` for what it sends. With NULL its calls are refused. */
static void send_as(struct ruleset *ruleset, uint32_t index, const struct site *site)
{
    if (site != ruleset->placements[index].sending)
        routing_set_site(ruleset->routing, index, site);
    ruleset->placements[index].sending = site;
}

void endpoint_leave_lists(struct hub *hub, uint32_t index)
{
    hear_as(hub, hub->live, index, NULL);
    if (hub->next)
        hear_as(hub, hub->next, index, NULL);
}

void endpoint_note_private_calls(struct hub *hub, uint32_t index)
{
    const struct site *site = endpoint_hearing(hub, index);
    struct shared_endpoint *shared = &hub->shm->endpoints[index];
    for (unsigned slot = 0; slot < 2; slot++) {
        if (!site || !site_is_searched(site, slot))
            STORE_RELAXED(shared->searched_since[slot], 0);
        else if (!shared->searched_since[slot])
            STORE_RELAXED(shared->searched_since[slot], hub->now);
    }
    uint64_t pins_hash = site ? site->pins_hash : 0;
    if (pins_hash != shared->pins_hash) {
        STORE_RELAXED(shared->pinned_since, hub->now);
        STORE_RELAXED(shared->pins_hash, pins_hash);
    }
}

static void count_as_admitted(struct hub *hub, uint32_t index, bool admitted)
{
    struct endpoint *endpoint = &hub->endpoints[index];
    if (admitted && !endpoint->admitted)
        hub->admitted++;
    if (!admitted && endpoint->admitted)
        hub->admitted--;
    endpoint->admitted = admitted;
}

void endpoint_place_in(struct hub *hub, struct ruleset *ruleset, uint32_t index)
{
    if (!endpoint_is_repeater(hub, index) && !hub->endpoints[index].local)
        return; /* It sends only to one listener at a time, and needs no entry in any table. */
    const struct site *site = find_site(hub, ruleset->config, index);
    struct way way = find_way(hub, index, site);
    ruleset->placements[index].site = site;
    if (site && ruleset == hub->live)
        holds_follow_site(hub, index, site);
    send_as(ruleset, index, way.has_old_key ? NULL : site);

    /* The repeaters of a mesh deliver calls to each other, so they are in no lists. */
    bool hears = way.ready && ruleset->config->topology == TOPOLOGY_STAR;
    if (site && ruleset->disabled[site->number])
        hears = false;
    hear_as(hub, ruleset, index, hears ? site : NULL);
    if (ruleset != hub->live)
        return;

    /* What follows is kept only once in shared memory, and so follows the live config. */
    if (site)
        g_strlcpy(registration_at(hub, index)->site, site->name, NAME_BYTES);
    write_headers(hub, index, site, &way);
    endpoint_note_private_calls(hub, index);
    hub->endpoints[index].only_watches = way.only_watches;
    count_as_admitted(hub, index, endpoint_is_repeater(hub, index) && site && !way.only_watches);
    g_array_append_val(hub->recheck, index);
}

void endpoint_place(struct hub *hub, uint32_t index)
{
    endpoint_place_in(hub, hub->live, index);
    if (hub->next)
        endpoint_place_in(hub, hub->next, index);
}

static void unplace_in(struct hub *hub, struct ruleset *ruleset, uint32_t index)
{
    hear_as(hub, ruleset, index, NULL);
    routing_set_site(ruleset->routing, index, NULL);
    ruleset->placements[index] = (struct placement){0};
}

void endpoint_unplace(struct hub *hub, uint32_t index)
{
    unplace_in(hub, hub->live, index);
    if (hub->next)
        unplace_in(hub, hub->next, index);
    count_as_admitted(hub, index, false);
}

/* A slot that has left a call's lists would otherwise stay held, with no terminator, until that call ends. */
static void release_if_unsubscribed(struct hub *hub, uint32_t slot)
{
    uint64_t owner = ACQUIRE(hub->shm->out[slot].owner);
    union call call;
    struct subscription subscription;
    if (owner & OWNER_SENDING || !owner_call(hub->shm, owner, &call))
        return;
    bool hears_it_mapped = owner & OWNER_MAPPED;
    bool unchanged =
        decide_subscription(shm_tables(hub->shm), &call, slot, &subscription) &&
        (subscription.kind == LIST_MAPPED) == hears_it_mapped &&
        (call_is_data(&call) || subscription.destination == LOAD_RELAXED(hub->shm->out[slot].heard_as));
    if (!unchanged)
        rings_send_order(hub, &(struct slot_message){.type = MESSAGE_RELEASE, .slot = slot, .token = owner});
}

bool placement_publish(struct hub *hub)
{
    struct routing *routing = hub->live->routing;
    bool more_changes = routing_publish_some(routing);
    if (routing_take_overflow(routing))
        log_limited(hub, LEVEL_ERROR,
                    "the routing tables are full, so some repeaters miss calls; shorten the talkgroup lists "
                    "and reload");
    if (more_changes)
        return true;

    guint count = MIN(hub->recheck->len, RECHECKED_IN_ONE_STEP);
    for (guint i = 0; i < count; i++) {
        for (unsigned slot = 0; slot < 2; slot++)
            release_if_unsubscribed(hub, slot_id(g_array_index(hub->recheck, uint32_t, i), slot));
    }
    if (count)
        g_array_remove_range(hub->recheck, 0, count);
    return hub->recheck->len > 0;
}
