/* mschub-bench load, against the real hub and against mock masters with faults. No test asserts a speed. */
#include <poll.h>
#include <unistd.h>

#include "base/datagram.h"
#include "tests/support/rig.h"

#define LOAD "mschub-bench load --json --repeats 1 --time 10ms --deadline 2s "

static json_t *result_in(const char *file)
{
    json_t *measure = value_by_path(parsed(shell("cat %s", file).out), "measures.0");
    CHECK(measure);
    return measure;
}

static const char *in_field(void)
{
    return text_of("nsenter --net=/proc/%d/fd/%d", getpid(), rig.lab.field);
}

static const char *const networks[] = {
    "--protocol msc --from 198.18.1.1 --talkgroup 10 --first-id 1000",
    "--protocol homebrew --from 198.18.2.1 --talkgroup 20 --first-id 2000",
    "--protocol ipsc --from 198.18.3.1 --talkgroup 30 --first-id 3000 --key c0ffee",
};

/* The hub's config is the one that the generator prints. `joint` is "&" if the three runs can overlap. */
static void load_the_hub(const char *driver, const char *joint)
{
    const char *shared = "--master 198.51.100.1 --sizes 3,4 --data 50 --call-length 2s --call-rate 1";
    const char *config = "", *script = "";
    prepare("af_xdp", 1);
    if (strcmp(driver, "socket") != 0)
        CHECK_DONE(network_run(rig.lab.field, &error, "ip route del local 198.18.0.0/15 dev lo"));
    for (size_t i = 0; i < COUNT_OF(networks); i++) {
        const char *printed = shell("mschub-bench load --hub-config %s %s", shared, networks[i]).out;
        CHECK_HOLDS(printed, "rate_limit = off");
        config = text_of("%s%s", config, strstr(printed, "[site"));
        script = text_of("%s%s " LOAD "--no-search --patience 30s --driver %s %s %s >%zu.json %s ", script,
                         in_field(), driver, shared, networks[i], i, joint);
    }
    launch(config);
    shell("%s wait", script);
    for (size_t i = 0; i < COUNT_OF(networks); i++) {
        const json_t *result = result_in(text_of("%zu.json", i));
        CHECK_TEXT(text_at(result, "failed"), "");
        CHECK_TEXT(text_at(result, "limit"), "none");
        CHECK_TEXT(text_at(value_by_path(result, "figures.0"), "name"), "the master");
        CHECK(number_by_path(result, "figures.0.median") > 0);
        CHECK_EQUAL(number_by_path(result, "trials.0.arrived"), 6 * (2 + 3));
    }
}

TEST(on_sockets_it_checks_voice_and_data_of_each_protocol)
{
    load_the_hub("socket", "&");
}

TEST(on_af_xdp_too)
{
    load_the_hub("af_xdp --interface f0", ";");
}

TEST(on_dpdk_too)
{
    load_the_hub("dpdk --device net_af_packet0,iface=f0,framecnt=4096", "&");
}

enum flaw { SOUND, DROPS, DAMAGES, DOUBLES, SWAPS, REFUSES_ID, REFUSES_KEY, IGNORES_KEY, SILENT };

/* A Homebrew master for two clients. Its flaw strikes each burst C. */
struct mock {
    enum flaw flaw;
    int socket;
    bool stops;
    GThread *thread;
    struct sockaddr_in listener; /* This is the client with the higher ID. */
    uint8_t held[DMRD_LENGTH];
};

static void send_to(const struct mock *mock, const struct sockaddr_in *peer, const uint8_t *bytes,
                    size_t length)
{
    sendto(mock->socket, bytes, length, 0, (const struct sockaddr *)peer, sizeof(*peer));
}

static void relay(struct mock *mock, uint8_t *bytes)
{
    struct dmrd dmrd;
    dmrd_read(bytes, DMRD_LENGTH, &dmrd);
    bool strikes = dmrd.type == PACKET_VOICE_B + 1;
    if (strikes && (mock->flaw == DROPS || mock->flaw == SWAPS)) {
        memcpy(mock->held, bytes, DMRD_LENGTH);
        return;
    }
    if (strikes && mock->flaw == DAMAGES)
        bytes[DMRD_BURST + BURST_LENGTH - 1] ^= 1;
    if (strikes && mock->flaw == DOUBLES)
        send_to(mock, &mock->listener, bytes, DMRD_LENGTH);
    send_to(mock, &mock->listener, bytes, DMRD_LENGTH);
    if (dmrd.type == PACKET_VOICE_B + 2 && mock->flaw == SWAPS)
        send_to(mock, &mock->listener, mock->held, DMRD_LENGTH);
}

static void answer(struct mock *mock, const struct sockaddr_in *peer, struct homebrew_packet packet)
{
    uint8_t bytes[HOMEBREW_HEAD_MAX];
    enum homebrew_kind kind = packet.kind == HOMEBREW_PING ? HOMEBREW_PONG : HOMEBREW_ACK;
    if (mock->flaw == SILENT || (mock->flaw == IGNORES_KEY && packet.kind == HOMEBREW_KEY))
        return;
    if (mock->flaw == REFUSES_ID || (mock->flaw == REFUSES_KEY && packet.kind == HOMEBREW_KEY))
        kind = HOMEBREW_NAK;
    if (packet.id == 310002)
        mock->listener = *peer;
    send_to(mock, peer, bytes, homebrew_write_head(bytes, kind, packet.id));
}

static void *serve(void *context)
{
    struct mock *mock = context;
    while (!LOAD_RELAXED(mock->stops)) {
        uint8_t bytes[PAYLOAD_MAX];
        struct sockaddr_in peer;
        poll(&(struct pollfd){mock->socket, POLLIN, 0}, 1, 10);
        ssize_t length = recvfrom(mock->socket, bytes, sizeof(bytes), 0, (struct sockaddr *)&peer,
                                  &(socklen_t){sizeof(peer)});
        if (length == DMRD_LENGTH)
            relay(mock, bytes);
        else if (length > 0)
            answer(mock, &peer, homebrew_read(bytes, (size_t)length));
    }
    return NULL;
}

static void stop_mock(struct mock *mock)
{
    STORE_RELAXED(mock->stops, true);
    g_thread_join(mock->thread);
    close(mock->socket);
    g_free(mock);
}

/* Starts a mock, and returns the command that loads it. */
static const char *load_mock(enum flaw flaw)
{
    struct mock *mock = g_new(struct mock, 1);
    *mock = (struct mock){flaw, datagram_open(INADDR_LOOPBACK, 0, 1 << 20, false)};
    mock->thread = g_thread_new("mock", serve, mock);
    LATER(mock, stop_mock);
    return text_of(LOAD "--protocol homebrew --repeaters 2 --master 127.0.0.1:%u", socket_port(mock->socket));
}

TEST(a_copy_that_is_dropped_damaged_doubled_or_swapped_is_caught)
{
    static const char *const counts[] = {"", "missing", "damaged", "duplicated", "reordered"};
    const char *script = "";
    for (enum flaw flaw = SOUND; flaw <= SWAPS; flaw++)
        script = text_of("%s(%s --real-time >%d.json; echo $? >%d.status) & ", script, load_mock(flaw), flaw,
                         flaw);
    shell("%s wait", script);
    CHECK_TEXT(shell("cat ?.status").out, "0\n1\n1\n1\n1\n");
    CHECK_HOLDS(text_at(result_in("0.json"), "conclusion"), "The described network is full");
    for (enum flaw flaw = DROPS; flaw <= SWAPS; flaw++) {
        const json_t *result = result_in(text_of("%d.json", flaw));
        CHECK_EQUAL(number_at(value_by_path(result, "trials.0"), counts[flaw]), 1);
        CHECK_HOLDS(text_at(result, "failed"), "The master fails at the lowest load");
    }
}

TEST(each_fault_of_registration_is_named)
{
    shell("%s >id & %s >key & %s --patience 2s >stuck & %s >silent & " LOAD
          "--master 127.0.0.1:%u >port; wait",
          load_mock(REFUSES_ID), load_mock(REFUSES_KEY), load_mock(IGNORES_KEY), load_mock(SILENT),
          free_port());
    CHECK_HOLDS(text_at(result_in("id"), "failed"), "ID refused");
    CHECK_HOLDS(text_at(result_in("key"), "failed"), "key refused");
    CHECK_HOLDS(text_at(result_in("stuck"), "failed"), "stuck waiting for the answer to its key");
    CHECK_HOLDS(text_at(result_in("silent"), "failed"), "no answer at all");
    CHECK_HOLDS(text_at(result_in("port"), "failed"), "port unreachable");
}

TEST(on_a_wire_it_names_a_missing_host_and_a_closed_port)
{
    const char *xdp = LOAD "--driver af_xdp --interface f0 --from 198.18.0.1";
    prepare("af_xdp", 1);
    shell("%1$s " LOAD "--master 198.51.100.8 --repeaters 2 >kernel & %1$s %2$s --master 198.51.100.9 >arp; "
          "%1$s %2$s --master 198.51.100.1 >port; wait",
          in_field(), xdp);
    CHECK_HOLDS(text_at(result_in("kernel"), "failed"), "no ARP answer from 198.51.100.8");
    CHECK_HOLDS(text_at(result_in("arp"), "failed"), "no ARP answer from 198.51.100.9");
    CHECK_HOLDS(text_at(result_in("port"), "failed"), "port unreachable");
}

TEST(it_blames_itself_for_a_pause_and_gives_its_results_when_interrupted)
{
    /* It is stopped again and again, so that one of the pauses is sure to fall in a trial. */
    struct outcome run =
        shell("%s --deadline 200ms >out 2>log & for i in $(seq 100); do sleep 0.1; kill -STOP $!; sleep 0.2; "
              "kill -CONT $!; grep -q 'generator fell' log && break; done; kill -INT $!; wait $!",
              load_mock(SOUND));
    const json_t *result = result_in("out");
    CHECK_EQUAL(run.status, 0);
    CHECK_TEXT(text_at(result, "limit"), "interrupted");
    CHECK_HOLDS(shell("cat out").out, "\"limit\": \"generator\"");
    CHECK(!strstr(shell("cat out").out, "\"limit\": \"master\""));
}

TEST(over_memif_it_loads_a_hub_that_runs_on_dpdk)
{
    prepare("dpdk", 1);
    rig.head = "driver = dpdk\ndevice = net_memif0,role=server,socket=/load\naddress = 198.51.100.1\n";
    launch("hugepages = no\n[site all]\naddress = 198.18.0.0/24\nslot1 = 91\n");
    shell(LOAD "--no-search --patience 30s --driver dpdk --device net_memif0,socket=/load --from 198.18.0.1 "
               "--master 198.51.100.1 >out");
    CHECK_TEXT(text_at(result_in("out"), "failed"), "");
    CHECK_EQUAL(number_by_path(result_in("out"), "trials.0.arrived"), 6 * 95);
}

TEST(a_comparison_and_its_page_keep_hostile_text_harmless)
{
    const char *run =
        "{\"measures\": [{\"name\": \"load\", \"conclusion\": \"<script>alert(1)</script>\","
        "\"figures\": [{\"name\": \"the master\", \"median\": %d}],"
        "\"plan\": {\"master\": \"\\u001b[2J<img src=x>\", \"deadline_ms\": 1e300},"
        "\"trials\": [7, {\"offered_per_s\": -1, \"lost_pct\": 1e308, \"reason\": \"</td><i>\"},"
        "{\"offered_per_s\": 1000, \"delay_p99_ms\": 2}]}]}";
    write_file("<b>.json", text_of(run, 2), -1);
    write_file("after.json", text_of(run, 5), -1);
    struct outcome table = shell("mschub-bench load --compare '<b>.json,after.json' --page page.html");
    const char *page = shell("cat page.html").out;
    CHECK_EQUAL(table.status, 0);
    CHECK_HOLDS(table.out, "2.5 x");
    CHECK(!strchr(table.out, '\033'));
    CHECK_EQUAL(occurrences(page, "<svg"), 2);
    CHECK_EQUAL(occurrences(page, "<circle"), 12);
    CHECK_HOLDS(page, "&lt;script&gt;alert(1)");
    for (const char *const *bad = (const char *[]){"<script", "<img", "<i>", "<b>.json", "nan", NULL}; *bad;
         bad++)
        CHECK_THAT(!strstr(page, *bad), "the page has %s", *bad);
}

TEST(bad_files_and_options_get_errors_that_name_the_cause)
{
    static const char *const cases[][2] = {
        {"--compare none.json,cut.json", "cannot read \"none.json\""},
        {"--compare cut.json,cut.json", "\"cut.json\" is not JSON: line 1"},
        {"--compare other.json", "has no measure `load`"},
        {"--master 127.0.0.1 --driver af_xdp --from 198.18.0.1", "--interface NAME"},
        {"--master 127.0.0.1 --sizes 4x1", "\"4x1\" is not SIZE or COUNTxSIZE"},
        {"--master 127.0.0.1 --call-rate 5", "50 calls at once, and the network has room for 1"},
        {"--master 127.0.0.1 --protocol p25", "is not one of msc, homebrew, ipsc"},
    };
    write_file("cut.json", "{\"measures\": [", -1);
    write_file("other.json", "[1]", -1);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        /* With --hub-config nothing is sent, even if an option were let through. */
        struct outcome run = shell("mschub-bench load --hub-config %s", cases[i][0]);
        CHECK(run.status != 0);
        CHECK_HOLDS(run.err, cases[i][1]);
    }
}
