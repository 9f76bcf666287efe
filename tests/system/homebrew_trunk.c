/* A Homebrew trunk from one real hub to another, which is its master. */
#include <signal.h>

#include "tests/support/far_end.h"
#include "wire/content_hash.h"

static struct instance *master;
static uint16_t master_port;
static struct slave *near_sender, *near_listener, *far_sender, *far_listener;

static const char *trunk_with(const char *key)
{
    return text_of(
        "[site a]\naddress = @1, @2\nslot1 = 91\nslot2 = 9\n[trunk up]\nprotocol = homebrew\nremote = "
        "127.0.0.1:%u\n"
        "network_id = 3101001\nkey = %s\ncallsign = AB1CDE\noptions = TS2=9\nslot1 = 91\nslot2 = 9\n",
        master_port, key);
}

static void await_state(const char *state)
{
    AWAIT(!strcmp(word("trunks", "0.state"), state));
}

/* The master has the trunk on talkgroup 9 only by its options. */
static void begin(void)
{
    prepare("socket", 1);
    master_port = free_port();
    uint16_t networking_port = free_port();
    master = LATER(instance_new(-1), instance_free);
    instance_configure(
        master,
        text_of(
            "driver = socket\naddress = 127.0.0.1\nnetworking_port = %u\nservice_port = %u\nrdac_port = %u\n"
            "homebrew_port = %u\n[site a]\naddress = 127.18.0.0/24\nslot1 = 91\nslot2 = 9\n"
            "[site clients]\nprotocol = homebrew\nid = 3101001\nkey = secret\nslot1 = 91\ndynamic2 = all\n",
            networking_port, free_port(), free_port(), master_port));
    CHECK_DONE(instance_start(master, &error));
    launch(trunk_with("secret"));
    near_sender = join(1), near_listener = join(2);
    rig.sim->master.port = networking_port;
    far_sender = add(SLAVE_NO_RDAC, 3, 310003), far_listener = add(SLAVE_NO_RDAC, 4, 310004);
    CHECK(sim_start_all(rig.sim, 2, 20 * SECOND));
    await_state("up");
    pass(200 * MS);
}

static GArray *voice_of(const GArray *packets, unsigned slot)
{
    GArray *voice = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
    for (guint i = 0; i < packets->len; i++) {
        if (packet_is_voice_burst(packet_at(packets, i)) && packet_slot(packet_at(packets, i)) == slot - 1)
            g_array_append_vals(voice, packet_at(packets, i), 1);
    }
    return voice;
}

static void check_voice(struct slave *listener, const GArray *call, unsigned slot, guint may_lose)
{
    GArray *got = voice_of(heard(listener), slot);
    GArray *wanted = voice_of(call, slot);
    guint found = 0;
    for (guint i = 0; i < wanted->len && found < got->len; i++) {
        if (voice_content_hash(packet_at(got, found)) == voice_content_hash(packet_at(wanted, i)))
            found++;
    }
    CHECK_THAT(found == got->len && found + may_lose >= wanted->len,
               "of %u bursts %u came, and %u of those in turn", wanted->len, got->len, found);
}

static void kill_during_calls(const char *role, guint may_lose)
{
    GArray *out = CALL(near_sender, 1, .destination = 91, .superframes = 4, .voice = may_lose);
    GArray *in = CALL(far_sender, 2, .destination = 9, .superframes = 4, .voice = may_lose);
    LATER(sim_play(near_sender, g_array_ref(out), clock_now(), BURST_INTERVAL_US), transmission_free);
    LATER(sim_play(far_sender, g_array_ref(in), clock_now(), BURST_INTERVAL_US), transmission_free);
    pass(700 * MS);
    pid_t victim = strike(role, SIGKILL);
    AWAIT(!rig.sim->playing->len);
    await_replacement(victim);
    pass(SECOND);
    check_voice(far_listener, out, 1, may_lose);
    check_voice(near_listener, in, 2, may_lose);
}

TEST(calls_cross_both_ways_through_a_kill_of_each_process_with_no_new_log_in)
{
    begin();
    kill_during_calls("control", 0);
    kill_during_calls("dataplane", 1);
    CHECK_EQUAL(occurrences(hub_log(), "trunk up has logged in"), 1);
    CHECK_TEXT(word("trunks", "0.state"), "up");
    CHECK_HOLDS(shell("mschub repeaters --json -c %s", master->config_path).out, "AB1CDE");
}

TEST(the_commands_name_a_wrong_key_and_the_trunk_comes_back_when_it_is_mended)
{
    begin();
    CHECK_DONE(reload(trunk_with("wrong")));
    AWAIT(strstr(word("trunks", "0.why"), "RPTK"));
    static const char *const commands[] = {"trunks", "sites", "problems"};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        CHECK_HOLDS(shell("mschub %s -c $CONF", commands[i]).out, "refused the password (RPTK)");
    CHECK_DONE(reload(trunk_with("secret")));
    await_state("up");
}
