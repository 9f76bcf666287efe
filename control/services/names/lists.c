#include "control/services/names/lists.h"

#include <malloc.h>
#include <sys/stat.h>

#include "control/core/faults.h"
#include "control/core/problems.h"
#include "control/core/work_queue.h"

#define LOOK_INTERVAL (2 * SECOND)

/* A download can stop at the end of a row, and then only its size gives it away. */
enum { LONG_LIST = 1000 };

struct list {
    struct names_watch *watch;
    enum names_kind kind;
    bool busy;
    uint32_t config_count;
    struct names *names; /* These are the last good names, or NULL. */
    uint64_t next_look;

    /* These belong to the thread while the list is busy. */
    struct names_source source;
    bool asked; /* A reload has asked for the file to be read. */
    struct stat seen;
    bool changed;
    struct names *fresh;
    struct error error;
};

struct names_watch {
    struct hub *hub;
    struct work_queue *work_queue;
    struct list lists[NAMES_KIND_COUNT];
};

static void look(void *data)
{
    struct list *list = data;
    struct stat now = {0};
    if (list->source.path && stat(list->source.path, &now) != 0)
        now = (struct stat){0};
    list->changed = list->asked || now.st_ino != list->seen.st_ino || now.st_size != list->seen.st_size ||
                    memcmp(&now.st_ctim, &list->seen.st_ctim, sizeof(now.st_ctim)) != 0;
    list->seen = now;
    list->fresh = NULL;
    if (list->changed && list->source.path)
        list->fresh = names_load(list->kind, &list->source, &list->error);
    if (list->fresh)
        malloc_trim(0);
}

static void take_over(void *data)
{
    struct list *list = data;
    struct hub *hub = list->watch->hub;
    struct names **names = &list->names;
    const char *fault = names_key(list->kind);
    list->busy = false;
    if (list->fresh && !list->asked && names_count(*names) >= LONG_LIST &&
        names_count(list->fresh) < names_count(*names) / 2) {
        error_set(&list->error,
                  "%s: it has only %zu names, and may be cut off; if it is right, run `mschub reload`",
                  list->source.path, names_count(list->fresh));
        g_clear_pointer(&list->fresh, names_free);
    }
    if (list->changed && list->source.path && !list->fresh) {
        fault_set(hub, fault, "%s%s", list->error.text, *names ? ". The last good names stay" : "");
    } else if (list->changed) {
        fault_clear(hub, fault, NULL);
        names_free(*names);
        *names = list->fresh;
        if (list->source.path)
            log_info("read %zu names from %s", names_count(*names), list->source.path);
        for (size_t i = 0; names_warning(*names, i); i++)
            log_warning("%s: %s", list->source.path, names_warning(*names, i));
    }
    g_free(list->source.path);
    g_free(list->source.encoding);
    g_free(list->source.columns);
}

static void *start(struct hub *hub)
{
    struct names_watch *watch = g_new(struct names_watch, 1);
    *watch = (struct names_watch){
        hub, work_queue_new(hub_event_base(hub)), {{watch, NAMES_RADIOS}, {watch, NAMES_TALKGROUPS}}};
    return watch;
}

static void stop(void *state)
{
    struct names_watch *watch = state;
    work_queue_free(watch->work_queue);
    for (size_t i = 0; i < NAMES_KIND_COUNT; i++)
        names_free(watch->lists[i].names);
    g_free(watch);
}

static uint64_t tick(void *state)
{
    struct names_watch *watch = state;
    const struct hub *hub = watch->hub;
    for (struct list *list = watch->lists; list < watch->lists + NAMES_KIND_COUNT; list++) {
        const struct names_source *source = &hub_config(hub)->name_sources[list->kind];
        bool reloaded = list->config_count != hub_config_count(hub);
        bool is_due = source->path && hub_now(hub) >= list->next_look;
        if (list->busy || (!reloaded && !is_due))
            continue;
        list->busy = true;
        list->asked = reloaded && (!hub_config(hub)->only_hosts_changed || !list->config_count);
        list->config_count = hub_config_count(hub);
        list->next_look = hub_now(hub) + LOOK_INTERVAL;
        list->source = (struct names_source){g_strdup(source->path), g_strdup(source->encoding),
                                             g_strdup(source->columns)};
        work_queue_add(watch->work_queue, look, take_over, list);
    }
    return UINT64_MAX;
}

const struct module names_module = {.start = start, .stop = stop, .tick = tick};

const struct names *names_in_force(const struct hub *hub, enum names_kind kind)
{
    const struct names_watch *watch = hub_module_state(hub, &names_module);
    return watch ? watch->lists[kind].names : NULL;
}

const char *name_of(const struct hub *hub, enum names_kind kind, uint32_t id)
{
    return names_find(names_in_force(hub, kind), id);
}
