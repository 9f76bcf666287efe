/* Log lines on standard error, each with one write, so that the processes' lines never mix. */
#pragma once

#include "base/util.h"

enum log_level { LEVEL_ERROR = 3, LEVEL_WARNING = 4, LEVEL_INFO = 6 }; /* as syslog numbers them */

void log_start(const char *process);

/* Hands each message to `sink` instead of writing it. NULL restores standard error. */
void log_divert(void (*sink)(const char *message, void *context), void *context);

/* A sink that keeps nothing. */
void log_discard(const char *message, void *context);

void log_line(enum log_level level, const char *format, ...) PRINTF_LIKE(2);

#define log_info(...) log_line(LEVEL_INFO, __VA_ARGS__)
#define log_warning(...) log_line(LEVEL_WARNING, __VA_ARGS__)
#define log_error(...) log_line(LEVEL_ERROR, __VA_ARGS__)
