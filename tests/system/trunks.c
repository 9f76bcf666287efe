/* OpenBridge: against a peer that the test plays, and between real hubs. */
#include <openssl/hmac.h>
#include <signal.h>
#include <unistd.h>

#include "base/datagram.h"
#include "tests/support/rig.h"

#define SITES "[site a]\naddress = @1, @2\nslot1 = 91-99\nslot2 = 9\n"

enum { OBP_LENGTH = 73 };

static uint16_t port;
static int peer;
static struct slave *a, *b;

static void close_descriptor(void *descriptor)
{
    close(GPOINTER_TO_INT(descriptor));
}

static int open_peer(uint32_t address, uint16_t number)
{
    int home = network_enter(rig.lab.hub);
    int socket = datagram_open(address, number, 1 << 20, false);
    network_leave(home);
    CHECK(socket >= 0);
    later(GINT_TO_POINTER(socket), close_descriptor);
    return socket;
}

static void begin(const char *host, const char *more)
{
    port = free_port();
    peer = open_peer(INADDR_LOOPBACK, 0);
    launch(text_of("hang_time = off\ncall_timeout = 400ms\nresolve_interval = 200ms\n" SITES
                   "[trunk east]\nlisten = 127.0.0.1:%u\nremote = %s:%u\nnetwork_id = 3101\nkey = "
                   "secret\nslot1 = 91-95\n%s",
                   port, host, socket_port(peer), more));
    a = join(1), b = join(2);
}

static void begin_plainly(const char *more)
{
    prepare("socket", 1);
    begin("127.0.0.1", more);
}

/* Written out from the protocol's description, and not with the product's own code. */
static GArray *as_stream(const GArray *call, uint32_t stream, const char *key)
{
    static const uint8_t flags[] = {0x20, 0x21, 0x22, 0x23, 0x26, 0x27, 0x28, 0x10, 1, 2, 3, 4, 5};
    GArray *out = LATER(g_array_new(false, false, OBP_LENGTH), g_array_unref);
    for (guint i = 0; i < call->len; i++) {
        const struct packet *packet = packet_at(call, i);
        uint8_t bytes[OBP_LENGTH] = {'D', 'M', 'R', 'D', (uint8_t)out->len};
        if (packet_type(packet) >= sizeof(flags))
            continue;
        put_be24(bytes + 5, packet_source(packet));
        put_be24(bytes + 8, packet_destination(packet));
        put_be32(bytes + 11, 3101);
        bytes[15] = flags[packet_type(packet)] | (packet->bytes[62] ? 0 : 0x40);
        put_be32(bytes + 16, stream);
        packet_read_burst(packet, bytes + 20);
        HMAC(EVP_sha1(), key, (int)strlen(key), bytes, 53, bytes + 53, NULL);
        g_array_append_vals(out, bytes, 1);
    }
    return out;
}

static void send_one(int from, const GArray *stream, guint place)
{
    struct sockaddr_in to = socket_address(INADDR_LOOPBACK, port);
    sendto(from, stream->data + (size_t)place * OBP_LENGTH, OBP_LENGTH, 0, (struct sockaddr *)&to,
           sizeof(to));
}

static void send_all(int from, const GArray *stream)
{
    for (guint i = 0; i < stream->len; i++)
        send_one(from, stream, i);
}

static GArray *receive_all(int at, guint count)
{
    GArray *got = LATER(g_array_new(false, false, OBP_LENGTH), g_array_unref);
    uint8_t bytes[OBP_LENGTH];
    for (uint64_t until = clock_now() + 10 * SECOND; got->len < count && clock_now() < until; pass(MS)) {
        while (recv(at, bytes, sizeof(bytes), 0) == OBP_LENGTH)
            g_array_append_vals(got, bytes, 1);
    }
    CHECK_EQUAL(got->len, count);
    return got;
}

static void hears_bursts(struct slave *slave, const GArray *call)
{
    GArray *want = as_stream(call, 0, "");
    AWAIT(heard_count(slave) >= want->len);
    GArray *got = as_stream(heard(slave), 0, "");
    CHECK(got->len == want->len && !memcmp(got->data, want->data, (size_t)got->len * OBP_LENGTH));
}

static GArray *remote_call(struct call_plan plan)
{
    return LATER(call_packets(&plan), g_array_unref);
}

TEST(calls_go_out_signed_numbered_and_many_at_once)
{
    begin_plainly("map = 1/7 -> 2/9\n");
    GArray *one = CALL(a, 1, .destination = 91), *two = CALL(b, 1, .destination = 92, .blocks = 3);
    talk_part(a, one, 0, 8);
    GArray *got = receive_all(peer, 5);
    talk(b, two);
    GArray *data = receive_all(peer, 4);
    talk_part(a, one, 8, 0);
    g_array_append_vals(got, receive_all(peer, 5)->data, 5);
    CHECK(!memcmp(got->data, as_stream(one, get_be32((uint8_t *)got->data + 16), "secret")->data,
                  (size_t)10 * OBP_LENGTH));
    CHECK(!memcmp(data->data, as_stream(two, get_be32((uint8_t *)data->data + 16), "secret")->data,
                  (size_t)4 * OBP_LENGTH));

    talk(a, CALL(a, 1, .destination = 99));
    talk(a, CALL(a, 1, .destination = 555, .private = true));
    talk(a, CALL(a, 2, 123, 9, .voice = 1));
    got = receive_all(peer, 10);
    CHECK(!memcmp(got->data,
                  as_stream(remote_call((struct call_plan){1, 123, 7, .voice = 1}),
                            get_be32((uint8_t *)got->data + 16), "secret")
                      ->data,
                  (size_t)10 * OBP_LENGTH));
    CHECK_EQUAL(number("trunks", "0.calls_out"), 3);
}

TEST(a_call_comes_in_in_order_on_the_beat_and_does_not_go_back)
{
    begin_plainly("");
    GArray *call = remote_call((struct call_plan){1, 777, 91, .superframes = 2});
    GArray *stream = as_stream(call, 1, "secret");
    for (guint i = 0; i < stream->len; i++)
        send_one(peer, stream, i ^ 1);
    AWAIT(a->packets == stream->len);
    const struct heard *got = (void *)a->heard->data;
    CHECK(got[a->heard->len - 1].time - got[1].time > 800 * MS);
    hears_bursts(a, call);
    receive_all(peer, 0);
    CHECK(recv(peer, &port, 0, 0) < 0);
    CHECK_TEXT(word("calls", "0.site"), "east");
    CHECK_HOLDS(shell("mschub trunks -c $CONF").out, "east");
}

TEST(a_call_that_lost_its_header_and_terminator_gets_valid_ones)
{
    begin_plainly("");
    send_all(peer,
             as_stream(remote_call((struct call_plan){1, 777, 91, .no_opening = true, .no_terminator = true}),
                       1, "secret"));
    AWAIT(a->packets == 8);
    GArray *got = heard(a);
    struct lc lc;
    CHECK(packet_type(packet_at(got, 0)) == PACKET_VOICE_HEADER && packet_read_lc(packet_at(got, 0), &lc) &&
          lc_source(&lc) == 777 && closes(packet_at(got, 7), 777, 91));
}

TEST(a_wrong_key_a_wrong_source_a_replay_and_a_denied_radio_are_dropped)
{
    begin_plainly("deny_radios = 666\n");
    GArray *call = remote_call((struct call_plan){1, 777, 91});
    send_all(peer, as_stream(call, 1, "wrong"));
    send_all(open_peer(INADDR_LOOPBACK, 0), as_stream(call, 2, "secret"));
    send_all(peer, as_stream(remote_call((struct call_plan){1, 666, 92}), 3, "secret"));
    send_all(peer, as_stream(call, 4, "secret"));
    send_all(peer, as_stream(call, 4, "secret"));
    hears_bursts(a, call);
    send_all(peer, as_stream(call, 4, "secret"));
    AWAIT(number("trunks", "0.replayed") == 20);
    CHECK(number("trunks", "0.bad_key") == 10 && number("trunks", "0.calls_in") == 2 &&
          rows("problems") == 3 && rows("calls") == 1);
    HEARS_NOTHING(a);
}

TEST(field_case_17_a_returned_last_packet_starts_no_call_and_moves_no_radio)
{
    begin_plainly("private_calls = yes\n");
    GArray *call = talk(a, CALL(a, 1, 111, 91));
    GArray *out = receive_all(peer, 10);
    pass(30 * MS);
    send_one(peer, out, 9);
    send_one(peer, as_stream(call, 12345, "secret"), 8);
    AWAIT(number("trunks", "0.looped") == 2);
    heard(b);
    HEARS(a, talk(b, CALL(b, 1, .destination = 111, .private = true)));
    CHECK_EQUAL(rows("calls"), 2);
    HEARS_NOTHING(b);
}

TEST(private_calls_and_data_cross_where_the_trunk_allows_them)
{
    begin_plainly("private_calls = yes\n");
    talk(a, CALL(a, 1, 111, 99));
    heard(b);
    GArray *call = remote_call((struct call_plan){1, 777, 111, .private = true, .blocks = 2});
    send_all(peer, as_stream(call, 1, "secret"));
    hears_bursts(a, call);
    talk(a, CALL(a, 1, 111, 777, .private = true));
    CHECK_EQUAL(((uint8_t *)receive_all(peer, 10)->data)[15], 0x61);
    HEARS_NOTHING(b);
}

TEST(field_case_19_a_trunk_follows_its_host_name)
{
    prepare("af_xdp", 1);
    if (!g_file_test("/etc/hosts", G_FILE_TEST_EXISTS))
        skip("it needs a file /etc/hosts, to mount its own over");
    const char *hosts = write_file("hosts", "127.0.0.1 far.test\n", -1);
    wrap_hub(text_of("exec unshare --mount sh -c 'mount --bind %s /etc/hosts && exec \"$0\" \"$@\"'", hosts));
    begin("far.test", "");
    AWAIT(strstr(word("trunks", "0.why"), "never been heard; the hub sends to it"));
    talk(a, CALL(a, 1, .destination = 91));
    receive_all(peer, 10);
    int moved = open_peer(INADDR_LOOPBACK + 1, socket_port(peer));
    shell("echo 127.0.0.2 far.test >hosts");
    AWAIT(!strcmp(word("trunks", "0.address"), "127.0.0.2"));
    talk(a, CALL(a, 1, .destination = 91));
    receive_all(moved, 10);
}

TEST(three_hubs_in_a_triangle_deliver_each_packet_once)
{
    uint16_t links[3], masters[3];
    struct slave *slaves[3];
    prepare("socket", 1);
    for (unsigned i = 0; i < 3; i++)
        links[i] = free_port(), masters[i] = free_port();
    for (unsigned i = 0; i < 3; i++) {
        const char *config =
            text_of("driver = socket\naddress = 127.0.0.1\nnetworking_port = %u\nservice_port = "
                    "%u\nrdac_port = %u\n[site a]\naddress = 127.18.0.0/24\nslot1 = 91\n",
                    masters[i], free_port(), free_port());
        for (unsigned other = 1; other < 3; other++)
            config = text_of("%s[trunk t%u]\nlisten = 127.0.0.1:%u\nremote = 127.0.0.1:%u\nnetwork_id = "
                             "%u\nkey = k\nslot1 = 91\n",
                             config, other, links[i], links[(i + other) % 3], i);
        struct instance *hub = LATER(instance_new(-1), instance_free);
        instance_configure(hub, config);
        CHECK_DONE(instance_start(hub, &error));
        rig.sim->master.port = masters[i];
        slaves[i] = join(1 + i);
    }
    for (unsigned from = 0; from < 3; from++) {
        GArray *call = CALL(slaves[from], 1, .destination = 91);
        LATER(sim_play(slaves[from], g_array_ref(call), clock_now(), BURST_INTERVAL_US), transmission_free);
        AWAIT(!rig.sim->playing->len);
        pass(700 * MS);
        HEARS_NOTHING(slaves[from]);
        hears_bursts(slaves[(from + 1) % 3], call);
        hears_bursts(slaves[(from + 2) % 3], call);
    }
}

TEST(through_a_kill_of_control_a_call_out_keeps_its_numbers_and_a_call_in_its_site)
{
    prepare("socket", 1);
    begin("127.0.0.1", "");
    CHECK_DONE(reload(text_of("call_timeout = 1min\n" SITES
                              "[trunk east]\nlisten = 127.0.0.1:%u\nremote = 127.0.0.1:%u\nnetwork_id = "
                              "3101\nkey = secret\nslot1 = 91-95\n",
                              port, socket_port(peer))));
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 3);
    talk_part(a, call, 0, 12);
    guint before = as_stream(part_of(call, 0, 12), 0, "")->len;
    uint32_t stream = get_be32((const uint8_t *)receive_all(peer, before)->data + 16);
    GArray *incoming = as_stream(remote_call((struct call_plan){1, 5, 92}), 77, "secret");
    for (guint i = 0; i + 1 < incoming->len; i++)
        send_one(peer, incoming, i);
    AWAIT(rows("calls") == 2);

    await_replacement(strike("control", SIGKILL));
    AWAIT(instance_pid(rig.hub, "control"));
    talk_part(a, call, 12, 0);
    GArray *whole = as_stream(call, stream, "secret");
    GArray *rest = receive_all(peer, whole->len - before);
    CHECK(!memcmp(rest->data, whole->data + (size_t)before * OBP_LENGTH, (size_t)rest->len * OBP_LENGTH));
    send_one(peer, incoming, incoming->len - 1);
    AWAIT(!number("calls", "0.active"));
    CHECK_TEXT(word("calls", "0.site"), "east");
}

/*
 * That `got` is `wanted` with so many packets missing at most, and nothing else. Bytes before `from` may
 * differ.
 */
static void check_nearly_whole(const GArray *got, const GArray *wanted, size_t from, guint may_lose)
{
    guint found = 0;
    for (guint i = 0; i < wanted->len && found < got->len; i++) {
        if (!memcmp(got->data + (size_t)found * OBP_LENGTH + from,
                    wanted->data + (size_t)i * OBP_LENGTH + from, 53 - from))
            found++;
    }
    CHECK_THAT(found == got->len && found + may_lose >= wanted->len,
               "of %u packets %u came, and %u of those in turn", wanted->len, got->len, found);
}

/* A call crosses the trunk each way at the pace of speech, and a second one comes in just after the kill. */
static void kill_during_calls(const char *role, guint may_lose, const char *hub_keys)
{
    enum { KILL_AT = 10, FROM_TYPE = 15 };
    port = free_port();
    peer = open_peer(INADDR_LOOPBACK, 0);
    launch(text_of(
        "%s[site a]\naddress = @1, @2\nslot1 = 91\nslot2 = 92\n[site c]\naddress = @3\nslot1 = 93\n"
        "[trunk east]\nlisten = 127.0.0.1:%u\nremote = 127.0.0.1:%u\nnetwork_id = 3101\nkey = secret\n"
        "slot1 = 91, 93\nslot2 = 92\n",
        hub_keys, port, socket_port(peer)));
    a = join(1);
    struct slave *c = join(3);
    AWAIT(!*hub_keys || instance_pid(rig.hub, "bridge"));
    GArray *out = CALL(a, 2, .destination = 92, .superframes = 4);
    GArray *first = as_stream(remote_call((struct call_plan){1, 777, 91, .superframes = 4}), 0, "secret");
    GArray *second = as_stream(remote_call((struct call_plan){1, 778, 93, .superframes = 2}), 0, "secret");
    pid_t victim = instance_pid(rig.hub, role);

    LATER(sim_play(a, g_array_ref(out), clock_now(), BURST_INTERVAL_US), transmission_free);
    for (guint i = 0; i < first->len; i++) {
        send_one(peer, first, i);
        if (i == KILL_AT)
            kill(victim, SIGKILL);
        if (i > KILL_AT && i - KILL_AT <= second->len)
            send_one(peer, second, i - KILL_AT - 1);
        pass(BURST_INTERVAL_US);
    }
    await_replacement(victim);
    AWAIT(instance_pid(rig.hub, role) && !rig.sim->playing->len && number("trunks", "0.calls_in") == 2);
    pass(SECOND);

    check_nearly_whole(as_stream(heard(a), 0, ""), first, FROM_TYPE, may_lose);
    check_nearly_whole(as_stream(heard(c), 0, ""), second, FROM_TYPE, 0);
    GArray *sent = LATER(g_array_new(false, false, OBP_LENGTH), g_array_unref);
    uint8_t bytes[OBP_LENGTH];
    while (recv(peer, bytes, sizeof(bytes), 0) == OBP_LENGTH)
        g_array_append_vals(sent, bytes, 1);
    CHECK(sent->len);
    check_nearly_whole(sent, as_stream(out, get_be32((uint8_t *)sent->data + 16), ""), FROM_TYPE, may_lose);
    CHECK_EQUAL(number("stats", "dataplane.calls"), 3);
}

TEST(killing_control_loses_no_voice_on_a_trunk)
{
    prepare("socket", 1);
    kill_during_calls("control", 0, "");
}

TEST(killing_the_dataplane_loses_at_most_a_packet_of_a_call_on_a_trunk)
{
    prepare("socket", 1);
    kill_during_calls("dataplane", 1, "");
}

TEST(with_two_workers_and_the_bridge_a_kill_loses_at_most_a_packet_on_a_trunk)
{
    prepare("af_xdp", 4);
    kill_during_calls("dataplane", 1, "workers = 2\n");
}
