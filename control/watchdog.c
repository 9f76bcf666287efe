#include "control/watchdog.h"

#include <pthread.h>
#include <unistd.h>

#include "shm/setup.h"

#define INTERVAL (100 * MS)

/*
 * The thread counts its own rounds and not the clock, so that a machine that was paused is not taken as
 * stuck.
 */
static unsigned rounds_allowed, rounds_waited;

void watchdog_allow(uint64_t duration)
{
    STORE_RELAXED(rounds_waited, 0);
    STORE_RELAXED(rounds_allowed, (unsigned)(duration / INTERVAL));
}

static void *watch(void *argument)
{
    struct shm *shm = argument;
    unsigned waited = 0;
    while (waited <= LOAD_RELAXED(rounds_allowed) || !LOAD_RELAXED(rounds_waited)) {
        COUNT_UP(shm->control.beats, 1);
        clock_sleep(INTERVAL);
        waited = __atomic_add_fetch(&rounds_waited, 1, __ATOMIC_RELAXED);
    }
    struct error error;
    error_set(&error, "its loop made no progress for %.1f s", (double)(waited * INTERVAL) / SECOND);
    signal_send(FD_CHANNEL, SIGNAL_FAILED, 0, &error, -1);
    _exit(EXIT_FAILED);
}

bool watchdog_start(struct shm *shm)
{
    pthread_t thread;
    watchdog_allow(WATCHDOG_LONG_TASK);
    return pthread_create(&thread, NULL, watch, shm) == 0 && pthread_detach(thread) == 0;
}
