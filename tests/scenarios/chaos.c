/*
 * Random calls, losses, joins, crashes and reloads, in memory: no slot ever interleaves two calls or sticks.
 */
#include "shm/decide.h"
#include "tests/support/rig.h"

enum { SLAVES = 14, FIRST_MOTOROLA = 8, FIRST_CLIENT = 10, FIRST_HOTSPOT = 12, ROUNDS = 2500 };

#define LONGEST_WAIT_IN_BUFFER (500 * MS)

struct world {
    GRand *random;
    GPtrArray *calls;
    struct transmission *sending[SLAVES][2];
    uint32_t next_radio;

    /* Each call has a radio of its own. A slot is open from a voice packet until a terminator. */
    struct view {
        uint32_t open;
        uint64_t last, own_until;
    } views[SLAVES][2];
    GHashTable *ended; /* radios whose sender has started another call */
    unsigned changes, packets;
};

static unsigned below(const struct world *world, int end)
{
    return (unsigned)g_rand_int_range(world->random, 0, end);
}

static const char *protocol_keys(unsigned number)
{
    if (number >= FIRST_CLIENT)
        return "protocol = homebrew\nkey = passw0rd\n";
    if (number > FIRST_MOTOROLA)
        return "protocol = ipsc\nkey = 1a2b\n";
    if (number == FIRST_MOTOROLA)
        return "protocol = ipsc\n";
    return "";
}

static const char *random_config(const struct world *world, unsigned workers)
{
    static const char *const lists[] = {"1", "1-3", "2, 3", "all", ""};
    static const char *const extras[] = {
        "", "", "dynamic1 = 1-3\n", "map = 2/9 -> 1/1\n", "map = 1/9 -> 1/2\n", "listen2 = 1\n"};
    const char *text = text_of("driver = dpdk\ndevice = none\naddress = 198.51.100.1\nworkers = %u\nmax_call "
                               "= 4s\ndynamic_timeout = 10s\nhang_time = %ums\npriority = 1/3\n",
                               workers, 1000 * below(world, 3));
    for (unsigned i = 0; i < SLAVES; i++)
        text = text_of("%s[site s%u]\naddress = @%u\nslot1 = %s\nslot2 = %s\n%s%s", text, i, i + 1,
                       lists[below(world, 5)], lists[below(world, 5)], extras[below(world, 6)],
                       protocol_keys(i));
    return text;
}

static void on_packet(struct slave *slave, const struct packet *packet, void *context)
{
    struct world *world = context;
    struct view *view = &world->views[slave->address - rig.addresses - 1][packet_slot(packet)];
    uint32_t radio = packet_source(packet);
    if (!packet_is_traffic(packet))
        return;
    world->packets++;
    /* Another call may come without a terminator only from the same sender, or after the repeater's own. */
    bool excused =
        view->own_until >= view->last || g_hash_table_contains(world->ended, GUINT_TO_POINTER(view->open));
    CHECK_THAT(!view->open || view->open == radio || excused,
               "repeater %u slot %u: radio %u broke into the call of %u", slave->facts.id,
               packet_slot(packet) + 1, radio, view->open);
    world->changes += view->open != radio;
    view->last = rig.sim->now;
    view->open = packet_type(packet) == PACKET_TERMINATOR || packet_content(packet) == CONTENT_DATA ? 0
                 : packet_content(packet) == CONTENT_VOICE                                          ? radio
                                                           : view->open;
}

static void start_call(struct world *world, unsigned number)
{
    static const uint32_t talkgroups[] = {1, 1, 2, 3, 9, 4000, 0xffffff};
    struct slave *slave = sim_slave(rig.sim, number);
    unsigned slot = below(world, 3) == 0 || number >= FIRST_HOTSPOT;
    struct transmission **sending = &world->sending[number][slot];
    if (*sending && (*sending)->next < (*sending)->packets->len)
        return;
    bool private = below(world, 8) == 0;
    struct call_plan plan = {slot + 1,
                             ++world->next_radio,
                             private ? world->next_radio - 1 - below(world, 20) : talkgroups[below(world, 7)],
                             private,
                             .emergency = below(world, 12) == 0,
                             .no_opening = below(world, 8) == 0,
                             .no_terminator = below(world, 4) == 0,
                             .superframes = 1 + below(world, 14),
                             .blocks = below(world, 6) ? 0 : 5};
    GArray *packets = slave_call(slave, plan);
    for (guint i = packets->len; i-- > 1;) {
        if (below(world, 15) == 0)
            g_array_remove_index(packets, i);
    }
    if (*sending)
        g_hash_table_add(world->ended, GUINT_TO_POINTER(packet_source(packet_at((*sending)->packets, 0))));
    world->views[number][slot].own_until = rig.sim->now + (uint64_t)packets->len * BURST_INTERVAL_US;
    /* A call holds its slot until the jitter buffer has played it. */
    if (number >= FIRST_MOTOROLA)
        world->views[number][slot].own_until += LONGEST_WAIT_IN_BUFFER;
    g_ptr_array_add(world->calls, *sending = sim_play(slave, packets, rig.sim->now, BURST_INTERVAL_US));
}

static void rejoin(struct world *world, unsigned number)
{
    try_to_ask("drop", text_of("{'what':'repeater','repeater':'@%u'}", number + 1));
    world->views[number][0].open = world->views[number][1].open = 0;
    slave_start(sim_slave(rig.sim, number));
}

static void run_world(guint32 seed, unsigned workers)
{
    struct world *world = later(g_new0(struct world, 1), g_free);
    *world = (struct world){seeded(seed), .next_radio = 100,
                            .ended = LATER(g_hash_table_new(NULL, NULL), g_hash_table_unref)};
    start_on("memory", random_config(world, workers));
    world->calls =
        LATER(g_ptr_array_new_with_free_func((GDestroyNotify)transmission_free), g_ptr_array_unref);
    rig.sim->records = false;
    rig.sim->on_packet = on_packet;
    rig.sim->context = world;
    for (unsigned i = 0; i < FIRST_MOTOROLA; i++)
        join(i + 1);
    join_motorola(FIRST_MOTOROLA + 1, 310001 + FIRST_MOTOROLA, NULL);
    join_motorola(FIRST_MOTOROLA + 2, 310002 + FIRST_MOTOROLA, "1a2b");
    for (unsigned i = FIRST_CLIENT; i < SLAVES; i++)
        log_in(i < FIRST_HOTSPOT ? SLAVE_HOMEBREW : SLAVE_HOTSPOT, i + 1, 310001 + i, "TS1=2");

    for (unsigned round = 0; round < ROUNDS; round++) {
        unsigned choice = below(world, 100);
        if (choice < 60)
            start_call(world, below(world, SLAVES));
        else if (choice < 63)
            CHECK_DONE(reload(random_config(world, workers)));
        else if (choice < 66)
            rejoin(world, below(world, SLAVES));
        else if (choice < 68)
            memory_hub_replace_engine(rig.memory, below(world, (int)workers), NULL);
        else if (choice < 70)
            try_to_ask("drop", text_of("{'what':'call','repeater':'@%u'}", below(world, SLAVES) + 1));
        pass(MS * below(world, 500));
    }
    pass(20 * SECOND);
    CHECK(world->packets > 20000 && world->changes > 1000);
    for (unsigned i = 0; i < 2 * SLAVES; i++) {
        const struct view *view = &world->views[i / 2][i % 2];
        CHECK_THAT(!view->open || view->own_until >= view->last, "repeater %u was left in the call of %u",
                   i / 2 + 1, view->open);
        CHECK_TEXT(word("repeaters", text_of("%u.slots.%u.state", i / 2, i % 2)), "idle");
    }
    for (unsigned slot = 1; slot <= 2; slot++) {
        talk(sim_slave(rig.sim, 0), CALL(sim_slave(rig.sim, 0), slot, 50, 0xffffff));
        CHECK_EQUAL(number("calls", "0.listeners"), SLAVES - 1);
        pass(3 * SECOND); /* The hotspots have one slot for both calls. */
    }
}

#define WORLD(seed, workers)                                                                               \
    TEST(seed_##seed##_with_##workers##_workers)                                                           \
    {                                                                                                      \
        run_world((seed) +                                                                                 \
                      (g_getenv("MSCHUB_SEED") ? (guint32)strtoul(g_getenv("MSCHUB_SEED"), NULL, 10) : 0), \
                  workers);                                                                                \
    }

WORLD(1, 1)
WORLD(2, 1)
WORLD(3, 2)
WORLD(4, 3)
