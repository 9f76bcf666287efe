#include "control/names/watch.h"

#include <malloc.h>
#include <sys/stat.h>

#include "control/notices.h"

#define LOOK_INTERVAL (2 * SECOND)

/* A download can stop at the end of a row, and then only its size gives it away. */
enum { LONG_LIST = 1000 };

struct list {
    struct names_watch *watch;
    enum names_kind kind;
    bool busy;
    uint32_t configs;
    uint64_t next_look;

    /* The thread's, while busy. */
    char *path;
    bool asked; /* by a reload */
    struct stat seen;
    bool changed;
    struct names *fresh;
    struct error error;
};

struct names_watch {
    struct hub *hub;
    struct chores *chores;
    struct list lists[NAMES_KIND_COUNT];
};

static void look(void *data)
{
    struct list *list = data;
    struct stat now = {0};
    if (list->path && stat(list->path, &now) != 0)
        now = (struct stat){0};
    list->changed = list->asked || now.st_ino != list->seen.st_ino || now.st_size != list->seen.st_size ||
                    memcmp(&now.st_ctim, &list->seen.st_ctim, sizeof(now.st_ctim)) != 0;
    list->seen = now;
    list->fresh = list->changed && list->path ? names_load(list->kind, list->path, &list->error) : NULL;
    if (list->fresh)
        malloc_trim(0);
}

static void take_over(void *data)
{
    struct list *list = data;
    struct hub *hub = list->watch->hub;
    struct names **names = &hub->names[list->kind];
    enum trouble trouble = TROUBLE_NAMES + list->kind;
    list->busy = false;
    if (list->fresh && !list->asked && names_count(*names) >= LONG_LIST &&
        names_count(list->fresh) < names_count(*names) / 2) {
        error_set(&list->error,
                  "%s: it has only %zu names, and may be cut off; if it is right, run `mschub reload`",
                  list->path, names_count(list->fresh));
        g_clear_pointer(&list->fresh, names_free);
    }
    if (list->changed && list->path && !list->fresh) {
        trouble_set(hub, trouble, "%s%s", list->error.text, *names ? ". The last good names stay" : "");
    } else if (list->changed) {
        trouble_clear(hub, trouble, NULL);
        names_free(*names);
        *names = list->fresh;
        if (list->path)
            log_info("read %zu names from %s", names_count(*names), list->path);
    }
    g_free(list->path);
}

struct names_watch *names_watch_new(struct hub *hub, struct event_base *base)
{
    struct names_watch *watch = g_new(struct names_watch, 1);
    *watch = (struct names_watch){hub, chores_new(base), {{watch, NAMES_RADIOS}, {watch, NAMES_TALKGROUPS}}};
    return watch;
}

void names_watch_free(struct names_watch *watch)
{
    chores_free(watch->chores);
    g_free(watch);
}

void names_watch_tick(struct names_watch *watch)
{
    const struct hub *hub = watch->hub;
    for (struct list *list = watch->lists; list < watch->lists + NAMES_KIND_COUNT; list++) {
        const char *path = hub->config->name_files[list->kind];
        if (list->busy || (list->configs == hub->configs && (!path || hub->now < list->next_look)))
            continue;
        list->busy = true;
        list->asked = list->configs != hub->configs;
        list->configs = hub->configs;
        list->next_look = hub->now + LOOK_INTERVAL;
        list->path = g_strdup(path);
        chores_add(watch->chores, look, take_over, list);
    }
}
