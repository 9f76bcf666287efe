#include "shm/layout.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

static struct shm *map(int descriptor)
{
    void *memory =
        mmap(NULL, sizeof(struct shm), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_NORESERVE, descriptor, 0);
    if (memory == MAP_FAILED)
        return NULL;
    madvise(memory, sizeof(struct shm), MADV_DONTDUMP);
    return memory;
}

static bool draw_key(struct hash_key *key)
{
    return getrandom(key, sizeof(*key), 0) == sizeof(*key);
}

/* The seals keep a child from shrinking the memory under the supervisor. */
static bool size_and_seal(int descriptor)
{
    if (fchmod(descriptor, S_IRUSR | S_IWUSR) != 0 || ftruncate(descriptor, sizeof(struct shm)) != 0)
        return false;
    return fcntl(descriptor, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) == 0;
}

static bool initialise(int descriptor)
{
    struct shm *shm = map(descriptor);
    if (!shm)
        return false;
    shm->version = SHM_VERSION;
    shm->size = sizeof(*shm);
    shm->started = clock_now();
    shm->epoch = 1;
    bool has_keys = draw_key(&shm->peers.key) && draw_key(&shm->radios.key) && draw_key(&shm->stream_key) &&
                    draw_key(&shm->login_key);
    shm_unmap(shm);
    return has_keys;
}

int shm_create(struct error *error)
{
    int descriptor = memfd_create("mschub", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (descriptor >= 0 && size_and_seal(descriptor) && initialise(descriptor))
        return descriptor;
    error_set(error, "cannot make the shared memory: %s", strerror(errno));
    if (descriptor >= 0)
        close(descriptor);
    return -1;
}

struct shm *shm_map(int descriptor, struct error *error)
{
    struct shm *shm = map(descriptor);
    if (!shm) {
        error_set(error, "cannot map the shared memory: %s", strerror(errno));
    } else if (shm->version != SHM_VERSION || shm->size != sizeof(*shm)) {
        error_set(error,
                  "this program is from another version of mschub than the running hub; restart the hub");
        shm_unmap(shm);
        shm = NULL;
    }
    return shm;
}

void shm_unmap(struct shm *shm)
{
    if (shm)
        munmap(shm, sizeof(*shm));
}

void shm_wake(uint32_t *asleep, int descriptor)
{
    if (ORDERED_SWAP(*asleep, 0) && descriptor >= 0)
        eventfd_write(descriptor, 1);
}
