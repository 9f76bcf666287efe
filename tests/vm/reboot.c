/* The machine comes back with an IOMMU, which saves the tests after this one a boot of their own. */
#include "tests/vm/scene.h"

TEST(reboot_brings_the_hub_back_with_its_repeaters)
{
    begin();
    in_guest("echo 'auto virtio\niface virtio inet static\n address 198.51.100.1/24\n gateway 198.51.100.2' "
             ">/etc/network/interfaces.d/test; ifup virtio",
             "ifdown --force virtio; rm /etc/network/interfaces.d/test");
    start_hub("interface = virtio\nrepeater_timeout = 10min");
    register_repeaters(3);
    const char *first_boot = guest_run("cat /proc/sys/kernel/random/boot_id");

    guest_reboot(IOMMU_PRESENT);
    CHECK(strcmp(guest_run("cat /proc/sys/kernel/random/boot_id"), first_boot) != 0);
    await_hub();
    await_answers();
    check_relays_and_survives("xdp");
}
