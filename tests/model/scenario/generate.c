/* Random scenarios. There are few talkgroups and radios, so that calls often meet. */
#include "tests/model/scenario/scenario.h"

enum { FIVE_MINUTES = 5 * MINUTE / TICK };

static unsigned below(GRand *random, unsigned limit)
{
    return (unsigned)g_rand_int_range(random, 0, (gint32)limit);
}

static bool one_in(GRand *random, unsigned chances)
{
    return below(random, chances) == 0;
}

static uint32_t some_radio(GRand *random)
{
    return FIRST_RADIO + below(random, RADIOS);
}

static bool is_map_target(const struct site_plan *site, unsigned slot, unsigned place)
{
    for (unsigned i = 0; i < 2 * TALKGROUPS; i++) {
        const struct site_talkgroup *other = &site->talkgroups[i % 2][i / 2];
        if (other->use == MAPPED && other->network_slot == slot && other->network_place == place)
            return true;
    }
    return false;
}

static void draw_talkgroup(GRand *random, struct site_plan *site, enum station_kind kind, unsigned slot,
                           unsigned place)
{
    static const enum use uses[] = {UNUSED_HERE, STATIC,  STATIC, STATIC, STATIC,
                                    DYNAMIC,     DYNAMIC, LISTEN, MAPPED};
    struct site_talkgroup drawn = {uses[below(random, G_N_ELEMENTS(uses))], below(random, 2),
                                   below(random, TALKGROUPS)};
    bool to_itself = drawn.network_slot == slot && drawn.network_place == place;
    if (drawn.use == MAPPED && (to_itself || is_map_target(site, drawn.network_slot, drawn.network_place)))
        drawn.use = STATIC;
    if (drawn.use == DYNAMIC && kind != REPEATER)
        drawn.use = UNUSED_HERE;
    site->talkgroups[slot][place] = drawn;
}

static void draw_site(GRand *random, struct site_plan *site, enum station_kind kind)
{
    for (unsigned slot = 0; slot < 2; slot++) {
        site->all[slot] = one_in(random, 4);
        for (unsigned place = 0; place < TALKGROUPS; place++)
            draw_talkgroup(random, site, kind, slot, place);
    }
    site->private_calls = !one_in(random, 6);
    site->all_calls = !one_in(random, 4);
    site->wakeup = kind == REPEATER && site->make == HYTERA && one_in(random, 4);
    site->denied_radio = one_in(random, 8) ? some_radio(random) : 0;
}

static void draw_pin(GRand *random, struct pin *pin)
{
    *pin = (struct pin){(int)below(random, SITES), below(random, 2)};
    if (kind_of_site((unsigned)pin->site) == DESK)
        pin->site = REPEATER_SITES - 1;
    if (!one_in(random, 3))
        pin->site = NO_SITE;
}

static void shuffle_sections(GRand *random, struct network *network)
{
    for (unsigned i = 0; i < SITES; i++) {
        unsigned other = below(random, i + 1);
        network->order[i] = network->order[other];
        network->order[other] = i;
    }
}

static struct network draw_network(GRand *random)
{
    static const uint64_t hang_times[] = {0, 300 * MS, SECOND, 3 * SECOND, 5 * SECOND};
    struct network network = {
        .hang_time = hang_times[below(random, G_N_ELEMENTS(hang_times))],
        .call_timeout = one_in(random, 2) ? 400 * MS : SECOND,
        .max_call = one_in(random, 5) ? SECOND : 0,
        .dynamic_timeout = one_in(random, 2) ? 3 * SECOND : MINUTE,
        .denied_radio = one_in(random, 8) ? some_radio(random) : 0,
    };
    for (unsigned i = 0; i < 2 * TALKGROUPS; i++)
        network.priorities[i % 2][i / 2] = one_in(random, 3) ? 1 + below(random, 2) : 0;
    bool is_mixed = !one_in(random, 3);
    for (unsigned site = 0; is_mixed && site < REPEATER_SITES; site++)
        network.sites[site].make = below(random, MAKE_COUNT);
    for (unsigned site = 0; site < SITES; site++) {
        draw_site(random, &network.sites[site], kind_of_site(site));
        network.sites[site].present = kind_of_site(site) == REPEATER || !one_in(random, 4);
    }
    for (unsigned radio = 0; radio < RADIOS; radio++)
        draw_pin(random, &network.pins[radio]);
    shuffle_sections(random, &network);
    return network;
}

static void change_network(GRand *random, struct network *network)
{
    unsigned number = below(random, SITES);
    struct site_plan *site = &network->sites[number];
    unsigned slot = below(random, 2);
    unsigned place = below(random, TALKGROUPS);
    switch (below(random, 8)) {
    case 0:
        draw_site(random, site, kind_of_site(number));
        break;
    case 1:
        draw_pin(random, &network->pins[below(random, RADIOS)]);
        break;
    case 2:
        site->private_calls = !site->private_calls;
        break;
    case 3:
        site->all[slot] = !site->all[slot];
        break;
    case 4:
        site->present = !site->present;
        break;
    case 5:
        network->priorities[slot][place] = below(random, 3);
        network->denied_radio = one_in(random, 3) ? some_radio(random) : 0;
        break;
    default:
        draw_talkgroup(random, site, kind_of_site(number), slot, place);
    }
}

static void draw_destination(GRand *random, struct speech_plan *plan)
{
    unsigned choice = below(random, 20);
    plan->group = choice < 13 || plan->content == ALARM;
    if (choice == 0 && plan->content == VOICE)
        plan->destination = ALL_CALL_ID;
    else if (choice == 1)
        plan->destination = UNLINK_ID;
    else if (plan->group)
        plan->destination = talkgroup_ids[below(random, TALKGROUPS)];
    else if (choice == 13)
        plan->destination = FIRST_DESK_ID + below(random, DESKS);
    else
        plan->destination = some_radio(random);
}

static struct faults draw_faults(GRand *random, unsigned packets)
{
    struct faults faults = {0};
    if (one_in(random, 4)) {
        faults.lost_from = one_in(random, 2) ? 1 : 1 + below(random, packets);
        faults.lost_count = 1 + below(random, one_in(random, 3) ? 20 : 4);
    }
    if (one_in(random, 4)) {
        faults.late =
            one_in(random, 2) ? packets - below(random, MIN(packets, 2)) : 1 + below(random, packets);
        faults.late_ticks = 4 + 3 * below(random, 3);
    }
    if (one_in(random, 4)) {
        faults.repeated = 1 + below(random, packets);
        faults.repeat_ticks = below(random, 11);
    }
    return faults;
}

static struct speech_plan draw_plan(GRand *random, uint32_t new_words)
{
    static const enum call_kind contents[] = {VOICE, VOICE, VOICE, VOICE, VOICE, VOICE,     VOICE, VOICE,
                                              VOICE, VOICE, TEXT,  TEXT,  TEXT,  LONE_CSBK, ALARM};
    struct speech_plan plan = {.content = contents[below(random, G_N_ELEMENTS(contents))],
                               .words = new_words};
    plan.source = some_radio(random);
    plan.syncs = !one_in(random, 3);
    plan.streams = below(random, STREAMS_COUNT);
    draw_destination(random, &plan);
    unsigned packets = 1;
    if (plan.content == VOICE) {
        plan.emergency = one_in(random, 8);
        plan.length = 6 * below(random, 6);
        plan.silent_bursts = one_in(random, 5) ? below(random, 15) : 0;
        plan.terminator = !one_in(random, 6);
        packets = 3 + plan.length + plan.terminator;
    } else if (plan.content == TEXT) {
        plan.length = 1 + below(random, 5);
        plan.preambles = one_in(random, 3) ? 1 + below(random, 3) : 0;
        plan.terminator = one_in(random, 8);
        packets = plan.preambles + 1 + plan.length + plan.terminator;
    }
    plan.faults = draw_faults(random, packets);
    return plan;
}

/* A reply, a retry, or the same radio at another site: what real traffic does after a call. */
static void follow_on(GRand *random, struct step *step, const struct step *earlier)
{
    struct speech_plan *plan = &step->plan;
    switch (below(random, 4)) {
    case 0:
        *step = (struct step){step->tick, STEP_CALL, earlier->station, earlier->slot, .plan = *plan};
        plan->source = earlier->plan.source;
        break;
    case 1:
        plan->source = earlier->plan.source;
        step->slot = earlier->slot;
        break;
    case 2:
        if (earlier->plan.content != VOICE)
            *step =
                (struct step){step->tick, STEP_CALL, earlier->station, earlier->slot, .plan = earlier->plan};
        return;
    default:
        step->slot = earlier->slot;
        if (!earlier->plan.group && plan->content != ALARM) {
            plan->group = false;
            plan->destination = earlier->plan.source;
            return;
        }
    }
    if (plan->content != ALARM && earlier->plan.destination != ALL_CALL_ID) {
        plan->group = earlier->plan.group;
        plan->destination = earlier->plan.destination;
    }
}

static struct wishes draw_wishes(GRand *random)
{
    struct wishes wishes = {.single = one_in(random, 4)};
    for (unsigned i = 0; i < 2 * TALKGROUPS; i++)
        wishes.talkgroups[i % 2][i / 2] = one_in(random, 3);
    return wishes;
}

static enum step_kind draw_kind(GRand *random)
{
    static const unsigned weights[] = {
        [STEP_CALL] = 60,  [STEP_ECHO] = 10,        [STEP_JOIN] = 10,          [STEP_LEAVE] = 3,
        [STEP_RELOAD] = 7, [STEP_DROP_CALL] = 3,    [STEP_DROP_DYNAMIC] = 1,   [STEP_ACKNOWLEDGE] = 2,
        [STEP_CANCEL] = 1, [STEP_KILL_CONTROL] = 1, [STEP_KILL_DATAPLANE] = 2,
    };
    enum step_kind kind = STEP_CALL;
    for (unsigned choice = below(random, 100); choice >= weights[kind]; kind++)
        choice -= weights[kind];
    return kind;
}

static unsigned draw_pause(GRand *random, unsigned usual)
{
    if (one_in(random, 400))
        return FIVE_MINUTES - 250 + below(random, 500);
    return 1 + below(random, one_in(random, 20) ? 600 : usual);
}

struct scenario scenario_generate(guint32 seed)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(seed);
    struct scenario scenario = {1 + below(random, 3),
                                .steps = g_array_new(false, false, sizeof(struct step))};
    scenario.network = draw_network(random);
    for (unsigned station = 0; station < FIRST_TRUNK; station++) {
        struct step step = {station, STEP_JOIN, station, .wishes = draw_wishes(random)};
        if (!one_in(random, 5))
            g_array_append_val(scenario.steps, step);
    }

    struct network network = scenario.network;
    struct step last_call = {0};
    unsigned usual_pause = 10 << below(random, 4);
    unsigned tick = STATIONS;
    for (unsigned count = 0; count < 100; count++) {
        tick += draw_pause(random, usual_pause);
        struct step step = {tick, draw_kind(random)};
        step.station = below(random, STATIONS);
        step.slot = below(random, 2);
        step.radio = some_radio(random);
        if (step.kind == STEP_CALL) {
            step.plan = draw_plan(random, count + 1);
            if (last_call.tick && one_in(random, 2))
                follow_on(random, &step, &last_call);
            last_call = step;
        } else if (step.kind == STEP_JOIN) {
            step.wishes = draw_wishes(random);
        } else if (step.kind == STEP_RELOAD) {
            for (unsigned changes = below(random, 5); changes > 0; changes--)
                change_network(random, &network);
            shuffle_sections(random, &network);
            step.network = network;
        } else if (step.kind == STEP_LEAVE || step.kind == STEP_DROP_CALL) {
            step.station = one_in(random, 2) ? last_call.station : step.station;
        }
        g_array_append_val(scenario.steps, step);
    }
    return scenario;
}
