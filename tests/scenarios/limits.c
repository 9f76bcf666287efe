/* The limits that the manual states. At each the hub works, and beyond it the operator is told the cause. */
#include <unistd.h>

#include "bench/sim/radios.h"
#include "control/core/locals.h"
#include "tests/support/dispatcher_client.h"
#include "tests/support/far_end.h"

#define OPEN_SITE "[site a]\naddress = @0/15\nslot1 = 91\n"
#define DISPATCHER "[dispatcher d]\nid = 9000001\nkey = k\nslot1 = 91\n"

enum { DISPATCHER_ID = 9000001, RADIO = 3100001, PARROT = 9990 };

static void free_text(void *text)
{
    g_string_free(text, true);
}

static GString *new_text(const char *start)
{
    return later(g_string_new(start), free_text);
}

static const char *repeated(const char *part, unsigned times)
{
    GString *text = new_text("");
    for (unsigned i = 0; i < times; i++)
        g_string_append(text, part);
    return text->str;
}

/* Returns why the config is refused, or "". */
static const char *complaint_about(const char *text)
{
    struct config *config = config_parse("hub.conf", text, strlen(text), &error);
    if (!config)
        return error.text;
    config_free(config);
    return "";
}

TEST(a_value_in_the_config_may_reach_its_limit_and_no_more)
{
    const struct {
        const char *before, *most, *too_much, *after, *complaint;
    } limits[] = {
        {"workers = ", "16", "17", "", "16"},
        {"max_repeaters = ", "100000", "100001", "", "100000"},
        {"max_repeaters_per_address = ", "4096", "4097", "", "4096"},
        {"priority = 1/91:", "9", "10", "", "1 to 9"},
        {"address = 10.0.0.1, 10.0.0.2, 10.0.0.3, 10.0.0.4, 10.0.0.5, 10.0.0.6, 10.0.0.7, ", "10.0.0.8",
         "10.0.0.8, 10.0.0.9", "", "8 addresses"},
        {"[site ", repeated("n", 64), repeated("n", 65), "]\naddress = 10.0.0.1", "64 bytes"},
        {"[dispatcher d]\nid = 1\nkey = ", repeated("k", 256), repeated("k", 257), "", "256"},
    };
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        CHECK_TEXT(
            complaint_about(text_of("[hub]\n%s%s%s\n", limits[i].before, limits[i].most, limits[i].after)),
            "");
        CHECK_HOLDS(complaint_about(
                        text_of("[hub]\n%s%s%s\n", limits[i].before, limits[i].too_much, limits[i].after)),
                    limits[i].complaint);
    }
}

TEST(a_config_may_have_250000_sections)
{
    GString *config = new_text("");
    for (unsigned i = 0; i < 250000; i++)
        g_string_append_printf(config, "[site s%u]\naddress = 10.%u.%u.%u\n", i, i >> 16, i >> 8 & 255,
                               i & 255);
    CHECK_TEXT(complaint_about(config->str), "");
    g_string_append(config, "[site last]\naddress = 192.0.2.1\n");
    CHECK_HOLDS(complaint_about(config->str), "more sections than the limit of 250000");
}

TEST(a_config_may_have_64_mib)
{
    const char *line = text_of(";%s\n", repeated("x", 1022));
    GString *config = new_text("");
    while (config->len < 64 << 20)
        g_string_append(config, line);
    const char *path = write_file("large.conf", config->str, (ssize_t)config->len);
    CHECK_DONE(LATER(config_load(path, &error), config_free));
    CHECK(truncate(path, (64 << 20) + 1) == 0 && !config_load(path, &error));
    CHECK_HOLDS(error.text, "larger than the limit of 64 MiB");
}

/* Starts repeaters that keep no record of what they hear, each at an address of its own. */
static void join_many(unsigned first, unsigned count, enum slave_kind kind)
{
    rig.sim->records = false;
    for (unsigned number = first; number < first + count; number++)
        add(kind, number, 310000 + number);
    rig.sim->records = true;
    CHECK(sim_start_all(rig.sim, 2000, MINUTE));
    pass(SECOND);
}

/* Opens endpoints as the calls of trunks would, until there is no room. Returns how many it opened. */
static unsigned use_up_endpoints(void)
{
    unsigned count = 0;
    while (local_open(rig.memory->hub, PROTOCOL_PARROT, NULL, false))
        count++;
    return count;
}

TEST(a_hub_holds_100000_repeaters_and_31071_other_endpoints)
{
    start_on("memory", "rdac_interval = off\n" OPEN_SITE);
    struct slave *caller = join(1);
    join_many(2, 99999, SLAVE_PLAIN);
    CHECK_EQUAL(number("status", "repeaters"), 100000);
    talk(caller, CALL(caller, 1, .destination = 91));
    for (guint i = 1; i < rig.sim->slaves->len; i++) {
        if (!sim_slave(rig.sim, i)->packets)
            CHECK_THAT(false, "repeater %u heard nothing", i + 1);
    }
    slave_start(add(SLAVE_PLAIN, 100001, 1));
    AWAIT(*problem_about("hub_full"));
    CHECK_HOLDS(problem_about("hub_full"), "max_repeaters (100000)");
    CHECK_EQUAL(use_up_endpoints(), 31071);
}

TEST(an_address_holds_256_repeaters)
{
    start_on("memory", OPEN_SITE);
    for (unsigned id = 1; id <= 256; id++)
        add(SLAVE_PLAIN, 1, id);
    CHECK(sim_start_all(rig.sim, 256, 5 * MINUTE));
    pass(SECOND);
    struct slave *caller = sim_slave(rig.sim, 0);
    GArray *call = talk(caller, CALL(caller, 1, .destination = 91));
    for (guint i = 1; i < 256; i++)
        HEARS(sim_slave(rig.sim, i), call);
    slave_start(add(SLAVE_PLAIN, 1, 257));
    AWAIT(strstr(hub_log(), "its address has max_repeaters_per_address (256)"));
}

static uint16_t start_with_dispatcher(const char *config)
{
    uint16_t port = free_port();
    start_on("memory",
             text_of("dispatcher_listen = 127.0.0.1:%u\nhang_time = off\n%s" DISPATCHER, port, config));
    memory_hub_open_sockets(rig.memory);
    pass(SECOND);
    return port;
}

TEST(whoever_finds_no_endpoint_free_is_named)
{
    uint16_t port = start_with_dispatcher(OPEN_SITE);
    struct slave *a = join(1);
    use_up_endpoints();
    slave_start(add(SLAVE_PLAIN, 2, 2));
    pass(SECOND);
    CHECK_HOLDS(problem_about("no_endpoint"), "refused: all 131071 endpoints");
    dispatch_client_send(dispatch_client_connect(port, DISPATCHER_ID), PH_LOGIN, 0, 0, "k", 1);
    AWAIT(strstr(hub_log(), "refused the log-in of d: all 131071 endpoints"));
    talk(a, CALL(a, 1, RADIO, PARROT));
    AWAIT(strstr(hub_log(), "the parrot cannot answer radio 3100001: all 131071 endpoints"));
}

/* A site of repeater `number`. Its talkgroups have gaps between them, so each is one subscription. */
static void add_site(GString *config, unsigned number, uint32_t first_talkgroup, unsigned talkgroups)
{
    g_string_append_printf(config, "[site s%u]\naddress = %s\nslot1 = ", number, address_of(number));
    for (unsigned i = 0; i < talkgroups; i++) {
        char digits[16];
        g_string_append_len(config, digits, snprintf(digits, sizeof(digits), "%u,", first_talkgroup + 2 * i));
    }
    config->str[config->len - 1] = '\n';
}

/* Lists of one listener take the most room. Each repeater also has two subscriptions for all-calls. */
TEST(a_hub_holds_8_million_subscriptions_that_are_all_different)
{
    enum { TALKGROUPS = 8000000 - 2 * 2 - 1, LAST = 2 * TALKGROUPS - 1 };
    start_on("memory", OPEN_SITE);
    struct slave *a = join(1), *b = join(2);
    GString *config = new_text("[hub]\n");
    add_site(config, 1, 1, TALKGROUPS);
    add_site(config, 2, LAST, 1);
    CHECK_DONE(memory_hub_reload(rig.memory, config->str, &error));
    HEARS(a, talk(b, CALL(b, 1, .destination = LAST)));
}

TEST(a_subscription_beyond_8_million_is_refused_with_the_cause)
{
    enum { REPEATERS = 1000, TALKGROUPS = 8000 - 2 };
    start_on("memory", OPEN_SITE);
    join_many(1, REPEATERS, SLAVE_NO_RDAC);
    GString *config = new_text("[hub]\n");
    add_site(config, 0, 1, TALKGROUPS);
    g_string_replace(config, address_of(0), text_of("%s/15", address_of(0)), 1);
    add_site(config, 1, 1, TALKGROUPS + 1);
    CHECK(!memory_hub_reload(rig.memory, config->str, &error));
    CHECK_HOLDS(error.text, "more than 8000000 subscriptions");
}

TEST(a_slot_keeps_its_latest_16_dynamic_talkgroups)
{
    start_on("memory", "rate_limit = off\nhang_time = off\n[site a]\naddress = @1\ndynamic1 = all\n[site "
                       "b]\naddress = @2\nslot1 = 1-17\n");
    struct slave *a = join(1), *b = join(2);
    for (uint32_t talkgroup = 1; talkgroup <= 17; talkgroup++) {
        talk(a, CALL(a, 1, .destination = talkgroup));
        pass(SECOND);
    }
    talk(b, CALL(b, 1, .destination = 1));
    HEARS_NOTHING(a);
    for (uint32_t talkgroup = 2; talkgroup <= 17; talkgroup++)
        HEARS(a, talk(b, CALL(b, 1, .destination = talkgroup)));
}

static GArray *call_parrot(struct slave *slave, unsigned superframes)
{
    GArray *call = CALL(slave, 1, RADIO, PARROT, .superframes = superframes);
    for (guint i = 0; i < call->len; i++) {
        slave_send_packet(slave, packet_at(call, i));
        if (packet_type(packet_at(call, i)) != PACKET_SYNC)
            pass(BURST_INTERVAL_US);
    }
    pass(4 * MINUTE);
    return call;
}

TEST(the_parrot_plays_200_seconds_and_says_when_it_cuts_a_call)
{
    start_on("memory", "max_call = off\n" OPEN_SITE);
    struct slave *a = join(1);
    HEARS(a, call_parrot(a, 200 * 1000 / 360 + 1));
    CHECK(!strstr(hub_log(), "parrot"));
    call_parrot(a, 600);
    GArray *played = heard(a);
    CHECK(closes(packet_at(played, played->len - 1), RADIO, PARROT));
    CHECK_EQUAL(
        occurrences(hub_log(), "the parrot keeps only the first 200 s or so of the call of radio 3100001"),
        1);
}

TEST(the_last_1024_calls_and_50000_talkgroups_are_listed)
{
    start_on("memory", "rate_limit = off\nhang_time = off\nparrot_id = off\nunlink_id = off\n"
                       "[site a]\naddress = @1\nslot1 = all\n");
    struct slave *a = join(1);
    for (uint32_t talkgroup = 1; talkgroup <= 50001; talkgroup++) {
        g_autoptr(GArray) call = slave_call(a, (struct call_plan){1, RADIO, talkgroup});
        slave_send_packet(a, packet_at(call, 0));
        slave_send_packet(a, packet_at(call, call->len - 1));
        if (talkgroup % 100 == 0)
            pass(MS);
    }
    CHECK_EQUAL(json_array_size(ask("calls", "{'limit': '0'}")), 1024);
    CHECK_EQUAL(rows("talkgroups"), 50000);
}

TEST(the_last_2048_problems_are_listed)
{
    start_on("memory", "max_repeaters = 1\n" OPEN_SITE);
    join(1);
    for (unsigned number = 2; number <= 2050; number++)
        slave_start(add(SLAVE_PLAIN, number, number));
    pass(100 * MS);
    CHECK_EQUAL(rows("problems"), 2048);
}

TEST(a_capture_takes_a_site_of_64_runs_of_addresses)
{
    GString *config = new_text("[site a]\naddress = @0");
    for (unsigned i = 1; i < 64; i++)
        g_string_append_printf(config, ", @%u", 2 * i);
    start_on("memory", config->str);
    ask("capture", "{'site': 'a'}");
    CHECK_DONE(reload(text_of("%s, @200", config->str)));
    CHECK(!try_to_ask("capture", "{'site': 'a'}"));
    CHECK_HOLDS(error.text, "more than 64 runs of addresses");
}

TEST(a_text_of_144_of_the_longest_characters_arrives_in_every_format)
{
    const char *longest = repeated("\xf0\x9f\x93\xbb", 144);
    uint16_t port = start_with_dispatcher(OPEN_SITE);
    struct slave *a = join(1);
    struct radio *radio = radio_add(a, RADIO, 1);
    struct dispatcher_client *client = dispatch_client_log_in(port, DISPATCHER_ID, "k");
    talk(a, CALL(a, 1, RADIO, 77));
    const char *formats[] = {"motorola", "hytera", "compressed", "udp"};
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        CHECK_DONE(reload(text_of(
            "dispatcher_listen = 127.0.0.1:%u\nhang_time = off\ntext_format = %s\n" OPEN_SITE DISPATCHER,
            port, formats[i])));
        dispatch_client_send(client, PH_TEXT_SEND, 0, RADIO, longest, strlen(longest));
        dispatch_client_expect(client, PH_TEXT_ACK);
        CHECK_TEXT(g_ptr_array_index(radio->texts, i), longest);
    }
    dispatch_client_send(client, PH_TEXT_SEND, 0, RADIO, repeated("x", 145), 145);
    AWAIT(strstr(hub_log(), "it must be 1 to 144 characters"));
}

/* The hub's limit on reading runs on the real clock, so this waits while the virtual one stands still. */
static void await_reading(struct dispatcher_client *client)
{
    dispatch_client_send(client, PH_KEEPALIVE, 0, 0, NULL, 0);
    for (unsigned waited = 0; !dispatch_client_poll(client) && waited < 20000; waited++) {
        pass(0);
        clock_sleep(MS);
    }
    dispatch_client_expect(client, PH_KEEPALIVE_RESPONSE);
}

TEST(a_dispatcher_may_have_256_texts_waiting_and_follow_4096_radios)
{
    struct dispatcher_client *client = dispatch_client_log_in(start_with_dispatcher(""), DISPATCHER_ID, "k");
    for (uint32_t radio = 1; radio <= 256; radio++)
        dispatch_client_send(client, PH_TEXT_SEND, 0, 1000 + radio, "x", 1);
    await_reading(client);
    CHECK_TEXT(problem_about("queue_full"), "");
    dispatch_client_send(client, PH_TEXT_SEND, 0, 5000, "x", 1);
    await_reading(client);
    CHECK_HOLDS(problem_about("queue_full"), "256 others are waiting");

    for (uint32_t radio = 1; radio <= 4096; radio++)
        dispatch_client_send(client, PH_GPS_REQUEST, 0, radio, NULL, 0);

    dispatch_client_send(client, PH_GPS_REQUEST, 0, 1, NULL, 0);
    await_reading(client);
    CHECK_TEXT(problem_about("too_many_radios"), "");
    dispatch_client_send(client, PH_GPS_REQUEST, 0, 4097, NULL, 0);
    await_reading(client);
    CHECK_HOLDS(problem_about("too_many_radios"), "4096");
}

TEST(full_tables_name_the_repeaters_that_hear_nothing)
{
    GString *config = new_text("rdac_interval = off\n[site a]\naddress = @0/15\nslot1 = 1");
    for (unsigned i = 1; i < 119; i++)
        g_string_append_printf(config, ",%u", 1 + 2 * i);
    start_on("memory", config->str);
    struct slave *a = join(1);
    join_many(2, 66114, SLAVE_PLAIN);
    talk(a, CALL(a, 1, .destination = 237));
    CHECK(sim_slave(rig.sim, 66114)->packets);
    CHECK(!strstr(hub_log(), "tables are full"));
    CHECK_TEXT(problem_about("tables_full"), "");
    join_many(66116, 2, SLAVE_PLAIN);
    CHECK_HOLDS(problem_about("tables_full"), "hears nothing");
}

TEST(one_address_holds_4096_repeaters)
{
    start_on("memory", "max_repeaters_per_address = 4096\n" OPEN_SITE);
    rig.sim->records = false;
    for (unsigned id = 1; id <= 4096; id++)
        add(SLAVE_PLAIN, 1, id);
    CHECK(sim_start_all(rig.sim, 64, 5 * MINUTE));
    pass(10 * SECOND);
    CHECK_EQUAL(number("status", "repeaters"), 4096);
    CHECK_EQUAL(number("stats", "dataplane.drops.control_limit"), 0);
}

TEST(metrics_label_200_trunks)
{
    GString *config = new_text("");
    for (unsigned i = 0, port = free_port(); i < 201; i++)
        g_string_append_printf(
            config, "[trunk t%u]\nlisten = 127.0.0.1:%u\nremote = 127.0.0.1:%u\nnetwork_id = 1\nkey = k\n", i,
            port, 1000 + i);
    uint16_t http = free_port();
    start_on("socket", text_of("http = 127.0.0.1:%u\n%s", http, config->str));
    const char *text = shell("curl -s --noproxy '*' http://127.0.0.1:%u/metrics", http).out;
    CHECK_EQUAL(occurrences(text, "mschub_trunk_calls_in_total{"), 200);
}

TEST(sixteen_workers_carry_a_call)
{
    start_on("memory", "workers = 16\n" OPEN_SITE);
    for (unsigned i = 1; i <= 17; i++)
        join(i);
    struct slave *a = sim_slave(rig.sim, 14);
    GArray *call = talk(a, CALL(a, 1, .destination = 91));
    pass(100 * MS);
    for (unsigned i = 0; i < 17; i++)
        if (i != 14)
            HEARS(sim_slave(rig.sim, i), call);
}

TEST(a_dispatcher_frame_may_have_2048_bytes)
{
    struct dispatcher_client *client = dispatch_client_log_in(start_with_dispatcher(""), DISPATCHER_ID, "k");
    static uint8_t bytes[2049] = {'P', 'H', [6] = 1, 8};
    dispatch_client_send(client, PH_TEXT_SEND, 0, 5, repeated("x", 2027), 2027);
    await_reading(client);
    CHECK_HOLDS(problem_about("bad_text"), "144");
    CHECK_TEXT(problem_about("bad_frame"), "");
    CHECK(write(client->socket, bytes, 2049) > 0);
    await_reading(client);
    CHECK_HOLDS(problem_about("bad_frame"), "length");
}
