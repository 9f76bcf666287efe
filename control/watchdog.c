#include "control/watchdog.h"

#include <pthread.h>

#define INTERVAL (100 * MS)

static unsigned beats_left;

void watchdog_allow(uint64_t duration)
{
    STORE_RELAXED(beats_left, (unsigned)(duration / INTERVAL));
}

static void *beat(void *argument)
{
    struct shm *shm = argument;
    for (;; clock_sleep(INTERVAL)) {
        unsigned left = LOAD_RELAXED(beats_left);
        if (left) {
            SWAP_IF(beats_left, &left, left - 1);
            COUNT_UP(shm->control.beats, 1);
        }
    }
    return NULL;
}

bool watchdog_start(struct shm *shm)
{
    pthread_t thread;
    watchdog_allow(WATCHDOG_LONG_TASK);
    return pthread_create(&thread, NULL, beat, shm) == 0 && pthread_detach(thread) == 0;
}
