/*
 * From the package of release 07fa9d4 to this source's. It runs first, so that the others find the new one.
 */
#include "tests/vm/scene.h"

#define MAIN_PID "systemctl show --property=MainPID --value mschub"

TEST(upgrade_keeps_the_repeaters_registered)
{
    begin_with(IOMMU_EITHER, "old");
    give_address("virtio");
    start_hub("interface = virtio");
    register_repeaters(3);
    await_hub();
    check_relays();
    const char *old_hub = guest_run(MAIN_PID);

    guest_install("new");
    await_hub();
    CHECK_THAT(strcmp(guest_run(MAIN_PID), old_hub) != 0, "the package did not restart the hub");
    CHECK_EQUAL(repeaters_with("state", "up"), 3);
    await_answers();
    check_relays_and_survives("xdp");
}
