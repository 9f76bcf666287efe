/* What the hub's user, the members of its group and other users may do at the control socket. */
#include <poll.h>
#include <unistd.h>

#include "tests/support/rig.h"

/* The hub runs as daemon, whose user and group are both 1. */
#define OWNER "--reuid=1 --regid=1 --clear-groups"
#define MEMBER "--reuid=65534 --regid=65534 --groups=1"
#define STRANGER "--reuid=65534 --regid=65534 --clear-groups"

static void begin(const char *user)
{
    need_program("setpriv");
    if (geteuid() != 0)
        skip("it needs root, to act as other users");
    prepare("socket", 1);
    wrap_hub("umask 077; exec");
    launch(text_of("%s\n[site a]\naddress = @1\nslot1 = 91\n", user));
    write_file("where.conf", text_of("[hub]\nrun_dir = %s\n", rig.hub->run_dir), -1);
    /* The build folder may be closed to others. */
    CHECK_EQUAL(shell("cp \"$(command -v mschub)\" . && chmod 755 . mschub '%s' && chmod 644 where.conf && "
                      "chmod 600 $CONF",
                      rig.hub->folder)
                    .status,
                0);
}

static struct outcome as(const char *who, const char *command)
{
    return shell("setpriv %s ./mschub %s -c where.conf", who, command);
}

TEST(a_member_of_the_hubs_group_may_read_and_is_told_why_it_may_not_change_or_capture)
{
    begin("user = daemon");
    struct slave *a = join(1);
    talk(a, CALL(a, 1, 111, 91, .emergency = true));
    static const char *const reading[] = {"status",      "status --health --hold 1ms",
                                          "stats",       "repeaters",
                                          "sites",       "problems",
                                          "routes",      "calls",
                                          "talkgroups",  "trunks",
                                          "emergencies", "explain a 1 91"};
    for (size_t i = 0; i < COUNT_OF(reading); i++) {
        struct outcome run = as(MEMBER, reading[i]);
        CHECK_THAT(run.status == 0, "%s: %s", reading[i], run.err);
    }
    CHECK_HOLDS(as(MEMBER, "repeaters").out, "310001");

    static const char *const others[] = {"reload", "drop repeater a", "emergencies --acknowledge 111",
                                         "emergencies --cancel 111", "capture --duration 1s -"};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        struct outcome run = as(MEMBER, others[i]);
        CHECK_HOLDS(run.err, "only root and the hub's user may");
        CHECK(run.status == 1 && !*run.out);
    }
    CHECK_EQUAL(rows("repeaters"), 1);
    CHECK_TEXT(word("emergencies", "0.state"), "open");
    CHECK_HOLDS(shell("setpriv " MEMBER " ./mschub status -c $CONF").err, "only [hub] and run_dir");

    CHECK_HOLDS(as(STRANGER, "status").err, "join that user's group");
    CHECK_EQUAL(as(OWNER, "drop repeater a").status, 0);
    CHECK_EQUAL(rows("repeaters"), 0);
}

TEST(a_hub_with_no_user_has_no_group)
{
    begin("");
    CHECK_HOLDS(as("--reuid=65534 --regid=0 --clear-groups", "status").err, "Permission denied");
}

TEST(a_member_with_many_connections_pushes_out_only_those_of_members)
{
    begin("user = daemon");
    static struct client own, crowd[150];
    client_ask(&own, rig.hub->run_dir, "capture", NULL, 20 * SECOND);
    LATER(&own, client_close);
    CHECK(client_next_text(&own));
    CHECK(setegid(1) == 0 && seteuid(65534) == 0);
    for (size_t i = 0; i < COUNT_OF(crowd); i++)
        client_ask(&crowd[i], rig.hub->run_dir, "events", NULL, 20 * SECOND);
    CHECK(seteuid(0) == 0 && setegid(0) == 0);
    bool pushed_out =
        crowd[0].stream && poll(&(struct pollfd){fileno(crowd[0].stream), POLLRDHUP, 0}, 1, 20000) == 1;
    bool stays = poll(&(struct pollfd){fileno(own.stream), POLLRDHUP, 0}, 1, 0) == 0;
    for (size_t i = 0; i < COUNT_OF(crowd); i++)
        client_close(&crowd[i]);
    CHECK(pushed_out && stays);
}
