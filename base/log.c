#include "base/log.h"

#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/text.h"

static struct {
    const char *process;
    bool journal;
    unsigned lost;
    void (*sink)(const char *message, void *context);
    void *context;
} output = {.process = "mschub"};

/* systemd names the journal's socket. It adds the time itself, and takes a level. */
static bool writes_to_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    char *inode;
    struct stat status;
    return stream && fstat(STDERR_FILENO, &status) == 0 && strtoul(stream, &inode, 10) == status.st_dev &&
           *inode == ':' && strtoul(inode + 1, NULL, 10) == status.st_ino;
}

void log_start(const char *process)
{
    output.process = process;
    output.journal = writes_to_journal();
}

void log_divert(void (*sink)(const char *message, void *context), void *context)
{
    output.sink = sink;
    output.context = context;
}

/* A reader that has stalled costs lines, and must not stop the hub. */
static bool write_line(enum log_level level, const char *message)
{
    char prefix[32];
    char line[1400];
    if (output.journal) {
        snprintf(prefix, sizeof(prefix), "<%d>", level);
    } else {
        struct tm parts;
        strftime(prefix, sizeof(prefix), "%Y-%m-%dT%H:%M:%SZ ", gmtime_r(&(time_t){time(NULL)}, &parts));
    }
    const char *label = "";
    if (level == LEVEL_ERROR)
        label = "error: ";
    else if (level == LEVEL_WARNING)
        label = "warning: ";
    int length = snprintf(line, sizeof(line), "%s%s: %s%s\n", prefix, output.process, label, message);
    struct pollfd ready = {STDERR_FILENO, POLLOUT, 0};
    return poll(&ready, 1, LOAD_RELAXED(output.lost) ? 0 : 20) == 1 &&
           write(STDERR_FILENO, line, (size_t)length) == length;
}

void log_line(enum log_level level, const char *format, ...)
{
    char message[1280];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    text_make_safe(message);

    if (output.sink) {
        output.sink(message, output.context);
    } else if (!write_line(level, message)) {
        COUNT_UP(output.lost, 1);
    } else if (LOAD_RELAXED(output.lost)) {
        snprintf(message, sizeof(message), "%u log lines were lost because nothing read them",
                 LOAD_RELAXED(output.lost));
        if (write_line(LEVEL_WARNING, message))
            STORE_RELAXED(output.lost, 0);
    }
}

void log_discard(UNUSED const char *message, UNUSED void *context)
{
}
