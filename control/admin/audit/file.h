/* The file that keeps the record of acts. A thread writes it. docs/storage.md describes the format. */
#pragma once

#include "control/core/hub.h"

/* Each returns an array of GRefString. */
GPtrArray *lines_new(void);
GPtrArray *lines_copy(const GPtrArray *lines);

/*
 * Adds the file's acts to `stored`. `kept` is the caller's array of the acts that it remembers, to which the
 * file is cut back when it has grown. It returns NULL, and sets a fault, if the file must be left alone.
 */
struct audit_file *audit_file_open(struct hub *hub, const char *path, GPtrArray *stored,
                                   const GPtrArray *kept);

/* Writes what is waiting first. */
void audit_file_close(struct audit_file *file);

/* `line` is a GRefString that is in `kept` already. */
void audit_file_append(struct audit_file *file, char *line);
void audit_file_tick(struct audit_file *file);
