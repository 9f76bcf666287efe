/* The commands, as a user types them. */
#include <signal.h>

#include "tests/support/captures.h"
#include "tests/support/rig.h"

#define SITES                                                                                               \
    "hang_time = off\n[site =1+1]\naddress = @1\nslot1 = 91, 92\n[site harbour]\naddress = @2, @10\nslot1 " \
    "= 91, 92\n[site gone]\naddress = @3\nslot1 = 91\n"

static const char *said(const char *arguments)
{
    struct outcome run = shell("mschub %s -c $CONF", arguments);
    CHECK_THAT(run.status == 0, "mschub %s: %s", arguments, run.err);
    return run.out;
}

static void fails(const char *command, int status, const char *message)
{
    struct outcome run = shell("%s", command);
    CHECK_HOLDS(run.err, message);
    CHECK_EQUAL(run.status, status);
}

TEST(usage_and_config_errors_exit_2_and_a_missing_hub_1)
{
    write_file("good.conf", "[hub]\nrun_dir = run\n", -1);
    write_file("bad.conf", "[hub]\nhang_tmie = 3s\n", -1);
    CHECK_HOLDS(shell("mschub --version").out, "mschub 1.");
    CHECK_EQUAL(shell("for c in $(mschub --help | awk '/^  [a-z]/ {print $1}'); do mschub $c --help | grep "
                      "-q \"^Usage: mschub $c\" || exit 9; done")
                    .status,
                0);
    fails("mschub", 2, "Usage:");
    fails("mschub repeters", 2, "did you mean repeaters?");
    fails("mschub calls --lmit 3", 2, "did you mean --limit?");
    fails("mschub explain a", 2, "SLOT is missing");
    fails("mschub check -c bad.conf", 2, "bad.conf:2: hang_tmie: no such key; did you mean hang_time?");
    fails("mschub run -c bad.conf", 2, "bad.conf:2: hang_tmie");
    fails("mschub status -c nowhere.conf", 2, "nowhere.conf: cannot open it");
    fails("mschub status -c good.conf", 1, "no hub is running");
    fails("mschub-sim 127.0.0.1:9 --call 3/91", 2, "does not start with a slot");
}

TEST(init_writes_a_config_that_checks_and_never_writes_over_one)
{
    CHECK_EQUAL(shell("mschub init -c new/m.conf --interface eth9 --address 198.51.100.0/28").status, 0);
    const json_t *config = parsed(shell("mschub check -c new/m.conf --json").out);
    CHECK_TEXT(text_at(json_object_get(config, "hub"), "interface"), "eth9");
    CHECK_TEXT(json_string_value(value_by_path(config, "sites.0.address.0")), "198.51.100.0/28");
    fails("mschub init -c new/m.conf", 1, "File exists");
    fails("mschub init -c other.conf --local --interface eth9", 2, "one or the other");
    fails("mschub init -c other.conf --address nowhere", 2, "is not an IPv4 address");
}

TEST(the_json_has_the_fields_of_the_public_interface_and_the_tables_line_up)
{
    start_on("socket", SITES);
    struct slave *a = add(SLAVE_PLAIN, 1, 310001);
    g_strlcpy(a->facts.callsign, "X\033[2J", sizeof(a->facts.callsign));
    bring_up(a);
    join(2), join_as(SLAVE_NO_RDAC, 10, 0);
    talk(a, CALL(a, 1, .destination = 91));
    static const char *const checks[][2] = {
        {"status", ".driver == \"socket\" and .prefilter == \"none\" and .control.pid > 0 and .dataplane.pid "
                   "> 0 and .repeaters == 3"},
        {"repeaters",
         ".[0].id == 310001 and (.[2] | .site == \"harbour\" and .address == \"127.18.0.10\" and ([.id, "
         ".callsign, .model, .firmware] == [null, null, null, null]) and has(\"firmware\"))"},
        {"calls", ".[0] | [.source, .destination, .slot, .type, .kind, .emergency, .active] == [3100011, 91, "
                  "1, \"group\", \"voice\", false, false] and .duration_s >= 0"},
        {"stats", ".prefilter.drops.bad_service == 0 and .dataplane.rx > 14 and .dataplane.tx > 28 and "
                  ".dataplane.drops.unregistered == 0"},
        {"routes", "length == 3"},
        {"reload", ".repeaters == 3"},
        {"problems", ". == []"},
        {"trunks", ". == []"},
        {"doctor", "all(.result != \"fail\")"},
        {"repeaters --sort -address --limit 1", "map(.address) == [\"127.18.0.10\"]"},
        {"repeaters --where 'calls>0' --fields site", ". == [{site: \"=1+1\"}]"},
        {"repeaters --where id= --where 'site~HARB'", "length == 1"},
    };
    need_program("jq");
    for (size_t i = 0; i < COUNT_OF(checks); i++)
        CHECK_THAT(shell("mschub %s -c $CONF --json | jq -e '%s'", checks[i][0], checks[i][1]).status == 0,
                   "%s: %s", checks[i][0], said(text_of("%s --json", checks[i][0])));
    CHECK_HOLDS(said("repeaters"), "SITE     ADDRESS          ID  CALLSIGN   MODEL");
    CHECK_HOLDS(said("repeaters"), "=1+1     127.18.0.1   310001  X?[2J      SIM");
    CHECK_HOLDS(said("repeaters --rdac"), "439.00000/431.40000  -87.0/-   13.6");
    CHECK_HOLDS(said("sites"), "gone     down           0      -  nothing has registered from its address");
    CHECK_HOLDS(said("explain harbour 1 91"), "yes, as 1/91");
    CHECK_HOLDS(said("stats --watch --count 2 --interval 50ms"), "PER SECOND");
    CHECK_HOLDS(said("talkgroups"), "91      1");
    fails("mschub repeaters -c $CONF --sort cals", 2, "did you mean calls?");
    fails("mschub drop repeater nowhere -c $CONF", 2, "is not a site, an address or a repeater ID");
}

TEST(sighup_reloads_and_a_bad_file_leaves_the_hub_reachable)
{
    start_on("socket", SITES);
    configure(SITES "[site new]\naddress = @4\nslot1 = 1\n");
    kill(rig.hub->pid, SIGHUP);
    AWAIT(rows("sites") == 4);
    join(1), join(4);
    configure(SITES "[site new]\naddress = @5\nslot1 = 1\n");
    CHECK_HOLDS(said("reload"),
                "its site no longer matches it\nReloaded. Sections: 4. Repeaters still registered: 1.\n");
    configure("nonsense = 1\n");
    fails("mschub reload -c $CONF", 2, "nonsense: no such key");
    strike("control", SIGKILL);
    AWAIT(number("status", "control.restarts") == 1 || !try_to_ask("status", "{}"));
    CHECK_EQUAL(rows("sites"), 4);
}

TEST(calls_are_searched_named_exported_safely_and_pruned)
{
    const char *names =
        text_of("radio_names = %s\ntalkgroup_names = %s\n",
                write_file("user.csv", "RADIO_ID,CALLSIGN,FIRST_NAME\n111,@SUM(A1),\"A, \"\"B\"\"\"\n", -1),
                write_file("tg.csv", "91,World\n", -1));
    start_on("socket", text_of("%s" SITES, names));
    struct slave *a = join(1), *b = join(2);
    AWAIT(occurrences(hub_log(), "read 1 names") == 2);
    talk(a, CALL(a, 1, 111, 91));
    talk(b, CALL(b, 1, 222, 92));
    talk(b, CALL(b, 1, 222, 111, .private = true));
    static const struct {
        const char *arguments;
        size_t count;
    } searches[] = {{"--radio 111", 2},          {"--talkgroup 92", 1},     {"--site HARBOUR", 2},
                    {"--since 1h --limit 1", 1}, {"--until 2001-02-03", 0}, {"--active", 0}};
    for (size_t i = 0; i < COUNT_OF(searches); i++)
        CHECK_EQUAL(json_array_size(parsed(said(text_of("calls --json %s", searches[i].arguments)))),
                    searches[i].count);
    CHECK_HOLDS(said("calls"), "TG 91 World");
    const char *csv = said("calls --csv");
    CHECK(g_str_has_prefix(csv, "started,source,source_name,") && occurrences(csv, "\r\n") == 4);
    CHECK_HOLDS(csv, ",111,\"'@SUM(A1) A, \"\"B\"\"\",91,\"World\",");
    CHECK_HOLDS(csv, ",\"'=1+1\",");
    talk(a, CALL(a, 1, 111, 93));
    CHECK_HOLDS(said("calls --refused"), "not_subscribed: the talkgroup is not in the site's list");
    fails("mschub calls -c $CONF --since teatime", 2, "is not a time");

    CHECK_DONE(reload("call_retention = 1s\n" SITES));
    AWAIT(rows("calls") == 0);
}

TEST(field_case_20_a_bad_name_list_is_named_and_the_last_good_names_stay)
{
    start_on("socket", text_of("radio_names = %s\n" SITES, write_file("user.csv", "111,N0CALL\n", -1)));
    struct slave *a = join(1);
    talk(a, CALL(a, 1, 111, 91));
    static const char *const cases[][2] = {{"", "it is empty"},
                                           {"<html>busy</html>", "it is a web page"},
                                           {"RADIO_ID,CALLSIGN,NAME\n111,A,B\n112,", "it is cut off"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AWAIT(!strcmp(word("calls", "0.source_name"), "N0CALL"));
        write_file("user.csv", cases[i][0], -1);
        ask("reload", "{}");
        AWAIT(strstr(hub_log(), cases[i][1]));
        CHECK_HOLDS(word("status", "troubles.0"), "The last good names stay");
    }
    write_file("user.csv", "111,N1NEW\n", -1);
    AWAIT(!strcmp(word("calls", "0.source_name"), "N1NEW"));
}

TEST(events_and_a_capture_follow_the_live_hub_and_decode_reads_it_back)
{
    start_on("af_xdp", SITES);
    struct slave *a = join(1), *b = join(2), *c = join(10);
    shell("mschub events -c $CONF --json --count 3 >events 2>&1 & mschub capture -c $CONF --site =1+1 "
          "--talkgroup 91 --count 12 one.pcap >log 2>&1 &");
    AWAIT(shell("test -e one.pcap").status == 0);
    fails("mschub capture -c $CONF two.pcap", 1, "another capture is running");
    talk(b, CALL(b, 1, .destination = 92));
    talk(a, g_array_remove_range(CALL(a, 1, .destination = 91), 7, 2));
    ask("drop", "{'what':'repeater','repeater':'@10'}");
    AWAIT(strstr(shell("cat log").out, "frames captured: 12") &&
          occurrences(shell("cat events").out, "\n") == 3);
    CHECK_HOLDS(shell("head -1 events").out, "{\"event\":\"call_start\"");
    CHECK_EQUAL(occurrences(shell("mschub decode one.pcap --json").out,
                            "\"slot\":1,\"source\":3100011,\"destination\":91"),
                12);
    const json_t *call = parsed(shell("mschub decode one.pcap --calls --json").out);
    CHECK(number_at(call, "lost") == 2 && flag_at(call, "terminated") && c->packets);
    fails("head -c 300 one.pcap | mschub decode -", 1, "cut off after frame 2");
    fails("mschub decode log", 1, "not a pcap or pcapng file");
}

TEST(events_show_a_talker_alias_as_text)
{
    start_on("socket", SITES);
    struct slave *a = join(1);
    shell("mschub events -c $CONF >events 2>&1 &");
    for (unsigned i = 0; !strstr(shell("cat events").out, "talker_alias N0CALL"); i++) {
        CHECK(i < 100);
        talk(a, CALL(a, 1, .destination = 91, .alias = true, .superframes = 2));
        pass(50 * MS);
    }
    CHECK_HOLDS(shell("cat events").out, "  talker_alias   source 3100011");
}

TEST(decode_explains_the_real_rdac_session)
{
    const char *out = shell("mschub decode --json '%s'", capture_path("rd625-rdac-session.pcapng")).out;
    CHECK(occurrences(out, "\"class\":\"rdac\"") > 50 && occurrences(out, "\"class\":\"networking\"") > 10 &&
          occurrences(out, "\"class\":\"keepalive\"") > 2);
    CHECK_HOLDS(out, "\"model\":\"RD625-00000000-001000-V1-0-A\"");
    CHECK(!strstr(out, "bad_checksum"));
}

TEST(decode_reads_every_kind_of_link_at_any_port)
{
    static const uint32_t links[][3] = {{1, 14, 12},
                                        {113, 16, 14},
                                        {276, 20, 0},
                                        {101, 0, 99}}; /* its number, length, and where its type is */
    for (size_t i = 0; i < COUNT_OF(links); i++) {
        uint8_t file[400] = {0}, frame[FRAME_MAX];
        size_t length =
            frame_build(frame, &(struct frame_ends){file, .from = {1, 7}, .to = {2, 9}},
                        packet_at(LATER(call_packets(&(struct call_plan){2, 5, 6}), g_array_unref), 1)->bytes,
                        SVC_LENGTH) -
            ETH_LENGTH;
        memcpy(file,
               (uint32_t[]){0xa1b2c3d4, 0x40002, 0, 0, 65535, links[i][0], 1, 0, length + links[i][1],
                            length + links[i][1]},
               40);
        put_be16(file + 40 + links[i][2], ETH_TYPE_IPV4);
        memcpy(file + 40 + links[i][1], frame + ETH_LENGTH, length);
        write_file("one.pcap", file, (ssize_t)(40 + links[i][1] + length));
        CHECK_HOLDS(shell("mschub decode one.pcap").out,
                    "service voice_header: slot 2, source 5, destination 6");
    }
}

static void end_tmux(UNUSED void *unused)
{
    shell("tmux -S tmux kill-server");
}

static const char *screen(void)
{
    return shell("tmux -S tmux capture-pane -p").out;
}

TEST(top_is_right_at_80_by_24_sorts_and_follows_a_resize)
{
    need_program("tmux");
    start_on("socket", "call_timeout = 1min\n" SITES);
    struct slave *a = join(1), *b = join(2);
    talk(b, CALL(b, 1, .destination = 92, .blocks = 2));
    talk(b, CALL(b, 1, .destination = 92));
    talk(a, CALL(a, 1, .destination = 91, .emergency = true, .no_terminator = true));
    shell("LANG=C.UTF-8 tmux -S tmux -f /dev/null new-session -d -x 80 -y 24 \"mschub top -c $CONF; echo "
          "ended \\$?; sleep 60\"");
    later(&rig, end_tmux);
    AWAIT(strstr(screen(), "q quit"));
    const char *shown = screen();
    CHECK(strstr(shown, "repeaters 2  calls 1") && strstr(shown, "  EMERGENCY") &&
          strstr(shown, "hears 91!") && strstr(shown, "JITTER") && !strstr(shown, "ADDRESS"));
    CHECK(strstr(shown, "  data\n") && strstr(shown, "  ended\n"));
    CHECK(strstr(shown, "SIM310001") < strstr(shown, "SIM310002") && occurrences(shown, "\n") == 24);
    shell("tmux -S tmux send-keys s; tmux -S tmux resize-window -x 130 -y 40");
    AWAIT(strstr(screen(), "ADDRESS") && strstr(screen(), "sort by calls"));
    shown = screen();
    CHECK(strstr(shown, "SIM310002") < strstr(shown, "SIM310001"));
    shell("tmux -S tmux send-keys q");
    AWAIT(strstr(screen(), "ended 0"));
}

TEST(top_shows_dead_sites_first_and_scrolls_to_the_last_repeater)
{
    need_program("tmux");
    g_autoptr(GString) config = g_string_new("[site zz-dead]\naddress = @99\nslot1 = 1\n");
    for (unsigned i = 1; i <= 40; i++)
        g_string_append_printf(config, "[site s%02u]\naddress = @%u\nslot1 = 1\n", i, i);
    start_on("socket", config->str);
    for (unsigned i = 1; i <= 40; i++)
        join(i);
    shell("LANG=C.UTF-8 tmux -S tmux -f /dev/null new-session -d -x 80 -y 24 \"mschub top -c $CONF\"");
    later(&rig, end_tmux);
    AWAIT(strstr(screen(), "row 1 of 41"));
    const char *shown = screen();
    CHECK(strstr(shown, "zz-dead  nothing has registered") &&
          strstr(shown, "zz-dead") < strstr(shown, "s01") && !strstr(shown, "s40"));
    shell("tmux -S tmux send-keys Down Down");
    AWAIT(strstr(screen(), "row 3 of 41") && strstr(screen(), "s02") && !strstr(screen(), "s01"));
    shell("tmux -S tmux send-keys End");
    AWAIT(strstr(screen(), "s40"));
}

TEST(an_installed_copy_relays_a_call_from_mschub_sim)
{
    prepare("af_xdp", 1);
    CHECK_EQUAL(shell("meson install --no-rebuild --quiet -C '%s' --destdir \"$PWD/root\"; mv \"$(dirname "
                      "\"$(find root -name bin)\")\" moved",
                      (char *)later(program_beside(""), g_free))
                    .status,
                0);
    g_free(rig.hub->program);
    rig.hub->program = g_strdup_printf("%s/moved/bin/mschub", temporary_folder());
    launch("[site a]\naddress = @0/28\nslot1 = 91\n");
    CHECK_HOLDS(shell("readlink /proc/%d/exe", instance_pid(rig.hub, "dataplane")).out,
                "/moved/libexec/mschub/mschub-dataplane");
    write_file("replay.txt",
               "# a comment\n5a5a5a5a 09000000 03000501 01000000 11112222 1111"
               "00000000 00000000 00000000 00000000 00000000 00000000 00000000 00000000 00000000 00000000 "
               "0100 5b000000 07000000\n",
               -1);
    CHECK_DONE(network_run(
        rig.lab.field, &error,
        "cd %s; moved/bin/mschub-sim 198.51.100.1 -n 5 --from 198.18.0.1 --kind plain,nat,no-rdac,legacy "
        "--call 1/91,from=2,length=400ms,at=200ms --replay replay.txt --json >report",
        temporary_folder()));
    const json_t *report = parsed(shell("cat report").out);
    CHECK(number_by_path(report, "calls.0.listeners") == 4 &&
          number_by_path(report, "calls.1.listeners") == 4 && number_by_path(report, "calls.0.lost") == 0 &&
          number_by_path(report, "delay_ms.max") > 0);
}

TEST(the_demo_relays_calls_and_leaves_nothing_behind)
{
    struct outcome demo = shell("ip netns list >before; '%s' '%s' && ip netns list | cmp before",
                                source_path("scripts/demo"), (char *)later(program_beside(""), g_free));
    CHECK_THAT(demo.status == 0, "%s%s", demo.out, demo.err);
    CHECK_HOLDS(demo.out, "310002 310004");
    CHECK_HOLDS(demo.out, "heard whole on Hytera, MMDVM and Motorola repeaters");
}

TEST(the_benchmark_reports_figures_beside_baselines_and_draws_them)
{
    struct outcome run = shell("mschub-bench engine --repeats 1 --time 20ms --json --charts charts && grep "
                               "-c '<rect x' charts/engine.svg >&2");
    CHECK_EQUAL(run.status, 0);
    CHECK(number_by_path(parsed(run.out), "measures.0.figures.0.median") > 0 &&
          number_by_path(parsed(run.out), "measures.0.targets.1.at_most") > 1);
}

TEST(hotspots_that_share_a_site_and_an_address_are_told_apart)
{
    start_on("socket", "[site spots]\nprotocol = homebrew\nkey = passw0rd\ndynamic2 = all\n");
    rig.sim->keepalive_interval = 100 * MS;
    log_in(SLAVE_HOTSPOT, 1, 310000101, "TS2=2350");
    log_in(SLAVE_HOMEBREW, 1, 310000102, NULL);
    CHECK_HOLDS(said("explain 310000102 2 2350"), "310000101  yes, as 2/2350");
    CHECK_HOLDS(said("repeaters --where id=310000101"), "simplex  idle");
    CHECK(!strstr(said("repeaters --where id=310000102"), "simplex"));

    /* Pings have no numbers, so the hub cannot know that none was lost. */
    AWAIT(number("repeaters", "0.heartbeats") > 0);
    CHECK(json_is_null(value_by_path(ask("repeaters", "{}"), "0.keepalive_loss_pct")));
}
