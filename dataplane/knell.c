#include "dataplane/knell.h"

#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>

#include "shm/setup.h"

struct knell {
    int pipe[2];
    sem_t held;
};

/*
 * A thread with a table of files to itself closes them as it exits, unless it is the last thread, which frees
 * the memory first. Of two such threads, one at least is not the last.
 */
static void *hold(void *argument)
{
    struct knell *knell = argument;
    unsigned end = (unsigned)knell->pipe[1];
    if (close_range(end + 1, ~0U, CLOSE_RANGE_UNSHARE) == 0)
        close_range(0, end - 1, 0);
    else
        knell->pipe[1] = -1; /* it stays open, and closes with all the others */
    sem_post(&knell->held);
    for (;;)
        pause();
    return NULL;
}

void knells_hang(void)
{
    static struct knell knells[KNELLS];
    for (struct knell *knell = knells; knell < knells + KNELLS; knell++) {
        pthread_t thread;
        sem_init(&knell->held, false, 0);
        if (pipe2(knell->pipe, O_CLOEXEC) != 0 || pthread_create(&thread, NULL, hold, knell) != 0)
            return;
        pthread_setname_np(thread, "mschub-knell");
        while (sem_wait(&knell->held) != 0)
            continue;
        signal_send(FD_CHANNEL, SIGNAL_KNELL, (uint32_t)(knell - knells), NULL, knell->pipe[0]);
        close(knell->pipe[0]);
        if (knell->pipe[1] >= 0)
            close(knell->pipe[1]);
    }
}
