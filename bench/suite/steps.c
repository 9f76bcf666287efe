/* steps: how long listings, scrapes, reloads and saves hold up control's voice, in a hub at its limits. */
#include <sys/stat.h>
#include <unistd.h>

#include "base/datagram.h"
#include "base/log.h"
#include "base/text.h"
#include "bench/sim/memory.h"
#include "bench/suite/control_voice.h"
#include "control/services/state/file.h"

#define PATIENCE (2 * MINUTE)

enum {
    FIRST_ADDRESS = 0x7f120000,
    FIRST_TALKGROUP = 1001,
    TALKGROUPS_MAX = 200,    /* These are for each site, and no two are neighbours, so none form a range. */
    SUBSCRIPTIONS = 7500000, /* The hub allows a few more. */
    RADIOS = 500000,
    HTTP_PORT = 8080,
};

struct operation {
    const char *name;
    bool (*run)(const struct instance *hub, const struct operation *operation, struct error *error);
    const char *command;
    const char *request;
};

static bool ask(const struct instance *hub, const struct operation *operation, struct error *error)
{
    struct client client;
    g_autoptr(json_t) request = json_loads(operation->request, 0, NULL);
    client_ask(&client, hub->run_dir, operation->command, request, PATIENCE);
    while (client_next_text(&client))
        continue;
    client_close(&client);
    *error = client.error;
    return client.status == EXIT_DONE;
}

static bool get(UNUSED const struct instance *hub, const struct operation *operation, struct error *error)
{
    struct sockaddr_in address = socket_address(INADDR_LOOPBACK, HTTP_PORT);
    g_autofree char *request = g_strdup_printf("GET %s HTTP/1.0\r\n\r\n", operation->command);
    g_autoptr(GString) reply = g_string_new(NULL);
    int stream = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connect(stream, (struct sockaddr *)&address, sizeof(address)) == 0)
        send(stream, request, strlen(request), MSG_NOSIGNAL);
    char piece[4096];
    for (ssize_t length; (length = read(stream, piece, sizeof(piece))) > 0;)
        g_string_append_len(reply, piece, length);
    close(stream);
    if (!g_str_has_prefix(reply->str, "HTTP/1.0 200"))
        return FAIL(error, "the reply was \"%.100s\"", reply->str);
    return true;
}

static ino_t state_file_number(const struct instance *hub)
{
    g_autofree char *path = g_build_filename(hub->folder, "state", STATE_FILE, NULL);
    struct stat status = {0};
    stat(path, &status);
    return status.st_ino;
}

/* The request makes a change, and each save makes a new file. */
static bool change_and_await_save(const struct instance *hub, const struct operation *operation,
                                  struct error *error)
{
    ino_t before = state_file_number(hub);
    if (!ask(hub, operation, error))
        return false;
    for (uint64_t end = clock_now() + PATIENCE; clock_now() < end; clock_sleep(20 * MS)) {
        if (state_file_number(hub) != before)
            return true;
    }
    return FAIL(error, "the state was not saved");
}

static const struct operation operations[] = {
    {"routes?limit=1", get, "/api/v1/routes?limit=1"},
    {"routes of one talkgroup", ask, "routes", "{\"talkgroup\": \"1001\"}"},
    {"repeaters, the worst 20", ask, "repeaters", "{\"sort\": \"-loss_pct\", \"limit\": \"20\"}"},
    {"repeaters, all", ask, "repeaters", "{}"},
    {"sites", ask, "sites", "{}"},
    {"explain", ask, "explain", "{\"repeater\": \"s1\", \"slot\": \"1\", \"destination\": \"1001\"}"},
    {"calls", ask, "calls", "{}"},
    {"/metrics", get, "/metrics"},
    {"reload", ask, "reload", "{}"},
    {"save", change_and_await_save, "drop", "{\"what\": \"repeater\", \"repeater\": \"s0\"}"},
};

struct attempt {
    const struct instance *hub;
    const struct operation *operation;
    bool good, finished;
    struct error error;
};

static void *attempt_on_thread(void *data)
{
    struct attempt *attempt = data;
    attempt->good = attempt->operation->run(attempt->hub, attempt->operation, &attempt->error);
    PUBLISH(attempt->finished, true);
    return NULL;
}

/* Raises `worst` to the delay that the operation causes. */
static bool sample_operation(struct control_voice *voice, const struct operation *operation, double *worst)
{
    struct run *run = voice->stage->run;
    struct attempt attempt = {.hub = voice->stage->hub, .operation = operation};
    uint64_t start = clock_now();
    GThread *thread = g_thread_new("operation", attempt_on_thread, &attempt);
    while (!ACQUIRE(attempt.finished))
        control_voice_step(voice);
    g_thread_join(thread);
    double seconds = (double)(clock_now() - start) / SECOND;

    /* What an operation leaves to be cleared away counts too. */
    for (uint64_t end = clock_now() + SECOND / 2; clock_now() < end;)
        control_voice_step(voice);
    double delay = (double)control_voice_take_delay(voice) / MS;
    g_autofree char *takes = g_strconcat(operation->name, ": takes", NULL);
    g_autofree char *delays = g_strconcat(operation->name, ": delays voice", NULL);
    sample(run, takes, "s", seconds);
    sample(run, delays, "ms", delay);
    *worst = MAX(*worst, delay);
    if (!attempt.good)
        return FAIL(&run->error, "%s: %s", operation->name, attempt.error.text);
    return true;
}

static void configure(const struct instance *hub, uint32_t repeaters)
{
    g_autoptr(GString) talkgroups = g_string_new(NULL);
    for (uint32_t i = 0; i < MIN(TALKGROUPS_MAX, SUBSCRIPTIONS / repeaters); i++)
        g_string_append_printf(talkgroups, "%s%u", i ? "," : "", FIRST_TALKGROUP + 2 * i);
    g_autoptr(GString) config = g_string_new(NULL);
    g_string_printf(
        config,
        "driver = socket\nhttp = 127.0.0.1:%d\nrepeater_timeout = 1h\n" UNLIMITED CONTROL_VOICE_SECTIONS,
        HTTP_PORT);
    for (uint32_t i = 0; i < repeaters; i++)
        g_string_append_printf(config, "[site s%u]\naddress = %s\nslot1 = %s\n", i,
                               address_text(FIRST_ADDRESS + i).text, talkgroups->str);
    instance_configure(hub, config->str);
}

/* The repeaters register with a hub in memory, and the real one starts from the state that this saves. */
static bool write_state(const struct instance *hub, uint32_t repeaters, struct error *error)
{
    log_divert(log_discard, NULL);
    struct memory_hub *memory = memory_hub_new(
        "[hub]\nrepeater_timeout = 1h\n[site all]\naddress = 127.16.0.0/12\nslot1 = 1\n", error);
    if (!memory)
        return false;
    struct sim *sim = sim_new(&memory->medium, (struct address_port){MEMORY_HUB_ADDRESS, 50000});
    for (uint32_t i = 0; i < repeaters; i++)
        sim_add(sim, SLAVE_NO_RDAC, FIRST_ADDRESS + i, 0);
    bool registered = sim_start_all(sim, 128, 10 * MINUTE);
    uint32_t slot = 1;
    for (uint32_t i = 0; i < RADIOS; i++) {
        radio_note(&memory->shm->radios,
                   &(struct whereabouts){.radio = 1000000 + i, .slot = slot, .heard = memory->now});
        if (++slot > repeaters)
            slot = 1;
    }
    g_autoptr(GByteArray) bytes = state_encode(memory->hub);
    sim_free(sim);
    memory_hub_free(memory);
    if (!registered)
        return FAIL(error, "the repeaters did not register");

    g_autofree char *folder = g_build_filename(hub->folder, "state", NULL);
    g_autofree char *path = g_build_filename(folder, STATE_FILE, NULL);
    if (g_mkdir_with_parents(folder, 0700) != 0 ||
        !g_file_set_contents(path, (char *)bytes->data, bytes->len, NULL))
        return FAIL(error, "cannot write %s", path);
    return true;
}

static bool sample_all(struct control_voice *voice, uint32_t repeaters)
{
    struct stage *stage = voice->stage;
    struct run *run = stage->run;
    g_autoptr(json_t) status = client_fetch_one(stage->hub->run_dir, "status", &run->error);
    sample(run, "repeaters", "", number_by_path(status, "repeaters"));
    if (number_by_path(status, "repeaters") < repeaters)
        return FAIL(&run->error, "the hub did not restore all of its repeaters");

    double delay = 0;
    double step = 0;
    bool good = true;
    for (size_t i = 0; good && i < COUNT_OF(operations); i++) {
        good = sample_operation(voice, &operations[i], &delay);
        double longest = stage_statistic(stage, "longest_step_s") * 1000;
        step = MAX(step, longest);
    }
    target(run, "ms of control's longest step", step, AT_MOST, BURST_INTERVAL_US / 1000.0);
    target(run, "ms by which voice was delayed", delay, AT_MOST, BURST_INTERVAL_US / 1000.0);
    return good;
}

bool measure_steps(struct run *run)
{
    uint64_t repeaters = REPEATERS_MAX - 1; /* The one that talks makes the hub full. */
    if (!option_number(run->options, "repeaters", 2, REPEATERS_MAX - 1, &repeaters, &run->error))
        return false;
    g_auto(stage_t) stage = {.run = run, .lab = {network_new(&run->error), -1}};
    if (stage.lab.hub < 0)
        return false;
    stage.hub = instance_new(stage.lab.hub);
    stage.sockets = sockets_new(stage.lab.hub);
    stage.sim = sim_new(&stage.sockets->medium, (struct address_port){INADDR_LOOPBACK, 50000});
    configure(stage.hub, (uint32_t)repeaters);
    if (!write_state(stage.hub, (uint32_t)repeaters, &run->error) || !instance_start(stage.hub, &run->error))
        return false;

    int home = network_enter(stage.lab.hub);
    struct control_voice voice;
    bool good = control_voice_start(&voice, &stage) && sample_all(&voice, (uint32_t)repeaters);
    control_voice_stop(&voice);
    network_leave(home);
    return good;
}
