/*
 * What a release has stored must open in every later one. The samples in tests/formats/ stay as they are, and
 * a new version adds its own.
 */
#include <signal.h>
#include <sqlite3.h>

#include "bench/sim/replay.h"
#include "control/admin/commands/api.h"
#include "control/services/calls/record.h"
#include "control/services/state/file.h"
#include "store/calls.h"
#include "tests/support/rig.h"

#define SITE "[site a]\naddress = 198.18.0.1-198.18.0.9\nslot1 = 91\n"

#define SPOTS "[site spots]\nprotocol = homebrew\nkey = passw0rd\nid = 3100000-3109999\ndynamic1 = all\n"

#define RIDGE "[site ridge]\nprotocol = ipsc\nkey = 1a2b3c\nid = 311001\ndynamic1 = all\n"

static const char *sample_path(const char *name)
{
    return source_path(text_of("tests/formats/%s", name));
}

static char *sample(const char *name)
{
    char *text;
    CHECK(g_file_get_contents(sample_path(name), &text, NULL, NULL));
    return later(text, g_free);
}

/* That `actual` has every member of `expected`. A later release may add others. */
static void check_members(const json_t *actual, json_t *expected)
{
    const char *name;
    json_t *value;
    CHECK(json_object_size(expected) > 0);
    json_object_foreach(expected, name, value) {
        CHECK_THAT(json_equal(json_object_get(actual, name), value), "%s is not %s in %s", name,
                   (char *)later(json_dumps(value, JSON_ENCODE_ANY), free),
                   (char *)later(json_dumps(actual, 0), free));
    }
}

/* `expected` is JSON with ' for ". */
static void check_row(const json_t *list, size_t place, const char *expected)
{
    check_members(json_array_get(list, place),
                  parsed(g_strdelimit(later(g_strdup(expected), g_free), "'", '"')));
}

TEST(a_config_of_format_1_means_what_it_meant)
{
    json_t *expected = parsed(sample("config-1.json"));
    struct outcome check = shell("mschub check --json -c '%s'", sample_path("config-1.conf"));
    CHECK_THAT(check.status == 0, "%s", check.err);
    json_t *actual = parsed(check.out);
    check_members(json_object_get(actual, "hub"), json_object_get(expected, "hub"));
    static const char *const sections[] = {"sites", "dispatchers", "trunks"};
    for (size_t i = 0; i < COUNT_OF(sections); i++) {
        json_t *now = json_object_get(actual, sections[i]), *then = json_object_get(expected, sections[i]);
        CHECK(json_array_size(then) > 0 && json_array_size(now) == json_array_size(then));
        for (size_t place = 0; place < json_array_size(then); place++)
            check_members(json_array_get(now, place), json_array_get(then, place));
    }
}

static struct database *open_archive(const char *name)
{
    sqlite3 *db;
    const char *path = text_of("%s/calls", temporary_folder());
    start_on("memory", SITE);
    CHECK(sqlite3_open(path, &db) == SQLITE_OK &&
          sqlite3_exec(db, sample(name), NULL, NULL, NULL) == SQLITE_OK && sqlite3_close(db) == SQLITE_OK);
    struct database *database = LATER(database_open(path, &error), database_close);
    CHECK_DONE(database && !error.text[0]);
    return database;
}

static json_t *calls_in(struct database *database, struct call_filter filter)
{
    GArray *found = LATER(g_array_new(false, false, sizeof(struct call_record)), g_array_unref);
    json_t *list = LATER(json_array(), json_decref);
    CHECK_DONE(database_find(database, &filter, &BOOKMARK_START, 9, found, &error));
    for (guint i = 0; i < found->len; i++)
        json_array_append_new(list,
                              record_to_json(rig.memory->hub, &g_array_index(found, struct call_record, i)));
    return list;
}

TEST(call_records_of_format_1_open_and_take_the_new_fields)
{
    struct database *database = open_archive("calls-1.sql");
    struct call_record later_call = {1797843200 * SECOND, .source = 7, .unheard = UNHEARD_SITE_DOWN,
                                     .signal = -1015, .alias = "Zoë"};
    CHECK_DONE(database_add(database, &later_call, 1, &error));
    json_t *calls = calls_in(database, (struct call_filter){.talkgroup = 2001});
    CHECK_EQUAL(json_array_size(calls), 1);
    check_row(calls, 0,
              "{'started':'2026-12-21T08:52:15.079Z','source':3100001,'destination':2001,'slot':1,"
              "'type':'group','kind':'voice','emergency':true,'duration_s':0.54,'site':'a',"
              "'address':'127.18.0.1','repeater_id':310001,'network_slot':1,'network_talkgroup':2001,"
              "'route':'dynamic','refused':null,'ended_by':'terminator','packets':14,'listeners':0,"
              "'blocked':0,'lost':0,'reordered':0,'unheard':null,'rssi_dbm':null,'talker_alias':null}");

    CHECK(!database_prune(database, later_call.started));
    CHECK_EQUAL(json_array_size(calls_in(database, (struct call_filter){0})), 1);
    check_row(calls_in(database, (struct call_filter){.refused = true}), 0,
              "{'source':7,'unheard':'site_down','rssi_dbm':-101.5,'talker_alias':'Zoë'}");
}

TEST(call_records_of_format_2_open)
{
    struct database *database = open_archive("calls-2.sql");
    json_t *calls = calls_in(database, (struct call_filter){0});
    CHECK_EQUAL(json_array_size(calls), 3);
    check_row(calls, 0,
              "{'source':3100002,'destination':555,'slot':2,'type':'private','route':'all_slots',"
              "'refused':null,'unheard':'radio_unknown','rssi_dbm':null,'talker_alias':null}");
    check_row(calls, 1, "{'source':3100002,'destination':91,'rssi_dbm':-87.0,'talker_alias':null}");
    check_row(calls, 2,
              "{'started':'2026-12-24T09:04:11.621Z','source':3100001,'destination':91,'slot':1,"
              "'type':'group','kind':'voice','emergency':true,'duration_s':1.26,'site':'a',"
              "'address':'198.18.0.1','repeater_id':310001,'network_slot':1,'network_talkgroup':91,"
              "'route':'talkgroup','refused':null,'ended_by':'terminator','packets':28,'listeners':2,"
              "'blocked':0,'lost':0,'reordered':0,'jitter_ms':0.03,'unheard':null,'rssi_dbm':-87.0,"
              "'talker_alias':'N0CALL','ber_pct':null}");
    json_t *refused = calls_in(database, (struct call_filter){.refused = true});
    CHECK_EQUAL(json_array_size(refused), 2);
    check_row(refused, 1, "{'source':3100666,'route':'nowhere','refused':'radio_denied','unheard':null}");
}

TEST(call_records_of_format_3_open)
{
    json_t *calls = calls_in(open_archive("calls-3.sql"), (struct call_filter){0});
    CHECK_EQUAL(json_array_size(calls), 2);
    check_row(
        calls, 1,
        "{'source':3100001,'destination':91,'slot':2,'network_slot':1,'site':'spots','repeater_id':310000101,"
        "'packets':22,'rssi_dbm':null,'ber_pct':0.0}");
}

/* Returns how many sessions it has. Before that, no changed bit and no shorter file may pass. */
static unsigned open_state(const char *name)
{
    uint8_t bytes[1024];
    unsigned sessions = 0;
    size_t size = hex_read(g_strdelimit(sample(name), "\n", ' '), bytes, sizeof(bytes));
    for (size_t i = 0; i < size; i++) {
        bytes[i] ^= 1;
        CHECK(!state_decode(rig.memory->hub, bytes, size, &sessions, &error));
        bytes[i] ^= 1;
        CHECK(!state_decode(rig.memory->hub, bytes, i, &sessions, &error));
    }
    CHECK_DONE(state_decode(rig.memory->hub, bytes, size, &sessions, &error));
    return sessions;
}

static void check_repeater(size_t place, const char *address)
{
    size_t id = 310001 + place;
    check_row(ask("repeaters", "{'sort':'id'}"), place,
              text_of("{'site':'a','address':'%s','id':%zu,'callsign':'SIM%zu','model':'SIM-mschub',"
                      "'firmware':'A9.00.00.000','serial':'0000%zu','channel':'Virtual','tx_hz':439000000,"
                      "'rx_hz':431400000}",
                      address, id, id, id));
}

TEST(a_state_file_of_format_1_opens_and_any_damage_is_noticed)
{
    start_on("memory", "dynamic_timeout = 8760h\n[site a]\naddress = 127.18.0.1\ndynamic1 = 2001\n");
    CHECK_EQUAL(open_state("state-1.hex"), 1);
    struct whereabouts where;
    CHECK(radio_find(&rig.memory->shm->radios, 3100001, &where) &&
          rig.memory->shm->dynamic[where.slot][0].talkgroup == 2001);
    check_repeater(0, "127.18.0.1");
    check_row(ask("emergencies", "{}"), 0,
              "{'radio':3100001,'destination':2001,'slot':1,'site':'a','state':'open','refused':null}");
}

/* The samples with other makes come from a hub on loopback. */
static void start_as_on_loopback(const char *config)
{
    start_on("memory", config);
    rig.memory->setup.hub.address = rig.memory->setup.addresses[0] = INADDR_LOOPBACK;
    rig.memory->setup.driver = DRIVER_SOCKET;
    replace_control(config);
}

TEST(a_state_file_with_homebrew_clients_opens)
{
    start_as_on_loopback(SPOTS);
    CHECK_EQUAL(open_state("state-1-homebrew.hex"), 2);
    const json_t *repeaters = ask("repeaters", "{'sort':'id'}");
    check_row(repeaters, 0,
              "{'site':'spots','address':'127.18.0.2','id':310000101,'callsign':'SIM31000','model':'SIM-"
              "mschub','state':'up',"
              "'channel':'Virtual','tx_hz':439000000,'protocol':'homebrew','simplex':true}");
    check_row(repeaters, 1, "{'id':310000102,'simplex':false}");
    check_row(ask("routes", "{'talkgroup':'105'}"), 1,
              "{'id':310000102,'slot':1,'talkgroup':100,'last_talkgroup':110,'how':'options'}");
    CHECK_EQUAL(rig.memory->shm->registrations[2].dynamic_minutes, 600);
    CHECK_EQUAL(rig.memory->shm->dynamic[2][0].talkgroup, 2001);
    CHECK_EQUAL(rig.memory->shm->endpoints[2].form, FORM_DMRD | FORM_NO_ALIAS);
}

TEST(a_state_file_with_a_motorola_repeater_opens_and_its_key_still_holds)
{
    start_as_on_loopback("dynamic_timeout = 8760h\n" RIDGE);
    CHECK_EQUAL(open_state("state-1-ipsc.hex"), 1);
    check_row(ask("routes", "{'talkgroup':'2001'}"), 0,
              "{'id':311001,'slot':1,'talkgroup':2001,'how':'dynamic'}");
    pass(2 * SECOND); /* in which a repeater with another key would be removed */
    check_row(ask("repeaters", "{}"), 0,
              "{'site':'ridge','address':'127.18.0.3','id':311001,'state':'up','protocol':'ipsc'}");
    CHECK(reload("[site ridge]\nprotocol = ipsc\nkey = 1a2b3d\nid = 311001\n"));
    AWAIT(!rows("repeaters"));
}

/*
 * The other samples come from one run. Three repeaters registered, and the third was dropped. Radios 3100001
 * and 3100002 declared emergencies, and the second was cancelled. So did 3100666, whose call was refused.
 */
static void check_the_run(bool has_refused)
{
    CHECK_EQUAL(rows("repeaters"), 2);
    check_repeater(0, "198.18.0.1");
    check_repeater(1, "198.18.0.2");
    check_row(ask("explain", "{'repeater':'310001','slot':'1','destination':'3100002','private':'yes'}"), 1,
              "{'address':'198.18.0.2','slot':2,'reason':'radio_here'}");
    json_t *emergencies = ask("emergencies", "{}");
    CHECK_EQUAL(json_array_size(emergencies), has_refused ? 2 : 1);
    if (has_refused)
        check_row(emergencies, 0, "{'radio':3100666,'site':'a','state':'open','refused':'radio_denied'}");
    check_row(emergencies, json_array_size(emergencies) - 1,
              "{'radio':3100001,'destination':91,'slot':1,'site':'a','kind':'call','state':'open',"
              "'refused':null}");
}

TEST(a_state_file_with_a_refused_emergency_opens)
{
    start_on("memory", SITE);
    CHECK_EQUAL(open_state("state-1-refused.hex"), 2);
    check_the_run(true);
}

static void stop_redis(void *pid)
{
    process_stop(GPOINTER_TO_INT(pid), SIGKILL, 10 * SECOND);
}

/* The hub has a namespace of its own, which lacks the cluster's address, so it stands by. */
static void follow_stream(const char *name)
{
    const char *server = need_program("redis-server");
    need_program("redis-cli");
    prepare("af_xdp", 1);
    CHECK_DONE(network_run(rig.lab.hub, &error, "ip address flush dev h0"));
    const char *command[] = {server, "--bind", "127.0.0.1", "--save", "", "--dir", temporary_folder(), NULL};
    pid_t redis = process_start(rig.lab.hub, command, text_of("%s/redis", temporary_folder()));
    later(GINT_TO_POINTER(redis), stop_redis);
    AWAIT(strstr(shell("redis-cli -h 127.0.0.1 ping").out, "PONG"));
    CHECK(!strstr(shell("redis-cli -h 127.0.0.1 <'%s'", sample_path(name)).out, "ERR"));
    rig.head = "driver = socket\naddress = 198.51.100.1\nredis = 127.0.0.1:6379\n";
    launch(SITE);
    AWAIT(rows("repeaters"));
}

TEST(a_standby_follows_a_redis_stream_of_format_1)
{
    follow_stream("redis-1.txt");
    check_the_run(false);
}

TEST(a_standby_follows_a_redis_stream_with_a_refused_emergency)
{
    follow_stream("redis-1-refused.txt");
    check_the_run(true);
}

/*
 * These two come from a cluster, in which the second of two repeaters was dropped and its emergency
 * cancelled.
 */
static void check_the_cluster(void)
{
    CHECK_EQUAL(rows("repeaters"), 1);
    check_repeater(0, "198.18.0.1");
    CHECK_EQUAL(rows("emergencies"), 1);
    check_row(ask("emergencies", "{}"), 0, "{'radio':111,'destination':91,'state':'open'}");
}

TEST(a_state_file_with_a_date_opens)
{
    start_on("memory", SITE);
    CHECK_EQUAL(open_state("state-1-dated.hex"), 1);
    CHECK_EQUAL(rig.memory->shm->state_date, 1798107745568456);
    check_the_cluster();
}

TEST(a_standby_follows_a_redis_stream_with_dates)
{
    follow_stream("redis-1-dated.txt");
    check_the_cluster();
}

TEST(a_state_file_with_holds_opens)
{
    start_on("memory", "[site c]\naddress = @3\nslot1 = 91\n");
    CHECK_EQUAL(open_state("state-1-holds.hex"), 0);
    check_row(ask("holds", "{}"), 0, "{'kind':'site','site':'c','until':null,'reason':'mast work'}");
    check_row(ask("holds", "{}"), 1, "{'kind':'radio','radio':3100009,'reason':'stolen'}");
    CHECK_TEXT(word("sites", "0.state"), "disabled");
}

TEST(call_records_of_every_format_are_read_with_no_hub_and_left_as_they_are)
{
    need_program("sqlite3");
    write_file("hub.conf", "[hub]\ndriver = socket\nrun_dir = run\nstate_dir = .\n", -1);
    for (unsigned version = 1; version <= DATABASE_VERSION; version++) {
        const char *count = shell("rm -f calls.sqlite; sqlite3 calls.sqlite <'%s' >/dev/null; cp "
                                  "calls.sqlite before; sqlite3 before "
                                  "'SELECT count(*) FROM calls WHERE refused IS NULL'",
                                  sample_path(text_of("calls-%u.sql", version)))
                                .out;
        CHECK(strtoul(count, NULL, 10) > 0);
        CHECK_TEXT(shell("mschub calls -c hub.conf --json | jq length").out, count);
        CHECK_EQUAL(shell("mschub calls -c hub.conf --refused && cmp before calls.sqlite").status, 0);
    }
}

TEST(a_history_alerts_and_acts_of_format_1_open)
{
    need_program("sqlite3");
    prepare("socket", 1);
    shell("cd '%s' && mkdir state && sqlite3 state/history.sqlite <'%s' && cp '%s' state/alerts.jsonl && cp "
          "'%s' state/audit.jsonl",
          rig.hub->folder, sample_path("history-1.sql"), sample_path("alerts-1.jsonl"),
          sample_path("audit-1.jsonl"));
    launch(text_of("history_retention = off\n[site a]\naddress = @1\nslot1 = 91\ncustomer = Acme\n[alert "
                   "night]\ndelay = off\ngather = off\n"
                   "command = sh -c 'cat >>%s/told'\n",
                   temporary_folder()));
    check_row(ask("sites", "{}"), 0,
              "{'down_since':'2026-12-25T02:49:52.689Z','why':'its keep-alives stopped'}");
    check_row(ask("report", "{'what':'airtime','customer':'Acme'}"), 0, "{'site':'a','calls':1}");
    check_row(ask("report", "{'what':'radios'}"), 0, "{'radio':3100001,'calls':1}");
    check_row(ask("outages", "{'where':'state=disabled'}"), 0,
              "{'site':'c','why':'the operator has disabled it: mast work'}");
    check_row(ask("audit", "{}"), 1,
              "{'user':'root','act':'block','details':'radio 3100009, reason stolen','outcome':'done'}");
    AWAIT(strstr(file_text("told"), "No longer watched: b: it is no longer in the config"));
    CHECK_EQUAL(occurrences(file_text("told"), "\"text\":\"Down: "), 2);
    CHECK_HOLDS(file_text("told"), "e3966c9d-8344-4616-b126-67c62dbbbb67");
}
