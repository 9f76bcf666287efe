/* Logging in by Homebrew: who is let in, and what strangers can do. */
#include "tests/support/captures.h"
#include "tests/support/rig.h"
#include "wire/homebrew/options.h"

#define CAPTURE "homebrew-from-software.tsv"
#define HOTSPOTS "[site spots]\nprotocol = homebrew\nkey = passw0rd\nid = 3100000-3109999\nslot1 = 91\n"

static GByteArray *answer;

static void keep_answer(UNUSED struct slave *slave, const uint8_t *payload, size_t length,
                        UNUSED void *context)
{
    g_byte_array_append(answer, payload, (guint)length);
}

/* The peer is a client that stays off, so that only what the test sends goes out. */
static struct homebrew_packet exchange(struct slave *peer, const void *bytes, size_t length)
{
    answer = LATER(g_byte_array_new(), g_byte_array_unref);
    rig.sim->on_datagram = keep_answer;
    slave_send(peer, PORT_NETWORKING, bytes, length);
    pass(0);
    rig.sim->on_datagram = NULL;
    return homebrew_read(answer->data, answer->len);
}

static struct homebrew_packet send_word(struct slave *peer, enum homebrew_kind kind, uint32_t id)
{
    uint8_t bytes[HOMEBREW_HEAD_MAX];
    return exchange(peer, bytes, homebrew_write_head(bytes, kind, id));
}

static enum homebrew_kind try_key(struct slave *peer, uint32_t id, const char *key)
{
    uint8_t bytes[HOMEBREW_KEY_LENGTH];
    uint32_t salt = send_word(peer, HOMEBREW_LOGIN, id).id;
    homebrew_hash(salt, key, bytes + homebrew_write_head(bytes, HOMEBREW_KEY, id));
    return exchange(peer, bytes, sizeof(bytes)).kind;
}

TEST(the_captured_hashes_are_those_of_the_salt_and_the_password)
{
    uint32_t salt = 0;
    unsigned count = 0;
    enum homebrew_kind before = HOMEBREW_UNKNOWN;
    FOR_EACH_CAPTURED(row, CAPTURE) {
        struct homebrew_packet packet = homebrew_read(row->bytes, row->length);
        uint8_t hash[HOMEBREW_HASH_LENGTH];
        if (before == HOMEBREW_LOGIN)
            salt = packet.id;
        before = packet.kind;
        if (packet.kind != HOMEBREW_KEY)
            continue;
        homebrew_hash(salt, "passw0rd", hash);
        CHECK(!memcmp(hash, packet.rest, sizeof(hash)));
        count++;
    }
    CHECK_EQUAL(count, 3);
}

/* Only the hash is made anew, since the salt differs. Each answer must be the one that hblink3 gave. */
static void replay_login(const char *origin, unsigned number)
{
    struct slave *peer = add(SLAVE_HOMEBREW, number, 1);
    uint32_t salt = 0;
    for (const struct captured *row = captured(CAPTURE, ""); row->length; row++) {
        struct captured sent = *row;
        struct homebrew_packet packet = homebrew_read(sent.bytes, sent.length);
        if (!strstr(row->origin, origin) || packet.kind > HOMEBREW_PING || packet.kind == HOMEBREW_CLOSE)
            continue;
        if (packet.kind == HOMEBREW_KEY)
            homebrew_hash(salt, "passw0rd", sent.bytes + HOMEBREW_LOGIN_LENGTH);
        salt = exchange(peer, sent.bytes, sent.length).id;
        CHECK_EQUAL(answer->len, row[1].length);
        CHECK(!memcmp(answer->data, row[1].bytes,
                      packet.kind == HOMEBREW_LOGIN ? strlen("RPTACK") : answer->len));
    }
}

TEST(the_captured_log_ins_of_three_programs_are_answered_as_hblink_answered_them)
{
    start_on("memory", "[site any]\nprotocol = homebrew\nkey = passw0rd\ndynamic1 = all\ndynamic2 = all\n");
    replay_login("ipsc2hbpc", 1);
    replay_login("DMRGateway@", 2);
    replay_login("DMRDirectNetwork", 3);
    CHECK_EQUAL(rows("repeaters"), 3);
    CHECK_TEXT(word("repeaters", "0.callsign"), "W1ABC");
    CHECK_EQUAL(number("repeaters", "1.id"), 312000202);
    CHECK_EQUAL(number("repeaters", "1.simplex"), true);
    CHECK_TEXT(word("repeaters", "1.model"), "MMDVM");
    CHECK_EQUAL(number("repeaters", "2.simplex"), false);
    CHECK_EQUAL(number("repeaters", "2.tx_hz"), 439000000);
    CHECK_EQUAL(rows("routes"), 4);
    CHECK_EQUAL(rows("problems"), 0);

    struct slave *repeater = sim_slave(rig.sim, 2);
    FOR_EACH_CAPTURED(row, CAPTURE) {
        enum homebrew_kind kind = homebrew_read(row->bytes, row->length).kind;
        if (kind == HOMEBREW_CLOSE || kind == HOMEBREW_ALIAS || kind == HOMEBREW_GATEWAY_DESCRIPTION) {
            exchange(repeater, row->bytes, row->length);
            CHECK_EQUAL(answer->len, 0);
        }
    }
    CHECK_EQUAL(rows("repeaters"), 2);
    CHECK_HOLDS(hub_log(), "it closed its connection");
    CHECK_HOLDS(problem_about("needs_gateway"), "DMRGateway");
}

TEST(a_stranger_gets_no_more_bytes_than_it_sent_and_the_operator_learns_why)
{
    start_on("memory", HOTSPOTS);
    struct slave *peer = add(SLAVE_HOMEBREW, 1, 1);
    uint8_t bytes[HOMEBREW_DESCRIPTION_LENGTH] = {0};
    for (enum homebrew_kind kind = 0; kind < HOMEBREW_UNKNOWN; kind++) {
        for (size_t length = homebrew_write_head(bytes, kind, 2345678); length <= sizeof(bytes); length++) {
            exchange(peer, bytes, length);
            CHECK_THAT(answer->len <= length, "%s of %zu bytes got %u", homebrew_word(kind), length,
                       answer->len);
        }
        pass(SECOND);
    }
    CHECK_EQUAL(send_word(peer, HOMEBREW_LOGIN, 2345678).kind, HOMEBREW_NAK);
    CHECK_EQUAL(send_word(peer, HOMEBREW_PING, 3100001).kind, HOMEBREW_NAK);
    CHECK_HOLDS(problem_about("wrong_id"), "ID 2345678");
    CHECK_HOLDS(problem_about("old_homebrew"), "2015");
    CHECK_EQUAL(json_array_size(ask("repeaters", "{'all':'yes'}")), 0);
    CHECK_HOLDS(word("sites", "0.why"), "no client has logged in to UDP 62031");
}

TEST(wrong_keys_back_off_and_keep_no_other_client_out)
{
    start_on("memory", HOTSPOTS);
    struct slave *guesser = add(SLAVE_HOMEBREW, 1, 1);
    for (unsigned i = 0; i < 3; i++)
        CHECK_EQUAL(try_key(guesser, 3100001, "guess"), HOMEBREW_NAK);
    CHECK_HOLDS(word("sites", "0.why"), "ID 3100001 gave a wrong key");
    CHECK_EQUAL(try_key(guesser, 3100001, "passw0rd"), HOMEBREW_NAK);
    CHECK_EQUAL(try_key(add(SLAVE_HOMEBREW, 1, 1), 3100002, "passw0rd"), HOMEBREW_ACK);
    CHECK_EQUAL(try_key(add(SLAVE_HOMEBREW, 2, 1), 3100001, "passw0rd"), HOMEBREW_ACK);
    for (uint64_t wait = SECOND; wait <= 8 * SECOND; wait *= 2) {
        pass(wait - 100 * MS);
        CHECK_EQUAL(try_key(guesser, 3100001, "passw0rd"), HOMEBREW_NAK);
        pass(100 * MS);
        CHECK_EQUAL(try_key(guesser, 3100001, "guess"), HOMEBREW_NAK);
    }
    pass(16 * SECOND);
    CHECK_EQUAL(try_key(guesser, 3100001, "passw0rd"), HOMEBREW_ACK);
    CHECK(!strstr(hub_log(), "guess") && !strstr(hub_log(), "passw0rd"));
}

TEST(an_address_that_guesses_with_many_ids_is_limited_as_a_whole)
{
    start_on("memory", HOTSPOTS);
    struct slave *guesser = add(SLAVE_HOMEBREW, 1, 1);
    for (uint32_t id = 3100001; id <= 3100300; id++)
        try_key(guesser, id, "guess");
    CHECK_EQUAL(try_key(guesser, 3109999, "passw0rd"), HOMEBREW_NAK);
    pass(2 * SECOND);
    CHECK_EQUAL(try_key(guesser, 3109999, "passw0rd"), HOMEBREW_ACK);
}

TEST(only_a_whole_log_in_displaces_a_live_client)
{
    start_on("memory", "hang_time = off\n" HOTSPOTS);
    struct slave *caller = log_in(SLAVE_HOMEBREW, 1, 3100001, NULL);
    struct slave *live = log_in(SLAVE_HOMEBREW, 2, 3100002, NULL);
    struct slave *other = add(SLAVE_HOMEBREW, 3, 3100002);
    uint32_t salt = send_word(other, HOMEBREW_LOGIN, 3100002).id;
    CHECK_EQUAL(send_word(other, HOMEBREW_LOGIN, 3100002).id, salt);
    CHECK(send_word(live, HOMEBREW_LOGIN, 3100002).id != salt);
    CHECK_EQUAL(try_key(other, 3100002, "guess"), HOMEBREW_NAK);
    send_word(other, HOMEBREW_CLOSE, 3100002);
    talk(other, CALL(other, 1, 7, 91));
    HEARS_NOTHING(caller);
    GETS_BURSTS(live, speak(caller, CALL(caller, 1, 1, 91)));

    slave_stop(live);
    bring_up(other);
    CHECK_EQUAL(rows("repeaters"), 2);
    GETS_BURSTS(other, speak(caller, CALL(caller, 1, 1, 91)));
}

TEST(a_burst_with_another_id_is_dropped)
{
    start_on("memory", HOTSPOTS);
    struct slave *a = log_in(SLAVE_HOMEBREW, 1, 3100001, NULL), *b = log_in(SLAVE_HOMEBREW, 1, 3100002, NULL);
    a->facts.id = 3100002;
    talk(a, CALL(a, 1, 1, 91));
    HEARS_NOTHING(b);
    CHECK_EQUAL(number("stats", "dataplane.drops.wrong_id"), 10);
}

TEST(two_living_clients_with_one_id_are_named_and_both_stay)
{
    start_on("memory", HOTSPOTS);
    struct slave *a = log_in(SLAVE_HOTSPOT, 1, 3100001, NULL), *b = log_in(SLAVE_HOTSPOT, 2, 3100001, NULL);
    pass(MINUTE);
    CHECK_HOLDS(problem_about("shared_id"), "3100001");
    CHECK_EQUAL(rows("repeaters"), 2);
    CHECK_EQUAL(a->registrations + b->registrations, 3);
}

TEST(a_client_comes_back_after_nat_has_changed_its_port_and_goes_when_silent)
{
    start_on("memory", HOTSPOTS);
    struct slave *a = log_in(SLAVE_HOMEBREW, 1, 3100001, NULL), *b = log_in(SLAVE_HOMEBREW, 1, 3100002, NULL);
    slave_rebind(b, PORT_NETWORKING);
    pass(10 * SECOND);
    CHECK_EQUAL(rows("repeaters"), 2);
    GETS_BURSTS(b, speak(a, CALL(a, 1, 1, 91)));
    slave_stop(b);
    pass(61 * SECOND);
    CHECK_EQUAL(rows("repeaters"), 1);
}

TEST(a_new_key_drops_the_clients_of_that_site_only)
{
#define TWO_SITES(key) HOTSPOTS "[site club]\nprotocol = homebrew\nid = 3100500\nslot1 = 91\nkey = " key "\n"
    start_on("memory", TWO_SITES("passw0rd"));
    struct slave *a = log_in(SLAVE_HOTSPOT, 1, 310000101, NULL),
                 *b = log_in(SLAVE_HOTSPOT, 2, 310050001, NULL);
    CHECK_DONE(reload(TWO_SITES("another")));
    pass(3 * SECOND);
    CHECK(a->state == SLAVE_UP && !a->client.closings);
    CHECK(b->state != SLAVE_UP && b->client.closings == 1);
    CHECK_HOLDS(hub_log(), "site club, ID 310050001 SIM31005: its site's key has changed");
}

static const char *site_for(const struct config *config, uint32_t address, uint32_t id)
{
    bool id_matters;
    const struct site *site = config_match(config, PROTOCOL_HOMEBREW, address, id, &id_matters);
    return site ? site->name : "none";
}

static struct config *parse(const char *text)
{
    return later(config_parse("hub.conf", text, strlen(text), &error), (GDestroyNotify)config_free);
}

#define SITE(name, keys) "[site " name "]\nprotocol = homebrew\nkey = k\nslot1 = 1\n" keys "\n"

TEST(the_longest_prefix_and_then_the_narrowest_ids_choose_the_site)
{
    const struct config *config = parse(
        SITE("nation", "id = 3100000-3199999, 310000-319999") SITE("club", "id = 3105000-3105099") SITE(
            "person", "id = 3105050") SITE("device", "id = 310505002") SITE("office", "address = 10.0.0.0/8")
            SITE("desk", "address = 10.0.0.0/8\nid = 7") "[site hytera]\naddress = 11.0.0.1\nslot1 = 1\n");
    CHECK_DONE(config);
    const struct {
        uint32_t address, id;
        const char *site;
    } cases[] = {{1, 3100000, "nation"},
                 {1, 3105100, "nation"},
                 {1, 319999, "nation"},
                 {1, 320000, "none"},
                 {1, 3105099, "club"},
                 {1, 3105051, "club"},
                 {1, 3105050, "person"},
                 {1, 310505001, "person"},
                 {1, 310505002, "device"},
                 {1, 319999999, "nation"},
                 {1, 31050500, "none"},
                 {1, 0, "none"},
                 {0x0a000001, 3105050, "office"},
                 {0x0a000001, 7, "desk"},
                 {0x0b000001, 7, "none"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        CHECK_TEXT(site_for(config, cases[i].address, cases[i].id), cases[i].site);
}

TEST(a_config_that_cannot_work_says_why)
{
    const char *const cases[][2] = {
        {"[site a]\nprotocol = homebrew\naddress = 10.0.0.1", "key: [site a] has none"},
        {"[site a]\naddress = 10.0.0.1\nkey = k", "key: [site a] speaks msc"},
        {"[site a]\naddress = 10.0.0.1\nid = 310000101", "out of range"},
        {SITE("a", "") SITE("b", ""), "both match any ID at any address"},
        {SITE("a", "id = 1-10") SITE("b", "id = 5-20"), "both match ID 5"},
        {"[hub]\nhomebrew_port = 50001\n" SITE("a", ""), "homebrew_port: 50001 is also service_port"},
        {"[hub]\ntopology = mesh\n" SITE("a", ""), "needs topology = star"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK(!parse(cases[i][0]));
        CHECK_HOLDS(error.text, cases[i][1]);
    }
    CHECK_DONE(parse("[hub]\nservice_port = 62031\n[site a]\naddress = 10.0.0.1\n"));
    start_on("memory", "[site a]\naddress = @1\nslot1 = 1\n");
    CHECK(!reload(HOTSPOTS));
    CHECK_HOLDS(error.text, "has not opened homebrew_port; restart the hub");
}

static const char *options_read(const char *text)
{
    struct homebrew_options options;
    GString *read = g_string_new(NULL);
    homebrew_read_options((const uint8_t *)text, strlen(text), &options);
    for (unsigned i = 0; i < options.range_count; i++)
        g_string_append_printf(read, "%u/%u-%u ", options.ranges[i].slot + 1, options.ranges[i].first,
                               options.ranges[i].last);
    g_string_append_printf(read, "%umin%s%s%s%s", options.timer_minutes, options.single ? " single" : "",
                           options.no_alias ? " no_alias" : "", options.rewrites ? " rewrites" : "",
                           options.unreadable ? " unreadable" : "");
    return later(g_string_free(read, false), g_free);
}

TEST(options_are_read_in_every_dialect)
{
    const char *const cases[][2] = {
        {"TS1=235,91;TS2=2350;TIMER=10;DIAL=0;VOICE=0;LANG=en_GB;SINGLE=1",
         "1/235-235 1/91-91 2/2350-2350 10min single"},
        {"TS1_1=235;TS1_2=91;TS2_1=2350;TS2_2=0;TS2_3=;StartRef=4000;RelinkTime=15;UserLink=1;",
         "1/235-235 1/91-91 2/2350-2350 15min"},
        {"TS1=1,3000-3200;TS2=", "1/1-1 1/3000-3200 0min"},
        {"TS2=*", "2/1-16777199 0min"},
        {"TS1=9:2:32,5;SRC=9990001", "1/5-5 0min rewrites"},
        {"STICKY=1;ALIAS=0;PASS=a=b", "0min no_alias"},
        {"\" ts2 = 9 , 91 ; \"", "2/9-9 2/91-91 0min"},
        {"TS1=x,9-8,99999999999,7;TS3=1;TS=1;;=;TIMER=soon", "1/7-7 0min unreadable"},
        {"", "0min"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        CHECK_TEXT(options_read(cases[i][0]), cases[i][1]);
}
