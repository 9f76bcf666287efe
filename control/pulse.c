#include "control/pulse.h"

#include <pthread.h>

#define INTERVAL (100 * MS)
#define LONGEST_ROUND (30 * SECOND)

static unsigned beats_left;

void pulse_renew(void)
{
    STORE_RELAXED(beats_left, LONGEST_ROUND / INTERVAL);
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

bool pulse_start(struct shm *shm)
{
    pthread_t thread;
    pulse_renew();
    return pthread_create(&thread, NULL, beat, shm) == 0 && pthread_detach(thread) == 0;
}
