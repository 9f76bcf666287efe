#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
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
bool file_replace(const char *path, const void *bytes, size_t size)
{
    g_autofree char *draft = g_strconcat(path, ".new", NULL);
    g_autofree char *folder = g_path_get_dirname(path);
    unlink(draft);
    FILE *file = fopen(draft, "wxe");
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

char *file_set_aside(const char *path)
{
    g_autoptr(GDateTime) now = g_date_time_new_now_utc();
    g_autofree char *date = g_date_time_format(now, "%Y%m%dT%H%M%S.%fZ");
    g_autofree char *name = g_strconcat(path, ".damaged-", date, NULL);
    if (rename(path, name) != 0)
        return NULL;
    return g_steal_pointer(&name);
}
