#include "tests/vm/guest.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define BOOT_PATIENCE (3 * GUEST_PATIENCE)

/* They take the PCI slots from 0x10 on, by which guest/names.rules gives them these names. */
static const struct nic {
    const char *name, *device;
    unsigned queues;
    bool for_dpdk;
} nics[] = {
    {"virtio", "virtio-net-pci", 1},
    {"virtio2q", "virtio-net-pci,mq=on,vectors=6", 2},
    {"virtio8q", "virtio-net-pci,mq=on,vectors=18", 8},
    {"e1000e", "e1000e", 1},
    {"vmxnet3", "vmxnet3", 1},
    {"router", "virtio-net-pci", 1},
    {"dpdk", "virtio-net-pci,disable-legacy=on", 1, .for_dpdk = true},
};

static struct {
    pid_t pid;
    int agent, monitor;
    bool has_iommu, has_disk;
    const char *package;
} guest;

static const char *file_of(const char *name)
{
    const char *folder = getenv("MSCHUB_VM");
    CHECK_THAT(folder, "MSCHUB_VM does not name the folder of the image; run `make vmtest`");
    return text_of("%s/%s", folder, name);
}

int field_network(void)
{
    static int field = -1;
    if (field >= 0)
        return field;
    int network = network_new(&error);
    CHECK_DONE(network >= 0);
    CHECK_DONE(
        network_run(network, &error,
                    "ip link add field address 02:00:00:00:00:02 up type bridge;"
                    "echo 1 >/proc/sys/net/ipv4/conf/all/arp_ignore;"
                    "echo 2 >/proc/sys/net/ipv4/conf/all/arp_announce;"
                    "ip address add 198.51.100.2/24 dev field; ip route add local 198.18.0.0/15 dev lo"));
    for (const struct nic *nic = nics; nic < nics + COUNT_OF(nics); nic++)
        CHECK_DONE(network_run(network, &error,
                               "ip tuntap add %s mode tap %s; ip link set %s master field up", nic->name,
                               nic->queues > 1 ? "multi_queue" : "", nic->name));
    field = network;
    return field;
}

static void power_off(int signal)
{
    process_stop(guest.pid, signal, GUEST_PATIENCE);
    close(guest.agent);
    close(guest.monitor);
    guest.pid = 0;
}

/* The next test gets a new machine. */
static _Noreturn void give_up(const char *why, const char *command)
{
    char *console = NULL;
    power_off(SIGKILL);
    guest.has_disk = false;
    if (g_file_get_contents(file_of("console.log"), &console, NULL, NULL))
        fprintf(stderr, "The guest's console:\n%s\n", console + elapsed(strlen(console), 3000));
    g_free(console);
    check_failed(__FILE__, __LINE__, "the guest %s during `%s`", why, command);
}

static struct outcome await_answer(const char *command, uint64_t patience)
{
    GByteArray *answer = LATER(g_byte_array_new(), g_byte_array_unref);
    uint64_t deadline = clock_now() + patience;
    while (!answer->len || answer->data[answer->len - 1]) {
        uint8_t bytes[4096];
        if (clock_now() > deadline)
            give_up("did not answer", command);
        if (rig.sim)
            pass(5 * MS);
        if (poll(&(struct pollfd){guest.agent, POLLIN, 0}, 1, rig.sim ? 0 : 100) <= 0)
            continue;
        ssize_t count = read(guest.agent, bytes, sizeof(bytes));
        if (count <= 0)
            give_up("stopped", command);
        g_byte_array_append(answer, bytes, (guint)count);
    }
    char *rest;
    int status = (int)strtol((char *)answer->data, &rest, 10);
    return (struct outcome){status, rest + 1, ""};
}

static void send_text(int socket, const char *text, size_t size)
{
    CHECK_THAT(guest.pid, "the guest is not up");
    if (write(socket, text, size) != (ssize_t)size)
        give_up("stopped", text);
}

static struct outcome run(const char *command)
{
    uint64_t start = clock_now();
    send_text(guest.agent, command, strlen(command) + 1);
    struct outcome outcome = await_answer(command, GUEST_PATIENCE);
    if (getenv("MSCHUB_VM_TRACE"))
        fprintf(stderr, "$ %s\n%s\n[status %d, %.1f s]\n", command, outcome.out, outcome.status,
                (double)(clock_now() - start) / SECOND);
    return outcome;
}

struct outcome guest_try(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *command = later(g_strdup_vprintf(format, arguments), g_free);
    va_end(arguments);
    return run(command);
}

const char *guest_run(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *command = later(g_strdup_vprintf(format, arguments), g_free);
    va_end(arguments);
    struct outcome outcome = run(command);
    CHECK_THAT(outcome.status == 0, "`%s` failed in the guest: %s", command, outcome.out);
    return outcome.out;
}

static void add_option(GPtrArray *command, const char *name, const char *value)
{
    g_ptr_array_add(command, (char *)name);
    if (value)
        g_ptr_array_add(command, (char *)value);
}

static void add_nics(GPtrArray *command)
{
    for (unsigned i = 0; i < COUNT_OF(nics); i++) {
        const struct nic *nic = &nics[i];
        add_option(command, "-netdev",
                   text_of("tap,id=%s,ifname=%s,queues=%u,script=no,downscript=no", nic->name, nic->name,
                           nic->queues));
        add_option(command, "-device",
                   text_of("%s,netdev=%s,addr=%#x,mac=52:54:00:00:00:%x,romfile=%s", nic->device, nic->name,
                           0x10 + i, 0x10 + i, nic->for_dpdk && guest.has_iommu ? ",iommu_platform=on" : ""));
    }
}

static const char *const *qemu_command(int agent, int monitor)
{
    GPtrArray *command = LATER(g_ptr_array_new(), g_ptr_array_unref);
    add_option(command, "qemu-system-x86_64", NULL);
    add_option(command, "-nodefaults", NULL);
    add_option(command, "-no-user-config", NULL);
    add_option(command, "-no-reboot", NULL);
    add_option(command, "-display", "none");
    add_option(command, "-accel", "tcg");
    add_option(command, "-cpu", "max,la57=off,svm=off");
    add_option(command, "-smp", "2");
    add_option(command, "-m", "2G");
    add_option(command, "-machine", "q35,kernel-irqchip=split,sata=off,smbus=off,i8042=off");
    if (guest.has_iommu)
        add_option(command, "-device", "intel-iommu,intremap=on");
    add_option(command, "-kernel", file_of("kernel"));
    add_option(command, "-initrd", file_of("initrd"));
    /* Most of these only save time. With fixed addresses, for one, QEMU translates a program only once. */
    add_option(command, "-append",
               "root=/dev/vda rootfstype=ext4 rw console=ttyS0 quiet panic=-1 net.ifnames=0 intel_iommu=on "
               "iommu=pt mitigations=off cryptomgr.notests no_timer_check tsc=reliable apparmor=0 audit=0 "
               "norandmaps nokaslr rodata=off init_on_alloc=0 nowatchdog");
    add_option(command, "-drive", text_of("file=%s,if=virtio,format=qcow2,cache=unsafe", file_of("changes")));
    add_option(command, "-drive",
               text_of("file=%s,if=virtio,format=raw,readonly=on", file_of("packages.tar")));
    add_option(command, "-serial", "file:/dev/stdout");
    add_option(command, "-chardev", text_of("socket,id=monitor,fd=%d", monitor));
    add_option(command, "-mon", "monitor");
    add_option(command, "-chardev", text_of("socket,id=agent,fd=%d", agent));
    add_option(command, "-device", "virtio-serial-pci,max_ports=2");
    add_option(command, "-device", "virtserialport,chardev=agent,name=agent");
    add_option(command, "-device", "virtio-rng-pci");
    add_nics(command);
    g_ptr_array_add(command, NULL);
    return (const char *const *)command->pdata;
}

/* Returns our end, and gives the other for QEMU to inherit. */
static int open_channel(int *theirs)
{
    int ends[2];
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0 && fcntl(ends[0], F_SETFD, FD_CLOEXEC) == 0);
    *theirs = ends[1];
    return ends[0];
}

static void boot(enum iommu iommu)
{
    int agent, monitor;
    uint64_t start = clock_now();
    if (!guest.has_disk) {
        CHECK_DONE(network_run(field_network(), &error, "qemu-img create -q -f qcow2 -F raw -b disk '%s'",
                               file_of("changes")));
        unlink(file_of("console.log"));
        guest.has_disk = true;
        guest.package = NULL;
    }
    guest.has_iommu = iommu == IOMMU_PRESENT;
    guest.agent = open_channel(&agent);
    guest.monitor = open_channel(&monitor);
    guest.pid = process_start(field_network(), qemu_command(agent, monitor), file_of("console.log"));
    close(agent);
    close(monitor);
    await_answer("the boot", BOOT_PATIENCE);
    guest_run("udevadm settle");
    printf("# booted %s an IOMMU in %.0f s\n", guest.has_iommu ? "with" : "without",
           (double)(clock_now() - start) / SECOND);
}

bool guest_is_up(void)
{
    return guest.pid > 0;
}

void guest_reboot(enum iommu iommu)
{
    static const char command[] = "systemctl reboot";
    send_text(guest.agent, command, sizeof(command));
    power_off(0);
    boot(iommu);
}

void guest_need(enum iommu iommu)
{
    if (!guest_is_up())
        boot(iommu);
    else if (iommu != IOMMU_EITHER && guest.has_iommu != (iommu == IOMMU_PRESENT))
        guest_reboot(iommu);
}

void guest_install(const char *package)
{
    if (!g_strcmp0(guest.package, package))
        return;
    guest.package = NULL;
    guest_run("tar -xf /dev/vdb -C /tmp %s.deb; dpkg --install /tmp/%s.deb", package, package);
    guest.package = package;
}

void guest_set_cable(const char *nic, bool plugged)
{
    const char *command = text_of("set_link %s %s\n", nic, plugged ? "on" : "off");
    char echo[4096];
    while (recv(guest.monitor, echo, sizeof(echo), MSG_DONTWAIT) > 0)
        continue;
    send_text(guest.monitor, command, strlen(command));
}
