#include "dataplane/io/pci.h"

#include <glib.h>
#include <unistd.h>

#define MELLANOX "0x15b3"

/* The name in sysfs, or NULL. DPDK also takes an address with no domain, or with its bus in front. */
static char *address_in(const char *device)
{
    g_autofree char *address = g_ascii_strdown(device, (gssize)strcspn(device, ","));
    const char *bare = g_str_has_prefix(address, "pci:") ? address + strlen("pci:") : address;
    if (g_regex_match_simple("^[0-9a-f]{2}:[0-9a-f]{2}\\.[0-7]$", bare, 0, 0))
        return g_strconcat("0000:", bare, NULL);
    if (g_regex_match_simple("^[0-9a-f]{4,}:[0-9a-f]{2}:[0-9a-f]{2}\\.[0-7]$", bare, 0, 0))
        return g_strdup(bare);
    return NULL;
}

static bool file_starts_with(const char *folder, const char *name, const char *start)
{
    g_autofree char *path = g_build_filename(folder, name, NULL);
    g_autofree char *text = NULL;
    return g_file_get_contents(path, &text, NULL, NULL) && g_str_has_prefix(text, start);
}

static bool is_on_uio(const struct pci_device *device)
{
    return !strcmp(device->driver, "uio_pci_generic") || !strcmp(device->driver, "igb_uio");
}

struct pci_device pci_find(const char *folder, const char *device)
{
    struct pci_device found = {0};
    g_autofree char *address = address_in(device);
    if (!address)
        return found;
    g_autofree char *home = g_build_filename(folder, address, NULL);
    g_autofree char *link = g_build_filename(home, "driver", NULL);
    g_autofree char *target = g_file_read_link(link, NULL);
    if (target) {
        g_autofree char *name = g_path_get_basename(target);
        g_strlcpy(found.driver, name, sizeof(found.driver));
    }
    found.is_pci = true;
    found.exists = access(home, F_OK) == 0;
    found.is_mellanox = file_starts_with(home, "vendor", MELLANOX);
    found.needs_physical_addresses =
        is_on_uio(&found) || file_starts_with(home, "iommu_group/name", "vfio-noiommu");
    return found;
}

struct error pci_advice(const struct pci_device *device)
{
    struct error advice;
    if (!device->is_pci)
        error_set(&advice, "check its name and arguments, and that its librte-net package is installed");
    else if (!device->exists)
        error_set(&advice, "this machine has no such PCI device; `lspci -D` lists them");
    else if (device->is_mellanox && g_str_has_prefix(device->driver, "mlx"))
        error_set(&advice,
                  "this NIC stays with the kernel's driver %s, and needs its librte-net-mlx package and "
                  "/dev/infiniband, which `modprobe ib_uverbs` makes",
                  device->driver);
    else if (device->is_mellanox)
        error_set(&advice,
                  "DPDK reaches this NIC through the kernel's driver, so give it back to mlx5_core, or "
                  "to mlx4_core if it is a ConnectX-3");
    else if (is_on_uio(device) || !strcmp(device->driver, "vfio-pci"))
        error_set(&advice,
                  "it is bound to %s, so check that its librte-net package is installed, and that no "
                  "other program has it",
                  device->driver);
    else
        error_set(&advice, "it has %s%s; bind it to vfio-pci, or to uio_pci_generic if there is no IOMMU",
                  device->driver[0] ? "the kernel's driver " : "no driver", device->driver);
    return advice;
}
