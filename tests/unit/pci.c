/* How a NIC is bound, read from a copy of the kernel's folder, and the advice that follows from it. */
#include "dataplane/io/pci.h"

#include <unistd.h>

#include "tests/support/check.h"

#define INTEL "0x8086\n"
#define MELLANOX "0x15b3\n"

/* Each NIC gets the next bus. `driver` and `group`, the name of its IOMMU group, may be NULL. */
static struct pci_device nic(const char *vendor, const char *driver, const char *group)
{
    static unsigned bus;
    const char *address = text_of("0000:%02x:00.0", ++bus);
    const char *home = text_of("%s/%s", temporary_folder(), address);
    CHECK(g_mkdir_with_parents(text_of("%s/iommu_group", home), 0700) == 0);
    write_file(text_of("%s/vendor", home), vendor, -1);
    if (driver)
        CHECK(symlink(text_of("../../bus/pci/drivers/%s", driver), text_of("%s/driver", home)) == 0);
    if (group)
        write_file(text_of("%s/iommu_group/name", home), group, -1);
    return pci_find(temporary_folder(), address);
}

static const char *advice(struct pci_device device)
{
    return text_of("%s", pci_advice(&device).text);
}

TEST(only_a_nic_that_no_iommu_translates_for_needs_physical_addresses)
{
    CHECK(nic(INTEL, "uio_pci_generic", NULL).needs_physical_addresses);
    CHECK(nic(INTEL, "igb_uio", NULL).needs_physical_addresses);
    CHECK(nic(INTEL, "vfio-pci", "vfio-noiommu\n").needs_physical_addresses);
    CHECK(!nic(INTEL, "vfio-pci", NULL).needs_physical_addresses);
    CHECK(!nic(MELLANOX, "mlx5_core", NULL).needs_physical_addresses);
}

TEST(an_address_is_found_in_each_way_that_dpdk_takes_it)
{
    CHECK(g_mkdir_with_parents(text_of("%s/0000:af:00.1", temporary_folder()), 0700) == 0);
    CHECK(pci_find(temporary_folder(), "af:00.1").exists);
    CHECK(pci_find(temporary_folder(), "pci:0000:AF:00.1").exists);
    CHECK(pci_find(temporary_folder(), "0000:af:00.1,rxq_cqe_comp_en=0").exists);
    CHECK(!pci_find(temporary_folder(), "net_af_packet0,iface=h0").is_pci);
    CHECK_HOLDS(advice(pci_find(temporary_folder(), "af:00.2")), "no such PCI device");
}

TEST(the_advice_fits_the_binding)
{
    CHECK_HOLDS(advice(nic(INTEL, "ixgbe", NULL)), "the kernel's driver ixgbe; bind it to vfio-pci");
    CHECK_HOLDS(advice(nic(INTEL, NULL, NULL)), "no driver; bind it to vfio-pci");
    CHECK_HOLDS(advice(nic(INTEL, "vfio-pci", NULL)), "librte-net package");
}

TEST(a_mellanox_nic_is_never_sent_to_vfio)
{
    const char *bound_well = advice(nic(MELLANOX, "mlx5_core", NULL));
    CHECK_HOLDS(bound_well, "/dev/infiniband");
    CHECK(!strstr(bound_well, "vfio"));
    CHECK_HOLDS(advice(nic(MELLANOX, "vfio-pci", NULL)), "back to mlx5_core");
    CHECK_HOLDS(advice(nic(MELLANOX, NULL, NULL)), "back to mlx5_core");
}
