/* The addresses that the host names of sites were last seen to have. */
#pragma once

#include <glib.h>

#include "base/error.h"
#include "config/ranges.h"

bool host_name_is_valid(const char *name);

struct hosts *hosts_new(void);
struct hosts *hosts_copy(const struct hosts *hosts);
void hosts_free(struct hosts *hosts);

/* Returns NULL if the name has never had an address. `hosts` may be NULL. */
const struct ranges *hosts_find(const struct hosts *hosts, const char *name);

/* Says why the name's last look-up failed, or returns NULL. */
const char *hosts_failure(const struct hosts *hosts, const char *name);

enum hosts_choice {
    HOSTS_NEW,    /* These have never been looked up, or had an address. */
    HOSTS_FAILED, /* These are the new ones, and those whose last look-up failed. */
    HOSTS_ALL,
};

/*
 * Looks up some of the names, several at a time, and may block for long. A name that fails keeps its last
 * addresses. It returns true if any name's addresses have changed.
 */
bool hosts_look_up(struct hosts *hosts, const GPtrArray *names, enum hosts_choice choice);

/* The text of the file that keeps these names, which docs/storage.md describes. Release it with g_free(). */
char *hosts_to_text(const struct hosts *hosts, const GPtrArray *names);

/* Adds what such a text has. It fails for one of another format. */
bool hosts_read_text(struct hosts *hosts, const char *text);
