/* Following what control says the trunks are, and their part of the first worker's round. */
#include <sys/epoll.h>
#include <sys/mman.h>
#include <unistd.h>

#include "dataplane/trunks/internal.h"

#define UPKEEP_INTERVAL (250 * MS)
#define REPLAY_MEMORY HOUR
#define SENT_MEMORY (10 * MINUTE) /* enough for a long call, and for its return by a far parrot */

/* Voice that has waited longer than this for a dataplane is of no use. */
#define STALE (2 * SECOND)

/* With many calls, copies wait up to this long for others, so that one system call sends them all. */
#define SENDING_INTERVAL (2 * MS)

enum { MANY_CALLS = 250, COPIES_AT_ONCE = 1024 };

/* The name of the memory of what was sent. The others have the serials of their trunks. */
enum { SENT_NAME = 0 };

/* A far end's key has the serial of its socket as the scope, which is never 0. */
static struct map_key serial_key(uint32_t serial)
{
    return (struct map_key){0, serial};
}

static struct map_key listener_key(uint32_t listener)
{
    return (struct map_key){0, 1ULL << 32 | listener};
}

static struct map_key far_end_key(uint32_t socket, struct address_port remote)
{
    return (struct map_key){socket, 1ULL << 48 | (uint64_t)remote.address << 16 | remote.port};
}

static struct trunk *trunk_with(struct trunk_worker *trunks, struct map_key key)
{
    uint32_t found = map_get(&trunks->places, key);
    if (!found)
        return NULL;
    return &trunks->by_place[found - 1];
}

struct trunk *trunk_with_serial(struct trunk_worker *trunks, uint32_t serial)
{
    return trunk_with(trunks, serial_key(serial));
}

struct trunk *trunk_with_far_end(struct trunk_worker *trunks, uint32_t socket, struct address_port remote)
{
    return trunk_with(trunks, far_end_key(socket, remote));
}

static void set_keys(struct trunk_worker *trunks, const struct trunk_settings *settings, uint32_t value)
{
    map_set(&trunks->places, serial_key(settings->serial), value);
    map_set(&trunks->places, listener_key(settings->listener), value);
    map_set(&trunks->places, far_end_key(settings->socket, settings->remote), value);
}

static void open_trunk(struct trunk_worker *trunks, uint32_t place, uint32_t serial)
{
    struct trunk *trunk = &trunks->by_place[place];
    struct shared_trunk *shared = &trunks->shared->all[place];
    *trunk = (struct trunk){.trunks = trunks, .shared = shared, .in_all.data = trunk};
    memory_open(&trunk->taken, &trunks->notebook, serial, REPLAY_MEMORY);
    g_queue_push_tail_link(&trunks->all, &trunk->in_all);
    STORE_RELAXED(shared->open_calls, 0);
    if (LOAD_RELAXED(shared->served) == serial)
        return;
    STORE_RELAXED(shared->last_heard, 0);
    for (size_t i = 0; i < TRUNK_COUNTER_COUNT; i++)
        STORE_RELAXED(shared->counts[i], 0);
}

static void close_trunk(struct trunk *trunk)
{
    inbounds_clear(trunk);
    memory_close(&trunk->taken);
    g_queue_unlink(&trunk->trunks->all, &trunk->in_all);
}

static void follow_place(struct trunk_worker *trunks, uint32_t place)
{
    struct trunk *trunk = &trunks->by_place[place];
    struct trunk_settings settings = trunk_settings_load(&trunks->shared->all[place]);
    bool is_another = trunk->settings.serial != settings.serial;
    if (is_another && trunk->settings.serial)
        close_trunk(trunk);
    if (is_another && settings.serial)
        open_trunk(trunks, place, settings.serial);
    trunk->settings = settings;
    trunk->socket = sockets_find(trunks, settings.socket);
    if (settings.serial)
        set_keys(trunks, &settings, place + 1);
    PUBLISH(trunks->shared->all[place].served, settings.serial);
}

static void follow_control(struct trunk_worker *trunks)
{
    trunks->changes = ACQUIRE(trunks->shared->changes);
    sockets_follow_shelf(trunks);
    for (const GList *link = trunks->all.head; link; link = link->next)
        set_keys(trunks, &((const struct trunk *)link->data)->settings, 0);
    /* Of two trunks with the same far end at the same socket, the first gets its packets. */
    for (uint32_t place = trunk_places_used(trunks->shared); place-- > 0;)
        follow_place(trunks, place);
}

static struct memory *find_memory(void *context, uint32_t name)
{
    struct trunk_worker *trunks = context;
    if (name == SENT_NAME)
        return &trunks->sent;
    struct trunk *trunk = trunk_with_serial(trunks, name);
    if (!trunk)
        return NULL;
    return &trunk->taken;
}

struct trunk_worker *trunk_worker_new(struct engine *engine, int shelf, uint64_t now)
{
    /* Mapped, so that the large arrays take no room until they are used. */
    struct trunk_worker *trunks = mmap(NULL, sizeof(*trunks), PROT_READ | PROT_WRITE,
                                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (trunks == MAP_FAILED)
        return NULL;
    madvise(trunks, sizeof(*trunks), MADV_NOHUGEPAGE);
    trunks->sockets.watcher = epoll_create1(EPOLL_CLOEXEC);
    if (trunks->sockets.watcher < 0) {
        munmap(trunks, sizeof(*trunks));
        return NULL;
    }
    const struct hash_key *secret = &engine->shm->peers.key;
    trunks->engine = engine;
    trunks->shared = &engine->shm->trunks;
    trunks->kept = (struct kept *)trunks->shared->kept;
    trunks->now = now;
    trunks->sockets.shelf = shelf;
    trunks->sockets.stale = trunks->kept->last_upkeep && elapsed(now, trunks->kept->last_upkeep) > STALE;
    map_start(&trunks->places, secret);
    notebook_start(&trunks->notebook, &trunks->kept->notes, &trunks->now, secret);
    memory_open(&trunks->sent, &trunks->notebook, SENT_NAME, SENT_MEMORY);

    follow_control(trunks);
    notebook_resume(&trunks->notebook, find_memory, trunks);
    inbounds_resume(trunks);
    outbounds_resume(trunks);
    return trunks;
}

void trunk_worker_free(struct trunk_worker *trunks)
{
    sockets_close(trunks);
    close(trunks->sockets.watcher);
    munmap(trunks, sizeof(*trunks));
}

/* The bridge also finds what the workers of a dead dataplane have left. */
static unsigned rings_in_use(const struct trunk_worker *trunks)
{
    if (trunks->engine->worker_id == WORKER_ID_BRIDGE)
        return WORKERS_MAX;
    return trunks->engine->workers;
}

static bool copies_are_waiting(const struct trunk_worker *trunks)
{
    for (unsigned worker = 0; worker < rings_in_use(trunks); worker++) {
        if (ring_depth(&trunks->shared->copies[worker]))
            return true;
    }
    return false;
}

bool trunk_worker_is_gathering(const struct trunk_worker *trunks)
{
    return trunks->outbounds.by_age.length >= MANY_CALLS;
}

static void send_copy(struct trunk_worker *trunks, const union message *message)
{
    if (message->type == MESSAGE_LOCAL) {
        struct trunk *trunk = trunk_with(trunks, listener_key(slot_endpoint(message->about.slot)));
        if (trunk)
            outbound_hear(trunk, &message->about);
    } else if (message->type == MESSAGE_BURST) {
        struct trunk *trunk = trunk_with(trunks, listener_key(slot_endpoint(message->burst.slot)));
        if (trunk)
            homebrew_trunk_send(trunk, &message->burst);
    }
}

static bool send_copies(struct trunk_worker *trunks)
{
    union message message;
    size_t length;
    if (trunks->now < trunks->next_sending || !copies_are_waiting(trunks))
        return false;
    bool has_all = true;
    for (unsigned worker = 0; worker < rings_in_use(trunks); worker++) {
        unsigned taken = 0;
        for (; taken < COPIES_AT_ONCE && message_pop(&trunks->shared->copies[worker], &message, &length);
             taken++) {
            send_copy(trunks, &message);
        }
        has_all &= taken < COPIES_AT_ONCE;
    }
    sockets_flush(trunks);
    if (has_all && trunk_worker_is_gathering(trunks))
        trunks->next_sending = trunks->now + SENDING_INTERVAL;
    return true;
}

static void do_upkeep(struct trunk_worker *trunks)
{
    trunks->next_upkeep = trunks->now + UPKEEP_INTERVAL;
    trunks->kept->last_upkeep = trunks->now;
    if (sockets_follow_shelf(trunks))
        follow_control(trunks);
    outbounds_expire(trunks, elapsed(trunks->now, trunks->engine->tables->rules.call_timeout + SECOND));
    for (const GList *link = trunks->notebook.memories.head; link; link = link->next)
        memory_expire(link->data);
}

bool trunk_worker_step(struct trunk_worker *trunks)
{
    if (LIKELY(!LOAD_RELAXED(trunks->shared->used)))
        return false;
    trunks->now = trunks->engine->now;
    if (UNLIKELY(LOAD_RELAXED(trunks->shared->changes) != trunks->changes))
        follow_control(trunks);
    if (UNLIKELY(trunks->now >= trunks->next_upkeep))
        do_upkeep(trunks);

    /* Each part leaves nothing in private memory for the next, so that a crash costs a call one packet. */
    bool busy = send_copies(trunks);
    busy |= sockets_receive(trunks);
    if (inbounds_play(trunks)) {
        outbox_flush_all(trunks->engine);
        busy = true;
    }
    return busy;
}

uint64_t trunk_worker_due(const struct trunk_worker *trunks)
{
    if (!ACQUIRE(trunks->shared->used))
        return UINT64_MAX;
    if (ACQUIRE(trunks->shared->changes) != trunks->changes)
        return 0;
    uint64_t due = inbounds_due(trunks);
    if (copies_are_waiting(trunks))
        due = MIN(due, trunks->next_sending);
    return due;
}

uint64_t trunk_worker_rest(const struct trunk_worker *trunks, uint64_t limit)
{
    uint64_t left = elapsed(trunk_worker_due(trunks), trunks->engine->now);
    return MIN(limit, left);
}

int trunk_worker_watch(struct trunk_worker *trunks, int other)
{
    struct epoll_event event = {.events = EPOLLIN, .data.u32 = TRUNK_SOCKETS_MAX};
    if (epoll_ctl(trunks->sockets.watcher, EPOLL_CTL_ADD, other, &event) != 0)
        return -1;
    return trunks->sockets.watcher;
}

void trunk_worker_look(struct trunk_worker *trunks)
{
    trunks->sockets.next_look = 0;
}
