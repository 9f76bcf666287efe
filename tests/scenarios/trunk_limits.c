/* The limits that the manual states for trunks. */
#include "tests/support/far_end.h"

static void free_text(void *text)
{
    g_string_free(text, true);
}

static struct far_end *start_with_trunk(void)
{
    prepare("memory", 1);
    struct far_end *far = far_end_new("east");
    launch(far->section);
    memory_hub_open_sockets(rig.memory);
    pass(SECOND);
    return far;
}

/* Sends a packet as part of the calls of `count` radios at once. */
static void send_from_many(const struct far_end *far, uint8_t *datagram, unsigned first, unsigned count)
{
    for (uint32_t i = first; i < first + count; i++) {
        put_be24(datagram + 5, 1000 + i);
        put_be32(datagram + 16, i);
        far_end_send(far, datagram);
        if (i % 32 == 0)
            pass(0);
    }
    pass(0);
}

TEST(a_trunk_carries_4096_calls_at_once)
{
    struct far_end *far = start_with_trunk();
    GArray *call = far_end_number(far, spoken_call((struct call_plan){.source = 1}, 1));
    for (guint i = 0; i < call->len; i++) {
        send_from_many(far, datagram_at(call, i), 1, 4096);
        if (i == 0)
            send_from_many(far, datagram_at(call, i), 4097, 1);
        pass(BURST_INTERVAL_US);
    }
    pass(SECOND);
    CHECK_EQUAL(number("trunks", "0.calls_in"), 4096);
    CHECK_EQUAL(number("trunks", "0.packets_in"), 4096 * call->len);
    CHECK_EQUAL(number("stats", "control.unsent"), 0);
    CHECK_EQUAL(number("trunks", "0.unsent"), 1);
    CHECK_HOLDS(problem_about("trunk_room"), "radio 5097");
}

static const char *many_trunks(const struct far_end *far, unsigned count)
{
    GString *config = later(g_string_new(far->section), free_text);
    for (unsigned i = 1; i < count; i++)
        g_string_append_printf(
            config, "[trunk t%u]\nlisten = 127.0.0.1:%u\nremote = 127.1.%u.%u:%u\nnetwork_id = 1\nkey = k\n",
            i, far->hub_port, i / 256, i % 256, far->hub_port);
    return config->str;
}

TEST(a_hub_has_4096_trunks)
{
    struct far_end *far = start_with_trunk();
    CHECK(!reload(many_trunks(far, 4097)));
    CHECK_HOLDS(error.text, "more trunks than the limit of 4096");
    CHECK_DONE(reload(many_trunks(far, 4096)));
    GArray *call = spoken_call((struct call_plan){.source = 1}, 1);
    far_end_say(far, call);
    pass(SECOND);
    CHECK_HOLDS(word("trunks", "4095.why"), "never been heard; the hub sends to it");
    CHECK_TEXT(word("trunks", "0.state"), "up");
    CHECK_EQUAL(number("trunks", "0.packets_in"), call->len);
}

TEST(the_trunks_have_250_sockets)
{
    struct far_end *far = start_with_trunk();
    GString *config = later(g_string_new(""), free_text);
    for (unsigned i = 1; i <= 251; i++)
        g_string_append_printf(
            config, "[trunk t%u]\nlisten = 127.1.0.%u:%u\nremote = 127.1.1.%u:%u\nnetwork_id = 1\nkey = k\n",
            i, i, far->hub_port, i, far->hub_port);
    CHECK_DONE(reload(config->str));
    pass(SECOND);
    CHECK_HOLDS(word("trunks", "249.why"), "never been heard; the hub sends to it");
    CHECK_EQUAL(rig.memory->shm->trunks.shelf_version_seen, rig.memory->shm->trunks.shelf_version);
    CHECK_HOLDS(word("trunks", "250.why"), "all of their 250 sockets");
}

TEST(a_trunk_follows_16384_calls)
{
    struct far_end *far = start_with_trunk();
    GArray *call = far_end_number(far, spoken_call((struct call_plan){.source = 1}, 1));
    send_from_many(far, datagram_at(call, 0), 1, 16385);
    CHECK_EQUAL(number("trunks", "0.unsent"), 1);
    CHECK_HOLDS(problem_about("trunk_room"), "radio 17385");
}

TEST(a_call_from_a_trunk_may_have_512_packets_waiting)
{
    struct far_end *far = start_with_trunk();
    GArray *call = far_end_number(far, spoken_call((struct call_plan){.source = 1, .superframes = 90}, 1));
    for (guint i = 0; i < 513; i++) {
        far_end_send(far, datagram_at(call, i));
        pass(0);
    }
    CHECK_EQUAL(number("trunks", "0.unsent"), 1);
    pass(MINUTE);
    CHECK_EQUAL(number("trunks", "0.packets_in"), 512);
}
