/* The config as people save it, and what is said when it is wrong. */
#include <unistd.h>

#include "config/keys.h"
#include "tests/support/check.h"

#define PLAIN                                                                                    \
    "[hub]\ndriver = socket\nhang_time = 5s\n[site café]\naddress = 198.51.100.7\nslot1 = 91, " \
    "3100-3199\nslot2 = all\nmap = 2/9 -> 1/3100\n"

static const char *effective(const char *bytes, size_t size)
{
    struct config *config = config_parse("x.conf", bytes, size, &error);
    CHECK_DONE(config);
    g_autoptr(json_t) json = config_to_json(LATER(config, config_free));
    return later(json_dumps(json, 0), free);
}

TEST(the_config_reads_the_same_however_it_was_saved)
{
    const char *want = effective(PLAIN, strlen(PLAIN));
    const char *untidy = "\ufeff; note\r\n  [HUB] # note\r\n\tDriver=SOCKET\r\n  HANG_TIME\u00a0=\u00a05 s ; "
                         "note\r\n\r\n[Site  café]\r\n ADDRESS = 198.51.100.7\r\n"
                         "slot1 = 3100 \u2013 3199,91,\r\nSlot2 = ALL\r\nmap = 2/9->1/3100";
    CHECK_TEXT(effective(untidy, strlen(untidy)), want);
    for (const char *const *encoding = (const char *[]){"UTF-16", "UTF-16BE", "WINDOWS-1252", NULL};
         *encoding; encoding++) {
        gsize size;
        char *bytes = later(g_convert(untidy + 3, -1, *encoding, "UTF-8", NULL, &size, NULL), g_free);
        CHECK_TEXT(effective(bytes, size), want);
    }
}

TEST(a_line_of_fifty_thousand_talkgroups_is_not_cut)
{
    g_autoptr(GString) text = g_string_new("[site a]\naddress = 198.51.100.7\nslot1 = 1");
    for (unsigned i = 1; i < 50000; i++)
        g_string_append_printf(text, ", %u", 1 + 2 * i);
    struct config *config = LATER(config_parse("x.conf", text->str, text->len, &error), config_free);
    CHECK_DONE(config);
    CHECK_EQUAL(config_site(config, 0)->slots[0].ranges.count, 50000);
}

TEST(a_comment_starts_only_after_a_space_and_a_value_keeps_its_own_marks)
{
    static const char *const cases[][2] = {
        {"redis_password = a;b#c", "a;b#c"},     {"redis_password = a #b", "a"},
        {"redis_password = a\t;b ; c", "a"},     {"redis_password =;a", ";a"},
        {"redis_password: a=b:c", "a=b:c"},      {"redis_password=a: b  c \v", "a: b  c"},
        {"\f redis_password\v=\fa\f#b", "a"},    {"#redis_password = a\n\f;\nredis_password = b", "b"},
        {"\f[site a]\nredis_password = a", "a"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *text = text_of("[hub]\ndriver = socket\n%s", cases[i][0]);
        struct config *config = LATER(config_parse("x.conf", text, strlen(text), &error), config_free);
        CHECK_DONE(config);
        CHECK_TEXT(config->redis_password, cases[i][1]);
    }
}

TEST(each_mistake_is_named_with_its_line_key_and_mend)
{
#define SITE "[site a]\naddress = 198.51.100.7\n"
    static const char *const cases[][2] = {
        {SITE "slot1 = 91;92", "x.conf:3: slot1: \"91;92\" is not a talkgroup list; separate with commas"},
        {SITE "slot1 = 99-91", "x.conf:3: slot1: the range \"99-91\" is backwards; write 91-99"},
        {SITE "slot1 = 16777216", "x.conf:3: slot1: talkgroup 16777216 is out of range"},
        {SITE "solt1 = 9", "x.conf:3: solt1: no such key; did you mean slot1?"},
        {SITE "slot1 = 1\nSLOT1 = 2", "x.conf:4: slot1: already set on line 3"},
        {SITE "id = 99999999999999999999999", "x.conf:3: id: \"99999999999999999999999\" is out of range"},
        {SITE "hang_time = 1s", "x.conf:3: hang_time: not a key of [site]; move it to a [hub] section"},
        {SITE SITE, "x.conf:3: [site a] is already on line 1"},
        {SITE "[site b]\naddress = 198.51.100.7", "both match 198.51.100.7/32"},
        {"[site a]\nslot1 = 1", "x.conf:1: address: [site a] has none"},
        {"[site a]\nprotocol = ipsc", "x.conf:1: key: [site a] has none, and no address"},
        {"[hub]\nhang_time = 5", "x.conf:2: hang_time: \"5\" is not a duration"},
        {"[hub]\nservice_port = 50000", "make them differ"},
        {SITE "slot1 ; = 9", "x.conf:3: not a key or a section"},
        {SITE "slot1 = 9,\n  10", "x.conf:4: not a key or a section"},
        {"[hbu]", "did you mean [hub]?"},
        {"driver = socket", "x.conf:1: driver: this key is in no section"},
        {"[hub]\nredis = 127.0.0.1:6379", "a cluster needs `address`"},
        {"[trunk t]\nremote = example.net\nnetwork_id = 1\nkey = k",
         "x.conf:1: remote: \"example.net\" is not a host and a port"},
        {"[dispatcher a]\nid = 5\nkey = k\n[dispatcher b]\nid = 5\nkey = k",
         "id: ID 5 is pinned to, or the ID of, both"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK_THAT(!LATER(config_parse("x.conf", cases[i][0], strlen(cases[i][0]), &error), config_free),
                   "%s was taken", cases[i][0]);
        CHECK_HOLDS(error.text, cases[i][1]);
    }
}

TEST(field_case_13_two_maps_onto_one_target_are_refused)
{
    const char *text = SITE "map = 2/9 -> 1/3100, 2/8 -> 1/3100";
    CHECK(!config_parse("x.conf", text, strlen(text), &error));
    CHECK_HOLDS(error.text, "x.conf:3: map: two maps lead onto 1/3100");
}

TEST(a_file_past_the_limit_is_refused_before_it_is_read)
{
    const char *path = write_file("huge.conf", "", 0);
    CHECK(truncate(path, 1LL << 40) == 0 && !config_load(path, &error));
    CHECK_HOLDS(error.text, "larger than the limit of 64 MiB");
    CHECK(!config_load("/dev/zero", &error));
}

TEST(the_effective_config_has_no_secret_or_file_name_and_a_wide_range_is_warned_of)
{
    const char *text =
        "[hub]\ndriver = socket\naddress = 198.51.100.1\nrun_dir = /secret\nredis = "
        "127.0.0.1:1\nredis_password = secret\nradio_names = secret.csv\n"
        "[dispatcher d]\nid = 1\nkey = secret\n[site wide]\naddress = 198.18.0.0/16\nslot1 = 1\n";
    CHECK(!strstr(effective(text, strlen(text)), "secret"));
    struct config *config = LATER(config_parse("x.conf", text, strlen(text), &error), config_free);
    CHECK_EQUAL(config->warnings->len, 1);
    CHECK_HOLDS(config->warnings->pdata[0], "add \"verify = yes\"");
}

TEST(quotes_and_an_id_that_an_hr1065_cannot_report_are_warned_of)
{
    const char *text = "[hub]\ndriver = socket\n[dispatcher d]\nid = 1\nkey = \"abc\"\n"
                       "[site a]\naddress = 198.18.0.1\nslot1 = 1\nid = 4\nframing = hr1065\n";
    struct config *config = LATER(config_parse("x.conf", text, strlen(text), &error), config_free);
    CHECK_EQUAL(config->warnings->len, 2);
    CHECK_HOLDS(config->warnings->pdata[0], "x.conf:5: key: the quotes are taken as part of the value");
    CHECK_HOLDS(config->warnings->pdata[1], "remove id");
}

TEST(the_manual_has_every_key_and_the_example_is_good)
{
    char *manual;
    CHECK(g_file_get_contents(source_path("docs/configuration.md"), &manual, NULL, NULL));
    later(manual, g_free);
    for (size_t i = 0; i < config_key_count; i++)
        CHECK_THAT(strstr(manual, text_of("`%s`", config_keys[i].name)), "docs/configuration.md lacks %s",
                   config_keys[i].name);
    CHECK_DONE(LATER(config_load(source_path("packaging/mschub.conf"), &error), config_free));
}

TEST(a_rate_limit_below_what_a_call_sends_is_warned_of)
{
    static const char text[] =
        "[hub]\ndriver = socket\nrate_limit = 19\n[site a]\naddress = 10.0.0.1\nslot1 = 9\n";
    struct config *config = LATER(config_parse("x", text, strlen(text), &error), config_free);
    CHECK_EQUAL(config->warnings->len, 1);
    CHECK_HOLDS(config->warnings->pdata[0], "cuts into ordinary calls");
}
