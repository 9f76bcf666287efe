/* What the core gives to any protocol, shown with one that does nothing but take copies. */
#include "control/admin/commands/api.h"
#include "control/core/dynamic.h"
#include "control/core/locals.h"
#include "control/core/reload.h"
#include "control/core/repeaters.h"
#include "control/services/calls/statistics.h"
#include "control/services/emergencies/emergencies.h"
#include "control/services/state/file.h"
#include "shm/decide.h"
#include "tests/support/rig.h"

#define SITES                                                                                      \
    "hang_time = off\nrepeater_timeout = 1min\n[site a]\naddress = 198.18.0.1\nslot1 = 91, 2001\n" \
    "[site b]\naddress = 198.18.0.2\nslot1 = 91\ndynamic1 = 2001\n"

enum { FIRST_ADDRESS = 0xc6120000, CROWD = 3000 };

static unsigned copies[CROWD + 1];

static void *start_plain(UNUSED struct hub *hub)
{
    return memset(copies, 0, sizeof(copies));
}

static void deliver(UNUSED void *state, const struct slot_message *copy)
{
    copies[slot_endpoint(copy->slot)]++;
}

/* It takes the place of the protocol that a site has by default. */
static const struct protocol plain_protocol = {.id = PROTOCOL_MSC, .deliver = deliver};
static const struct module plain_module = {.protocol = &plain_protocol, .start = start_plain};
static const struct module *const modules[] = {&emergencies_module, &call_statistics_module, &plain_module,
                                               NULL};

static struct hub *hub;

static void replace_with_modules(const char *config)
{
    rig.memory->modules = modules;
    replace_control(config);
    hub = rig.memory->hub;
}

static void begin(const char *config)
{
    start_on("memory", config);
    replace_with_modules(config);
}

static struct address_port peer_of(unsigned number)
{
    return (struct address_port){FIRST_ADDRESS + number, 4000};
}

static uint32_t enter(unsigned number)
{
    if (!repeater_may_register(hub, PROTOCOL_MSC, peer_of(number)))
        return 0;
    uint32_t index = repeater_add(hub, PROTOCOL_MSC, peer_of(number));
    repeater_update(hub, index, (struct repeater_facts){.port = 4000, .id = 310000 + number});
    CHECK(repeater_identified(hub, index));
    return index;
}

static bool reaches(uint32_t from, uint32_t to, uint32_t talkgroup)
{
    static uint64_t voice;
    g_autoptr(GArray) call = call_packets(&(struct call_plan){1, 1000 + from, talkgroup, .voice = ++voice});
    pass(6 * SECOND);
    copies[to] = 0;
    for (guint i = 0; i < call->len; i++)
        local_send(hub, from, packet_at(call, i), 0);
    pass(0);
    return copies[to] == call->len;
}

TEST(any_protocol_gets_sites_routing_listings_explain_and_records)
{
    begin(SITES);
    uint32_t a = enter(1), b = enter(2);
    CHECK(!enter(3));
    CHECK_TEXT(word("problems", "0.topic"), "no_site");
    CHECK(reaches(a, b, 91) && !reaches(a, b, 2001));

    CHECK_EQUAL(number("status", "repeaters"), 2);
    CHECK_TEXT(word("repeaters", "1.site"), "b");
    CHECK_TEXT(word("repeaters", "1.state"), "up");
    CHECK_EQUAL(number("repeaters", "1.id"), 310002);
    CHECK_TEXT(word("sites", "0.state"), "up");
    CHECK_TEXT(word("calls", "0.address"), "198.18.0.1");
    json_t *explained = ask("explain", "{'repeater':'310001','slot':'1','destination':'2001'}");
    CHECK_TEXT(text_at(json_array_get(explained, 1), "reason"), "dynamic_off");
}

TEST(any_protocol_gets_dynamic_talkgroups_drop_and_time_outs)
{
    begin(SITES);
    uint32_t a = enter(1), b = enter(2);
    CHECK(reaches(b, a, 2001) && reaches(a, b, 2001));
    ask("drop", "{'what':'dynamic','repeater':'b'}");
    CHECK(!reaches(a, b, 2001));

    pass(30 * SECOND);
    repeater_heard(hub, a, hub_now(hub));
    pass(30 * SECOND);
    CHECK(endpoint_is_repeater(hub, a) && !endpoint_is_repeater(hub, b));
    CHECK_HOLDS(hub_log(), "site b, ID 310002: its keep-alives stopped");
    ask("drop", "{'what':'repeater','repeater':'a'}");
    CHECK_EQUAL(number("status", "repeaters"), 0);
}

TEST(any_protocol_outlasts_a_crash_of_control_and_is_restored_from_saved_state)
{
    begin(SITES);
    uint32_t a = enter(1), b = enter(2);
    CHECK(reaches(b, a, 2001));
    replace_with_modules(SITES);
    CHECK(reaches(a, b, 2001));

    GByteArray *saved = LATER(state_encode(hub), g_byte_array_unref);
    endpoint_remove(hub, a, "test");
    endpoint_remove(hub, b, "test");
    unsigned restored;
    CHECK_DONE(state_decode(hub, saved->data, saved->len, &restored, &error));
    CHECK_EQUAL(restored, 2);
    a = repeater_find(hub, PROTOCOL_MSC, peer_of(1));
    b = repeater_find(hub, PROTOCOL_MSC, peer_of(2));
    struct whereabouts where;
    CHECK(decide_whereabouts(rig.memory->shm, 1002, &where) && slot_endpoint(where.slot) == b);
    CHECK_EQUAL(number("repeaters", "1.id"), 310002);
    CHECK(reaches(a, b, 2001));
}

static bool subscribes(uint32_t index, uint32_t talkgroup)
{
    union call call = {.lc = lc_make(true, 1, talkgroup, 0)};
    call.route = (struct route){.kind = ROUTE_TALKGROUP, .talkgroup = talkgroup};
    return decide_subscription(shm_tables(rig.memory->shm), &call, slot_id(index, 0),
                               &(struct subscription){0});
}

static void key_up(uint32_t index)
{
    g_autoptr(GArray) call = call_packets(&(struct call_plan){1, 1000 + index, 2001});
    for (guint i = 0; i < call->len; i++)
        local_send(hub, index, packet_at(call, i), 0);
    engine_step(rig.memory->workers[0].engine, rig.memory->now);
    engine_rest(rig.memory->workers[0].engine);
}

static void note_done(void *done, const struct error *failure)
{
    CHECK(!failure);
    *(bool *)done = true;
}

TEST(a_reload_goes_in_many_steps_and_keeps_up_with_what_changes_between_them)
{
#define CROWDED "[hub]\nhang_time = off\n[site all]\naddress = 198.18.0.0/16\ndynamic1 = 2001\n"
    const char *after = CROWDED "slot1 = 92\n";
    begin("hang_time = off\n[site all]\naddress = 198.18.0.0/16\ndynamic1 = 2001\nslot1 = 91\n");
    for (unsigned i = 1; i <= CROWD / 2; i++)
        enter(i);
    pass(0);

    GRand *random = seeded(7);
    bool done = false;
    unsigned steps = 0, linked = 0, entered = CROWD / 2;
    hub_reload(hub, config_parse("x", after, strlen(after), &error),
               (struct reload_watcher){.on_done = note_done, .context = &done});
    for (const bool *is_done = &done; !*is_done; steps++) {
        /* The first repeater is never removed, and has either the old config or the new one. */
        CHECK(subscribes(1, 91) != subscribes(1, 92));
        for (unsigned i = 0; i < 60; i++) {
            uint32_t index = (uint32_t)g_rand_int_range(random, 2, CROWD / 2);
            if (i % 4 == 0)
                enter(++entered);
            else if (i % 4 == 1 && endpoint_is_repeater(hub, index))
                endpoint_remove(hub, index, "test");
            else if (i % 4 == 2 && endpoint_is_repeater(hub, index))
                key_up(index);
            else if (endpoint_is_repeater(hub, index))
                dynamic_drop(hub, slot_id(index, 0));
        }
        hub_step(hub, rig.memory->now);
    }
    pass(0);

    CHECK(steps > 6);
    for (uint32_t index = 1; index <= entered; index++) {
        bool there = endpoint_is_repeater(hub, index);
        bool has_dynamic = there && endpoint_registration(hub, index)->dynamic_count[0];
        CHECK_THAT(!subscribes(index, 91) && subscribes(index, 92) == there &&
                       subscribes(index, 2001) == has_dynamic,
                   "endpoint %u is in the wrong lists", index);
        CHECK((tables_site(shm_tables(rig.memory->shm), index) != NULL) == there);
        linked += has_dynamic;
    }
    CHECK(linked > 20);
}

TEST(voice_for_control_is_not_lost_while_the_ring_of_records_is_full)
{
    begin(SITES);
    uint32_t a = enter(1), b = enter(2);
    pass(0);
    g_autoptr(GArray) call = call_packets(&(struct call_plan){1, 7, 91});
    for (guint i = 0; i < call->len; i++)
        local_send(hub, a, packet_at(call, i), 0);
    while (ring_push(&rig.memory->shm->workers[0].up[UP_EVENTS], &(uint8_t){MESSAGE_TYPE_COUNT}, 1, NULL, 0))
        continue;
    rig.memory->control_stopped = true;
    pass(0);
    rig.memory->control_stopped = false;
    pass(0);
    CHECK(number("stats", "dataplane.drops.ring_full") > 0);
    CHECK_EQUAL(copies[b], call->len);
}

/* The sweep passes a running call by until its time-out, unless something tells it otherwise. */
TEST(a_call_that_has_long_been_steady_ends_at_once_when_its_repeater_goes)
{
    begin(SITES);
    uint32_t a = enter(1), b = enter(2);
    pass(0);
    g_autoptr(GArray) call = call_packets(&(struct call_plan){1, 7, 91, .no_terminator = true});
    for (guint i = 0; i < call->len; i++)
        local_send(hub, a, packet_at(call, i), 0);
    pass(200 * MS);
    CHECK_EQUAL(copies[b], call->len);
    endpoint_remove(hub, a, "it left");
    pass(40 * MS);
    CHECK_EQUAL(copies[b], call->len + 1);
}
