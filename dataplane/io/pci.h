/* What the kernel says of the NIC in `device`, which decides how DPDK can reach it. */
#pragma once

#include "base/error.h"

#define PCI_DEVICES "/sys/bus/pci/devices"

struct pci_device {
    bool is_pci; /* and not one of DPDK's virtual devices */
    bool exists;
    bool is_mellanox;
    bool needs_physical_addresses; /* no IOMMU translates for it */
    char driver[64];               /* the kernel's; empty if it has none */
};

/* `device` is the config's, and `folder` is PCI_DEVICES. */
struct pci_device pci_find(const char *folder, const char *device);

/* What to check when DPDK cannot open it. */
struct error pci_advice(const struct pci_device *device);
