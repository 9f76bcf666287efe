/* One hub of a cluster and the real Redis, in a namespace. The test gives and takes the address itself. */
#include <signal.h>

#include "tests/support/rig.h"

#define STREAM "mschub:1:198.51.100.1:50000:state"
#define SITE "hang_time = off\n[site a]\naddress = @1-@9\nslot1 = 91\n"

static const char *redis(const char *command)
{
    return shell("redis-cli -h 127.0.0.1 --no-auth-warning -a admin %s", command).out;
}

static void stop_redis(void *pid)
{
    process_stop(GPOINTER_TO_INT(pid), SIGKILL, 10 * SECOND);
}

static int entries(void)
{
    return (int)strtol(redis("xlen " STREAM), NULL, 10);
}

/* The hub logs in as the ACL user of the manual. Two repeaters register, and each has an emergency. */
static void begin(void)
{
    const char *server = need_program("redis-server");
    need_program("redis-cli");
    prepare("af_xdp", 1);
    const char *command[] = {server,   "--bind", "127.0.0.1", "--requirepass",    "admin",
                             "--save", "",       "--dir",     temporary_folder(), NULL};
    later(GINT_TO_POINTER(process_start(rig.lab.hub, command, text_of("%s/redis", temporary_folder()))),
          stop_redis);
    AWAIT(strstr(redis("ping"), "PONG"));
    CHECK_TEXT(redis(text_of("acl setuser $(sed -n 's/^ *user mschub /mschub /p' '%s')",
                             source_path("docs/scaling.md"))),
               "OK\n");
    rig.head = "driver = socket\naddress = 198.51.100.1\nredis = 127.0.0.1:6379\nredis_user = "
               "mschub\nredis_password = a-third-secret\n";
    launch(SITE);
    for (unsigned i = 1; i <= 2; i++) {
        struct slave *slave = join(i);
        talk(slave, CALL(slave, 1, 111 * i, 91, .emergency = true));
        slave_stop(slave);
    }
    AWAIT(rows("emergencies") == 2 && entries());
    pass(300 * MS); /* in which it writes both Redis and its file */
    CHECK(!strstr(hub_log(), "Redis at"));
}

static void cancel_and_drop(void)
{
    ask("settle", "{'cancel':'222'}");
    ask("drop", "{'what':'repeater','repeater':'310002'}");
}

static void has_only_the_first(void)
{
    CHECK_EQUAL(rows("repeaters"), 1);
    CHECK_EQUAL(number("repeaters", "0.id"), 310001);
    CHECK_EQUAL(rows("emergencies"), 1);
    CHECK_EQUAL(number("emergencies", "0.radio"), 111);
}

/* Once a hub has dealt with what it read, it sets the writer's name: to its own, or to ask for a snapshot. */
static void await_read(void)
{
    AWAIT(strstr(redis("info commandstats"), "cmdstat_xread"));
    AWAIT(strstr(redis("info commandstats"), "cmdstat_set:"));
}

static void forget_reads(void)
{
    CHECK_TEXT(redis("config resetstat"), "OK\n");
}

/* `meanwhile` is a shell command. Returns once the new hub has read the stream. */
static void restart(const char *meanwhile)
{
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    CHECK_EQUAL(shell("%s", meanwhile).status, 0);
    CHECK_TEXT(redis("acl setuser mschub on"), "OK\n");
    forget_reads();
    launch(SITE);
    await_read();
}

static void cut_off_redis(void)
{
    CHECK_TEXT(redis("acl setuser mschub off"), "OK\n");
    CHECK_TEXT(redis("client kill user mschub"), "1\n");
}

TEST(what_was_cancelled_or_dropped_stays_so_when_control_or_the_hub_restarts)
{
    begin();
    cancel_and_drop();
    pass(150 * MS);
    forget_reads();
    await_replacement(strike("control", SIGKILL));
    await_read();
    has_only_the_first();
    restart("true");
    has_only_the_first();
}

TEST(an_active_hub_whose_file_is_old_or_lost_learns_from_redis_what_has_come_and_gone)
{
    begin();
    const char *file = text_of("%s/state/hub.state", rig.hub->folder);
    CHECK_EQUAL(shell("cp %s old", file).status, 0);
    cancel_and_drop();
    pass(150 * MS);
    restart(text_of("rm %s", file));
    has_only_the_first();
    restart(text_of("cp old %s", file));
    has_only_the_first();
}

TEST(what_was_cancelled_while_redis_was_away_stays_so)
{
    begin();
    cut_off_redis();
    cancel_and_drop();
    restart("true");
    has_only_the_first();
}

TEST(it_stays_so_too_if_the_hub_comes_back_as_a_standby)
{
    begin();
    cut_off_redis();
    cancel_and_drop();
    restart("ip address flush dev h0");
    CHECK(number("status", "standby"));
    has_only_the_first();
    AWAIT(!strcmp(redis("get mschub:1:198.51.100.1:50000:writer"), "nobody\n"));
}

TEST(what_a_hub_does_before_it_reaches_redis_stands_when_it_catches_up)
{
    begin();
    const char *file = text_of("%s/state/hub.state", rig.hub->folder);
    CHECK_EQUAL(shell("cp %s old", file).status, 0);
    slave_stop(join(3));
    pass(150 * MS);
    cut_off_redis();
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    CHECK_EQUAL(shell("cp old %s", file).status, 0);
    launch(SITE);
    cancel_and_drop();
    join(4);
    CHECK_TEXT(redis("acl setuser mschub on"), "OK\n");
    AWAIT(rows("repeaters") >= 3);
    CHECK_TEXT(shell("mschub repeaters -c $CONF --sort id --fields id | xargs").out,
               "id 310001 310003 310004\n");
    CHECK_EQUAL(rows("emergencies"), 1);
}

TEST(a_stream_that_alone_was_evicted_is_written_again)
{
    begin();
    CHECK_TEXT(redis("del " STREAM), "1\n");
    AWAIT(entries());
    /* A change may make a new stream before the hub has noticed. */
    CHECK_TEXT(redis("del " STREAM), "1\n");
    cancel_and_drop();
    AWAIT(strstr(redis("--no-raw xrange " STREAM " - + count 1"), "snapshot"));
    pass(150 * MS);
    restart(text_of("rm %s/state/hub.state", rig.hub->folder));
    has_only_the_first();
}
