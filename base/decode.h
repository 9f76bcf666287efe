/* Text files as people save them. */
#pragma once

#include "base/error.h"

/* Reads a whole file, or refuses one of more than `limit` bytes. Release with g_free(). */
char *file_read(const char *path, size_t limit, size_t *size, struct error *error);
char *descriptor_read(int descriptor, const char *name, size_t limit, size_t *size, struct error *error);

/*
 * Takes UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark, and any line ends. Gives UTF-8 with
 * "\n", ordinary spaces for no-break ones, and no invisible marks. Release with g_free().
 */
char *text_decode(const char *bytes, size_t size, struct error *error);

/* Returns the name of the UTF-16 or UTF-32 encoding that the bytes are in, or NULL. */
const char *text_wide_encoding(const char *bytes, size_t size);
