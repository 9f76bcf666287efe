#include "control/core/saved.h"

#include "control/core/internal.h"

void saved_take(const struct hub *hub, uint32_t index, struct saved_repeater *saved)
{
    const struct registration *registration = registration_at(hub, index);
    saved->peer = registration->peer;
    saved->id = registration->id;
    saved->link = registration->link;
    saved->registered = registration->registered;
    for (unsigned slot = 0; slot < 2; slot++) {
        saved->dynamic_count[slot] = registration->dynamic_count[slot];
        for (unsigned i = 0; i < saved->dynamic_count[slot]; i++) {
            const struct dynamic_talkgroup *entry = &hub->shm->dynamic[slot_id(index, slot)][i];
            saved->dynamic[slot][i].talkgroup = entry->talkgroup;
            saved->dynamic[slot][i].used = stored_date_of(hub, dynamic_age(hub, entry));
        }
    }
}

void saved_code_dynamic(struct codec *codec, struct saved_repeater *saved)
{
    for (unsigned slot = 0; slot < 2; slot++) {
        CODE(codec, saved->dynamic_count[slot], 1);
        if (saved->dynamic_count[slot] > DYNAMIC_MAX)
            codec->ran_out = true;
        for (unsigned i = 0; i < saved->dynamic_count[slot] && !codec->ran_out; i++) {
            CODE(codec, saved->dynamic[slot][i].talkgroup, 3);
            CODE(codec, saved->dynamic[slot][i].used, 5);
        }
    }
}

void saved_code(struct codec *codec, struct saved_repeater *saved)
{
    CODE(codec, saved->peer.address, 4);
    CODE(codec, saved->peer.port, 2);
    CODE(codec, saved->id, 4);
    for (size_t i = 0; i < MAC_LENGTH; i++)
        CODE(codec, saved->link.mac[i], 1);
    CODE(codec, saved->link.flags, 2);
    CODE(codec, saved->registered, 8);
    saved_code_dynamic(codec, saved);
}

static void change_dynamic_lists(struct hub *hub, uint32_t index, bool add)
{
    dynamic_change_lists(hub, hub->live, index, add);
    if (hub->next)
        dynamic_change_lists(hub, hub->next, index, add);
}

uint32_t saved_enter(struct hub *hub, enum protocol_id protocol, const struct saved_repeater *saved,
                     bool replace)
{
    uint32_t index = repeater_find(hub, protocol, saved->peer);
    if (index && !replace)
        return 0;
    if (!index && saved->peer.address && hub->registered < REPEATERS_MAX)
        index = repeater_add(hub, protocol, saved->peer);
    if (!index)
        return 0;

    struct registration *registration = registration_at(hub, index);
    registration->registered = saved->registered;
    change_dynamic_lists(hub, index, false);
    for (unsigned slot = 0; slot < 2; slot++) {
        registration->dynamic_count[slot] = saved->dynamic_count[slot];
        for (unsigned i = 0; i < saved->dynamic_count[slot]; i++) {
            uint64_t age = stored_date_age(hub, saved->dynamic[slot][i].used);
            hub->shm->dynamic[slot_id(index, slot)][i] =
                dynamic_entry(hub, saved->dynamic[slot][i].talkgroup, age);
        }
    }
    change_dynamic_lists(hub, index, true);
    hub->endpoints[index].announced = true;
    repeater_heard(hub, index, hub->now);
    return index;
}

void repeater_save(struct hub *hub, uint32_t index, struct codec *codec)
{
    const struct running_module *running = module_of(hub, index);
    if (running->module->protocol->save) {
        running->module->protocol->save(running->state, index, codec);
        return;
    }
    struct saved_repeater saved;
    saved_take(hub, index, &saved);
    saved_code(codec, &saved);
}

bool repeater_restore(struct hub *hub, enum protocol_id protocol, struct codec *codec, bool replace)
{
    const struct running_module *running = &hub->protocols[protocol];
    if (!running->module)
        return false;
    if (running->module->protocol->restore)
        return running->module->protocol->restore(running->state, codec, replace);

    struct saved_repeater saved = {0};
    saved_code(codec, &saved);
    uint32_t index = codec->ran_out ? 0 : saved_enter(hub, protocol, &saved, replace);
    if (!index)
        return false;
    repeater_update(hub, index,
                    (struct repeater_facts){.port = saved.peer.port, .id = saved.id, .link = saved.link});
    return repeater_review(hub, index);
}
