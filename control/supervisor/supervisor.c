#include "control/supervisor/supervisor.h"

#include <fcntl.h>
#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "base/channel.h"
#include "base/log.h"
#include "base/text.h"
#include "control/supervisor/child.h"
#include "control/supervisor/interface.h"
#include "control/supervisor/late_address.h"
#include "control/supervisor/snapshot.h"
#include "control/supervisor/vigil.h"

/* Stalls are counted in the supervisor's own ticks, so that a paused machine gets nobody killed. */
#define TICK (50 * MS)
#define STALL_LIMIT (500 * MS)
#define SPARE_STALL_LIMIT (2 * SECOND)
#define START_LIMIT MINUTE
#define LOOK_INTERVAL (250 * MS)

/* A child that lives this long has not failed in a loop. */
#define SETTLED (3 * SECOND)

/* Voice that has waited longer than this for a dataplane is of no use. */
#define STALE (500 * MS)

enum { FAILED_BINDS_MAX = 3 };

enum role { ROLE_CONTROL, ROLE_ACTIVE, ROLE_SPARE, ROLE_BRIDGE, ROLE_COUNT };

struct supervisor {
    const char *config_path;
    int config; /* the bytes of the one in force */
    struct resources resources;
    struct program control, dataplane, bridge;
    struct child children[ROLE_COUNT];
    unsigned failures[ROLE_COUNT];
    uint64_t not_before[ROLE_COUNT];
    uint64_t forwarding_changed, next_look;
    int64_t least_date_offset; /* from the monotonic clock, since the hub started */
    struct vigil vigil;
    struct error last_failure;
    unsigned failed_binds; /* dataplanes in a row that said why they could not start */
    bool outdated;         /* the active dataplane has a setup that has changed since */
    bool has_moved;        /* the interface has another address, at which the hub starts again */
    bool has_forwarded;
    bool bound; /* the active dataplane has the port */
    bool bridging;
    bool stopping;
    enum exit_status status;
};

static const char *const role_names[] = {"control", "the dataplane", "the spare dataplane", "the bridge"};

static struct process_status *status_of(const struct supervisor *self, enum role role)
{
    struct shm *shm = self->resources.shm;
    return (struct process_status *[]){&shm->control, &shm->dataplane, &shm->spare, &shm->bridge}[role];
}

static void reload(const struct supervisor *self, uint32_t number)
{
    struct error error = {""};
    int copy = snapshot_take(self->config_path, &error);
    if (self->children[ROLE_CONTROL].pid)
        signal_send(self->children[ROLE_CONTROL].channel, SIGNAL_CONFIG, number, &error, copy);
    else
        log_error("cannot reload while control is down; try again");
    if (copy >= 0)
        close(copy);
}

static void on_failure(struct supervisor *self, enum role role, const struct error *failure, uint64_t lived)
{
    if (!self->has_forwarded) {
        log_error("%s did not start: %s", role_names[role == ROLE_SPARE ? ROLE_ACTIVE : role], failure->text);
        self->stopping = true;
        self->status = EXIT_FAILED;
        return;
    }
    unsigned failures = self->failures[role] = lived < SETTLED ? self->failures[role] + 1 : 1;
    uint64_t pause = child_pause(failures);
    /* A spare that is warm takes over at once, and the pause comes before the next. */
    self->not_before[role == ROLE_ACTIVE ? ROLE_SPARE : role] = clock_now() + pause;
    TALLY(status_of(self, role)->restarts, 1);
    if (role == ROLE_ACTIVE || role == ROLE_SPARE)
        copy_shared(&self->resources.shm->dataplane_failure, failure, sizeof(*failure));
    if (pause)
        log_error("%s has failed %u times in a row, so the next start waits %.2f s: %s", role_names[role],
                  failures, (double)pause / SECOND, failure->text);
    else
        log_error("%s stopped, and is being replaced: %s", role_names[role], failure->text);
}

static void forget_epochs(const struct supervisor *self)
{
    for (size_t i = 0; i < WORKERS_MAX; i++)
        PUBLISH(self->resources.shm->workers[i].epoch, 0);
}

static void drop_stale_packets(const struct supervisor *self)
{
    if (!self->bridging && elapsed(clock_now(), self->forwarding_changed) > STALE)
        resources_drain(&self->resources);
}

static void start_bridging(struct supervisor *self)
{
    if (!self->children[ROLE_BRIDGE].ready || self->bridging || self->bound || !self->has_forwarded)
        return;
    drop_stale_packets(self);
    forget_epochs(self);
    self->bridging = true;
    signal_send(self->children[ROLE_BRIDGE].channel, SIGNAL_GO, 0, NULL, -1);
}

/* Returns once the bridge has forwarded what it had, and is gone. */
static void end_bridge(struct supervisor *self, uint64_t patience)
{
    POKE(status_of(self, ROLE_BRIDGE)->pid, 0);
    child_end(&self->children[ROLE_BRIDGE], patience);
    if (self->bridging) {
        forget_epochs(self);
        self->forwarding_changed = clock_now();
    }
    self->bridging = false;
}

static void bury_dataplane(struct supervisor *self, uint64_t patience)
{
    struct child *child = &self->children[ROLE_ACTIVE];
    self->forwarding_changed = child->ready ? clock_now() : self->forwarding_changed;
    self->bound = self->outdated = false;
    if (self->children[ROLE_BRIDGE].ready && child_halt(child)) {
        prefilter_unsteer(&self->resources.prefilter);
        start_bridging(self);
    }
    child_end(child, patience);
    if (!self->bridging)
        forget_epochs(self);
}

static void bury(struct supervisor *self, enum role role, uint64_t patience)
{
    struct child *child = &self->children[role];
    POKE(status_of(self, role)->pid, 0);
    if (role == ROLE_ACTIVE)
        bury_dataplane(self, patience);
    else if (role == ROLE_BRIDGE)
        end_bridge(self, patience);
    else
        child_end(child, patience);
    on_failure(self, role, &child->failure, clock_now() - child->started);
}

/* The spare and the bridge start again with the new setup. The active one goes once that spare is warm. */
static void renew_dataplanes(struct supervisor *self)
{
    POKE(status_of(self, ROLE_SPARE)->pid, 0);
    child_end(&self->children[ROLE_SPARE], 0);
    end_bridge(self, 200 * MS);
    self->outdated = self->children[ROLE_ACTIVE].pid != 0;
    self->not_before[ROLE_SPARE] = 0;
    self->failures[ROLE_ACTIVE] = self->failures[ROLE_SPARE] = self->failed_binds = 0;
    vigil_pardon(&self->vigil);
}

/* A hub that has been at work goes on without AF_XDP, rather than be deaf. */
static void count_failed_start(struct supervisor *self, const struct error *failure)
{
    if (self->has_forwarded && self->resources.setup.driver == DRIVER_AF_XDP && self->resources.setup.queues)
        self->failed_binds++;
    self->last_failure = *failure;
}

static void announce(const struct supervisor *self)
{
    const struct setup *setup = &self->resources.setup;
    g_autofree char *where = setup->driver == DRIVER_AF_XDP
                                 ? g_strdup_printf(" on %s, with the prefilter in %s mode", setup->interface,
                                                   xdp_mode_names[setup->prefilter])
                                 : g_strdup("");
    log_info("%s at %s, UDP ports %u, %u and %u, with driver %s%s", setup->floating ? "ready" : "forwarding",
             setup->hub.address ? address_text(setup->hub.address).text : "every address",
             setup->hub.ports[0], setup->hub.ports[1], setup->hub.ports[2], driver_names[setup->driver],
             where);
    sd_notify(false, "READY=1");
}

/* Children parse network input, so what they send is not trusted either. */
static void on_message(struct supervisor *self, enum role role)
{
    struct child *child = &self->children[role];
    struct signal_message message;
    int descriptor;
    if (!channel_receive(child->channel, &message, sizeof(message), &descriptor)) {
        bury(self, role, 200 * MS);
    } else if (message.type == SIGNAL_FAILED) {
        error_set(&child->failure, "%.*s", (int)sizeof(message.error.text) - 1, message.error.text);
        if (role == ROLE_ACTIVE || role == ROLE_SPARE)
            count_failed_start(self, &child->failure);
    } else if (message.type == (role == ROLE_ACTIVE ? SIGNAL_ACTIVE : SIGNAL_READY)) {
        child->ready = true;
        memset(child->stalls, 0, sizeof(child->stalls));
        POKE(status_of(self, role)->pid, child->pid);
        if (role == ROLE_ACTIVE && !self->has_forwarded)
            announce(self);
        self->has_forwarded |= role == ROLE_ACTIVE;
        self->forwarding_changed = role == ROLE_ACTIVE ? clock_now() : self->forwarding_changed;
    } else if (message.type == SIGNAL_BOUND && role == ROLE_ACTIVE) {
        self->bound = true;
        self->failed_binds = 0;
        if (self->bridging)
            end_bridge(self, 200 * MS);
        signal_send(child->channel, SIGNAL_GO, 0, NULL, -1);
    } else if (message.type == SIGNAL_RELOAD && role == ROLE_CONTROL) {
        reload(self, message.number);
    } else if (message.type == SIGNAL_APPLIED && role == ROLE_CONTROL && descriptor >= 0) {
        dup3(descriptor, self->config, O_CLOEXEC);
    }
    if (descriptor >= 0)
        close(descriptor);
}

/* The date as it would be had it never stepped ahead. It is kept here, because control may be replaced. */
static uint64_t earliest_date(struct supervisor *self)
{
    uint64_t now = clock_now();
    int64_t offset = (int64_t)(clock_date() - now);
    self->least_date_offset = LESSER(self->least_date_offset, offset);
    return now + (uint64_t)self->least_date_offset;
}

static void start_child(struct supervisor *self, enum role role)
{
    struct error error;
    struct child *child = &self->children[role];
    bool control = role == ROLE_CONTROL;
    if (child->pid || clock_now() < self->not_before[role])
        return;
    if (!child_start(child,
                     control               ? &self->control
                     : role == ROLE_BRIDGE ? &self->bridge
                                           : &self->dataplane,
                     &self->resources, control ? self->config_path : NULL, &error))
        on_failure(self, role, &error, 0);
    else if (control) /* the number of its first config is the earliest date, in seconds */
        signal_send(child->channel, SIGNAL_CONFIG, (uint32_t)(earliest_date(self) / SECOND), NULL,
                    self->config);
}

static void fill_roles(struct supervisor *self)
{
    struct child *active = &self->children[ROLE_ACTIVE];
    struct child *spare = &self->children[ROLE_SPARE];
    uint64_t now = clock_now();
    if (self->outdated && spare->ready) {
        POKE(status_of(self, ROLE_ACTIVE)->pid, 0);
        bury_dataplane(self, 0);
    }
    if (!active->pid && spare->ready && (self->has_forwarded || self->children[ROLE_CONTROL].ready)) {
        drop_stale_packets(self);
        *active = (struct child){spare->pid, spare->channel, .started = now};
        *spare = (struct child){0};
        POKE(status_of(self, ROLE_SPARE)->pid, 0);
        signal_send(active->channel, SIGNAL_GO, 0, NULL, -1);
    }
    start_bridging(self);
    start_child(self, ROLE_CONTROL);
    if (self->resources.setup.driver == DRIVER_AF_XDP && self->resources.setup.queues > 1)
        start_child(self, ROLE_BRIDGE);
    if (!active->pid || active->ready) /* warming up would slow the takeover */
        start_child(self, ROLE_SPARE);
}

static void check_progress(struct supervisor *self, enum role role)
{
    struct child *child = &self->children[role];
    const struct shm *shm = self->resources.shm;
    uint64_t limit = !child->ready ? START_LIMIT : role >= ROLE_SPARE ? SPARE_STALL_LIMIT : STALL_LIMIT;
    for (unsigned i = 0; child->pid && i < (role == ROLE_ACTIVE ? self->resources.setup.workers : 1); i++) {
        uint64_t progress = role != ROLE_ACTIVE ? PEEK(status_of(self, role)->beats)
                            : self->bound       ? PEEK(shm->workers[i].rounds)
                                                : 0;
        child->stalls[i] = progress == child->progress[i] ? child->stalls[i] + 1 : 0;
        child->progress[i] = progress;
        if (child->stalls[i] * TICK > limit) {
            error_set(&child->failure, "it made no progress for %.1f s", (double)limit / SECOND);
            bury(self, role, 0);
        }
    }
}

/* If DHCP gives the interface another address, the hub moves there. */
static bool address_has_moved(const struct resources *resources)
{
    return resources->setup.takes_any_address && resources->link.addresses[0] &&
           !address_can_be_bound(resources->setup.hub.address);
}

static void look_at_host(struct supervisor *self, uint64_t now)
{
    struct resources *resources = &self->resources;
    struct child *active = &self->children[ROLE_ACTIVE];
    struct error cause;
    if (resources->setup.driver == DRIVER_AF_XDP && interface_follow(resources, now))
        renew_dataplanes(self);
    if (self->failed_binds >= FAILED_BINDS_MAX) {
        interface_give_up(resources, self->last_failure.text);
        renew_dataplanes(self);
    }
    uint64_t steady_for = active->ready && !self->outdated ? elapsed(now, self->forwarding_changed) : 0;
    enum remedy remedy = vigil_look(&self->vigil, resources, steady_for, &cause);
    if (remedy == REMEDY_REPLACE) {
        active->failure = cause;
        bury(self, ROLE_ACTIVE, 0);
    } else if (remedy == REMEDY_STEP_DOWN) {
        interface_step_down(resources, cause.text);
        renew_dataplanes(self);
    }
    if (address_has_moved(resources)) {
        log_warning("%s now has the address %s, so the hub starts again there", resources->setup.interface,
                    address_text(resources->link.addresses[0]).text);
        self->has_moved = self->stopping = true;
    }
}

/* systemd watches only the supervisor, which replaces the others itself and may have to wait between tries.
 */
static void tick(struct supervisor *self)
{
    uint64_t now = clock_now();
    for (enum role role = 0; role < ROLE_COUNT; role++)
        check_progress(self, role);
    earliest_date(self); /* so that it sees each step back */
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
        reload(self, 0);
    else
        self->stopping = true;
}

static void loop(struct supervisor *self, int signals)
{
    self->forwarding_changed = clock_now();
    for (uint64_t next_tick = 0; fill_roles(self), !self->stopping;) {
        struct pollfd ready[ROLE_COUNT + 1] = {[ROLE_COUNT] = {signals, POLLIN, 0}};
        for (enum role role = 0; role < ROLE_COUNT; role++)
            ready[role] =
                (struct pollfd){self->children[role].pid ? self->children[role].channel : -1, POLLIN, 0};
        struct timespec timeout = to_timespec(elapsed(next_tick, clock_now()));
        ppoll(ready, COUNT_OF(ready), &timeout, NULL);
        if (ready[ROLE_COUNT].revents)
            on_signal(self, signals);
        for (enum role role = 0; role < ROLE_COUNT && !self->stopping; role++) {
            if (ready[role].revents && self->children[role].pid)
                on_message(self, role);
        }
        if (clock_now() >= next_tick) {
            next_tick = clock_now() + TICK;
            tick(self);
        }
    }
}

/* Control goes last, so that it saves all that the dataplane has reported. */
static void stop(struct supervisor *self)
{
    if (!self->has_moved)
        sd_notify(false, "STOPPING=1");
    child_end(&self->children[ROLE_SPARE], 0);
    end_bridge(self, SECOND);
    static const enum role order[] = {ROLE_ACTIVE, ROLE_CONTROL};
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        struct child *child = &self->children[order[i]];
        bool was_ready = child->ready;
        if (!child_end(child, was_ready ? 10 * SECOND : 0) && was_ready) {
            log_error("%s did not stop cleanly: %s", role_names[order[i]], child->failure.text);
            self->status = EXIT_FAILED;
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
    good = good && (!has_address || resources_open(&self->resources, config, &error));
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
        stop(self);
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
