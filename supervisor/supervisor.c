#include "supervisor/supervisor.h"

#include <fcntl.h>
#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "base/log.h"
#include "base/text.h"
#include "supervisor/interface.h"
#include "supervisor/late_address.h"
#include "supervisor/roles.h"
#include "supervisor/snapshot.h"

#define LOOK_INTERVAL (250 * MS)

enum { FAILED_BINDS_MAX = 3 };

/* If DHCP gives the interface another address, the hub moves there. */
static bool address_has_moved(const struct resources *resources)
{
    return resources->setup.takes_any_address && resources->link.addresses[0] &&
           !address_can_be_bound(resources->setup.hub.address);
}

static void look_at_host(struct supervisor *self, uint64_t now)
{
    struct resources *resources = &self->resources;
    const struct child *active = &self->children[ROLE_ACTIVE];
    struct error cause;
    if (resources->setup.driver == DRIVER_AF_XDP && interface_follow(resources, now))
        roles_renew_dataplanes(self);
    if (self->failed_binds >= FAILED_BINDS_MAX) {
        interface_give_up(resources, self->last_failure.text);
        roles_renew_dataplanes(self);
    }
    uint64_t steady_for = 0;
    if (active->ready && !self->outdated)
        steady_for = elapsed(now, self->forwarding_changed);
    enum remedy remedy = traffic_check_run(&self->traffic_check, resources, steady_for, &cause);
    if (remedy == REMEDY_REPLACE) {
        roles_replace_dataplane(self, &cause);
    } else if (remedy == REMEDY_STEP_DOWN) {
        interface_step_down(resources, cause.text);
        roles_renew_dataplanes(self);
    }
    if (address_has_moved(resources)) {
        log_warning("%s now has the address %s, so the hub starts again there", resources->setup.interface,
                    address_text(resources->link.addresses[0]).text);
        self->has_moved = self->stopping = true;
    }
}

/*
 * systemd watches only the supervisor, which replaces the others itself and may have to wait between tries.
 */
static void tick(struct supervisor *self)
{
    uint64_t now = clock_now();
    roles_tick(self);
    if (now < self->next_look)
        return;
    self->next_look = now + LOOK_INTERVAL;
    sd_notify(false, "WATCHDOG=1");
    if (self->has_forwarded)
        look_at_host(self, now);
}

static void on_signal(struct supervisor *self, int signals)
{
    struct signalfd_siginfo info;
    if (read(signals, &info, sizeof(info)) != sizeof(info))
        return;
    if (info.ssi_signo == SIGHUP)
        roles_reload(self, 0);
    else
        self->stopping = true;
}

static void loop(struct supervisor *self, int signals)
{
    enum { FIRST_DEATH_PIPE = ROLE_COUNT + 1 };
    memset(self->death_pipes, -1, sizeof(self->death_pipes));
    self->forwarding_changed = clock_now();
    for (uint64_t next_tick = 0; roles_fill(self), !self->stopping;) {
        struct pollfd ready[FIRST_DEATH_PIPE + DEATH_PIPES] = {[ROLE_COUNT] = {signals, POLLIN, 0}};
        for (size_t i = 0; i < DEATH_PIPES; i++)
            ready[FIRST_DEATH_PIPE + i] = (struct pollfd){self->death_pipes[i], 0, 0};
        for (enum role role = 0; role < ROLE_COUNT; role++) {
            ready[role] = (struct pollfd){-1, POLLIN, 0};
            if (self->children[role].pid)
                ready[role].fd = self->children[role].channel;
        }
        struct timespec timeout = to_timespec(elapsed(next_tick, clock_now()));
        ppoll(ready, COUNT_OF(ready), &timeout, NULL);
        for (size_t i = 0; i < DEATH_PIPES; i++) {
            if (ready[FIRST_DEATH_PIPE + i].revents)
                roles_on_dataplane_death(self);
        }
        if (ready[ROLE_COUNT].revents)
            on_signal(self, signals);
        for (enum role role = 0; role < ROLE_COUNT && !self->stopping; role++) {
            if (ready[role].revents && self->children[role].pid)
                roles_on_message(self, role);
        }
        if (clock_now() >= next_tick) {
            next_tick = clock_now() + TICK;
            tick(self);
        }
    }
}

static int catch_signals(void)
{
    sigset_t caught;
    sigemptyset(&caught);
    sigaddset(&caught, SIGTERM);
    sigaddset(&caught, SIGINT);
    sigaddset(&caught, SIGHUP);
    sigprocmask(SIG_BLOCK, &caught, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    return signalfd(-1, &caught, SFD_CLOEXEC);
}

/* While the hub waits for its address, a reload is a new start. Returns false if the hub is to stop. */
static bool start_again_after_signal(struct supervisor *self, int signals)
{
    struct signalfd_siginfo info;
    struct error error;
    if (read(signals, &info, sizeof(info)) != sizeof(info) || info.ssi_signo != SIGHUP)
        return false;
    int copy = snapshot_take(self->config_path, &error);
    struct config *config = snapshot_read(copy, self->config_path, &error);
    if (config)
        dup3(copy, self->config, O_CLOEXEC);
    else
        log_error("%s. The running config stays", error.text);
    config_free(config);
    if (copy >= 0)
        close(copy);
    return true;
}

/* Runs the hub at one address. Returns true if it is to start again. */
static bool run_once(struct supervisor *self, struct config *config, int signals)
{
    struct error error;
    bool again = false;
    bool good = resources_begin(&self->resources, config, &error);
    if (good)
        address_await(&self->resources, config, signals);
    bool has_address = good && address_is_ready(&self->resources.setup, &error);
    if (has_address)
        good = resources_open(&self->resources, config, &error);
    config_free(config);
    malloc_trim(0);
    if (!good) {
        log_error("%s", error.text);
        self->status = EXIT_FAILED;
    } else if (!has_address) {
        again = start_again_after_signal(self, signals);
    } else {
        mode_t mask = umask(0027);
        loop(self, signals);
        roles_stop(self);
        umask(mask);
        again = self->has_moved;
    }
    resources_close(&self->resources);
    return again;
}

enum exit_status supervise(const char *config_path)
{
    struct error error;
    g_autofree char *path = g_canonicalize_filename(config_path, NULL);
    struct supervisor first = {path, .control = {"mschub-control", .is_control = true},
                               .dataplane = {"mschub-dataplane"}, .bridge = {"mschub-bridge"},
                               .least_date_offset = INT64_MAX};
    log_start("mschub");
    int signals = catch_signals();
    limit_raise(RLIMIT_NOFILE);
    limit_raise(RLIMIT_MEMLOCK);
    first.config = snapshot_take(path, &error);
    if (!program_open(&first.control, &error) || !program_open(&first.dataplane, &error) ||
        !program_open(&first.bridge, &error)) {
        log_error("%s", error.text);
        return EXIT_FAILED;
    }
    for (;;) {
        struct supervisor self = first;
        struct config *config = snapshot_read(self.config, path, &error);
        if (!config) {
            log_error("%s", error.text);
            return EXIT_USAGE;
        }
        if (!run_once(&self, config, signals)) {
            if (self.has_forwarded)
                log_info("stopped");
            return self.status;
        }
        first.least_date_offset = self.least_date_offset;
    }
}
