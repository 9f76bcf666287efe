/* Changing the config safely: dry runs, reports, undoing, included files and host names. */
#include <signal.h>
#include <unistd.h>

#include "tests/support/rig.h"

#define SITE_A "hang_time = off\n[site a]\naddress = @1\nslot1 = 91\n"
#define SITE_B "[site b]\naddress = @2\nslot1 = 91\n"
#define SPOT(key) "[site spot]\nprotocol = homebrew\nid = 3100003\nkey = " key "\nslot1 = 91\n"

static struct slave *a, *b;

static void restart(void)
{
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    CHECK_DONE(instance_start(rig.hub, &error));
}

TEST(a_dry_run_says_what_a_reload_then_does_and_changes_nothing)
{
    start_on("socket", SITE_A SITE_B SPOT("passw0rd"));
    a = join(1), b = join(2);
    log_in(SLAVE_HOMEBREW, 3, 3100003, NULL);
    configure(
        "hang_time = 1s\n[site a]\nslot1 = TG91, 92\naddress = @1\n[site c]\naddress = @9\n" SPOT("an0ther"));
    struct outcome dry = shell("mschub reload -c $CONF --dry-run");
    CHECK_HOLDS(dry.out, "Would be added (1):\n  [site c]\nWould be removed (1):\n  [site b]\n");
    CHECK_HOLDS(dry.out, "  [site a]\n    slot1: 91  =>  91-92\n");
    CHECK_HOLDS(dry.out, "hang_time: 0s  =>  1s");
    CHECK_HOLDS(dry.out, text_of("site b, %s, ID 310002: its section is gone", address_of(2)));
    CHECK_HOLDS(dry.out, "ID 3100003: its key changes");
    CHECK_HOLDS(dry.err, "this config drops 2 of 3 registered repeaters");
    CHECK_HOLDS(dry.err, "[site c] has no talkgroups");
    json_t *foreseen = parsed(shell("mschub reload -c $CONF --dry-run --json | tee dry").out);
    CHECK(!strstr(file_text("dry"), "an0ther") && !strstr(file_text("dry"), "passw0rd"));
    CHECK_EQUAL(number("stats", "control.reloads"), 0);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));

    json_object_set_new(foreseen, "dry_run", json_false());
    CHECK(json_equal(ask("reload", "{}"), foreseen));
    CHECK_HOLDS(hub_log(), "this config drops 2 of 3");

    configure("workers = 2\n" SITE_A);
    dry = shell("mschub reload -c $CONF --dry-run");
    CHECK_HOLDS(dry.err, "workers: a reload cannot change it");
    CHECK_EQUAL(dry.status, 2);
}

TEST(an_undo_brings_everybody_back_at_once_and_status_says_that_the_file_differs)
{
    start_on("socket", SITE_A SITE_B);
    a = join(1), b = join(2);
    CHECK_HOLDS(shell("mschub reload -c $CONF --undo").err, "there is no earlier config");
    const char *good = file_text(rig.hub->config_path);
    CHECK_DONE(reload(SITE_A));
    CHECK_DONE(reload(SITE_A "slot2 = 9\n"));
    CHECK_DONE(reload(SITE_A "slot2 = 9\n"));
    configure("[site");

    CHECK_HOLDS(shell("mschub reload -c $CONF --undo").out, "slot2: 9  =>  (none)");
    CHECK_HOLDS(shell("mschub reload -c $CONF --undo").out, "Repeaters that were shut out and are back: 1.");
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    CHECK_EQUAL(b->registrations, 1);

    await_replacement(strike("control", SIGKILL));
    CHECK_HOLDS(word("status", "troubles.0"), "a reload was undone");
    CHECK_EQUAL(rows("sites"), 2);
    const char *copy = text_of("%s/state/config-current.conf", rig.hub->folder);
    CHECK_HOLDS(word("status", "troubles.0"), copy);
    CHECK_TEXT(shell("stat -c %%a '%s'", copy).out, "600\n");
    CHECK_HOLDS(shell("cp '%s' $CONF && mschub reload -c $CONF", copy).out, "No key differs");
    CHECK_TEXT(file_text(rig.hub->config_path), good);
    CHECK_EQUAL(json_array_size(value_by_path(ask("status", "{}"), "troubles")), 0);

    configure(SITE_A);
    restart();
    ask("reload", "{'undo':'yes'}");
    CHECK_EQUAL(rows("sites"), 2);
}

TEST(included_files_are_read_at_each_reload_and_the_kept_copy_stands_alone)
{
    prepare("socket", 1);
    const char *folder = rig.hub->folder;
    shell("mkdir '%s/sites' && printf '[site b]\\naddress = %s\\nslot1 = 91' >'%s/sites/b.conf'", folder,
          address_of(2), folder);
    launch("include = sites/*.conf\n" SITE_A);
    a = join(1), b = join(2);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));

    struct outcome bad = shell("printf '\\nslot2 = x' >>'%s/sites/b.conf'; mschub reload -c $CONF", folder);
    CHECK_HOLDS(bad.err, "sites/b.conf:4: slot2:");
    CHECK_HOLDS(shell("rm -r '%s/sites'; mschub reload -c $CONF", folder).err,
                "the folder of sites/*.conf is missing");
    CHECK_HOLDS(shell("cp '%s/state/config-current.conf' $CONF && mschub reload -c $CONF", folder).out,
                "No key differs");
}

TEST(a_site_follows_its_host_name_and_keeps_the_last_address_when_the_name_fails)
{
    if (geteuid() != 0)
        skip("it needs root, to give the hub its own /etc/hosts");
    prepare("af_xdp", 1);
    const char *hosts = write_file("hosts", text_of("%s b.test\n", address_of(2)), -1);
    const char *sources = write_file("nsswitch.conf", "passwd: files\nhosts: files\n", -1);
    wrap_hub(text_of("exec unshare --mount sh -c 'mount --bind %s /etc/hosts && mount --bind %s "
                     "/etc/nsswitch.conf && exec \"$0\" \"$@\"'",
                     hosts, sources));
    launch("resolve_interval = 100ms\n" SITE_A "[site b]\naddress = B.test\nslot1 = 91\n"
           "[site lost]\nprotocol = homebrew\naddress = lost.test\nkey = passw0rd\nslot1 = 91\n");
    a = join(1), b = join(2);
    HEARS(a, talk(b, CALL(b, 1, .destination = 91)));
    CHECK_HOLDS(word("sites", "0.why"), "its host name has no address");
    CHECK_HOLDS(json_string_value(value_by_path(ask("reload", "{}"), "warnings.0")),
                "cannot find the address of lost.test");

    /* A site whose name has no address admits nobody, although it has a key. */
    slave_start(add(SLAVE_HOMEBREW, 7, 3100007));
    AWAIT(rows("problems") > 0);
    CHECK_EQUAL(number("status", "repeaters"), 2);

    shell("echo '%s b.test' >hosts", address_of(3));
    AWAIT(number("status", "repeaters") == 1);
    struct slave *moved = join(3);
    HEARS(a, talk(moved, CALL(moved, 1, .destination = 91)));
    HEARS_NOTHING(b);

    shell(": >hosts");
    restart();
    settle(moved);
    HEARS(moved, talk(a, CALL(a, 1, .destination = 91)));
}

TEST(a_large_reload_and_its_undo_leave_no_false_outage_or_problem)
{
    enum { COUNT = 1500 };
    g_autoptr(GString) sites = g_string_new(NULL);
    for (unsigned i = 1; i <= COUNT; i++)
        g_string_append_printf(sites, "[site s%u]\naddress = @%u\nslot1 = 91\n", i, i);
    start_on("socket", sites->str);
    for (unsigned i = 1; i <= COUNT; i++)
        add(SLAVE_NO_RDAC, i, i);
    CHECK(sim_start_all(rig.sim, 64, MINUTE));
    AWAIT(rows("outages") == 0);
    CHECK_DONE(reload("[site s1]\naddress = @1\nslot1 = 91\n"));
    AWAIT(rows("outages") == 100);
    ask("reload", "{'undo':'yes'}");
    AWAIT(json_array_size(ask("outages", "{'where':'ended='}")) == 0);
    CHECK_EQUAL(json_array_size(ask("outages", "{'where':'state!=removed'}")), 0);
    CHECK_EQUAL(rows("problems"), 0);
}
