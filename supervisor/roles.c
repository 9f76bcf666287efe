#include "supervisor/roles.h"

#include <fcntl.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "base/channel.h"
#include "base/log.h"
#include "base/text.h"
#include "shm/errors.h"
#include "supervisor/snapshot.h"

#define STALL_LIMIT (500 * MS)
#define SPARE_STALL_LIMIT (2 * SECOND)
#define START_LIMIT MINUTE

/* A child that lives this long has not failed in a loop. */
#define SETTLED (3 * SECOND)

/* Voice that has waited longer than this for a dataplane is of no use. */
#define STALE (500 * MS)

static const char *const role_names[] = {"control", "the dataplane", "the spare dataplane", "the bridge"};

static struct process_status *status_of(const struct supervisor *self, enum role role)
{
    struct shm *shm = self->resources.shm;
    struct process_status *statuses[ROLE_COUNT] = {
        [ROLE_CONTROL] = &shm->control,
        [ROLE_ACTIVE] = &shm->dataplane,
        [ROLE_SPARE] = &shm->spare,
        [ROLE_BRIDGE] = &shm->bridge,
    };
    return statuses[role];
}

void roles_reload(const struct supervisor *self, uint32_t number)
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
        if (role == ROLE_SPARE)
            role = ROLE_ACTIVE; /* The first dataplane starts as a spare. */
        log_error("%s did not start: %s", role_names[role], failure->text);
        self->stopping = true;
        self->status = EXIT_FAILED;
        return;
    }
    if (lived >= SETTLED)
        self->failures[role] = 0;
    unsigned failures = ++self->failures[role];
    uint64_t pause = child_pause(failures);
    /* A spare that is warm takes over at once, and the pause comes before the next. */
    if (role == ROLE_ACTIVE)
        self->not_before[ROLE_SPARE] = clock_now() + pause;
    else
        self->not_before[role] = clock_now() + pause;
    COUNT_UP(status_of(self, role)->restarts, 1);
    if (role == ROLE_ACTIVE || role == ROLE_SPARE)
        error_publish(&self->resources.shm->dataplane_failure, failure);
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
    STORE_RELAXED(status_of(self, ROLE_BRIDGE)->pid, 0);
    child_end(&self->children[ROLE_BRIDGE], patience);
    if (self->bridging) {
        forget_epochs(self);
        self->forwarding_changed = clock_now();
    }
    self->bridging = false;
}

static void close_death_pipes(struct supervisor *self)
{
    for (size_t i = 0; i < DEATH_PIPES; i++) {
        if (self->death_pipes[i] >= 0)
            close(self->death_pipes[i]);
        self->death_pipes[i] = -1;
    }
}

/* From now on the dataplane's packets wait in the kernel's sockets, for the bridge or the next dataplane. */
void roles_on_dataplane_death(struct supervisor *self)
{
    prefilter_unsteer(&self->resources.prefilter);
    close_death_pipes(self);
}

static void reap_dataplane(struct supervisor *self, uint64_t patience)
{
    struct child *child = &self->children[ROLE_ACTIVE];
    if (child->ready)
        self->forwarding_changed = clock_now();
    self->bound = self->outdated = false;
    if (self->resources.setup.driver == DRIVER_AF_XDP)
        roles_on_dataplane_death(self);
    if (self->children[ROLE_BRIDGE].ready && child_halt(child)) {
        prefilter_unsteer(&self->resources.prefilter); /* in case it was still steering them to itself */
        start_bridging(self);
    }
    child_end(child, patience);
    if (!self->bridging)
        forget_epochs(self);
}

static void reap_child(struct supervisor *self, enum role role, uint64_t patience)
{
    struct child *child = &self->children[role];
    STORE_RELAXED(status_of(self, role)->pid, 0);
    if (role == ROLE_ACTIVE)
        reap_dataplane(self, patience);
    else if (role == ROLE_BRIDGE)
        end_bridge(self, patience);
    else
        child_end(child, patience);
    on_failure(self, role, &child->failure, clock_now() - child->started);
}

void roles_renew_dataplanes(struct supervisor *self)
{
    STORE_RELAXED(status_of(self, ROLE_SPARE)->pid, 0);
    child_end(&self->children[ROLE_SPARE], 0);
    end_bridge(self, 200 * MS);
    self->outdated = self->children[ROLE_ACTIVE].pid != 0;
    self->not_before[ROLE_SPARE] = 0;
    self->failures[ROLE_ACTIVE] = self->failures[ROLE_SPARE] = self->failed_binds = 0;
    traffic_check_reset(&self->traffic_check);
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
    g_autoptr(GString) where = g_string_new(NULL);
    if (setup->driver == DRIVER_AF_XDP)
        g_string_printf(where, " on %s, with the prefilter in %s mode", setup->interface,
                        xdp_mode_names[setup->prefilter]);
    log_info("%s at %s, UDP ports %u, %u and %u, with driver %s%s", setup->floating ? "ready" : "forwarding",
             setup->hub.address ? address_text(setup->hub.address).text : "every address",
             setup->hub.ports[0], setup->hub.ports[1], setup->hub.ports[2], driver_names[setup->driver],
             where->str);
    for (enum hub_port port = MSC_PORTS; port < PORT_COUNT; port++) {
        if (setup->hub.ports[port])
            log_info("%s is UDP %u", port_keys[port], setup->hub.ports[port]);
    }
    sd_notify(false, "READY=1");
}

/* Children parse network input, so what they send is not trusted either. */
void roles_on_message(struct supervisor *self, enum role role)
{
    struct child *child = &self->children[role];
    struct signal_message message;
    int descriptor;
    if (!channel_receive(child->channel, &message, sizeof(message), &descriptor)) {
        reap_child(self, role, 200 * MS);
    } else if (message.type == SIGNAL_FAILED) {
        error_set(&child->failure, "%.*s", (int)sizeof(message.error.text) - 1, message.error.text);
        if (role == ROLE_ACTIVE || role == ROLE_SPARE)
            count_failed_start(self, &child->failure);
    } else if (message.type == (role == ROLE_ACTIVE ? SIGNAL_ACTIVE : SIGNAL_READY)) {
        child->ready = true;
        memset(child->stalls, 0, sizeof(child->stalls));
        STORE_RELAXED(status_of(self, role)->pid, child->pid);
        if (role == ROLE_ACTIVE) {
            if (!self->has_forwarded)
                announce(self);
            self->has_forwarded = true;
            self->forwarding_changed = clock_now();
        }
    } else if (message.type == SIGNAL_BOUND && role == ROLE_ACTIVE) {
        self->bound = true;
        self->failed_binds = 0;
        if (self->bridging)
            end_bridge(self, 200 * MS);
        signal_send(child->channel, SIGNAL_GO, 0, NULL, -1);
    } else if (message.type == SIGNAL_DEATH_PIPE && role == ROLE_ACTIVE &&
               self->death_pipes[message.number % DEATH_PIPES] < 0) {
        self->death_pipes[message.number % DEATH_PIPES] = descriptor;
        return;
    } else if (message.type == SIGNAL_RELOAD && role == ROLE_CONTROL) {
        roles_reload(self, message.number);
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
    self->least_date_offset = MIN(self->least_date_offset, offset);
    return now + (uint64_t)self->least_date_offset;
}

static const struct program *program_of(const struct supervisor *self, enum role role)
{
    if (role == ROLE_CONTROL)
        return &self->control;
    if (role == ROLE_BRIDGE)
        return &self->bridge;
    return &self->dataplane;
}

static void start_child(struct supervisor *self, enum role role)
{
    struct error error;
    struct child *child = &self->children[role];
    bool control = role == ROLE_CONTROL;
    if (child->pid || clock_now() < self->not_before[role])
        return;
    const char *argument = control ? self->config_path : NULL;
    if (!child_start(child, program_of(self, role), &self->resources, argument, &error))
        on_failure(self, role, &error, 0);
    else if (control) /* the number of its first config is the earliest date, in seconds */
        signal_send(child->channel, SIGNAL_CONFIG, (uint32_t)(earliest_date(self) / SECOND), NULL,
                    self->config);
}

void roles_fill(struct supervisor *self)
{
    struct child *active = &self->children[ROLE_ACTIVE];
    struct child *spare = &self->children[ROLE_SPARE];
    uint64_t now = clock_now();
    if (self->outdated && spare->ready) {
        STORE_RELAXED(status_of(self, ROLE_ACTIVE)->pid, 0);
        reap_dataplane(self, 0);
    }
    if (!active->pid && spare->ready && (self->has_forwarded || self->children[ROLE_CONTROL].ready)) {
        drop_stale_packets(self);
        *active = (struct child){spare->pid, spare->channel, .started = now};
        *spare = (struct child){0};
        STORE_RELAXED(status_of(self, ROLE_SPARE)->pid, 0);
        signal_send(active->channel, SIGNAL_GO, 0, NULL, -1);
    }
    start_bridging(self);
    start_child(self, ROLE_CONTROL);
    if (self->resources.setup.driver == DRIVER_AF_XDP && self->resources.setup.queues > 1)
        start_child(self, ROLE_BRIDGE);
    if (!active->pid || active->ready) /* warming up would slow the takeover */
        start_child(self, ROLE_SPARE);
}

/* How long a child may show no progress. */
static uint64_t stall_limit(const struct child *child, enum role role)
{
    if (!child->ready)
        return START_LIMIT;
    if (role >= ROLE_SPARE)
        return SPARE_STALL_LIMIT;
    return STALL_LIMIT;
}

/* A count that rises while one thread of a child is at work. */
static uint64_t progress_of(struct supervisor *self, enum role role, unsigned thread)
{
    if (role != ROLE_ACTIVE)
        return LOAD_RELAXED(status_of(self, role)->beats);
    if (!self->bound)
        return 0;
    return LOAD_RELAXED(self->resources.shm->workers[thread].rounds);
}

static void check_progress(struct supervisor *self, enum role role)
{
    struct child *child = &self->children[role];
    uint64_t limit = stall_limit(child, role);
    unsigned threads = role == ROLE_ACTIVE ? self->resources.setup.workers : 1;
    for (unsigned i = 0; child->pid && i < threads; i++) {
        uint64_t progress = progress_of(self, role, i);
        if (progress == child->progress[i])
            child->stalls[i]++;
        else
            child->stalls[i] = 0;
        child->progress[i] = progress;
        if (child->stalls[i] * TICK > limit) {
            error_set(&child->failure, "it made no progress for %.1f s", (double)limit / SECOND);
            reap_child(self, role, 0);
        }
    }
}

void roles_tick(struct supervisor *self)
{
    for (enum role role = 0; role < ROLE_COUNT; role++)
        check_progress(self, role);
    earliest_date(self); /* so that it sees each step back */
}

void roles_replace_dataplane(struct supervisor *self, const struct error *cause)
{
    self->children[ROLE_ACTIVE].failure = *cause;
    reap_child(self, ROLE_ACTIVE, 0);
}

/* Control goes last, so that it saves all that the dataplane has reported. */
void roles_stop(struct supervisor *self)
{
    if (!self->has_moved)
        sd_notify(false, "STOPPING=1");
    close_death_pipes(self);
    child_end(&self->children[ROLE_SPARE], 0);
    end_bridge(self, SECOND);
    static const enum role order[] = {ROLE_ACTIVE, ROLE_CONTROL};
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        struct child *child = &self->children[order[i]];
        bool was_ready = child->ready;

        /*
         * A control that has just replaced another may not have said so yet, and still has that one's changes
         * to save.
         */
        uint64_t patience = was_ready || order[i] == ROLE_CONTROL ? 10 * SECOND : 0;
        if (!child_end(child, patience) && was_ready) {
            log_error("%s did not stop cleanly: %s", role_names[order[i]], child->failure.text);
            self->status = EXIT_FAILED;
        }
    }
}
