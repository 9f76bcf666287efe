/* What all of the hub's SQLite files have in common. */
#pragma once

#include <sqlite3.h>

/*
 * The name of a file system for sqlite3_open_v2() that takes a relative path as it is. SQLite would walk down
 * from the root, through folders that the hub's user may not enter.
 */
const char *sqlite_relative_vfs(void);
