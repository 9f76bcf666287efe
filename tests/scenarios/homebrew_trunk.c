/* A Homebrew trunk, against a master that the test plays from the protocol's description. */
#include <openssl/sha.h>

#include "base/datagram.h"
#include "tests/support/far_end.h"

#define SITES "hang_time = off\n[site a]\naddress = @1, @2\nslot1 = 91, 92\nslot2 = 9\n"
#define VOICE(words, ...) spoken_call((struct call_plan){.source = 777, __VA_ARGS__}, words)

enum { ID = 310100101 };

static struct master {
    struct far_end *far;
    struct sockaddr_in client;
    const char *refuses, *ignores; /* the word of a step, or NULL */
    bool is_bare;                  /* It sends its words with no ID, as XLX does. */
    GString *words;                /* All that it was sent but bursts and pings. */
    GArray *logins;                /* When each RPTL came. */
    GArray *bursts;
    unsigned pings;
    char description[303], options[301];
} master;

static struct slave *a, *b;

static void say(const void *bytes, size_t length)
{
    CHECK(sendto(master.far->socket, bytes, length, 0, (struct sockaddr *)&master.client,
                 sizeof(master.client)) >= 0);
}

static void answer(const char *word, uint32_t number, bool is_bare)
{
    uint8_t bytes[16];
    size_t length = strlen(word);
    memcpy(bytes, word, length + 1);
    put_be32(bytes + length, number);
    say(bytes, is_bare ? length : length + 4);
}

static bool proves_key(const uint8_t *hash)
{
    uint8_t right[SHA256_DIGEST_LENGTH];
    SHA256((const uint8_t *)"SALTsecret", 10, right);
    return !memcmp(hash, right, sizeof(right));
}

static void on_word(const uint8_t *bytes, size_t length)
{
    static const struct {
        const char *word;
        size_t length;
    } kinds[] = {{"RPTL", 8}, {"RPTK", 40}, {"RPTCL", 9}, {"RPTC", 302}, {"RPTPING", 11}, {"RPTO", 0}};
    size_t kind = 0;
    while (kind < COUNT_OF(kinds) - 1 && kinds[kind].length != length)
        kind++;
    const char *word = kinds[kind].word;
    CHECK(!memcmp(bytes, word, strlen(word)) && get_be32(bytes + strlen(word)) == ID);
    if (!strcmp(word, "RPTPING"))
        master.pings++;
    else
        g_string_append_printf(master.words, "%s ", word);
    if (!strcmp(word, "RPTL"))
        g_array_append_val(master.logins, rig.sim->now);
    if (!strcmp(word, "RPTC"))
        memcpy(master.description, bytes, length);
    if (!strcmp(word, "RPTO"))
        g_strlcpy(master.options, (const char *)bytes + 8, length - 7);

    if (!g_strcmp0(word, master.ignores) || !strcmp(word, "RPTCL"))
        return;
    if (!g_strcmp0(word, master.refuses) || (!strcmp(word, "RPTK") && !proves_key(bytes + 8)))
        answer("MSTNAK", ID, master.is_bare);
    else if (!strcmp(word, "RPTL"))
        answer("RPTACK", get_be32((const uint8_t *)"SALT"), false);
    else
        answer(strcmp(word, "RPTPING") ? "RPTACK" : "MSTPONG", ID, master.is_bare);
}

static void serve(uint64_t time)
{
    for (uint64_t until = rig.sim->now + time; rig.sim->now < until; pass(20 * MS)) {
        uint8_t bytes[400] = {0};
        ssize_t length;
        while ((length = recvfrom(master.far->socket, bytes, sizeof(bytes) - 1, 0,
                                  (struct sockaddr *)&master.client, &(socklen_t){sizeof(master.client)})) >
               0) {
            if (memcmp(bytes, "DMRD", 4) != 0) {
                on_word(bytes, (size_t)length);
                continue;
            }
            CHECK_EQUAL(length, 55);
            g_array_append_vals(master.bursts, bytes, 1);
        }
    }
}

static const char *trunk_with(const char *key, const char *more)
{
    return text_of(SITES
                   "[trunk east]\nprotocol = homebrew\nremote = 127.0.0.1:%u\nnetwork_id = %u\nkey = %s\n"
                   "private_calls = yes\nslot1 = 91, 92\nslot2 = 9\n%s",
                   socket_port(master.far->socket), ID, key, more);
}

static void free_string(void *string)
{
    g_string_free(string, true);
}

static void begin(struct master habits, const char *more)
{
    prepare("memory", 1);
    master = habits;
    master.far = far_end_new("east");
    master.words = later(g_string_new(NULL), free_string);
    master.logins = LATER(g_array_new(false, false, sizeof(uint64_t)), g_array_unref);
    master.bursts = LATER(g_array_new(false, false, sizeof(struct datagram_of_trunk)), g_array_unref);
    launch(trunk_with("secret", more));
    a = join(1), b = join(2);
    memory_hub_open_sockets(rig.memory);
    serve(500 * MS);
}

static void check_down(const char *why)
{
    CHECK_TEXT(word("trunks", "0.state"), "down");
    CHECK_HOLDS(word("trunks", "0.why"), why);
    CHECK_HOLDS(problem_about("trunk_login"), why);
    CHECK_HOLDS(later(json_dumps(ask("sites", "{}"), 0), free), why);
}

static void play(const GArray *call, unsigned slot, size_t length)
{
    GArray *datagrams = far_end_number(master.far, call);
    for (guint i = 0; i < datagrams->len; i++) {
        if (slot == 2)
            datagram_at(datagrams, i)[15] |= 0x80;
        say(datagram_at(datagrams, i), length);
        serve(BURST_INTERVAL_US);
    }
    serve(SECOND);
}

TEST(it_logs_in_under_its_own_name_and_pings_and_logs_out_when_it_is_removed)
{
    begin((struct master){0}, "callsign = AB1CDE\noptions = TS1=91;PASS=hush\n");
    CHECK_TEXT(master.words->str, "RPTL RPTK RPTC RPTO ");
    CHECK(!memcmp(master.description + 8, "AB1CDE  ", 8) && master.description[97] == '3');
    CHECK(g_str_has_prefix(master.description + 222, "mschub ") &&
          g_str_has_prefix(master.description + 262, "mschub  "));
    CHECK_TEXT(master.options, "TS1=91;PASS=hush");
    CHECK_TEXT(word("trunks", "0.state"), "up");
    CHECK_TEXT(word("trunks", "0.protocol"), "homebrew");
    CHECK(ntohs(master.client.sin_port) != 62035 && ntohs(master.client.sin_port) != 62031);
    serve(2 * MINUTE);
    CHECK_EQUAL(master.pings, 24);
    CHECK(!strstr(later(json_dumps(LATER(config_to_json(hub_config(rig.memory->hub)), json_decref), 0), free),
                  "hush"));
    CHECK_DONE(reload(SITES));
    serve(SECOND);
    CHECK_TEXT(master.words->str, "RPTL RPTK RPTC RPTO RPTCL ");
    CHECK(!strstr(hub_log(), "hush"));
}

TEST(each_step_that_is_refused_or_not_answered_is_named)
{
    static const char *const steps[] = {"RPTL", "RPTK", "RPTC", "RPTO"};
    begin((struct master){.is_bare = true}, "options = TS1=91\n");
    CHECK_TEXT(word("trunks", "0.state"), "up");
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        master.refuses = steps[i];
        CHECK_DONE(reload(trunk_with("secret", text_of("options = TS1=%zu\n", i))));
        serve(500 * MS);
        check_down(text_of("(%s)", steps[i]));
        check_down("refused");
    }
    master.refuses = NULL;
    for (size_t i = 0; i < 3; i++) {
        master.ignores = steps[i];
        CHECK_DONE(reload(trunk_with("secret", text_of("callsign = X%zu\n", i))));
        serve(3500 * MS);
        check_down(text_of("(%s)", steps[i]));
        check_down("does not answer");
    }
}

TEST(a_wrong_key_is_tried_ever_more_slowly_and_the_right_one_at_once)
{
    begin((struct master){0}, "");
    g_array_set_size(master.logins, 0);
    CHECK_DONE(reload(trunk_with("wrong", "")));
    serve(200 * SECOND);
    check_down("refused the password");
    static const unsigned pauses[] = {1, 2, 4, 8, 16, 32, 60, 60};
    CHECK_EQUAL(master.logins->len, COUNT_OF(pauses) + 1);
    for (size_t i = 0; i < COUNT_OF(pauses); i++)
        CHECK_EQUAL(
            (g_array_index(master.logins, uint64_t, i + 1) - g_array_index(master.logins, uint64_t, i)) /
                SECOND,
            pauses[i]);
    CHECK_DONE(reload(trunk_with("secret", "")));
    serve(500 * MS);
    CHECK_TEXT(word("trunks", "0.state"), "up");
}

TEST(it_logs_in_again_after_a_close_a_refused_ping_and_a_minute_with_no_pong)
{
    begin((struct master){.ignores = "RPTO"}, "options = TS1=91\n");
    serve(MINUTE);
    CHECK_TEXT(master.words->str, "RPTL RPTK RPTC RPTO RPTO RPTO ");
    say("MSTCL", 5);
    serve(100 * MS);
    check_down("(MSTCL)");
    talk(a, CALL(a, 1, .destination = 91));
    serve(MINUTE);
    CHECK(master.logins->len == 2 && !master.bursts->len);

    master.refuses = "RPTPING";
    serve(6 * SECOND);
    CHECK_HOLDS(problem_about("trunk_login"), "no longer knows");
    master.refuses = NULL;
    serve(MINUTE);
    CHECK_EQUAL(master.logins->len, 3);

    master.ignores = "RPTPING";
    serve(25 * SECOND);
    check_down("(RPTPING)");
    CHECK_EQUAL(master.logins->len, 3);
    serve(45 * SECOND);
    CHECK_EQUAL(master.logins->len, 4);
    CHECK_TEXT(word("trunks", "0.state"), "up");
}

TEST(a_call_goes_out_with_one_header_and_a_rising_sequence_and_holds_its_slot)
{
    begin((struct master){0}, "");
    GArray *first = CALL(a, 1, .destination = 91, .superframes = 2);
    talk_part(a, first, 0, 10);
    talk(b, CALL(b, 1, .destination = 92));
    talk_part(a, first, 10, 0);
    talk(b, CALL(b, 2, .destination = 9));
    serve(SECOND);
    CHECK_EQUAL(master.bursts->len, 14 + 8);
    for (guint i = 0; i < master.bursts->len; i++) {
        static const uint8_t letters[] = {0x10, 1, 2, 3, 4, 5};
        const uint8_t *burst = datagram_at(master.bursts, i);
        bool second = i >= 14;
        guint place = second ? i - 14 : i;
        uint8_t type = letters[(place + 5) % 6];
        if (place == 0)
            type = 0x21;
        if (i == 13 || i == 21)
            type = 0x22;
        CHECK(burst[4] == place && get_be32(burst + 11) == ID && get_be24(burst + 8) == (second ? 9 : 91));
        CHECK_EQUAL(burst[15], type | second << 7);
    }
    CHECK_EQUAL(number("trunks", "0.calls_out"), 2);
}

TEST(calls_come_in_on_both_slots_and_none_goes_back)
{
    begin((struct master){0}, "");
    GArray *call = VOICE(1);
    play(call, 1, 55);
    HEARS_BURSTS(a, call);
    call = VOICE(2, .destination = 9);
    play(call, 2, 53);
    CHECK_EQUAL(packet_slot(packet_at(heard(b), 15)), 1);
    HEARS_BURSTS(a, call);
    CHECK_TEXT(word("calls", "0.site"), "east");

    /* Radio 777 was last heard on the trunk's second slot. */
    for (unsigned slot = 1; slot <= 2; slot++) {
        play(spoken_call((struct call_plan){.source = 778, .destination = 777, .private = true}, slot), slot,
             55);
        play(spoken_call((struct call_plan){.source = 778, .destination = 777, .private = true, .blocks = 2},
                         slot),
             slot, 55);
    }
    CHECK_EQUAL(number("trunks", "0.calls_in"), 6);
    CHECK_EQUAL(master.bursts->len, 0);
}

TEST(a_master_that_returns_our_call_is_not_heard)
{
    begin((struct master){0}, "");
    GArray *call = talk(a, VOICE(1, .superframes = 2));
    heard(b);
    play(call, 1, 55);
    HEARS_NOTHING(a);
    HEARS_NOTHING(b);
}

TEST(bursts_that_cannot_be_used_are_counted_and_a_standby_says_nothing)
{
    begin((struct master){.refuses = "RPTK"}, "");
    play(part_of(VOICE(1), 0, 2), 1, 55);
    CHECK_EQUAL(number("trunks", "0.logged_out"), 2);
    master.refuses = NULL;
    serve(10 * SECOND);
    play(part_of(VOICE(1), 0, 2), 1, 73);
    CHECK_HOLDS(problem_about("trunk_version"), "53 or 55");
    HEARS_NOTHING(a);

    g_string_truncate(master.words, 0);
    master.pings = 0;
    hub_set_standby(rig.memory->hub, true);
    serve(20 * SECOND);
    CHECK(!master.words->len && !master.pings);
    CHECK_HOLDS(word("trunks", "0.why"), "standby");
    hub_set_standby(rig.memory->hub, false);
    serve(500 * MS);
    CHECK_TEXT(master.words->str, "RPTL RPTK RPTC ");
}

TEST(two_trunks_to_one_host_each_have_their_problem)
{
    begin((struct master){.refuses = "RPTL"}, "");
    const struct far_end *silent = far_end_new("west");
    CHECK_DONE(reload(trunk_with(
        "secret",
        text_of("[trunk west]\nprotocol = homebrew\nremote = 127.0.0.1:%u\nnetwork_id = 2\nkey = k\n",
                socket_port(silent->socket)))));
    serve(4 * SECOND);
    const char *problems = later(json_dumps(ask("problems", "{}"), 0), free);
    CHECK_HOLDS(problems, "trunk east: the master refused the ID");
    CHECK_HOLDS(problems, "trunk west: the master does not answer");
}

TEST(a_homebrew_trunk_may_share_no_port_and_no_log_in)
{
    begin((struct master){0}, "");
    static const char *const cases[][2] = {
        {"listen = 127.0.0.1:62031\n", "homebrew_port"},
        {"listen = 127.0.0.1:62035\n[trunk o]\nremote = 127.0.0.1:1\nnetwork_id = 1\nkey = k\n",
         "a port of its own"},
        {"[trunk o]\nprotocol = homebrew\nremote = 127.0.0.1:1\nnetwork_id = 0\nkey = k\n", "cannot be 0"},
        {"[trunk o]\nprotocol = homebrew\nremote = 127.0.0.1:1\nnetwork_id = 1\nkey = k\n"
         "[trunk p]\nprotocol = homebrew\nremote = 127.0.0.1:1\nnetwork_id = 1\nkey = k\n",
         "its own ID"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK(!reload(trunk_with("secret", cases[i][0])));
        CHECK_HOLDS(error.text, cases[i][1]);
    }
}
