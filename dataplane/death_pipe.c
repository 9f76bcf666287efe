#include "dataplane/death_pipe.h"

#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>

#include "shm/setup.h"

struct death_pipe {
    int pipe[2];
    sem_t is_ready;
};

/*
 * A thread with a table of files to itself closes them as it exits, unless it is the last thread, which frees
 * the memory first. Of two such threads, one at least is not the last.
 */
static void *keep_pipe_open(void *argument)
{
    struct death_pipe *death_pipe = argument;
    unsigned end = (unsigned)death_pipe->pipe[1];
    if (close_range(end + 1, ~0U, CLOSE_RANGE_UNSHARE) == 0)
        close_range(0, end - 1, 0);
    else
        death_pipe->pipe[1] = -1; /* it stays open, and closes with all the others */
    sem_post(&death_pipe->is_ready);
    for (;;)
        pause();
    return NULL;
}

void death_pipes_open(void)
{
    static struct death_pipe death_pipes[DEATH_PIPES];
    for (struct death_pipe *death_pipe = death_pipes; death_pipe < death_pipes + DEATH_PIPES; death_pipe++) {
        pthread_t thread;
        sem_init(&death_pipe->is_ready, false, 0);
        if (pipe2(death_pipe->pipe, O_CLOEXEC) != 0 ||
            pthread_create(&thread, NULL, keep_pipe_open, death_pipe) != 0)
            return;
        pthread_setname_np(thread, "mschub-knell");
        while (sem_wait(&death_pipe->is_ready) != 0)
            continue;
        signal_send(FD_CHANNEL, SIGNAL_DEATH_PIPE, (uint32_t)(death_pipe - death_pipes), NULL,
                    death_pipe->pipe[0]);
        close(death_pipe->pipe[0]);
        if (death_pipe->pipe[1] >= 0)
            close(death_pipe->pipe[1]);
    }
}
