/* The history and the call records from the command line, while the hub runs and while it is stopped. */
#include <signal.h>

#include "tests/support/rig.h"

#define SITES                                                                                 \
    "hang_time = off\n[site =a]\naddress = @1\nslot1 = 91, 92\ncustomer = \"Acme, Inc #1\"\n" \
    "[site b]\naddress = @2\nslot1 = 91\n[site never]\naddress = @3\nslot1 = 91\n"

static struct slave *a, *b;

static const char *run(const char *command)
{
    struct outcome outcome = shell("mschub %s -c $CONF", command);
    CHECK_THAT(outcome.status == 0, "%s: %s", command, outcome.err);
    return outcome.out;
}

static void begin(void)
{
    const char *radios = write_file("radios.csv", "111,N0CALL,Al\n112,N1TWO,Bo\n113,N1TWO,Bo\n", -1);
    start_on("socket", text_of("radio_names = %s\n" SITES, radios));
    a = join(1), b = join(2);
    talk(a, CALL(a, 1, 111, 91, .superframes = 3));
    talk(a, CALL(a, 1, 112, 92));
    talk(b, CALL(b, 1, 113, 91, .superframes = 2));
    AWAIT(strstr(hub_log(), "read 3 names") && strstr(run("report availability"), "100.000"));
}

TEST(the_same_commands_give_the_same_rows_with_the_hub_stopped)
{
    static const char *const commands[][2] = {
        {"calls --sort -packets --fields source --csv", "source\r\n111\r\n113\r\n112\r\n"},
        {"calls --sort site,source --offset 1 --limit 1 --fields source --csv", "source\r\n112\r\n"},
        {"calls --where 'destination=TG91' --offset 1 --fields source --csv", "source\r\n111\r\n"},
        {"calls --radio n0call --since 1w --talkgroup TG91 --fields source_name --csv",
         "source_name\r\n\"N0CALL Al\"\r\n"},
        {"calls --search bo --where 'site=b' --fields source --json", "[\n{\"source\":113}\n]\n"},
        {"calls --until yesterday --fields source,slot --csv", "source,slot\r\n"},
        {"report availability --since 15m --fields site,up_pct --csv",
         "site,up_pct\r\n\"never\",0.000\r\n\"'=a\",100.000\r\n\"b\",100.000\r\n"},
        {"report airtime --customer 'acme, inc #1' --by customer --fields customer,calls --csv",
         "customer,calls\r\n\"Acme, Inc #1\",2\r\n"},
        {"report radios --talkgroup 92 --fields radio,name --json",
         "[\n{\"radio\":112,\"name\":\"N1TWO Bo\"}\n]\n"},
        {"outages --fields site,why --csv",
         "site,why\r\n\"never\",\"nothing has registered from its address\"\r\n"},
    };
    begin();
    for (unsigned stopped = 0; stopped < 2; stopped++) {
        for (size_t i = 0; i < COUNT_OF(commands); i++)
            CHECK_TEXT(run(commands[i][0]), commands[i][1]);
        CHECK_HOLDS(run("report airtime"), "From 20");
        CHECK_HOLDS(run("history b"), "VOLTS");
        struct outcome ambiguous = shell("mschub calls -c $CONF --radio N1TWO");
        CHECK_HOLDS(ambiguous.err, "ambiguous, since it has several IDs: 112 (N1TWO Bo), 113");
        CHECK_EQUAL(ambiguous.status, 2);
        CHECK_EQUAL(shell("mschub report uptime -c $CONF").status, 2);
        if (!stopped)
            CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    }
    CHECK_TEXT(shell("ls '%s/state' | grep -c -e -wal -e -shm", rig.hub->folder).out, "0\n");
    CHECK_EQUAL(shell("mschub calls --active -c $CONF").status, 1);
}

TEST(why_a_site_is_down_outlasts_a_kill_of_the_whole_hub)
{
    begin();
    ask("drop", "{'what':'repeater','repeater':'b'}");
    slave_stop(b);
    AWAIT(strstr(run("outages b"), "not yet") && strstr(run("sites"), "down"));
    const char *before = run("sites --where site=b --fields down_since,why --json");
    CHECK_HOLDS(before, "operator");
    pass(500 * MS);
    instance_stop(rig.hub, SIGKILL);
    AWAIT(strstr(shell("mschub outages b -c $CONF").out, "operator"));
    CHECK_DONE(instance_start(rig.hub, &error));
    CHECK_TEXT(run("sites --where site=b --fields down_since,why --json"), before);
}

TEST(a_history_that_cannot_be_written_is_a_trouble_and_waits_until_it_can)
{
    need_program("sqlite3");
    begin();
    const char *script = "(echo 'BEGIN IMMEDIATE;'; while [ ! -e \"$1\" ] && [ -e \"$0\" ]; do sleep 0.1; "
                         "done) | sqlite3 -cmd '.timeout 9000' \"$0\"";
    const char *locker[] = {"/bin/sh",
                            "-c",
                            script,
                            text_of("%s/state/history.sqlite", rig.hub->folder),
                            text_of("%s/free", temporary_folder()),
                            NULL};
    pid_t pid = process_start(-1, locker, text_of("%s/locker.log", temporary_folder()));
    AWAIT(strstr(run("report radios"), "111") && strstr(hub_log(), "history.sqlite: database is locked"));
    talk(b, CALL(b, 1, 114, 91));
    CHECK(!strstr(run("report radios"), "114"));
    CHECK_HOLDS(word("status", "troubles.0"), "the history waits in memory");
    write_file("free", "", 0);
    process_stop(pid, 0, 10 * SECOND);
    AWAIT(strstr(run("report radios"), "114"));
    CHECK_EQUAL(json_array_size(value_by_path(ask("status", "{}"), "troubles")), 0);
}
