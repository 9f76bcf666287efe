/* Files that must never be half written or thrown away. */
#pragma once

#include "base/error.h"

/* After a crash or a power cut the file is either the old one or the new. Fails with the cause in errno. */
bool file_replace(const char *path, const void *bytes, size_t size);

/* Renames a damaged file, with the date in its name. Returns that name, for g_free(), or NULL. */
char *file_set_aside(const char *path);
