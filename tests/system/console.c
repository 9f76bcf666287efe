/*
 * The web console in a real browser. With MSCHUB_SCREENSHOTS set to a folder, it also saves pictures there.
 */
#include "bench/lab/past.h"
#include "config/secrets.h"
#include "tests/support/browser.h"

#define HOSTILE "<img src=x id=z>"
#define HOSTILE_SITE "<b id=z>a/b?c#d&'\"%"
#define PASSWORD "correct horse"

static uint16_t port;

static void begin(const char *config)
{
    need_program("chromium");
    port = free_port();
    start_on("socket",
             text_of("http = 127.0.0.1:%u\ncall_timeout = 1min\nhang_time = off\n%s", port, config));
}

static void go(const char *page)
{
    browser_go(text_of("http://127.0.0.1:%u/#/%s", port, page));
}

static void visit(const char *page, const char *text)
{
    go(page);
    PAGE_SHOWS(text);
    AWAIT(!strstr(browser_text(), "Loading"));
    CHECK_THAT(
        !strcmp(browser_value("document.querySelectorAll('#z, main [role=alert]:not(:empty)').length"), "0"),
        "%s: %s", page, browser_text());
    CHECK_THAT(!strcmp(browser_value("document.documentElement.scrollWidth <= innerWidth"), "true"),
               "%s is wider than the screen", page);
}

static void has_kept_to_the_hub(void)
{
    const char *requests = browser_requests();
    CHECK_EQUAL(occurrences(requests, "\n"), occurrences(requests, text_of("http://127.0.0.1:%u/", port)) +
                                                 occurrences(requests, "data:"));
    CHECK_TEXT(browser_errors(), "");
}

TEST(every_page_works_on_a_phone_and_hostile_names_stay_text)
{
    const char *radios = write_file("radios.csv", "111,\"" HOSTILE "\"\n", -1);
    const char *talkgroups = write_file("talkgroups.csv", "91,<i id=z>World\n", -1);
    begin(
        text_of("radio_names = %s\ntalkgroup_names = %s\nmap_credit = <u id=z>credit\n[site %s]\naddress = "
                "@1\nslot1 = 91\n"
                "customer = <s id=z>Acme\nlatitude = 50\nlongitude = 8\n[site b]\naddress = @2\nslot1 = 91\n"
                "[site gone]\naddress = @3\nslot1 = 91\n",
                radios, talkgroups, HOSTILE_SITE));
    struct slave *a = add(SLAVE_PLAIN, 1, 310001);
    g_strlcpy(a->facts.callsign, HOSTILE, sizeof(a->facts.callsign));
    bring_up(a);
    struct slave *b = join(2);
    talk(b, CALL(b, 1, 222, 91));
    talk(a, CALL(a, 1, 111, 91));
    talk(a, CALL(a, 1, 111, 91, .emergency = true, .no_terminator = true));
    ask("block", "{'radio':'333','reason':'<a id=z>stolen'}");
    browser_open(390, 800, "dark");

    visit("", "nothing has registered from its address");
    PAGE_SHOWS("Emergency: 111 " HOSTILE " at " HOSTILE_SITE);
    PAGE_SHOWS("111 " HOSTILE " \u2192 TG 91 <i id=z>World");
    PAGE_SHOWS("<a id=z>stolen");
    CHECK(g_regex_match_simple("since \\d\\d:\\d\\d:\\d\\d CES?T", browser_text(), 0, 0));
    CHECK_TEXT(browser_value("getComputedStyle(document.body).backgroundColor"), "rgb(14, 18, 23)");
    CHECK_TEXT(browser_value("document.querySelectorAll('[data-act]').length"), "0");

    browser_value("document.querySelector('.banner a[href*=site]').click()");
    PAGE_SHOWS("Customer\n<s id=z>Acme");
    PAGE_SHOWS("Airtime, seconds");
    visit(browser_value("location.hash.slice(2)"), "Lowest volts");
    visit("sites", "gone");
    visit("repeaters", "310001\t" HOSTILE);
    visit("talkgroups", "TG 91 <i id=z>World\t1\t");
    visit("calls?radio=222", "222\tTG 91");
    visit("outages", "nothing has registered");
    visit("problems", "has refused nobody");
    visit("reports?what=airtime+customer", "<s id=z>Acme");
    visit("reports", "100%");
    visit("map", "<u id=z>credit");
    PAGE_SHOWS("1 site and 0 repeaters");
    CHECK_TEXT(browser_value("document.querySelector('.leaflet-tooltip').textContent"), HOSTILE_SITE);
    visit("explain?repeater=b&slot=1&destination=TG91", "it is not connected");
    visit("routes?talkgroup=91", "Who hears what");
    visit("search?q=%3Cimg", "111 " HOSTILE);
    visit("talkgroup/91", "Talkgroup 91 <i id=z>World");
    visit("radio/333", "<a id=z>stolen");
    visit("no/such%", "No such page");
    has_kept_to_the_hub();

    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    PAGE_SHOWS("The console has lost the hub");
}

TEST(a_small_network_with_a_past_has_charts_of_it)
{
    static const char *const names[] = {"hilltop", "harbour", "valley", "depot", "airfield", "quarry"};
    need_program("chromium");
    port = free_port();
    prepare("socket", 1);
    shell("mkdir '%s/state'", rig.hub->folder);
    CHECK_DONE(past_write(text_of("%s/state/" HISTORY_FILE, rig.hub->folder),
                          &(struct past){6, 9, 600, names, clock_date()}, &error));
    GString *config = g_string_new(text_of(
        "http = 127.0.0.1:%u\nradio_names = %s\ntalkgroup_names = %s\n", port,
        write_file("radios.csv", "3100001,Unit 1\n3100002,Unit 2\n3100003,Unit 3\n3100005,Unit 5\n", -1),
        write_file("talkgroups.csv", "91,Operations\n92,Safety\n", -1)));
    for (unsigned i = 0; i < COUNT_OF(names); i++)
        g_string_append_printf(config,
                               "[site %s]\naddress = @%u\nslot1 = 91\nslot2 = 92\ncustomer = Customer "
                               "%u\nlatitude = 50.%u\nlongitude = 8.%u\n",
                               names[i], i + 1, i + 1, 1 + i * 7 % 5, 1 + i);
    launch(later(g_string_free(config, false), g_free));
    for (unsigned i = 1; i <= 5; i++)
        join(i);
    speak(sim_slave(rig.sim, 4), CALL(sim_slave(rig.sim, 4), 2, 3100005, 92, .superframes = 3));
    speak(sim_slave(rig.sim, 1), CALL(sim_slave(rig.sim, 1), 1, 3100002, 91, .superframes = 2));
    LATER(sim_play(sim_slave(rig.sim, 0),
                   slave_call(sim_slave(rig.sim, 0), (struct call_plan){1, 3100001, 91, .superframes = 150}),
                   rig.sim->now, 60 * MS),
          transmission_free);
    browser_open(1280, 730, "light");

    visit("", "it has not come back since the hub started");
    PAGE_SHOWS("3100001 Unit 1 \u2192 TG 91 Operations");
    if (g_getenv("MSCHUB_SCREENSHOTS"))
        pass(20 * SECOND); /* The chart of the traffic fills meanwhile. */
    browser_screenshot("5-now");
    browser_resize(1280, 1500, "dark");
    visit("site/harbour?period=7d", "Each point stands for an hour");
    CHECK_TEXT(browser_value("Object.values(Chart.instances).map((chart) => "
                             "chart.data.datasets[0].data.filter((point) => point.y).length > 160)"),
               "true,true,false,true,true,true,true");
    browser_screenshot("5-site");
    browser_resize(1280, 800, "light");
    visit("map", "6 sites");
    browser_screenshot("5-map");
    visit("reports", "Down for");
    browser_screenshot("5-report");
    browser_resize(390, 1100, "dark");
    visit("", "Last heard");
    browser_screenshot("5-phone");
    visit("radio/3100001", "Airtime, seconds");
    browser_screenshot("5-phone-radio");
    has_kept_to_the_hub();
}

static void confirm(const char *act, const char *done)
{
    browser_tab_to(act);
    browser_press("Enter");
    PAGE_SHOWS("Cancel");
    browser_tab_to("Cancel");
    browser_tab_to(act);
    browser_press("Enter");
    PAGE_SHOWS(done);
}

static void log_in_as(const char *name, const char *password)
{
    browser_tab_to("name");
    browser_type(name);
    browser_tab_to("password");
    browser_type(password);
    browser_press("Enter");
}

TEST(an_operator_logs_in_by_keyboard_and_acts_and_a_viewer_is_offered_nothing)
{
    const char *hash = later(password_hash(PASSWORD), g_free);
    begin(text_of("[site a]\naddress = @1\nslot1 = 91\n[site b]\naddress = @2\nslot1 = 91\n[user op]\nrole = "
                  "operator\npassword = %s\n"
                  "[user guest]\npassword = %s\n",
                  hash, hash));
    struct slave *a = join(1);
    join(2);
    talk(a, CALL(a, 1, 111, 91, .emergency = true, .no_terminator = true));
    browser_open(1280, 800, "light");
    go("");
    PAGE_SHOWS("Password");
    CHECK(!strstr(browser_text(), "111"));
    log_in_as("op", "wrong");
    PAGE_SHOWS("The name or the password is wrong");
    browser_value("document.querySelector('main form').reset()");
    log_in_as("op", PASSWORD);
    PAGE_SHOWS("Nobody has acknowledged it");

    confirm("Acknowledge", "Acknowledged by op");
    confirm("Drop", "The call is dropped");
    CHECK_TEXT(word("calls", "0.ended_by"), "dropped");

    browser_press("/");
    browser_type("111");
    browser_press("Enter");
    PAGE_SHOWS("ID and name");
    go("radio/111");
    PAGE_SHOWS("not blocked");
    confirm("Block", "Radio 111 is blocked");
    go("site/b");
    PAGE_SHOWS("Explain a call");
    confirm("Disable", "Disabled until");
    CHECK_EQUAL(rows("holds"), 2);
    CHECK(number("holds", "0.left_s") > 3500);
    visit("acts", "op\t127.0.0.1\tblock radio 111");

    go("site/b");
    browser_tab_to("Log out");
    browser_press("Enter");
    PAGE_SHOWS("Password");
    log_in_as("guest", PASSWORD);
    PAGE_SHOWS("Disabled until");
    CHECK_TEXT(browser_value("document.querySelectorAll('[data-act]').length"), "0");
    has_kept_to_the_hub();
}

TEST(two_thousand_repeaters_are_paged_sorted_and_searched_and_links_can_be_shared)
{
    enum { COUNT = 2000, DOWN = 12 };
    g_autoptr(GString) config = g_string_new("max_repeaters_per_address = 4096\n");
    GRand *random = seeded(5);
    for (unsigned i = 1; i <= COUNT + DOWN; i++)
        g_string_append_printf(config,
                               "[site site-%04u]\nprotocol = homebrew\nid = %u\nkey = passw0rd\nslot1 = "
                               "%u\ncustomer = Customer %u\n"
                               "latitude = %.3f\nlongitude = %.3f\n",
                               i, 310000 + i, 91 + i % 40, i % 7, g_rand_double_range(random, 47, 54),
                               g_rand_double_range(random, 4, 18));
    begin(config->str);
    for (unsigned i = 1; i <= COUNT; i++)
        add(SLAVE_HOMEBREW, i, 310000 + i);
    CHECK(sim_start_all(rig.sim, 64, MINUTE));
    for (unsigned i = 0; i < 30; i++)
        talk(sim_slave(rig.sim, i),
             CALL(sim_slave(rig.sim, i), 1, 3100001 + i, 91 + (i + 1) % 40, .no_terminator = i >= 16));
    browser_open(1280, 900, "light");

    visit("", "Show all 12 that are down");
    PAGE_SHOWS("2,000\nrepeaters");
    browser_screenshot("2000-now");
    visit("repeaters", "1\u201350 of 2,000");
    CHECK_TEXT(browser_value("document.querySelectorAll('tbody tr').length"), "50");
    browser_screenshot("2000-repeaters");
    browser_value("[...document.querySelectorAll('th a')].find((a) => a.innerText == 'Site').click()");
    PAGE_SHOWS("site-2000");
    browser_value("[...document.querySelectorAll('.pager a')].find((a) => a.innerText == 'Next').click()");
    PAGE_SHOWS("51\u2013100 of 2,000");
    const char *link = browser_value("location.href");
    browser_go("about:blank");
    browser_go(link);
    PAGE_SHOWS("site-1950");
    CHECK(!strstr(browser_text(), "site-1951"));

    browser_tab_to("q");
    browser_press("Tab");
    browser_tab_to("q");
    browser_type("311234");
    PAGE_SHOWS("1\u20131 of 1");
    PAGE_SHOWS("site-1234");
    CHECK_TEXT(browser_value("document.activeElement.value"), "311234");
    visit("sites", "1\u201350 of 2,012");
    CHECK_HOLDS(browser_value("document.querySelector('tbody tr').innerText"), "down");
    browser_screenshot("2000-sites");
    visit("map", "2,012 sites");
    browser_screenshot("2000-map");
    has_kept_to_the_hub();
}

/* The browser keeps pages that it has left for its Back button, and has only six connections for them all. */
TEST(pages_that_have_been_left_give_their_connections_back)
{
    begin("[site hilltop]\naddress = @1\nslot1 = 91\n");
    browser_open(1280, 900, "light");
    for (unsigned i = 0; i < 9; i++) {
        visit("sites", "forwarding");
        browser_go("about:blank");
    }
    browser_value("history.back()");
    PAGE_SHOWS("hilltop");
    join(1);
    go("");
    PAGE_SHOWS("1\nrepeater");
}

TEST(the_map_asks_for_tiles_only_where_the_config_says)
{
    uint16_t tiles = free_port();
    begin(text_of("map_tiles = http://127.0.0.1:%u/{z}/{x}/{y}.png\n[site a]\naddress = @1\nslot1 = "
                  "1\nlatitude = 0,5 S\nlongitude = 1.5\n",
                  tiles));
    browser_open(800, 600, "light");
    visit("map?at=0,0,3", "1 site");
    AWAIT(strstr(browser_requests(), text_of("http://127.0.0.1:%u/3/4/4.png", tiles)));
    CHECK_TEXT(browser_errors(), "");
    CHECK(number("sites", "0.latitude") < -0.49);
}
