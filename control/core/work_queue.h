/*
 * Work that may block or take long, such as disk and name look-ups. Each queue has one thread, and keeps its
 * order.
 */
#pragma once

#include <event2/event.h>
#include <glib.h>

/* With `base` NULL there is no thread, and each job is done as it is added. */
struct work_queue *work_queue_new(struct event_base *base);

/* Finishes the jobs that are under way first. */
void work_queue_free(struct work_queue *queue);

/* `work` runs on the thread, and then `done` in the event loop. */
void work_queue_add(struct work_queue *queue, void (*work)(void *data), void (*done)(void *data), void *data);

/* Has the thread free an array that may be large, because giving its pages back takes milliseconds. */
void work_queue_discard(struct work_queue *queue, GByteArray *bytes);
