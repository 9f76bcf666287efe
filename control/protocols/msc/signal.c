/* The signal strength of calls, which is read over RDAC while they run. */
#include "base/pace.h"
#include "control/protocols/msc/internal.h"

#define POLL_INTERVAL SECOND
#define POLL_GRID (50 * MS) /* polls fall due together, so that many calls wake the process few times */

/* A voice call is read as soon as it starts, unless calls start faster than people can key up. */
#define START_INTERVAL (250 * MS)
#define START_BURST SECOND

#define WEAKEST_DBM (-150.0F)
#define STRONGEST_DBM (-30.0F)

enum {
    IDLE_POLLS_MAX = 3,  /* without a signal, after which a call that RDAC announced counts as over */
    ENDED_POLLS_MAX = 30 /* for which an ended call is kept, in case its end report is late and not lost */
};

/* A reason to poll a repeater: a call that the hub is getting from it, or one that it announced over RDAC. */
struct watch {
    uint64_t token; /* 0 for an announced call */
    uint32_t index;
    unsigned idle_polls;
    unsigned readings;
    double sum;
    uint64_t due;
    GList link;
};

struct signals {
    GHashTable *watches;
    GQueue queue; /* all wait for the same time, so the first is the next that is due */
};

struct signals *signals_new(void)
{
    struct signals *signals = g_new0(struct signals, 1);
    signals->watches = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    return signals;
}

void signals_free(struct signals *signals)
{
    g_hash_table_unref(signals->watches);
    g_free(signals);
}

/* A token has its top bit set, so it never equals an index. */
static gpointer watch_key(const struct msc *msc, uint64_t token, uint32_t index)
{
    return hub_key(msc->hub, token ? token_call(token) : index);
}

static struct watch *find_watch(const struct msc *msc, uint64_t token, uint32_t index)
{
    return g_hash_table_lookup(msc->signals->watches, watch_key(msc, token, index));
}

static void schedule(struct msc *msc, struct watch *watch)
{
    watch->due = (hub_now(msc->hub) + POLL_INTERVAL) / POLL_GRID * POLL_GRID;
    g_queue_push_tail_link(&msc->signals->queue, &watch->link);
}

static void begin_watch(struct msc *msc, uint64_t token, uint32_t index)
{
    if (find_watch(msc, token, index))
        return;
    struct watch *watch = g_new(struct watch, 1);
    *watch = (struct watch){token, index, .link.data = watch};
    g_hash_table_insert(msc->signals->watches, watch_key(msc, token, index), watch);
    schedule(msc, watch);
}

static void end_watch(struct msc *msc, uint64_t token, uint32_t index)
{
    struct watch *watch = find_watch(msc, token, index);
    if (!watch)
        return;
    g_queue_unlink(&msc->signals->queue, &watch->link);
    g_hash_table_remove(msc->signals->watches, watch_key(msc, token, index));
}

static bool can_be_read(const struct msc *msc, uint32_t index)
{
    const struct session *session = session_at(msc, index);
    return hub_config(msc->hub)->rdac_interval && session_exists(msc, index) && session->reach[PORT_RDAC];
}

static void poll_now(struct msc *msc, uint32_t index)
{
    if (can_be_read(msc, index) && rdac_ask_signal(msc, index))
        notes_at(msc, index)->signal_asked = hub_now(msc->hub);
}

/* One reply covers both slots, so all of a repeater's watches share one poll each second. */
static void poll_if_due(struct msc *msc, uint32_t index)
{
    if (elapsed(hub_now(msc->hub), notes_at(msc, index)->signal_asked) >= POLL_INTERVAL - 2 * POLL_GRID)
        poll_now(msc, index);
}

void signal_on_call(struct msc *msc, const struct call_report *report)
{
    uint32_t index = slot_endpoint(report->slot);
    if (!report->call.token)
        return;
    if (report->type == MESSAGE_CALL_END) {
        end_watch(msc, report->call.token, index);
        return;
    }
    if (report->type != MESSAGE_CALL_START || !can_be_read(msc, index))
        return;
    begin_watch(msc, report->call.token, index);
    if (!call_is_data(&report->call) &&
        pace_allows(&notes_at(msc, index)->signal_starts_due, hub_now(msc->hub), START_INTERVAL, START_BURST))
        poll_now(msc, index);
    else
        poll_if_due(msc, index);
}

void signal_on_call_state(struct msc *msc, uint32_t index, bool in_call)
{
    end_watch(msc, 0, index);
    if (in_call && can_be_read(msc, index)) {
        begin_watch(msc, 0, index);
        poll_if_due(msc, index);
    }
}

/* The token of the call that a slot is sending, or 0. */
static uint64_t running_call(const struct msc *msc, uint32_t slot)
{
    union call call;
    return call_load(&hub_shm(msc->hub)->in[slot].call, &call) ? call.token : 0;
}

void signal_on_reading(struct msc *msc, uint32_t index)
{
    struct watch *announced = find_watch(msc, 0, index);
    for (unsigned slot = 0; slot < 2; slot++) {
        float *dbm = &session_at(msc, index)->facts.dbm[slot];
        if (*dbm < WEAKEST_DBM || *dbm > STRONGEST_DBM) {
            *dbm = RDAC_IDLE_DBM;
            continue;
        }
        if (announced)
            announced->idle_polls = 0;
        uint64_t token = running_call(msc, slot_id(index, slot));
        struct watch *watch = token ? find_watch(msc, token, index) : NULL;
        if (watch) {
            watch->sum += *dbm;
            watch->readings++;
        }
    }
}

bool signal_of_call(const struct msc *msc, uint64_t token, float *dbm)
{
    const struct watch *watch = token ? find_watch(msc, token, 0) : NULL;
    if (!watch || !watch->readings)
        return false;
    *dbm = (float)(watch->sum / watch->readings);
    return true;
}

/* False when the watch is over. */
static bool tend(struct msc *msc, struct watch *watch)
{
    if (watch->token && !token_same_call(running_call(msc, token_source(watch->token)), watch->token))
        return ++watch->idle_polls < ENDED_POLLS_MAX;
    if (!watch->token && ++watch->idle_polls > IDLE_POLLS_MAX)
        return false;
    poll_if_due(msc, watch->index);
    return true;
}

uint64_t signals_tick(struct msc *msc)
{
    GQueue *queue = &msc->signals->queue;
    for (struct watch *watch; (watch = g_queue_peek_head(queue));) {
        if (watch->due > hub_now(msc->hub))
            return watch->due;
        if (tend(msc, watch)) {
            g_queue_unlink(queue, &watch->link);
            schedule(msc, watch);
        } else {
            end_watch(msc, watch->token, watch->index);
        }
    }
    return UINT64_MAX;
}
