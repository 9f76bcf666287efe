/* Handing the guest's NICs to DPDK. Each step is undone when the test ends. */
#pragma once

#include "tests/vm/scene.h"

#define E1000E_SLOT "0000:00:13.0"
#define VMXNET3_SLOT "0000:00:14.0"
#define VIRTIO_SLOT "0000:00:16.0"

/* The slot goes after it. */
#define DPDK_KEYS "driver = dpdk\naddress = 198.51.100.1\ndevice = "

void bind_nic(const char *slot, const char *driver);
void reserve_hugepages(void);

/* Starts the hub on that NIC, and checks that it relays and survives. */
void check_dpdk_on(const char *slot);
