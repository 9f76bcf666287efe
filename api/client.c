#include "api/client.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "api/socket.h"
#include "api/values.h"
#include "base/channel.h"

static void fail(struct client *client)
{
    client->finished = true;
    client->status = EXIT_FAILED;
}

/* Turns the errno of a failed connection into the client's error. */
static void explain_failure(const char *run_dir, struct client *client)
{
    client->no_hub = errno == ENOENT || errno == ECONNREFUSED;
    if (client->no_hub) {
        error_set(
            &client->error,
            "no hub is running in %s; start one with `mschub run`, or give -c a config that has its run_dir",
            run_dir);
        return;
    }
    const char *advice = "";
    if (errno == EACCES)
        advice = "; run as root or as the hub's user, or join that user's group and log in again";
    error_set(&client->error, "cannot reach the hub in %s: %s%s", run_dir, strerror(errno), advice);
}

static bool set_time_limit(int stream, uint64_t patience)
{
    struct timeval limit = {(time_t)(patience / SECOND), (suseconds_t)(patience % SECOND)};
    return setsockopt(stream, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit)) == 0 &&
           setsockopt(stream, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit)) == 0;
}

static int connect_to(const char *run_dir, uint64_t patience, struct client *client)
{
    int folder = open(run_dir, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0) {
        explain_failure(run_dir, client);
        return -1;
    }
    int stream = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct sockaddr_un address = socket_in_folder(folder, CONTROL_SOCKET);
    if (stream < 0 || !set_time_limit(stream, patience) ||
        connect(stream, (struct sockaddr *)&address, sizeof(address)) != 0) {
        explain_failure(run_dir, client);
        if (stream >= 0)
            close(stream);
        stream = -1;
    }
    close(folder);
    return stream;
}

void client_ask(struct client *client, const char *run_dir, const char *command, const json_t *request,
                uint64_t patience)
{
    *client = (struct client){0};
    g_autofree char *parameters = request ? json_dumps(request, JSON_COMPACT) : g_strdup("{}");
    g_autofree char *line = g_strconcat(command, " ", parameters, NULL);
    if (!parameters || strlen(line) >= REQUEST_BYTES_MAX) {
        *client = (struct client){
            .finished = true, .status = EXIT_USAGE, .error = {"an option is too long, or not valid UTF-8"}};
        return;
    }
    int stream = connect_to(run_dir, patience, client);
    size_t length = strlen(line);
    line[length] = '\n';
    if (stream < 0) {
        fail(client);
        return;
    }
    send(stream, line, length + 1, MSG_NOSIGNAL);
    client->stream = fdopen(stream, "r");
}

pid_t client_hub_pid(const struct client *client)
{
    struct ucred peer = {0};
    if (client->stream)
        getsockopt(fileno(client->stream), SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)});
    return peer.pid;
}

static const char *make_text(struct client *client)
{
    g_autoptr(json_t) item = client->make_item(client);
    g_clear_pointer(&client->line, free);
    if (item)
        client->line = json_dumps(item, JSON_COMPACT | JSON_STYLE);
    else
        client->finished = true;
    return client->line;
}

const char *client_next_text(struct client *client)
{
    if (client->finished)
        return NULL;
    if (client->make_item)
        return make_text(client);
    errno = 0;
    ssize_t length = getline(&client->line, &client->room, client->stream);
    if (length < 3 || client->line[length - 1] != '\n') {
        if (errno == EAGAIN)
            error_set(&client->error, "the hub does not answer; see its log");
        else
            error_set(&client->error, "the hub closed the connection; it may have stopped");
        fail(client);
        return NULL;
    }
    client->line[length - 1] = 0;
    if (client->line[0] == '+')
        return client->line + 1;
    client->finished = true;
    client->status = (enum exit_status)(client->line[1] - '0');
    error_set(&client->error, "%s", client->line + MIN(length - 1, 3));
    return NULL;
}

json_t *client_next(struct client *client)
{
    const char *text = client_next_text(client);
    if (!text)
        return NULL;
    return json_loads(text, 0, NULL);
}

void client_close(struct client *client)
{
    if (client->stream)
        fclose(client->stream);
    if (client->free_source)
        client->free_source(client->source);
    free(client->line);
}

json_t *client_fetch(const char *run_dir, const char *command, const json_t *request, struct error *error)
{
    struct client client;
    g_autoptr(json_t) items = json_array();
    client_ask(&client, run_dir, command, request, 30 * SECOND);
    for (json_t *item; (item = client_next(&client));)
        json_array_append_new(items, item);
    client_close(&client);
    *error = client.error;
    if (client.status != EXIT_DONE)
        return NULL;
    return g_steal_pointer(&items);
}

json_t *client_fetch_one(const char *run_dir, const char *command, struct error *error)
{
    g_autoptr(json_t) items = client_fetch(run_dir, command, NULL, error);
    return json_incref(json_array_get(items, 0));
}
