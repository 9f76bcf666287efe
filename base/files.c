#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

static void sync_folder(const char *path)
{
    int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return;
    fsync(folder);
    close(folder);
}

/* GLib's own makes a new temporary name each time, and kills would pile those up. */
static bool replace(const char *path, const void *bytes, size_t size, mode_t mode)
{
    g_autofree char *draft = g_strconcat(path, ".new", NULL);
    g_autofree char *folder = g_path_get_dirname(path);
    unlink(draft);
    int descriptor = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "w");
    if (!file)
        return false;
    bool good = fwrite(bytes, 1, size, file) == size && fflush(file) == 0 && fsync(fileno(file)) == 0 &&
                rename(draft, path) == 0;
    int cause = errno;
    fclose(file);
    if (good)
        sync_folder(folder);
    else
        unlink(draft);
    errno = cause;
    return good;
}

bool file_replace(const char *path, const void *bytes, size_t size)
{
    return replace(path, bytes, size, 0666);
}

bool file_replace_secret(const char *path, const void *bytes, size_t size)
{
    return replace(path, bytes, size, 0600);
}

int file_in_memory(const void *bytes, size_t size)
{
    int file = memfd_create("mschub", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (file < 0)
        return -1;
    if (pwrite(file, bytes, size, 0) == (ssize_t)size &&
        fcntl(file, F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_GROW | F_SEAL_SHRINK) == 0)
        return file;
    int cause = errno;
    close(file);
    errno = cause;
    return -1;
}

char *file_set_aside(const char *path)
{
    g_autoptr(GDateTime) now = g_date_time_new_now_utc();
    g_autofree char *date = g_date_time_format(now, "%Y%m%dT%H%M%S.%fZ");
    g_autofree char *name = g_strconcat(path, ".damaged-", date, NULL);
    if (rename(path, name) != 0)
        return NULL;
    return g_steal_pointer(&name);
}
