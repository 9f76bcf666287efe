#include "control/core/choices.h"

#include "control/core/internal.h"

struct choices choices_of(const struct hub *hub, uint32_t index)
{
    const struct registration *registration = registration_at(hub, index);
    struct choices choices = {
        .simplex = hub->shm->endpoints[index].simplex,
        .single = registration->single,
        .dynamic_minutes = registration->dynamic_minutes,
        .count = MIN(registration->chosen_count, CHOSEN_MAX),
    };
    memcpy(choices.channels, hub->shm->chosen[index], choices.count * sizeof(choices.channels[0]));
    return choices;
}

static bool change_lists(const struct choices *a, const struct choices *b)
{
    return a->simplex != b->simplex || a->count != b->count ||
           memcmp(a->channels, b->channels, a->count * sizeof(a->channels[0])) != 0;
}

void choices_set(struct hub *hub, uint32_t index, const struct choices *choices)
{
    struct registration *registration = registration_at(hub, index);
    struct choices before = choices_of(hub, index);
    registration->single = choices->single;
    registration->dynamic_minutes = choices->dynamic_minutes;
    repeater_count_change(hub, index);
    if (!change_lists(&before, choices))
        return;

    /* The endpoint leaves the lists by the choices with which it joined them. */
    endpoint_leave_lists(hub, index);
    PUBLISH(registration->chosen_count, 0);
    memcpy(hub->shm->chosen[index], choices->channels, choices->count * sizeof(choices->channels[0]));
    PUBLISH(registration->chosen_count, choices->count);
    STORE_RELAXED(hub->shm->endpoints[index].simplex, choices->simplex);
    endpoint_place(hub, index);
    dynamic_prune(hub, index);
}

void choices_code(struct codec *codec, struct choices *choices)
{
    CODE(codec, choices->simplex, 1);
    CODE(codec, choices->single, 1);
    CODE(codec, choices->dynamic_minutes, 4);
    CODE(codec, choices->count, 1);
    if (choices->count > CHOSEN_MAX)
        codec->ran_out = true;
    for (unsigned i = 0; i < choices->count && !codec->ran_out; i++) {
        struct id_range *range = &choices->channels[i];
        CODE(codec, range->first, 4);
        CODE(codec, range->last, 4);
        if (range->first > range->last || range->last > channel_of(1, TALKGROUP_MAX) ||
            channel_slot(range->first) != channel_slot(range->last))
            codec->ran_out = true;
    }
}

static void add_talkgroups(struct ranges *channels, const struct talkgroups *talkgroups, unsigned slot)
{
    if (talkgroups->all)
        ranges_add(channels, channel_of(slot, 1), channel_of(slot, TALKGROUP_MAX), 0);
    ranges_add_all(channels, &talkgroups->ranges, channel_of(slot, 0), 0);
}

/* The channels that the site's repeaters have with no choice. A map takes both of its ends. */
static struct ranges fixed_channels(const struct site *site)
{
    struct ranges fixed = {0};
    ranges_add_all(&fixed, &site->hears, 0, 0);
    ranges_add_all(&fixed, &site->maps, 0, 0);
    for (uint32_t i = 0; i < site->maps.count; i++)
        ranges_add(&fixed, site->maps.items[i].value, site->maps.items[i].value, 0);
    for (unsigned slot = 0; slot < 2; slot++) {
        if (site->slots[slot].all)
            add_talkgroups(&fixed, &site->slots[slot], slot);
    }
    ranges_settle(&fixed);
    return fixed;
}

static struct ranges dynamic_channels(const struct site *site)
{
    struct ranges dynamic = {0};
    for (unsigned slot = 0; slot < 2; slot++)
        add_talkgroups(&dynamic, &site->dynamic[slot], slot);
    ranges_settle(&dynamic);
    return dynamic;
}

static struct ranges without(const struct ranges *ranges, const struct ranges *holes)
{
    struct ranges rest = {0};
    ranges_add_all(&rest, ranges, 0, 0);
    ranges_subtract(&rest, holes);
    return rest;
}

/*
 * The owner of a simplex hotspot names slot 2 for everything, so what the site lacks there is sought on the
 * other slot.
 */
static void add_other_slot(struct ranges *wanted, const struct ranges *fixed, const struct ranges *dynamic)
{
    struct ranges lacking = without(wanted, fixed);
    ranges_subtract(&lacking, dynamic);
    for (uint32_t i = 0; i < lacking.count; i++)
        ranges_add(wanted, lacking.items[i].first ^ channel_of(1, 0),
                   lacking.items[i].last ^ channel_of(1, 0), 0);
    ranges_clear(&lacking);
    ranges_settle(wanted);
}

static struct ranges wanted_channels(const struct choices *choices, const struct ranges *fixed,
                                     const struct ranges *dynamic)
{
    struct ranges wanted = {0};
    for (unsigned i = 0; i < choices->count; i++)
        ranges_add(&wanted, choices->channels[i].first, choices->channels[i].last, 0);
    ranges_settle(&wanted);
    if (choices->simplex)
        add_other_slot(&wanted, fixed, dynamic);
    return wanted;
}

struct ranges choices_granted(const struct hub *hub, uint32_t index, const struct site *site)
{
    if (!registration_at(hub, index)->chosen_count)
        return (struct ranges){0};
    struct choices choices = choices_of(hub, index);
    struct ranges fixed = fixed_channels(site);
    struct ranges dynamic = dynamic_channels(site);
    struct ranges granted = wanted_channels(&choices, &fixed, &dynamic);
    struct ranges forbidden = without(&granted, &dynamic);
    ranges_subtract(&granted, &forbidden);
    ranges_subtract(&granted, &fixed);
    ranges_clear(&forbidden);
    ranges_clear(&dynamic);
    ranges_clear(&fixed);
    return granted;
}

static bool overlaps(const struct ranges *ranges, struct id_range range)
{
    for (uint32_t i = 0; i < ranges->count; i++) {
        if (ranges->items[i].first <= range.last && ranges->items[i].last >= range.first)
            return true;
    }
    return false;
}

bool choices_find_refused(const struct hub *hub, uint32_t index, struct id_range *refused)
{
    const struct site *site = endpoint_site(hub, index);
    struct choices choices = choices_of(hub, index);
    if (!site || !choices.count)
        return false;
    struct ranges allowed = fixed_channels(site);
    for (unsigned slot = 0; slot < 2; slot++)
        add_talkgroups(&allowed, &site->dynamic[slot], slot);
    bool found = false;
    for (unsigned i = 0; i < choices.count && !found; i++) {
        *refused = choices.channels[i];
        struct id_range other_slot = {refused->first ^ channel_of(1, 0), refused->last ^ channel_of(1, 0), 0};
        found = !overlaps(&allowed, *refused) && !(choices.simplex && overlaps(&allowed, other_slot));
    }
    ranges_clear(&allowed);
    return found;
}
