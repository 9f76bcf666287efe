/* The dataplane dies while bursts wait for a Motorola repeater, and another takes over. */
#include "tests/support/crash_point.h"
#include "tests/support/rig.h"
#include "wire/content_hash.h"

#define SITES                                                                        \
    "hang_time = off\ncall_timeout = 300ms\n[site hill]\naddress = @1\nslot1 = 91\n" \
    "[site moto]\nprotocol = ipsc\naddress = @2-@9\nslot1 = 91\n"

#define EXPECT(condition) CHECK_THAT(condition, "after store %u at %u ms: %s", stores, moment, #condition)

/* When a header, A to F and a terminator come, in ms. D and E overtake C. A is played at 180 ms. */
static const unsigned arrivals[] = {0, 60, 150, 280, 250, 270, 390, 450};

static struct slave *hill, *moto;
static GArray *call;
static unsigned time_in_call;

static void run_round(void)
{
    for (guint i = 0; i < call->len; i++) {
        if (arrivals[i] == time_in_call)
            slave_send_packet(hill, packet_at(call, i));
    }
    engine_step(rig.memory->workers[0].engine, rig.memory->now);
}

static void make_short_call(void)
{
    call = CALL(hill, 1, 11, 91);
    for (guint i = call->len; i-- > 0;) {
        if (i < 5 || packet_type(packet_at(call, i)) == PACKET_SYNC)
            g_array_remove_index(call, i);
    }
    CHECK_EQUAL(call->len, COUNT_OF(arrivals));
}

static bool says_the_same(const struct packet *one, const struct packet *other)
{
    return packet_type(one) == packet_type(other) && packet_content_hash(one) == packet_content_hash(other);
}

/* What the dying round sends is always lost. Returns false if the round ended before that store. */
static bool call_through_a_crash(unsigned moment, unsigned stores)
{
    bool died = false;
    make_short_call();
    for (time_in_call = 0; time_in_call <= 540; time_in_call += 10) {
        rig.memory->now += 10 * MS;
        if (time_in_call == moment) {
            died = die_after(rig.memory->shm, stores, run_round);
            memory_hub_replace_engine(rig.memory, 0, NULL);
        } else {
            run_round();
        }
        pass(0);
    }
    pass(SECOND);

    GArray *got = heard(moto);
    guint next = 0;
    guint found = 0;
    for (guint i = 0; i < got->len; i++) {
        const struct packet *packet = packet_at(got, i);
        if (i)
            EXPECT(packet_sequence(packet) - packet_sequence(packet - 1) - 1 < 2);
        if (packet_is_voice_burst(packet) && packet_is_silence(packet))
            continue;
        while (next < call->len && !says_the_same(packet, packet_at(call, next)))
            next++;
        EXPECT(next < call->len);
        next++;
        found++;
    }
    EXPECT(found + 1 >= call->len);
    EXPECT(closes(packet_at(got, got->len - 1), 11, 91));
    return died;
}

TEST(a_dataplane_that_dies_anywhere_in_a_playout_loses_one_packet_repeats_none_and_ends_the_call)
{
    /* The header comes and goes, C is put ahead of two, C goes, and the terminator comes and goes. */
    static const unsigned moments[] = {0, 280, 300, 450, 540};
    start_on("memory", SITES);
    hill = join(1);
    moto = join_motorola(2, 2, NULL);
    for (size_t i = 0; i < COUNT_OF(moments); i++) {
        unsigned stores = 0;
        while (call_through_a_crash(moments[i], stores))
            stores++;
        CHECK_THAT(stores > 5, "it died only %u times at %u ms", stores, moments[i]);
    }
}

TEST(each_new_worker_plays_what_waits_for_its_own_repeaters)
{
    struct slave *listeners[6];
    start_on("memory", "workers = 3\n" SITES);
    hill = join(1);
    for (unsigned i = 0; i < COUNT_OF(listeners); i++)
        listeners[i] = join_motorola(2 + i, 2 + i, NULL);
    for (unsigned worker = 0; worker < 3; worker++) {
        call = talk(hill, CALL(hill, 1, 11, 91));
        memory_hub_replace_engine(rig.memory, worker, NULL);
        pass(2 * SECOND);
        for (size_t i = 0; i < COUNT_OF(listeners); i++)
            GETS_BURSTS(listeners[i], call);
    }
}
