#include "control/admin/reloads/lookups.h"

#include "base/decode.h"
#include "base/files.h"
#include "base/log.h"

#define RETRY_INTERVAL (5 * SECOND)

/* The thread may outlive lookups_free(), so it holds a reference. The lock guards every field. */
struct lookups {
    GMutex lock;
    GCond changed;
    struct hosts *hosts;
    GPtrArray *followed, *wanted; /* Each is an array of names that is never changed, or NULL. */
    uint64_t interval, next_round, next_retry;
    bool can_store, has_thread, has_news, stopping;
};

static void clear_lookups(void *pointer)
{
    struct lookups *lookups = pointer;
    hosts_free(lookups->hosts);
    g_clear_pointer(&lookups->followed, g_ptr_array_unref);
    g_clear_pointer(&lookups->wanted, g_ptr_array_unref);
    g_cond_clear(&lookups->changed);
    g_mutex_clear(&lookups->lock);
}

struct lookups *lookups_new(bool can_store)
{
    struct lookups *lookups = g_atomic_rc_box_new0(struct lookups);
    g_mutex_init(&lookups->lock);
    g_cond_init(&lookups->changed);
    lookups->hosts = hosts_new();
    lookups->can_store = can_store;

    size_t size;
    struct error error;
    g_autofree char *text = can_store ? file_read(HOSTS_FILE, CONFIG_BYTES_MAX, &size, &error) : NULL;
    if (text && !hosts_read_text(lookups->hosts, text))
        log_warning(HOSTS_FILE
                    " in state_dir is damaged or from a later mschub, so all host names are looked up anew");
    return lookups;
}

void lookups_free(struct lookups *lookups)
{
    g_mutex_lock(&lookups->lock);
    lookups->stopping = true;
    g_cond_broadcast(&lookups->changed);
    g_mutex_unlock(&lookups->lock);
    g_atomic_rc_box_release_full(lookups, clear_lookups);
}

static void wait_for_change(struct lookups *lookups, uint64_t until)
{
    g_cond_wait_until(&lookups->changed, &lookups->lock,
                      g_get_monotonic_time() + (int64_t)elapsed(until, clock_now()));
}

/* The lock is given up meanwhile. The file is a cache, so it does no harm if it cannot be written. */
static void look_up(struct lookups *lookups, GPtrArray *names, enum hosts_choice choice)
{
    g_autoptr(GPtrArray) held = g_ptr_array_ref(names);
    struct hosts *hosts = hosts_copy(lookups->hosts);
    g_mutex_unlock(&lookups->lock);
    bool has_changed = hosts_look_up(hosts, held, choice);
    if (lookups->can_store && choice != HOSTS_NEW) {
        size_t size;
        struct error error;
        g_autofree char *stored = file_read(HOSTS_FILE, CONFIG_BYTES_MAX, &size, &error);
        g_autofree char *text = hosts_to_text(hosts, held);
        if (g_strcmp0(stored, text) != 0)
            file_replace(HOSTS_FILE, text, strlen(text));
    }
    g_mutex_lock(&lookups->lock);
    hosts_free(lookups->hosts);
    lookups->hosts = hosts;
    lookups->has_news |= has_changed;
}

static void do_next(struct lookups *lookups)
{
    if (lookups->wanted) {
        g_autoptr(GPtrArray) wanted = g_ptr_array_ref(lookups->wanted);
        look_up(lookups, wanted, HOSTS_NEW);
        if (lookups->wanted == wanted)
            g_clear_pointer(&lookups->wanted, g_ptr_array_unref);
        g_cond_broadcast(&lookups->changed);
    } else if (!lookups->followed || !lookups->followed->len) {
        wait_for_change(lookups, clock_now() + HOUR);
    } else if (clock_now() >= lookups->next_round) {
        lookups->next_round = clock_now() + lookups->interval;
        look_up(lookups, lookups->followed, HOSTS_ALL);
        lookups->next_retry = clock_now() + RETRY_INTERVAL;
    } else if (clock_now() >= lookups->next_retry) {
        look_up(lookups, lookups->followed, HOSTS_FAILED);
        lookups->next_retry = clock_now() + RETRY_INTERVAL;
    } else {
        wait_for_change(lookups, MIN(lookups->next_round, lookups->next_retry));
    }
}

static void *run_thread(void *data)
{
    struct lookups *lookups = data;
    g_mutex_lock(&lookups->lock);
    while (!lookups->stopping)
        do_next(lookups);
    g_mutex_unlock(&lookups->lock);
    g_atomic_rc_box_release_full(lookups, clear_lookups);
    return NULL;
}

/* Puts a copy of the config's names in `place`, and has the thread look at it. */
static void hand_over(struct lookups *lookups, GPtrArray **place, const struct config *config)
{
    g_clear_pointer(place, g_ptr_array_unref);
    *place = g_ptr_array_new_with_free_func(g_free);
    for (guint i = 0; i < config->hosts->len; i++)
        g_ptr_array_add(*place, g_strdup(g_ptr_array_index(config->hosts, i)));
    if (!lookups->has_thread && config->hosts->len) {
        lookups->has_thread = true;
        g_thread_unref(g_thread_new("lookups", run_thread, g_atomic_rc_box_acquire(lookups)));
    }
    g_cond_broadcast(&lookups->changed);
}

static struct config *read_as_known(struct lookups *lookups, const char *path, const char *text,
                                    bool *has_new_names, struct error *error)
{
    g_mutex_lock(&lookups->lock);
    struct hosts *hosts = hosts_copy(lookups->hosts);
    g_mutex_unlock(&lookups->lock);
    struct config *config = config_unless_refused(config_read(path, text, strlen(text), hosts), error);
    *has_new_names = false;
    for (guint i = 0; config && i < config->hosts->len; i++) {
        const char *name = g_ptr_array_index(config->hosts, i);
        *has_new_names |= !hosts_find(hosts, name) && !hosts_failure(hosts, name);
    }
    hosts_free(hosts);
    return config;
}

struct config *lookups_read_config(struct lookups *lookups, const char *path, const char *text,
                                   uint64_t patience, struct error *error)
{
    bool has_new_names;
    struct config *config = read_as_known(lookups, path, text, &has_new_names, error);
    if (!has_new_names)
        return config;
    g_mutex_lock(&lookups->lock);
    hand_over(lookups, &lookups->wanted, config);
    for (uint64_t until = clock_now() + patience; lookups->wanted && clock_now() < until;)
        wait_for_change(lookups, until);
    g_mutex_unlock(&lookups->lock);
    config_free(config);
    return read_as_known(lookups, path, text, &has_new_names, error);
}

void lookups_follow(struct lookups *lookups, const struct config *config)
{
    g_mutex_lock(&lookups->lock);
    lookups->interval = config->resolve_interval;
    lookups->next_round = 0;
    hand_over(lookups, &lookups->followed, config);
    g_mutex_unlock(&lookups->lock);
}

bool lookups_take_news(struct lookups *lookups)
{
    /* Control's loop asks, and must not wait while a large table is copied. */
    if (!g_mutex_trylock(&lookups->lock))
        return false;
    bool has_news = lookups->has_news;
    lookups->has_news = false;
    g_mutex_unlock(&lookups->lock);
    return has_news;
}
