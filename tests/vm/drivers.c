/* af_xdp on the kernel's drivers for the NICs that QEMU emulates. */
#include "tests/vm/scene.h"

static void on_nic(const char *nic, unsigned workers, unsigned repeaters, const char *prefilter)
{
    begin();
    give_address(nic);
    start_hub(text_of("interface = %s\nworkers = %u", nic, workers));
    register_repeaters(repeaters);
    check_relays_and_survives("xdp");
    CHECK_TEXT(text_at(hub_says("status"), "prefilter"), prefilter);
}

TEST(virtio_with_one_queue)
{
    on_nic("virtio", 1, 3, "native");
}

/* The tap sends a flow to the queue that last sent to it, so the callers change workers in mid-call. */
TEST(virtio_with_two_queues_and_two_workers)
{
    on_nic("virtio2q", 2, 12, "native");
    for (unsigned i = 1; i < 6; i += 2)
        check_calls(sim_slave(rig.sim, i), sim_slave(rig.sim, i + 1));
    const json_t *stats = hub_says("stats");
    CHECK(number_by_path(stats, "dataplane.workers.0.rx") > 0);
    CHECK(number_by_path(stats, "dataplane.workers.1.rx") > 0);
}

/* The driver uses a queue for each CPU, and switches on as many again when XDP is attached. */
TEST(virtio_with_more_queues_than_cpus)
{
    on_nic("virtio8q", 2, 12, "native");
    CHECK(number_at(hub_says("status"), "queues") > 2);
}

TEST(e1000e)
{
    on_nic("e1000e", 1, 3, "generic");
}

TEST(vmxnet3)
{
    on_nic("vmxnet3", 1, 3, "generic");
}
