/* Input as people type it: values of the config, included files, and times. */
#include "base/period.h"
#include "tests/support/rig.h"

#define HUB "[hub]\ndriver = socket\n"
#define NOW (1797843200 * SECOND) /* Monday, 2026-12-21, at 08:53:20 UTC */

static struct config *read_text(const char *text)
{
    return LATER(config_read("x.conf", text, strlen(text), NULL), config_free);
}

static const char *joined(const GPtrArray *messages)
{
    GString *all = g_string_new(NULL);
    for (guint i = 0; i < messages->len; i++)
        g_string_append_printf(all, "%s\n", (char *)g_ptr_array_index(messages, i));
    return later(g_string_free(all, false), g_free);
}

TEST(labels_short_units_quotes_and_localhost_mean_what_the_plain_forms_do)
{
    struct config *plain = read_text(
        HUB "dynamic_timeout = 15min\nhttp = 127.0.0.1:8080\nparrot_id = 9\n[site a]\naddress = 10.0.0.1\n"
            "slot1 = 91, 100-110\nmap = 2/9 -> 1/3100\ncustomer = Acme\n");
    struct config *typed = read_text(
        HUB "dynamic_timeout = 15m\nhttp = \"localhost:8080\" ; web\nparrot_id = TG9\n[site a]\naddress = "
            "'10.0.0.1'\n"
            "slot1 = \"TG91, tg 100-TG110\"\nmap = TS2/TG9 -> 1/TG3100\ncustomer = \u201cAcme\u201d\n");
    CHECK_TEXT(joined(typed->errors), "");
    CHECK_TEXT(joined(typed->warnings), "");
    CHECK(json_equal(LATER(config_to_json(plain), json_decref), LATER(config_to_json(typed), json_decref)));
    CHECK_HOLDS(joined(read_text(HUB "http = 8080")->errors), "is ambiguous without an address");
    CHECK_HOLDS(joined(read_text(HUB "call_retention = 3M")->errors), "minutes or months");
}

TEST(a_comment_that_cuts_a_key_short_is_warned_of_and_quotes_keep_it_whole)
{
#define SPOT HUB "[site a]\nprotocol = homebrew\nslot1 = 1\nkey = "
    struct config *cut = read_text(SPOT "abc #123");
    CHECK_HOLDS(joined(cut->warnings), "x.conf:6: key: a comment cuts the value short");
    CHECK(!strstr(joined(cut->warnings), "abc") && !strstr(joined(cut->warnings), "123"));
    CHECK_TEXT(joined(read_text(SPOT "abc   ; a comment")->warnings), "");
    CHECK_TEXT(config_site(read_text(SPOT "\"abc #123\" ; a comment"), 0)->key, "abc #123");
    CHECK_TEXT(config_site(read_text(SPOT "\"abc\"d\""), 0)->key, "\"abc\"d\"");
}

TEST(a_folder_that_has_quotes_in_its_name_is_still_found)
{
    const char *path = write_file("hub.conf", HUB "state_dir = \"state\"\n", -1);
    CHECK_TEXT(LATER(config_load(path, &error), config_free)->state_dir,
               text_of("%s/state", temporary_folder()));
    shell("mkdir '\"state\"'");
    CHECK_TEXT(LATER(config_load(path, &error), config_free)->state_dir,
               text_of("%s/\"state\"", temporary_folder()));
}

TEST(check_reports_every_error_in_one_run_and_none_that_only_follows_from_another)
{
    write_file("x.conf",
               HUB "hang_time = 5\n[site a]\nadress = 10.0.0.1\nslot1 = x\n[stie b]\naddress = "
                   "10.0.0.2\n[site c]\nslot1 = 1\n"
                   "[site d]\naddress = 10.0.0.3\n[site e]\naddress = 10.0.0.3\n[dispatcher f]\n[alert "
                   "g]\nwebhook = ftp://x\n",
               -1);
    struct outcome check =
        shell("mschub check -c x.conf 2>&1 | grep -v warning: | cut -d: -f3 | xargs; exit ${PIPESTATUS[0]}");
    CHECK_TEXT(check.out, "3 5 6 7 15 15 17 9 13\n");
    CHECK_EQUAL(check.status, 2);
    CHECK_HOLDS(shell("mschub run -c x.conf").err, "`mschub check` lists all 9 errors");
}

TEST(an_included_file_stands_where_its_line_does_and_errors_name_their_own_file_and_line)
{
    shell("mkdir 'si[t]es' && cd 'si[t]es' && mkdir more && printf 'hang_time = 7s\\nradio_names = r.csv\\n' "
          ">more/keys && "
          "printf '\\xff\\xfe' >more/b.conf && printf '[site b]\\r\\naddress = 10.0.0.2' | iconv -t UTF-16LE "
          ">>more/b.conf && "
          "printf '[site a]\\naddress = 10.0.0.1\\ninclude = ../tail\\nslot2 = 2\\n' >more/a.conf && echo "
          "'slot1 = 1' >tail");
    const char *path = write_file(
        "si[t]es/hub.conf",
        HUB "include = more/keys\nInclude = \"more/*.conf\"\ninclude = more/*.none\nmax_call = 9s\n", -1);
    struct config *config = LATER(config_load(path, &error), config_free);
    CHECK_DONE(config);
    CHECK(config->hang_time == 7 * SECOND && config->max_call == 9 * SECOND && config->sites->len == 2);
    CHECK(config_site(config, 0)->slots[0].ranges.count == 1 &&
          config_site(config, 0)->slots[1].ranges.count == 1);
    CHECK_HOLDS(config->name_sources[NAMES_RADIOS].path, "/more/r.csv");

    const char *errors =
        shell("cd 'si[t]es'; echo x >>more/a.conf; echo 'include = hub.conf' >>tail; "
              "printf 'hang_time = 1s\\ninclude = gone\\n[site B]' >>hub.conf; mschub check -c hub.conf")
            .err;
    CHECK_HOLDS(errors, "/tail:2: include: ");
    CHECK_HOLDS(errors, "includes itself");
    CHECK_HOLDS(errors, "more/a.conf:5: not a key");
    CHECK_HOLDS(errors, "hub.conf:7: hang_time: already set on line 1 of ");
    CHECK_HOLDS(errors, "hub.conf:8: include: there is no file gone");
    CHECK(g_regex_match_simple("hub.conf:9: .site B. is already on line 1 of .*b.conf", errors, 0, 0));
}

TEST(a_slip_in_an_address_is_not_taken_for_a_host_name)
{
    for (const char *const *slip = (const char *[]){"10.0.0", "10.0.0.256", "10.0.0.1x", "10.0.0.l", "any",
                                                    "a b", "http://a.test", "a.test:50000", NULL};
         *slip; slip++)
        CHECK_HOLDS(joined(read_text(text_of(HUB "[site a]\naddress = %s", *slip))->errors),
                    "is not an IPv4 address");
    CHECK_EQUAL(read_text(HUB "[site a]\naddress = my-rptr.example.net, 10.0.0.1, rptr2")->hosts->len, 2);
}

TEST(an_address_that_is_written_out_wins_against_a_host_name_that_has_it)
{
    struct hosts *hosts = LATER(hosts_new(), hosts_free);
    CHECK(hosts_read_text(hosts, file_text(source_path("tests/formats/hosts-1.txt"))));
    const char *text = HUB "[site a]\naddress = 198.51.100.7\n[site b]\naddress = b.example.net\n";
    struct config *config = LATER(config_read("x.conf", text, strlen(text), hosts), config_free);
    CHECK_TEXT(joined(config->errors), "");
    CHECK_HOLDS(joined(config->warnings), "by a host name");
    CHECK_TEXT(config_match(config, PROTOCOL_MSC, 0xc6336407, 0, &(bool){0})->name, "a");
    CHECK_TEXT(config_match(config, PROTOCOL_MSC, 0xc6336408, 0, &(bool){0})->name, "b");
}

static const char *period_of(const char *name, const char *text)
{
    struct period period;
    g_autoptr(json_t) request = json_pack("{ss}", name, text);
    if (!period_read(request, NOW, &period, &error))
        return text_of("%s", error.text);
    return later(period_text(&period), g_free);
}

TEST(times_are_read_as_people_write_them_and_an_ambiguous_one_is_refused)
{
    static const char *const cases[][3] = {
        {"since", "today", "since 2026-12-21 00:00"},
        {"since", "Yesterday", "since 2026-12-20 00:00"},
        {"since", "22:00", "since 2026-12-20 22:00"},
        {"since", "08:00", "since 2026-12-21 08:00"},
        {"since", "1w", "since 2026-12-14 08:53"},
        {"since", "15m", "since 2026-12-21 08:38"},
        {"since", "2026-12", "since 2026-12-01 00:00"},
        {"since", "2026-12-20T08:30+01:00", "since 2026-12-20 07:30"},
        {"since", "2026-12-20 08:30 UTC-5", "since 2026-12-20 13:30"},
        {"since", "2026-07-01 Europe/Berlin", "since 2026-06-30 22:00"},
        {"since", "2026-12-20T08", "since 2026-12-20 08:00"},
        {"until", "2026-12-20 08:30", "before 2026-12-20 08:30"},
        {"during", "last-month", "from 2026-11-01 00:00 to 2026-12-01 00:00"},
        {"during", "last night", "from 2026-12-20 18:00 to 2026-12-21 08:00"},
        {"since", "03/04/2026", "is ambiguous, since the day or the month may come first"},
        {"since", "3M", "is ambiguous"},
        {"since", "2026-12-20 08:30 IST", "unknown or ambiguous zone"},
        {"since", "2026-02-30", "is not a time"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        CHECK_HOLDS(period_of(cases[i][0], cases[i][1]), cases[i][2]);
}
