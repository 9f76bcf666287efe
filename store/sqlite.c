#include "store/sqlite.h"

#include <glib.h>
#include <pthread.h>

#include "base/util.h"

static sqlite3_vfs relative;

static int keep_path(UNUSED sqlite3_vfs *vfs, const char *path, int size, char *out)
{
    g_strlcpy(out, path, (size_t)size);
    return SQLITE_OK;
}

static void register_relative(void)
{
    relative = *sqlite3_vfs_find(NULL);
    relative.zName = "relative";
    relative.xFullPathname = keep_path;
    sqlite3_vfs_register(&relative, false);
}

const char *sqlite_relative_vfs(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_relative);
    return relative.zName;
}
