#include "control/core/work_queue.h"

#include <sys/eventfd.h>
#include <unistd.h>

#include "base/util.h"

struct job {
    void (*work)(void *data);
    void (*done)(void *data);
    void *data;
};

struct work_queue {
    GThreadPool *thread;
    GAsyncQueue *finished;
    unsigned open;
    struct event *event;
};

static void work_on(gpointer pointer, gpointer context)
{
    struct job *job = pointer;
    struct work_queue *queue = context;
    job->work(job->data);
    g_async_queue_push(queue->finished, job);
    eventfd_write(event_get_fd(queue->event), 1);
}

static void finish(struct work_queue *queue, struct job *job)
{
    queue->open--;
    job->done(job->data);
    g_free(job);
}

static void on_finished(evutil_socket_t descriptor, UNUSED short what, void *context)
{
    struct work_queue *queue = context;
    eventfd_read(descriptor, &(eventfd_t){0});
    for (struct job *job; (job = g_async_queue_try_pop(queue->finished));)
        finish(queue, job);
}

struct work_queue *work_queue_new(struct event_base *base)
{
    struct work_queue *queue = g_new0(struct work_queue, 1);
    if (!base)
        return queue;
    queue->finished = g_async_queue_new();
    queue->event =
        event_new(base, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), EV_READ | EV_PERSIST, on_finished, queue);
    event_add(queue->event, NULL);
    queue->thread = g_thread_pool_new(work_on, queue, 1, true, NULL);
    return queue;
}

void work_queue_free(struct work_queue *queue)
{
    if (!queue->thread) {
        g_free(queue);
        return;
    }
    while (queue->open)
        finish(queue, g_async_queue_pop(queue->finished));
    g_thread_pool_free(queue->thread, false, true);
    int descriptor = event_get_fd(queue->event);
    event_free(queue->event);
    close(descriptor);
    g_async_queue_unref(queue->finished);
    g_free(queue);
}

void work_queue_add(struct work_queue *queue, void (*work)(void *data), void (*done)(void *data), void *data)
{
    if (!queue->thread) {
        work(data);
        done(data);
        return;
    }
    queue->open++;
    g_thread_pool_push(queue->thread, g_memdup2(&(struct job){work, done, data}, sizeof(struct job)), NULL);
}

static void free_bytes(void *bytes)
{
    g_byte_array_unref(bytes);
}

static void do_nothing(UNUSED void *data)
{
}

void work_queue_discard(struct work_queue *queue, GByteArray *bytes)
{
    work_queue_add(queue, free_bytes, do_nothing, bytes);
}
