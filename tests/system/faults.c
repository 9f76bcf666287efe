/* Crashes, restarts and a failing machine, each with a call running through af_xdp. */
#include <sched.h>
#include <signal.h>
#include <sys/mount.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "control/services/state/records.h"
#include "store/calls.h"
#include "tests/support/rig.h"

#define SITES                                                                                               \
    "hang_time = 1min\ncall_timeout = 5s\n[site a]\naddress = @1, @2\nslot1 = 91, 92\nslot2 = 1, 2\n[site " \
    "c]\naddress = @3\nslot2 = 2\ndynamic1 = 2001\n"

static struct slave *a, *b, *c;

static void begin(const char *config)
{
    start_on("af_xdp", config);
    a = join(1), b = join(2), c = join(3);
}

static struct transmission *keep_talking(unsigned superframes)
{
    struct transmission *call =
        LATER(sim_play(a, slave_call(a, (struct call_plan){1, 111, 91, .superframes = superframes}),
                       clock_now(), BURST_INTERVAL_US),
              transmission_free);
    AWAIT(call->received >= 4);
    return call;
}

static void ends_well(const struct transmission *call, unsigned most_lost)
{
    AWAIT(!rig.sim->playing->len);
    CHECK_DONE(instance_await(rig.hub, &error));
    settle(a);
    CHECK_THAT(call->listeners == 1 && transmission_lost(call) <= most_lost && !call->reordered,
               "%u lost, %u reordered", (unsigned)transmission_lost(call), (unsigned)call->reordered);
    CHECK_EQUAL(a->registrations + b->registrations + c->registrations, 3);
    CHECK_EQUAL(rows("repeaters"), 3);
}

TEST(killing_or_freezing_control_loses_no_voice_and_no_registration)
{
    begin(SITES);
    struct transmission *call = keep_talking(6);
    await_replacement(strike("control", SIGKILL));
    AWAIT(instance_pid(rig.hub, "control"));
    await_replacement(strike("control", SIGSTOP));
    ends_well(call, 0);
    CHECK_EQUAL(number("status", "control.restarts"), 2);
    CHECK_EQUAL(rows("calls"), 1);
    CHECK_HOLDS(hub_log(), "control stopped, and is being replaced: it made no progress for 0.5 s");
}

TEST(killing_control_while_it_publishes_tables_loses_no_voice)
{
    GString *config = g_string_new(SITES "[site heavy]\naddress = @10-@250\nslot2 = 1000");
    for (unsigned i = 0; i < 400; i++)
        g_string_append_printf(config, ",%u", 1002 + 2 * i);
    begin(later(g_string_free(config, false), g_free));
    for (unsigned number = 10; number < 250; number++)
        add(SLAVE_NO_RDAC, number, 0);
    CHECK(sim_start_all(rig.sim, 32, MINUTE));
    struct transmission *call = keep_talking(8);
    for (unsigned i = 0; i < 5; i++) { /* a reload of this config is nearly all publishing */
        AWAIT(instance_pid(rig.hub, "control"));
        pid_t victim = instance_pid(rig.hub, "control");
        kill(rig.hub->pid, SIGHUP);
        pass(MS * (3 + 8 * i));
        kill(victim, SIGKILL);
        await_replacement(victim);
    }
    AWAIT(!rig.sim->playing->len);
    settle(a);
    CHECK(call->listeners == 1 && !transmission_lost(call));
    CHECK_EQUAL(rows("repeaters"), 243);
}

TEST(killing_the_dataplane_loses_at_most_a_packet_and_keeps_calls_and_hang_times)
{
    begin(SITES);
    talk(a, CALL(a, 2, .destination = 1));
    talk(c, CALL(c, 1, 333, 2001, .no_terminator = true));
    struct transmission *call = keep_talking(4);
    await_replacement(strike("dataplane", SIGKILL));
    ends_well(call, 1);
    CHECK_EQUAL(rows("calls"), 3);
    CHECK(number("calls", "0.packets") >= (double)call->received); /* one record, from its start */
    heard(b);
    talk(c, CALL(c, 2, .destination = 2));
    HEARS_NOTHING(b);
    CHECK_EQUAL(number("status", "dataplane.restarts"), 1);

    /* The new dataplane ends a call of which it never saw a packet. */
    AWAIT(number("status", "calls") < 1);
    CHECK_TEXT(word("calls", "2.ended_by"), "timeout");
}

TEST(a_takeover_puts_no_repeater_on_the_slower_path)
{
    begin(SITES);
    a->due = clock_now() + MINUTE; /* a later keep-alive must not mend the damage */
    unsigned answers = a->answers[PORT_SERVICE];
    pid_t spare = strike("spare", SIGSTOP);
    await_replacement(strike("dataplane", SIGKILL));
    slave_keep_alive(a, PORT_SERVICE); /* which waits in the kernel's socket */
    kill(spare, SIGCONT);
    AWAIT(a->answers[PORT_SERVICE] > answers);
    CHECK_TEXT(word("repeaters", "0.path"), "xdp");
    CHECK_EQUAL(json_object_size(json_object_get(ask("status", "{}"), "kernel_path")), 0);
}

static void restart(int signal)
{
    pid_t children[] = {instance_pid(rig.hub, "control"), instance_pid(rig.hub, "dataplane"),
                        instance_pid(rig.hub, "spare")};
    for (size_t i = 0; signal == SIGKILL && i < COUNT_OF(children); i++) {
        CHECK(children[i] > 0 && kill(rig.hub->pid, SIGSTOP) == 0);
        kill(children[i], SIGKILL);
    }
    int status = instance_stop(rig.hub, signal);
    CHECK(signal == SIGKILL || status == 0);
    AWAIT(!strstr(shell("ip link show h0").out, "xdp"));
    CHECK_DONE(instance_start(rig.hub, &error));
}

/* These two look at the disk, since asking the hub for records makes it write them. */
static bool radio_is_saved(uint32_t radio)
{
    enum { FILE_HEAD = 12 };
    g_autofree uint8_t *bytes = NULL;
    gsize size = 0;
    if (!g_file_get_contents(text_of("%s/state/hub.state", rig.hub->folder), (char **)&bytes, &size, NULL))
        return false;
    for (size_t at = FILE_HEAD, length; (length = record_length(bytes + at, size - at)); at += length) {
        if (record_key(bytes + at, length) == ((uint64_t)RECORD_RADIO << 48 | radio))
            return true;
    }
    return false;
}

static unsigned records_saved(void)
{
    g_autoptr(GArray) found = g_array_new(false, false, sizeof(struct call_record));
    struct database *database = database_open(text_of("%s/state/" CALLS_FILE, rig.hub->folder), &error);
    if (database)
        database_find(database, &(struct call_filter){0}, &BOOKMARK_START, 100, found, &error);
    database_close(database);
    return found->len;
}

static void knows_where_c_is(void)
{
    HEARS(c, talk(a, CALL(a, 1, .destination = 2001)));
    heard(b);
    HEARS(c, talk(a, CALL(a, 1, .destination = 333, .private = true)));
    HEARS_NOTHING(b);
    CHECK_TEXT(word("repeaters", "2.callsign"), "SIM310003");
}

TEST(a_restart_or_a_kill_of_everything_keeps_registrations_talkgroups_radios_and_records)
{
    begin("hang_time = off\ncall_timeout = 1min\n[site a]\naddress = @1, @2\nslot1 = 2001\n"
          "[site c]\naddress = @3\ndynamic1 = 2001\n");
    CHECK_EQUAL(rows("calls"), 0);
    talk(c, CALL(c, 1, 333, 2001));
    AWAIT(radio_is_saved(333) && records_saved() == 1);
    restart(SIGKILL);
    knows_where_c_is();
    CHECK_EQUAL(rows("calls"), 3);

    /* A stop saves all once more, and records the calls that it cuts off. */
    talk(a, CALL(a, 1, 111, 2001, .no_terminator = true));
    heard(c);
    AWAIT(radio_is_saved(111));
    CHECK(unlink(text_of("%s/state/hub.state", rig.hub->folder)) == 0);
    restart(SIGTERM);
    CHECK_EQUAL(rows("calls"), 4);
    CHECK_TEXT(word("calls", "0.ended_by"), "hub_stopped");
    knows_where_c_is();
    CHECK_EQUAL(a->registrations + b->registrations + c->registrations, 3);
}

TEST(a_damaged_state_file_is_set_aside_with_a_message)
{
    begin(SITES);
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    CHECK(truncate(text_of("%s/state/hub.state", rig.hub->folder), 100) == 0);
    CHECK_DONE(instance_start(rig.hub, &error));
    CHECK_HOLDS(
        hub_log(),
        "hub.state: it is damaged: its checksum is wrong; it has been set aside as hub.state.damaged-");
    CHECK_TEXT(shell("cat %s/state/hub.state.damaged-* | wc -c", rig.hub->folder).out, "100\n");
    join(3);
}

TEST(a_link_that_goes_down_is_named_and_a_new_gateway_is_followed)
{
    begin(SITES);
    CHECK_DONE(network_run(rig.lab.field, &error, "ip link set f0 down"));
    AWAIT(strstr(hub_log(), "the link of h0 is down"));
    CHECK_HOLDS(word("status", "troubles.0"), "the link of h0 is down");
    CHECK_DONE(network_run(rig.lab.field, &error, "ip link set f0 address 02:00:00:00:00:77 up"));
    AWAIT(strstr(hub_log(), "the link is up again"));
    settle(b);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));

    CHECK_DONE(network_run(rig.lab.hub, &error, "ip link set h0 down; ip link set h0 up"));
    pass(200 * MS);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
}

static void unmount(void *path)
{
    umount2(path, MNT_DETACH);
}

TEST(a_full_or_read_only_disk_is_named_and_loses_no_call_or_record)
{
    prepare("af_xdp", 1);
    const char *state = text_of("%s/state", rig.hub->folder);
    CHECK(unshare(CLONE_NEWNS) == 0 && mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0);
    CHECK(mkdir(state, 0700) == 0 && mount("none", state, "tmpfs", 0, "size=1m") == 0);
    later((void *)state, unmount);
    launch(SITES);
    a = join(1), b = join(2);
    CHECK_EQUAL(rows("calls"), 0);
    shell("cat /dev/zero >%s/filler", state);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    AWAIT(strstr(hub_log(), "calls.sqlite: database or disk is full") &&
          strstr(hub_log(), "hub.state: No space left on device"));
    CHECK_EQUAL(rows("calls"), 1);
    shell("rm %s/filler", state);
    AWAIT(!json_array_size(json_object_get(ask("status", "{}"), "troubles")));

    CHECK(instance_stop(rig.hub, SIGTERM) == 0 &&
          mount(NULL, state, NULL, MS_REMOUNT | MS_RDONLY, NULL) == 0);
    CHECK_DONE(instance_start(rig.hub, &error));
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    AWAIT(strstr(hub_log(), "hub.state: Read-only file system") && strstr(hub_log(), "calls.sqlite: "));
    CHECK(instance_stop(rig.hub, SIGTERM) == 0 && mount(NULL, state, NULL, MS_REMOUNT, NULL) == 0);
    CHECK_DONE(instance_start(rig.hub, &error));
    CHECK_EQUAL(rows("calls"), 1);
}

TEST(stalled_clients_and_a_second_hub_disturb_nothing)
{
    static struct client stalled[200];
    begin("rate_limit = off\n" SITES);
    for (size_t i = 0; i < COUNT_OF(stalled); i++)
        client_ask(LATER(&stalled[i], client_close), rig.hub->run_dir, "events", NULL, 0);
    CHECK_EQUAL(rows("calls"), 0);
    for (unsigned i = 0; i < 400; i++) /* more events than their sockets hold */
        talk(c, CALL(c, 1, .destination = 2001));
    struct transmission *call = keep_talking(3);
    pid_t second = process_start(rig.lab.hub,
                                 (const char *[]){rig.hub->program, "run", "-c", rig.hub->config_path, NULL},
                                 rig.hub->log_path);
    AWAIT(strstr(hub_log(), "run_dir: another hub is running in"));
    CHECK_EQUAL(WEXITSTATUS(process_stop(second, 0, 10 * SECOND)), 1);
    ends_well(call, 0);
}

TEST(with_a_user_set_no_thread_of_control_or_the_dataplane_has_any_privilege)
{
    prepare("af_xdp", 1);
    /* A change of user alone would leave the hub both of these. */
    wrap_hub(text_of("exec %s --groups=1 --inh-caps=+net_raw", need_program("setpriv")));
    launch("user = nobody\n" SITES);
    a = join(1), b = join(2);
    for (unsigned round = 0; round < 2; round++) {
        HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
        const char *threads = text_of("/proc/{%d,%d}/task/*/status", instance_pid(rig.hub, "control"),
                                      instance_pid(rig.hub, "dataplane"));
        CHECK_TEXT(
            shell("cat %s | grep -E '^(Uid|Gid|Groups|Cap|NoNewPrivs)' | sort -u | xargs", threads).out,
            "CapAmb: 0000000000000000 CapBnd: 0000000000000000 CapEff: 0000000000000000 CapInh: "
            "0000000000000000 CapPrm: 0000000000000000 "
            "Gid: 65534 65534 65534 65534 Groups: NoNewPrivs: 1 Uid: 65534 65534 65534 65534\n");
        await_replacement(strike("dataplane", SIGKILL));
        CHECK_DONE(instance_await(rig.hub, &error));
    }
    CHECK_TEXT(shell("stat -L -c %%a %s/control.sock /proc/%d/fd/4 | xargs", rig.hub->run_dir,
                     instance_pid(rig.hub, "control"))
                   .out,
               "660 600\n");
    CHECK(rows("calls") == 2 && !json_array_size(json_object_get(ask("status", "{}"), "troubles")));
}

/* A tracer stops one thread alone. The supervisor learns of that thread's end only after the tracer has. */
TEST(control_is_replaced_when_its_loop_alone_is_stuck_and_the_log_says_for_how_long)
{
    begin(SITES);
    pid_t control = instance_pid(rig.hub, "control");
    int status = 0;
    CHECK(ptrace(PTRACE_SEIZE, control, NULL, NULL) == 0 &&
          ptrace(PTRACE_INTERRUPT, control, NULL, NULL) == 0);
    CHECK(waitpid(control, &status, __WALL) == control && WIFSTOPPED(status));
    for (unsigned i = 0; i < 1000 && waitpid(control, &status, __WALL | WNOHANG) == 0; i++)
        pass(10 * MS);
    CHECK(WIFEXITED(status));
    await_replacement(control);
    CHECK_HOLDS(hub_log(), "its loop made no progress for 1.");
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    CHECK(number("stats", "longest_step_s") > 0);
}
