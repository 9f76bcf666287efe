#include "supervisor/resources.h"

#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/socket.h"
#include "base/channel.h"
#include "base/datagram.h"
#include "base/host/interface.h"
#include "base/log.h"
#include "base/text.h"
#include "supervisor/interface.h"

/* How long the processes of a hub that was just killed may take to let go of things. */
#define PATIENCE SECOND

enum { SOCKET_BUFFER = 8 << 20, DRAIN_MAX = 100000 };

static int open_folder(const char *key, const char *path, int mode, struct error *error)
{
    int folder = -1;
    if (g_mkdir_with_parents(path, mode) == 0)
        folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        error_set(error, "%s: cannot use %s: %s; %sset %s to a folder of yours", key, path, strerror(errno),
                  errno == EACCES ? "run as root, or " : "", key);
    return folder;
}

static bool lock(int folder, uint64_t patience)
{
    for (uint64_t deadline = clock_now() + patience; flock(folder, LOCK_EX | LOCK_NB) != 0;
         clock_sleep(5 * MS)) {
        if (errno != EWOULDBLOCK)
            return true; /* a file system with no locks */
        if (clock_now() > deadline)
            return false;
    }
    return true;
}

static bool open_run_dir(struct resources *resources, const char *path, struct error *error)
{
    const struct account *account = &resources->setup.account;
    mode_t mask = umask(0022); /* so that the hub's user and group can reach the socket */
    int folder = open_folder("run_dir", path, 0755, error);
    umask(mask);
    if (folder < 0)
        return false;
    if (!lock(folder, PATIENCE / 4)) {
        close(folder);
        return FAIL(error, "run_dir: another hub is running in %s; stop it, or give this one its own run_dir",
                    path);
    }
    resources->run_dir = folder;
    unlinkat(folder, CONTROL_SOCKET, 0);
    struct sockaddr_un address = socket_in_folder(folder, CONTROL_SOCKET);
    int listener = resources->descriptors[FD_LISTENER] =
        socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    umask(account->set ? 0117 : 0177);
    bool good =
        bind(listener, (struct sockaddr *)&address, sizeof(address)) == 0 && listen(listener, SOMAXCONN) == 0;
    umask(mask);
    if (!good)
        return FAIL(error, "run_dir: cannot make %s/" CONTROL_SOCKET ": %s; set run_dir to a folder of yours",
                    path, strerror(errno));
    if (account->set)
        (void)!fchownat(folder, CONTROL_SOCKET, account->user, account->group, AT_SYMLINK_NOFOLLOW);
    return true;
}

/* Only a folder that holds nothing else changes hands, and only while nobody else can swap what is in it. */
static void give_to_account(int folder, const char *path, const struct account *account)
{
    struct stat status;
    g_autoptr(GDir) listing = g_dir_open(path, 0, NULL);
    if (!listing || fstat(folder, &status) != 0 || status.st_uid != 0 || status.st_mode & (S_IWGRP | S_IWOTH))
        return;
    bool foreign = false;
    for (const char *name; (name = g_dir_read_name(listing));) {
        if (is_state_file(name))
            (void)!fchownat(folder, name, account->user, account->group, AT_SYMLINK_NOFOLLOW);
        else
            foreign = true;
    }
    if (!foreign)
        (void)!fchown(folder, account->user, account->group);
}

/* The hub runs without it, since voice matters more. */
static void open_state_dir(struct resources *resources, const char *path)
{
    struct error error;
    struct stat own = {0};
    struct stat run = {0};
    int folder = open_folder("state_dir", path, 0750, &error);
    bool shared = folder >= 0 && fstat(folder, &own) == 0 && fstat(resources->run_dir, &run) == 0 &&
                  own.st_dev == run.st_dev && own.st_ino == run.st_ino;
    if (folder >= 0 && !shared && !lock(folder, 3 * PATIENCE)) {
        error_set(&error, "state_dir: another hub is using %s; give this one its own", path);
        close(folder);
        folder = -1;
    }
    if (folder < 0)
        log_warning("%s", error.text);
    else if (resources->setup.account.set)
        give_to_account(folder, path, &resources->setup.account);
    resources->descriptors[FD_STATE_DIR] = folder;
}

static int open_port_at(const struct setup *setup, uint32_t address, enum hub_port port, uint64_t patience,
                        struct error *error)
{
    bool may_be_absent = setup->floating || address != setup->hub.address; /* a VPN may come up later */
    uint16_t number = setup->hub.ports[port];
    int socket;
    for (uint64_t deadline = clock_now() + patience;
         (socket = datagram_open(address, number, SOCKET_BUFFER, may_be_absent)) < 0 && errno == EADDRINUSE &&
         clock_now() < deadline;)
        clock_sleep(5 * MS);
    if (socket >= 0)
        return socket;
    if (errno == EADDRINUSE)
        error_set(error,
                  "%s: UDP port %u is in use; stop the program that `ss -ulpn sport = %u` shows, or choose "
                  "another port",
                  port_keys[port], number, number);
    else if (errno == EADDRNOTAVAIL)
        error_set(error, "address: %s is not an address of this machine; see `ip address`",
                  address_text(address).text);
    else
        error_set(error, "%s: cannot open UDP port %u: %s%s", port_keys[port], number, strerror(errno),
                  errno == EACCES ? "; only root may use ports below 1024" : "");
    return -1;
}

int port_open(const struct setup *setup, enum hub_port port, uint64_t patience, struct error *error)
{
    return open_port_at(setup, setup->hub.address, port, patience, error);
}

static void close_if_open(int descriptor)
{
    if (descriptor >= 0)
        close(descriptor);
}

bool resources_open_address(struct resources *resources, unsigned place, uint32_t address, uint64_t patience,
                            struct error *error)
{
    int *sockets = &resources->descriptors[FD_SOCKETS + place * PORT_COUNT];
    for (enum hub_port port = 0; port < PORT_COUNT; port++) {
        if (!resources->setup.hub.ports[port])
            continue;
        sockets[port] = open_port_at(&resources->setup, address, port, patience, error);
        if (sockets[port] >= 0)
            continue;
        while (port-- > 0) {
            close_if_open(sockets[port]);
            sockets[port] = -1;
        }
        return false;
    }
    resources->setup.addresses[place] = address;
    return true;
}

void resources_close_address(struct resources *resources, unsigned place)
{
    unsigned last = setup_address_count(&resources->setup) - 1;
    int *sockets = &resources->descriptors[FD_SOCKETS + place * PORT_COUNT];
    int *last_sockets = &resources->descriptors[FD_SOCKETS + last * PORT_COUNT];
    for (enum hub_port port = 0; port < PORT_COUNT; port++) {
        close_if_open(sockets[port]);
        sockets[port] = last_sockets[port];
        last_sockets[port] = -1;
    }
    resources->setup.addresses[place] = resources->setup.addresses[last];
    resources->setup.addresses[last] = 0;
}

static bool open_prefilter(struct resources *resources, const struct config *config, struct error *error)
{
    struct prefilter *prefilter = &resources->prefilter;
    if (!prefilter_load(prefilter, &resources->setup.hub, error))
        return false;
    resources->descriptors[FD_XSK_MAP] = fcntl(prefilter->queues_map, F_DUPFD_CLOEXEC, 0);
    resources->descriptors[FD_DROPS_MAP] = fcntl(prefilter->drops_map, F_DUPFD_CLOEXEC, 0);
    resources->descriptors[FD_SITES_MAP] = fcntl(prefilter->sites_map, F_DUPFD_CLOEXEC, 0);
    if (!interface_attach(resources, error))
        return false;
    interface_add_addresses(resources);
    return setup_choose_hugepages(config, &resources->setup, error); /* for the queues that it now has */
}

bool resources_begin(struct resources *resources, const struct config *config, struct error *error)
{
    *resources = (struct resources){.run_dir = -1};
    memset(resources->descriptors, -1, sizeof(resources->descriptors));
    return setup_from_config(config, &resources->setup, error) &&
           open_run_dir(resources, config->run_dir, error);
}

bool resources_open(struct resources *resources, const struct config *config, struct error *error)
{
    int *descriptors = resources->descriptors;
    const struct setup *setup = &resources->setup;
    /*
     * With af_xdp too: they take whatever AF_XDP does not, and hold what comes while no dataplane is there.
     */
    for (unsigned i = 0; i < setup_address_count(setup) && config->driver != DRIVER_DPDK; i++) {
        if (!resources_open_address(resources, i, setup->addresses[i], PATIENCE, error))
            return false;
    }
    for (unsigned i = 0; i <= config->workers; i++)
        descriptors[FD_CONTROL_WAKE + i] = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    struct shelf shelf;
    if (!shelf_open(&shelf))
        return FAIL(error, "cannot make a place for the trunks' sockets: %s", strerror(errno));
    descriptors[FD_TRUNK_SHELF] = shelf.front;
    descriptors[FD_TRUNK_SHELF_BACK] = shelf.back;
    descriptors[FD_SHM] = shm_create(error);
    if (descriptors[FD_SHM] < 0)
        return false;
    resources->shm = shm_map(descriptors[FD_SHM], error);
    if (!resources->shm)
        return false;
    if (config->driver == DRIVER_AF_XDP && !open_prefilter(resources, config, error))
        return false;
    interface_publish(resources);
    open_state_dir(resources, config->state_dir); /* which waits for the last hub's control to go */
    if (!config->http.port)
        return true;
    descriptors[FD_HTTP] = listener_open("http", config->http, resources->setup.floating, error);
    return descriptors[FD_HTTP] >= 0;
}

void resources_close(struct resources *resources)
{
    prefilter_close(&resources->prefilter);
    shm_unmap(resources->shm);
    for (size_t i = 0; i < FD_COUNT; i++)
        close_if_open(resources->descriptors[i]);
    if (resources->run_dir >= 0) {
        unlinkat(resources->run_dir, CONTROL_SOCKET, 0);
        close(resources->run_dir);
    }
}

void resources_drain(const struct resources *resources)
{
    for (unsigned place = FD_SOCKETS; place < FD_XSK_MAP; place++) {
        int socket = resources->descriptors[place];
        for (unsigned i = 0; socket >= 0 && i < DRAIN_MAX && recv(socket, NULL, 0, MSG_DONTWAIT) >= 0; i++)
            continue;
    }
}
