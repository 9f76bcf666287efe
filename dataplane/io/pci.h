/* What the kernel says of the NIC in `device`, which decides how DPDK can reach it. */
#pragma once

#include "base/error.h"

#define PCI_DEVICES "/sys/bus/pci/devices"

struct pci_device {
    bool is_pci; /* It is false for one of DPDK's virtual devices. */
    bool exists;
    bool is_mellanox;
    bool needs_physical_addresses; /* No IOMMU translates for the device. */
    char driver[64];               /* The kernel's driver, or empty if the device has none. */
};

/* Looks up the config's `device` in `folder`, which is PCI_DEVICES outside tests. */
struct pci_device pci_find(const char *folder, const char *device);

/* Says what to check when DPDK cannot open the device. */
struct error pci_advice(const struct pci_device *device);
