/* The dpdk driver on a machine with an IOMMU. */
#include "tests/vm/dpdk.h"

TEST(dpdk_over_vfio_with_an_iommu)
{
    begin_with(IOMMU_PRESENT, "new");
    guest_run("[ -e /sys/bus/pci/devices/" VIRTIO_SLOT "/iommu_group ]");
    bind_nic(VIRTIO_SLOT, "vfio-pci");
    check_dpdk_on(VIRTIO_SLOT);
}
