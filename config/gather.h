/*
 * Gathering makes one text of a config file and the files that it includes. That text is what the supervisor
 * hands to control, and what the hub keeps of a config. It is a valid config itself: comments mark where each
 * included file begins and ends.
 */
#pragma once

#include "base/error.h"

#define MARK "; mschub: "
#define MARK_BEGIN MARK "begin " /* The file's path follows. */
#define MARK_KEPT MARK "kept "   /* The same, in a gathered text that has been put back as the config. */
#define MARK_END MARK "end"
#define MARK_UNREAD \
    MARK "unread "               /* It takes the place of the end, and says why the file could not be read. */
#define MARK_ERROR MARK "error " /* It takes the place of an include that found no file. */

enum { INCLUDE_DEPTH_MAX = 8 };

/* Returns UTF-8 for g_free(), or NULL if the first file cannot be read or the whole is too large. */
char *config_gather(const char *path, struct error *error);
