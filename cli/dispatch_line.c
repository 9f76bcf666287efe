#include "cli/dispatch_line.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "base/datagram.h"
#include "base/options.h"

#define KEEPALIVE_INTERVAL (10 * SECOND)
#define SILENCE_TIME (30 * SECOND)
#define LOGIN_TIME (10 * SECOND)
#define FIRST_PAUSE (250 * MS)
#define LONGEST_PAUSE (30 * SECOND)

static void drop(struct line *line, const char *why)
{
    error_set(&line->error, "%s: %s", line->host, why);
    if (line->socket >= 0)
        close(line->socket);
    line->socket = -1;
}

void line_close(struct line *line)
{
    if (line->socket < 0)
        return;
    /* Closing with input unread would reset the connection, and could lose what was sent last. */
    struct ph_frame frame;
    line_send(line, (struct ph_frame){PH_DISCONNECT});
    for (uint64_t deadline = clock_now() + SECOND; line_receive(line, &frame, deadline);)
        continue;
    drop(line, "closed");
}

uint32_t line_send(struct line *line, struct ph_frame frame)
{
    uint8_t bytes[PH_FRAME_MAX];
    frame.source = line->id;
    frame.sequence = line->sequence++;
    size_t length = ph_write(bytes, &frame);
    if (line->socket >= 0 && send(line->socket, bytes, length, MSG_NOSIGNAL) != (ssize_t)length)
        drop(line, strerror(errno));
    return frame.sequence;
}

bool line_receive(struct line *line, struct ph_frame *frame, uint64_t deadline)
{
    while (line->socket >= 0) {
        size_t skipped;
        size_t length = ph_find(line->input + line->used, line->filled - line->used, frame, &skipped);
        uint64_t now = clock_now();
        line->used += skipped + length;
        if (now >= line->next_keepalive) {
            line->next_keepalive = now + KEEPALIVE_INTERVAL;
            line_send(line, (struct ph_frame){PH_KEEPALIVE});
        }
        if (length || now >= deadline)
            return length != 0;
        memmove(line->input, line->input + line->used, line->filled -= line->used);
        line->used = 0;
        struct timespec wait = to_timespec(MIN(deadline, line->next_keepalive) - now);
        if (ppoll(&(struct pollfd){line->socket, POLLIN, 0}, 1, &wait, NULL) <= 0) {
            if (clock_now() > line->last_heard + SILENCE_TIME)
                drop(line, "the hub has fallen silent");
            continue;
        }
        ssize_t got = recv(line->socket, line->input + line->filled, sizeof(line->input) - line->filled, 0);
        line->filled += (size_t)MAX(got, 0);
        line->last_heard = clock_now();
        line->refused = got == 0; /* a hub that dies resets the connection instead */
        if (got < 0)
            drop(line, strerror(errno));
        else if (got == 0)
            drop(line, "the hub closed the connection");
    }
    return false;
}

static bool try_once(struct line *line)
{
    struct address_port hub = {.port = 50000};
    struct ph_frame frame;
    line->socket = -1;
    line->refused = false;
    if (!host_resolve(line->host, &hub.address, &hub.port, &line->error))
        return false;
    struct sockaddr_in address = socket_address(hub.address, hub.port);
    line->socket = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    setsockopt(line->socket, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){LOGIN_TIME / SECOND, 0},
               sizeof(struct timeval));
    setsockopt(line->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (connect(line->socket, (struct sockaddr *)&address, sizeof(address)) != 0) {
        drop(line, strerror(errno));
        return false;
    }
    line->filled = line->used = 0;
    line->last_heard = clock_now();
    line->next_keepalive = line->last_heard + KEEPALIVE_INTERVAL + SECOND;
    line_send(line, (struct ph_frame){PH_LOGIN, .payload = (const uint8_t *)line->key,
                                      .length = strlen(line->key)});
    if (line_receive(line, &frame, clock_now() + LOGIN_TIME) && frame.command == PH_LOGIN_RESPONSE)
        return true;
    if (line->refused)
        drop(line, "the hub refused the log-in; check the ID and the key");
    else if (line->socket >= 0)
        drop(line, "there was no answer to the log-in");
    return false;
}

bool line_open(struct line *line, uint64_t deadline)
{
    bool first = !line->sequence; /* later, a hub that closes the connection may just be standing by */
    for (uint64_t pause = FIRST_PAUSE; !try_once(line); pause = MIN(2 * pause, LONGEST_PAUSE)) {
        if ((first && line->refused) || clock_now() + pause > deadline)
            return false;
        give_up(EXIT_DONE, "%s; trying again in %g s", line->error.text, (double)pause / SECOND);
        clock_sleep(pause);
    }
    return true;
}
