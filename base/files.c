#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
#include <unistd.h>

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
    int directory = good ? open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (directory >= 0) {
        fsync(directory);
        close(directory);
    }
    if (!good)
        unlink(draft);
    errno = cause;
    return good;
}

char *file_set_aside(const char *path)
{
    g_autoptr(GDateTime) now = g_date_time_new_now_utc();
    g_autofree char *date = g_date_time_format(now, "%Y%m%dT%H%M%S.%fZ");
    g_autofree char *name = g_strconcat(path, ".damaged-", date, NULL);
    return rename(path, name) == 0 ? g_steal_pointer(&name) : NULL;
}
