#include "control/chores.h"

#include <glib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/util.h"

struct chore {
    void (*work)(void *data);
    void (*done)(void *data);
    void *data;
};

struct chores {
    GThreadPool *thread;
    GAsyncQueue *finished;
    unsigned open;
    struct event *event;
};

static void work_on(gpointer pointer, gpointer context)
{
    struct chore *chore = pointer;
    struct chores *chores = context;
    chore->work(chore->data);
    g_async_queue_push(chores->finished, chore);
    eventfd_write(event_get_fd(chores->event), 1);
}

static void finish(struct chores *chores, struct chore *chore)
{
    chores->open--;
    chore->done(chore->data);
    g_free(chore);
}

static void on_finished(evutil_socket_t descriptor, UNUSED short what, void *context)
{
    struct chores *chores = context;
    eventfd_read(descriptor, &(eventfd_t){0});
    for (struct chore *chore; (chore = g_async_queue_try_pop(chores->finished));)
        finish(chores, chore);
}

struct chores *chores_new(struct event_base *base)
{
    struct chores *chores = g_new0(struct chores, 1);
    chores->finished = g_async_queue_new();
    chores->event =
        event_new(base, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), EV_READ | EV_PERSIST, on_finished, chores);
    event_add(chores->event, NULL);
    chores->thread = g_thread_pool_new(work_on, chores, 1, true, NULL);
    return chores;
}

void chores_free(struct chores *chores)
{
    while (chores->open)
        finish(chores, g_async_queue_pop(chores->finished));
    g_thread_pool_free(chores->thread, false, true);
    int descriptor = event_get_fd(chores->event);
    event_free(chores->event);
    close(descriptor);
    g_async_queue_unref(chores->finished);
    g_free(chores);
}

void chores_add(struct chores *chores, void (*work)(void *data), void (*done)(void *data), void *data)
{
    chores->open++;
    g_thread_pool_push(chores->thread, g_memdup2(&(struct chore){work, done, data}, sizeof(struct chore)),
                       NULL);
}
