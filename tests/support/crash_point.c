/*
 * The memory is made read-only. Each store then faults, is counted, and is let through for one instruction.
 */
#include "tests/support/crash_point.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/check.h"

#ifdef __x86_64__

enum { FINISHED = 40, DIED, CRASHED, TRAP_FLAG = 0x100 };

static struct shm *watched;
static void *live_half;
static unsigned stores_left;

static void protect(int access)
{
    mprotect(watched, offsetof(struct shm, halves), access);
    mprotect(live_half, TABLES_BYTES, access);
}

static void on_fault(int signal, siginfo_t *info, void *context)
{
    greg_t *flags = &((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL];
    bool storing = signal == SIGSEGV;
    if (storing && (uintptr_t)info->si_addr - (uintptr_t)watched >= sizeof(*watched))
        _exit(CRASHED);
    if (storing && !stores_left--)
        _exit(DIED);
    protect(storing ? PROT_READ | PROT_WRITE : PROT_READ);
    *flags = storing ? *flags | TRAP_FLAG : *flags & ~TRAP_FLAG;
}

bool die_after(struct shm *shm, unsigned stores, void (*work)(void))
{
    int status = 0;
    pid_t child = fork();
    if (child == 0) {
        struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO};
        watched = shm;
        live_half = &shm->halves[shm->live_half & 1];
        stores_left = stores;
        sigaction(SIGSEGV, &action, NULL);
        sigaction(SIGTRAP, &action, NULL);
        protect(PROT_READ);
        work();
        _exit(FINISHED);
    }
    CHECK(child > 0 && waitpid(child, &status, 0) == child);
    CHECK_THAT(WIFEXITED(status) && (WEXITSTATUS(status) == FINISHED || WEXITSTATUS(status) == DIED),
               "the process crashed by itself, with status %#x", (unsigned)status);
    return WEXITSTATUS(status) == DIED;
}

#else

bool die_after(UNUSED struct shm *shm, UNUSED unsigned stores, UNUSED void (*work)(void))
{
    skip("it needs the trap flag of x86-64");
}

#endif
