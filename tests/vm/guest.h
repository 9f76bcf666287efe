/*
 * A Debian machine under QEMU's software emulation, from the files of scripts/vm-image. Its NICs are taps on
 * the bridge `field`, in a namespace with no way out. It stays up from test to test, and dies with this
 * program.
 */
#pragma once

#include "tests/support/rig.h"

/* Generous, since an emulated machine that shares its cores can be very slow. */
#define GUEST_PATIENCE (120 * SECOND)

enum iommu { IOMMU_EITHER, IOMMU_ABSENT, IOMMU_PRESENT };

/* The namespace of the repeaters, which has 198.51.100.2/24 on the bridge and all of 198.18.0.0/15. */
int field_network(void);

/* Boots it, unless it is up with the hardware that is asked for. */
void guest_need(enum iommu iommu);

/* Shuts it down in good order, and boots it from the same disk. */
void guest_reboot(enum iommu iommu);
bool guest_is_up(void);

/* Installs "old" or "new" with dpkg, unless that is the package that it has. */
void guest_install(const char *package);

/* Each runs a bash command as root, with `set -e`, while the repeaters carry on. `out` has both streams. */
struct outcome guest_try(const char *format, ...) PRINTF_LIKE(1);

/* This one fails the test if the command fails. */
const char *guest_run(const char *format, ...) PRINTF_LIKE(1);

/* Plugs in the cable of a NIC, or pulls it. */
void guest_set_cable(const char *nic, bool plugged);
