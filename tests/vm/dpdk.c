#include "tests/vm/dpdk.h"

static const char *rebinding(const char *slot, const char *driver)
{
    return text_of("cd /sys/bus/pci; slot=%s; echo %s >devices/$slot/driver_override;"
                   "echo $slot >devices/$slot/driver/unbind; echo $slot >drivers_probe; udevadm settle",
                   slot, driver);
}

void bind_nic(const char *slot, const char *driver)
{
    in_guest(text_of("modprobe %s; %s; [ -e drivers/%s/$slot ]", driver, rebinding(slot, driver), driver),
             rebinding(slot, ""));
}

void reserve_hugepages(void)
{
    in_guest("echo 128 >/proc/sys/vm/nr_hugepages", "echo 0 >/proc/sys/vm/nr_hugepages");
}

void check_dpdk_on(const char *slot)
{
    reserve_hugepages();
    start_hub(text_of(DPDK_KEYS "%s", slot));
    register_repeaters(3);
    check_relays_and_survives("dpdk");
}
