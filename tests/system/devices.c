/*
 * The dpdk driver on DPDK's own devices, with and without hugepages. It runs alone, since it reserves some.
 */
#include <signal.h>

#include "tests/support/rig.h"

#define SITE "[site a]\naddress = @1, @2\nslot1 = 91\n"
#define RESERVED "/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages"

static void give_back(void *before)
{
    shell("echo %s >" RESERVED, (const char *)before);
}

static void reserve_hugepages(void)
{
    char *before = g_strchomp((char *)shell("cat " RESERVED).out);
    later(before, give_back);
    if (shell("echo $((%s + 128)) >" RESERVED "; (($(cat " RESERVED ") >= %s + 128))", before, before)
            .status != 0)
        skip("it cannot reserve hugepages");
}

static void relays(bool huge)
{
    struct slave *a = join(1), *b = join(2);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91, .superframes = 3)));
    CHECK_DONE(network_run(rig.lab.field, &error, "%s -c1 -W5 198.51.100.1", need_program("ping")));
    slave_send(a, PORT_SERVICE, (const uint8_t *)"junk", 4);
    settle(a);
    CHECK_EQUAL(
        number("stats", "dataplane.drops.bad_service") + number("stats", "prefilter.drops.bad_service"), 1);
    CHECK_EQUAL(
        shell("grep -q 'HugetlbPages:[[:space:]]*[1-9]' /proc/%d/status", instance_pid(rig.hub, "dataplane"))
                .status == 0,
        huge);
}

static void on_af_packet(bool huge)
{
    start_on("dpdk", huge ? "hugepages = yes\n" SITE : "hugepages = no\n" SITE);
    relays(huge);
    CHECK_TEXT(word("status", "prefilter"), "none");
}

static void stop_process(void *pid)
{
    process_stop(GPOINTER_TO_INT(pid), SIGKILL, 10 * SECOND);
}

/* testpmd joins the hub's memif to the repeaters' veth. */
static void on_memif(bool huge)
{
    prepare("dpdk", 1);
    const char *testpmd = need_program("dpdk-testpmd");
    rig.head = "driver = dpdk\ndevice = net_memif0,role=server,socket=/memif\naddress = 198.51.100.1\n";
    launch(huge ? "hugepages = yes\n" SITE : "hugepages = no\n" SITE);
    pid_t bridge =
        process_start(rig.lab.hub,
                      (const char *[]){testpmd, "--lcores=0@0,1@0", "--no-huge", "-m128", "--no-pci",
                                       "--no-shconf", "--no-telemetry", "--vdev=net_memif0,socket=/memif",
                                       "--vdev=net_af_packet0,iface=h0", "--", "--total-num-mbufs=8192",
                                       "--no-mlockall", "--stats-period=100", NULL},
                      text_of("%s/testpmd", temporary_folder()));
    later(GINT_TO_POINTER(bridge), stop_process);
    relays(huge);
}

TEST(on_af_packet_it_relays_and_answers_arp_and_ping_itself)
{
    on_af_packet(false);
}

TEST(on_memif_too)
{
    on_memif(false);
}

TEST(on_af_packet_with_hugepages)
{
    reserve_hugepages();
    on_af_packet(true);
}

TEST(on_memif_with_hugepages)
{
    reserve_hugepages();
    on_memif(true);
}

TEST(af_xdp_finds_hugepages_by_itself)
{
    reserve_hugepages();
    start_on("af_xdp", SITE);
    relays(true);
}
