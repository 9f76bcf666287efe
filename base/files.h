/* Files that must never be half written or thrown away. */
#pragma once

#include "base/error.h"

/* After a crash or a power cut the file is either the old one or the new. Fails with the cause in errno. */
bool file_replace(const char *path, const void *bytes, size_t size);

/* The same for a file that only its owner may read. */
bool file_replace_secret(const char *path, const void *bytes, size_t size);

/* Returns the descriptor of a file with no name that nobody can change, or -1 with the cause in errno. */
int file_in_memory(const void *bytes, size_t size);

/* Renames a damaged file, with the date in its name. Returns that name, for g_free(), or NULL. */
char *file_set_aside(const char *path);
