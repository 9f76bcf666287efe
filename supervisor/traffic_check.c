#include "supervisor/traffic_check.h"

#include <linux/sockios.h>
#include <sys/ioctl.h>

#include "base/log.h"
#include "base/text.h"
#include "shm/errors.h"

/* By then the frames that the last dataplane took with it have been counted. */
#define STEADY (1500 * MS)

#define STALL_IS_TROUBLE (500 * MS)
#define STALL_IS_FATAL (2 * SECOND)

/* Longer than a repeater leaves between keep-alives, each of which tries the way out again. */
#define QUIET (10 * SECOND)
#define REFUSAL_LOG_INTERVAL MINUTE

/*
 * True if frames that were redirected to the queue a second ago are missing, and it has received none since.
 */
static bool count_queue(struct queue_check *queue, struct host_status *host, uint64_t redirected,
                        uint64_t received)
{
    uint64_t missing = elapsed(queue->redirected[0], received + queue->unreceived);
    bool is_deaf = missing && received == queue->received[0];
    queue->unreceived += missing;
    COUNT_UP(host->unreceived, missing);
    if (received != queue->received[TRAFFIC_CHECK_LAG - 1])
        queue->times_deaf = 0;
    /* Frames that were only slow must not hide later ones that are lost. */
    queue->unreceived = MIN(queue->unreceived, elapsed(redirected, received));
    for (size_t i = 1; i < TRAFFIC_CHECK_LAG; i++) {
        queue->redirected[i - 1] = queue->redirected[i];
        queue->received[i - 1] = queue->received[i];
    }
    queue->redirected[TRAFFIC_CHECK_LAG - 1] = redirected;
    queue->received[TRAFFIC_CHECK_LAG - 1] = received;
    return is_deaf;
}

static enum remedy look_at_queues(struct traffic_check *check, const struct resources *resources,
                                  uint64_t steady_for, struct error *trouble)
{
    enum remedy remedy = REMEDY_NONE;
    for (unsigned number = 0; number < resources->setup.queues; number++) {
        struct queue_check *queue = &check->queues[number];
        uint64_t received = LOAD_RELAXED(resources->shm->queue_frames[number].count);
        uint64_t redirected = prefilter_redirected(&resources->prefilter, number);
        if (count_queue(queue, &resources->shm->host, redirected, received) && steady_for >= STEADY) {
            queue->times_deaf++;
            enum remedy wanted = queue->times_deaf > 1 ? REMEDY_STEP_DOWN : REMEDY_REPLACE;
            remedy = MAX(remedy, wanted);
        }
        if (queue->times_deaf)
            error_set(trouble, "frames that XDP redirects on queue %u of %s reach no worker", number,
                      resources->setup.interface);
    }
    return remedy;
}

/*
 * A new dataplane has nothing to send at first, so the trouble stays until a frame has really left. But a
 * standby, or a worker whose queue has no calls, may never send one, so it also ends after a quiet spell.
 */
static enum remedy look_at_workers(struct traffic_check *check, const struct resources *resources,
                                   uint64_t steady_for, struct error *trouble)
{
    const struct setup *setup = &resources->setup;
    const char *port = setup->driver == DRIVER_AF_XDP ? setup->interface : "the network";
    enum remedy remedy = REMEDY_NONE;
    for (unsigned index = 0; index < setup->workers; index++) {
        const struct worker_area *area = &resources->shm->workers[index];
        struct worker_check *worker = &check->workers[index];
        uint64_t since = LOAD_RELAXED(area->stalled_since);
        uint64_t stalled_for = 0;
        if (since)
            stalled_for = MIN(elapsed(clock_now(), since), steady_for);
        bool has_link = !LOAD_RELAXED(resources->shm->workers[0].link_is_down) &&
                        (setup->driver != DRIVER_AF_XDP || resources->link.up);
        if (LOAD_RELAXED(area->send_progress) != worker->send_progress)
            *worker = (struct worker_check){false, LOAD_RELAXED(area->send_progress)};
        else if (stalled_for >= STALL_IS_TROUBLE && has_link)
            worker->is_stalled = true;
        if (since)
            worker->last_waited = clock_now();
        else if (elapsed(clock_now(), worker->last_waited) > QUIET)
            worker->is_stalled = false;
        if (worker->is_stalled)
            error_set(trouble, "the frames that worker %u sends to %s do not leave", index, port);
        if (worker->is_stalled && stalled_for >= STALL_IS_FATAL && has_link)
            remedy = REMEDY_REPLACE;
    }
    return remedy;
}

static void describe_refusal(uint64_t refusal, struct error *text)
{
    int cause = (int)(refusal >> 32);
    error_set(text, "the kernel will not send to %s: %s; see %s", address_text((uint32_t)refusal).text,
              strerror(cause), cause == EPERM ? "the host's firewall" : "`ip route get` for that address");
}

/* One peer that cannot be reached is only logged. No new dataplane would help, so there is no remedy. */
static void look_at_refusals(struct refusal_check *check, const struct resources *resources,
                             struct error *trouble)
{
    uint64_t now = clock_now();
    uint64_t sent = 0;
    for (unsigned index = 0; index < resources->setup.workers; index++) {
        const struct worker_area *area = &resources->shm->workers[index];
        uint64_t refusals = ACQUIRE(area->refusals);
        sent += LOAD_RELAXED(area->counters.counts[COUNTER_TX]);
        if (refusals != check->refusals[index]) {
            check->refusals[index] = refusals;
            check->last_refused = now;
            describe_refusal(LOAD_RELAXED(area->refusal), &check->last);
        }
    }
    if (sent != check->sent)
        check->last_sent = now;
    check->sent = sent;
    if (check->last_refused == now && now >= check->next_log) {
        check->next_log = now + REFUSAL_LOG_INTERVAL;
        log_warning("%s", check->last.text);
    }
    bool is_refused = check->last_refused && now - check->last_refused < QUIET;
    bool is_sending = sent && (now - check->last_sent < QUIET || check->last_sent >= check->last_refused);
    if (is_refused && !is_sending)
        error_set(trouble, "nothing leaves, and %s", check->last.text);
}

/*
 * A stalled link drops from its queue long before a socket's buffer is full, so a worker sees nothing of it.
 * What waits for a neighbour that does not answer is let go after three seconds.
 */
static void look_at_sockets(struct socket_check *check, const struct resources *resources,
                            struct error *trouble)
{
    uint64_t now = clock_now();
    uint64_t unsent = 0;
    for (enum hub_port port = 0; port < PORT_COUNT; port++) {
        int bytes = 0;
        ioctl(resources->descriptors[FD_SOCKETS + port], SIOCOUTQ, &bytes);
        unsent += (unsigned)bytes;
    }
    if (!check->unsent || unsent < check->unsent)
        check->last_moved = now;
    check->unsent = unsent;
    if (now - check->last_moved > QUIET)
        error_set(trouble, "datagrams that the hub has sent stay in the kernel; see `tc -s qdisc`");
}

enum remedy traffic_check_run(struct traffic_check *check, const struct resources *resources,
                              uint64_t steady_for, struct error *cause)
{
    *cause = (struct error){""};
    if (resources->setup.driver == DRIVER_SOCKET)
        look_at_sockets(&check->sockets, resources, cause);
    look_at_refusals(&check->refusal, resources, cause);
    enum remedy remedy = look_at_workers(check, resources, steady_for, cause);
    if (resources->setup.driver == DRIVER_AF_XDP) {
        enum remedy for_queues = look_at_queues(check, resources, steady_for, cause);
        remedy = MAX(remedy, for_queues);
    }
    if (strcmp(cause->text, resources->shm->host.trouble.text) != 0)
        error_publish(&resources->shm->host.trouble, cause);
    return remedy;
}

void traffic_check_reset(struct traffic_check *check)
{
    for (size_t i = 0; i < QUEUES_MAX; i++)
        check->queues[i].times_deaf = 0;
}
