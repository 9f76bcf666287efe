#include "supervisor/snapshot.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/decode.h"
#include "base/files.h"
#include "base/log.h"
#include "config/gather.h"
#include "supervisor/resources.h"

int snapshot_take(const char *path, struct error *error)
{
    g_autofree char *bytes = config_gather(path, error);
    if (!bytes)
        return -1;
    int copy = file_in_memory(bytes, strlen(bytes));
    if (copy < 0)
        error_set(error, "%s: cannot keep a copy: %s", path, strerror(errno));
    return copy;
}

struct config *snapshot_read(int snapshot, const char *path, struct error *error)
{
    size_t size;
    if (snapshot < 0)
        return NULL;
    g_autofree char *bytes = descriptor_read(snapshot, path, CONFIG_TEXT_MAX, &size, error);
    if (!bytes)
        return NULL;
    struct config *config = config_parse(path, bytes, size, error);
    if (!config)
        return NULL;
    if (config->driver == DRIVER_AF_XDP && !config->interface) {
        error_set(error, "%s: " NO_INTERFACE, path);
        config_free(config);
        return NULL;
    }
    for (guint i = 0; i < config->warnings->len; i++)
        log_warning("%s", (const char *)g_ptr_array_index(config->warnings, i));
    return config;
}
