/* The dpdk driver on a machine with no IOMMU, where a NIC takes physical addresses. */
#include "tests/vm/dpdk.h"

/* Returns what a hub logs as it fails to start. */
static const char *refusal(const char *keys)
{
    write_config(keys);
    struct outcome outcome = guest_try("timeout 60 mschub run");
    CHECK_THAT(outcome.status == 1, "the hub ended with status %d: %s", outcome.status, outcome.out);
    return outcome.out;
}

TEST(dpdk_over_uio_on_virtio)
{
    begin_with(IOMMU_ABSENT, "new");
    bind_nic(VIRTIO_SLOT, "uio_pci_generic");
    check_dpdk_on(VIRTIO_SLOT);
}

TEST(dpdk_over_uio_on_e1000e)
{
    begin_with(IOMMU_ABSENT, "new");
    bind_nic(E1000E_SLOT, "uio_pci_generic");
    check_dpdk_on(E1000E_SLOT);
}

TEST(dpdk_says_why_it_cannot_start)
{
    begin_with(IOMMU_ABSENT, "new");
    const char *unbound = refusal(DPDK_KEYS E1000E_SLOT);
    CHECK_HOLDS(unbound, "Driver cannot attach the device"); /* which is not DPDK's last line */
    CHECK_HOLDS(unbound, "the kernel's driver e1000e");
    bind_nic(VMXNET3_SLOT, "uio_pci_generic");
    CHECK_HOLDS(refusal(DPDK_KEYS VMXNET3_SLOT), "needs hugepages");
    reserve_hugepages();
    CHECK_HOLDS(refusal(DPDK_KEYS VMXNET3_SLOT), "librte-net"); /* the image lacks this NIC's package */
}
