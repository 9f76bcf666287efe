/* `mschub doctor`, which starts a real hub on trial or asks the running one. */
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/rig.h"

#define SITE "[site a]\naddress = @1-@2\nslot1 = 91\n"

/* A line for each finding, as "check result detail". `before` goes in front of the command. */
static const char *doctor_after(const char *before, int status)
{
    need_program("jq");
    struct outcome run = shell(
        "set -o pipefail; mkdir -p scratch; export TMPDIR=$PWD/scratch; %s mschub doctor -c $CONF --json | "
        "jq -r '.[] | [.check, .result, .detail] | join(\" \")'",
        before);
    CHECK_THAT(run.status == status, "doctor ended with %d: %s%s", run.status, run.out, run.err);
    CHECK_TEXT(shell("ls scratch").out, "");
    return run.out;
}

static const char *doctor(int status)
{
    return doctor_after("", status);
}

TEST(it_reports_the_xdp_mode_and_the_queues_that_a_hub_really_gets)
{
    prepare("af_xdp", 2);
    configure("workers = 2\nuser = nobody\n" SITE);
    const char *found = doctor(0);
    CHECK_HOLDS(found, "XDP mode ok a hub started on trial has it native");
    CHECK_HOLDS(found, "queues ok 2 bound");
    CHECK_TEXT(shell("ip link show h0 | grep -c xdp; ls %s", rig.hub->folder).out, "0\nhub.conf\n");

    /* veth refuses a native program when its peer may send such frames, which this end does not show. */
    CHECK_DONE(network_run(rig.lab.field, &error, "ip link set f0 mtu 65535"));
    CHECK_HOLDS(doctor(0), "XDP mode warn a hub started on trial has it generic");

    launch("prefilter = generic\n" SITE);
    found = doctor(0);
    CHECK_HOLDS(found, "XDP mode warn the running hub has it generic");
    CHECK(!strstr(found, "on trial"));
    CHECK_DONE(network_run(rig.lab.field, &error, "ip link set f0 down"));
    AWAIT(!number("status", "healthy"));
    CHECK_HOLDS(doctor(1), "hub fail the link of h0 is down");
}

TEST(it_passes_on_why_the_hub_cannot_start)
{
    prepare("dpdk", 1);
    configure(SITE);
    CHECK_HOLDS(doctor(0), "hub ok a hub started on trial is fit to forward");
    rig.head = "driver = dpdk\ndevice = net_nothing\naddress = 198.51.100.1\n";
    configure(SITE);
    const char *found = doctor(1);
    CHECK_HOLDS(found, "hub fail the dataplane did not start");
    CHECK_HOLDS(found, "net_nothing");

    rig.head = "interface = h0\n";
    configure(SITE);
    found = doctor_after("setpriv --bounding-set=-all --inh-caps=-all", 1);
    CHECK_HOLDS(found, "address fail h0 has no IPv4 address");
    CHECK_HOLDS(found, "driver af_xdp needs root");
}

TEST(a_trial_answers_no_repeater_and_touches_no_state_trunk_or_cluster)
{
    prepare("af_xdp", 1);
    launch(SITE);
    struct slave *a = join(1);
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    configure("address = 198.51.100.1\nredis = 198.51.100.2:6379\n" SITE
              "[trunk east]\nremote = 198.51.100.2:62035\nnetwork_id = 1\nkey = k\nslot1 = 91\n");
    const char *listing = text_of("cd %s; stat -c '%%n %%y %%z' state state/*", rig.hub->folder);
    const char *stored = shell("%s", listing).out;
    const char *connections = "awk '/^Tcp: [0-9]/ {print $6}' /proc/net/snmp";

    /* One repeater carries on, and another asks to register, for as long as the trial lasts. */
    struct slave *b = add(SLAVE_PLAIN, 2, 310002);
    unsigned answers = a->answers[PORT_NETWORKING];
    const char *log = text_of("%s/doctor", temporary_folder());
    pid_t pid = process_start(
        rig.lab.hub, (const char *[]){rig.hub->program, "doctor", "-c", rig.hub->config_path, NULL}, log);
    siginfo_t ended = {0};
    for (unsigned i = 0; i < 3000 && !ended.si_pid; i++, pass(10 * MS)) {
        slave_keep_alive(a, PORT_NETWORKING);
        slave_start(b);
        waitid(P_PID, (id_t)pid, &ended, WEXITED | WNOHANG | WNOWAIT);
    }
    CHECK_EQUAL(process_stop(pid, 0, SECOND), 0);
    CHECK_HOLDS(shell("cat doctor").out, "a hub started on trial is fit to forward");
    CHECK(a->answers[PORT_NETWORKING] == answers && a->state == SLAVE_UP && b->state != SLAVE_UP);
    CHECK_TEXT(shell("%s", listing).out, stored);
    CHECK_TEXT(shell("%s", connections).out, "0\n");

    CHECK_HOLDS(doctor_after(text_of("flock %s/state", rig.hub->folder), 1),
                "a hub with another run_dir is using");
}

TEST(it_tries_the_folders_and_the_lists_of_names_as_the_hubs_user)
{
    if (geteuid() != 0)
        skip("it needs root, to act as another user");
    prepare("socket", 1);
    const char *folder = rig.hub->folder;
    configure("user = nobody\ntalkgroup_names = names.csv\n" SITE);
    CHECK_EQUAL(
        shell("cd %s; chmod 755 .; echo 91,World >names.csv; chmod 644 names.csv; mkdir -m 755 state", folder)
            .status,
        0);
    CHECK_HOLDS(doctor(0), "names.csv has 1 names");

    /* Root can use both, but the hub's user is not given a folder that holds other files. */
    CHECK_EQUAL(shell("cd %s; chmod 600 names.csv; touch state/notes", folder).status, 0);
    const char *found = doctor(1);
    CHECK_HOLDS(found, "state_dir fail as user nobody");
    CHECK_HOLDS(found, "talkgroup_names fail");

    found =
        doctor_after(text_of("unshare -m sh -c 'mount --bind -o ro %1$s %1$s && exec \"$@\"' sh", folder), 1);
    CHECK_HOLDS(found, "run cannot be made or opened: Read-only file system");
    CHECK_HOLDS(found, "state cannot be written: Read-only file system");
}

TEST(it_says_for_each_site_by_which_interface_answers_leave)
{
    prepare("af_xdp", 1);
    CHECK_DONE(network_run(rig.lab.hub, &error,
                           "ip route flush scope global; ip route add 198.18.0.0/24 via 198.51.100.2;"
                           "ip link add vpn type veth peer name far; ip link set vpn up; ip link set far up;"
                           "ip route add 203.0.113.0/24 dev vpn"));
    configure(SITE "[site tunnel]\naddress = @9, 203.0.113.0/24\nslot1 = 91\n[site lost]\naddress = "
                   "192.0.2.7\nslot1 = 91\n");
    const char *found = doctor(0);
    CHECK_HOLDS(found, "route ok site a: answers to 198.18.0.2 leave by h0 through 198.51.100.2\n");
    CHECK_HOLDS(found, "route warn site tunnel: answers to 203.0.113.128 leave by vpn, and not by h0");
    CHECK_HOLDS(found, "route warn site lost: this machine has no route to 192.0.2.7");
}

TEST(it_says_that_the_first_site_of_a_protocol_needs_a_restart)
{
    start_on("socket", SITE);
    configure(SITE "[site ridge]\nprotocol = ipsc\nkey = 12345\n");
    CHECK_HOLDS(doctor(1), "ports fail the running hub has not opened ipsc_port; restart it");
    configure(SITE "[site spots]\nprotocol = homebrew\nkey = passw0rd\n");
    CHECK_HOLDS(doctor(1), "ports fail the running hub has not opened homebrew_port; restart it");
}
