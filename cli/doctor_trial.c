/*
 * A real hub, run for a moment. It has the config's driver, interface and user, but a loopback address,
 * scratch folders, and no site, trunk or cluster. So it takes the NIC as the hub would, and hears and tells
 * nobody.
 */
#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/datagram.h"
#include "cli/doctor.h"

/* The supervisor gives a program a minute to start, and should be the one to say which did not. */
#define START_TIME (70 * SECOND)
#define STOP_TIME (30 * SECOND)

struct trial {
    const char *config_path, *log_path, *run_dir;
    pid_t pid; /* 0 once it has ended */
};

static void add_key(GString *text, const char *key, const char *value)
{
    if (value)
        g_string_append_printf(text, "%s = %s\n", key, value);
}

/* The kernel chooses them, so that no other program loses a packet to the trial. */
static bool add_free_ports(GString *text, struct error *error)
{
    int sockets[MSC_PORTS];
    bool good = true;
    for (enum hub_port port = 0; port < MSC_PORTS; port++) {
        struct sockaddr_in local = {0};
        sockets[port] = datagram_open(INADDR_LOOPBACK, 0, 0, false);
        if (sockets[port] < 0 ||
            getsockname(sockets[port], (struct sockaddr *)&local, &(socklen_t){sizeof(local)}) != 0)
            good = FAIL(error, "cannot open a port of 127.0.0.1: %s", strerror(errno));
        g_string_append_printf(text, "%s = %u\n", port_keys[port], ntohs(local.sin_port));
    }
    for (enum hub_port port = 0; port < MSC_PORTS; port++) {
        if (sockets[port] >= 0)
            close(sockets[port]);
    }
    return good;
}

static bool write_config(const struct config *config, const char *path, struct error *error)
{
    g_autoptr(GString) text =
        g_string_new("[hub]\naddress = 127.0.0.1\nrun_dir = run\nstate_dir = state\ncall_records = no\n");
    add_key(text, "driver", driver_names[config->driver]);
    add_key(text, "interface", config->interface);
    add_key(text, "device", config->device);
    add_key(text, "user", config->user);
    add_key(text, "prefilter", xdp_mode_names[config->prefilter]);
    if (config->poll == POLL_BUSY)
        add_key(text, "poll", "busy");
    add_key(text, "checksum_offload", config->checksum_offload ? "yes" : "no");
    if (config->hugepages != HUGEPAGES_AUTO)
        add_key(text, "hugepages", config->hugepages == HUGEPAGES_YES ? "yes" : "no");
    g_string_append_printf(text, "workers = %u\ncpus =", config->workers);
    for (uint32_t i = 0; i < config->cpus.count; i++)
        g_string_append_printf(text, "%s %u-%u", i ? "," : "", config->cpus.items[i].first,
                               config->cpus.items[i].last);
    g_string_append_c(text, '\n');
    if (!add_free_ports(text, error))
        return false;
    if (!g_file_set_contents_full(path, text->str, -1, G_FILE_SET_CONTENTS_NONE, 0600, NULL))
        return FAIL(error, "cannot write %s", path);
    return true;
}

static bool start(struct trial *trial, struct error *error)
{
    g_autofree char *program = g_file_read_link("/proc/self/exe", NULL);
    int log = open(trial->log_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    pid_t pid = -1;
    if (program && log >= 0)
        pid = fork();
    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGTERM);
        unsetenv("NOTIFY_SOCKET");
        unsetenv("MSCHUB_DEBUG");
        dup2(log, STDOUT_FILENO);
        dup2(log, STDERR_FILENO);
        execl(program, "mschub", "run", "-c", trial->config_path, NULL);
        _exit(give_up(EXIT_FAILED, "cannot run %s: %s", program, strerror(errno)));
    }
    if (pid < 0)
        error_set(error, "cannot start it: %s", strerror(errno));
    if (log >= 0)
        close(log);
    trial->pid = MAX(pid, 0);
    return pid > 0;
}

static bool is_running(struct trial *trial)
{
    if (trial->pid && waitpid(trial->pid, NULL, WNOHANG) != 0)
        trial->pid = 0;
    return trial->pid != 0;
}

static bool is_interrupted(void)
{
    sigset_t pending;
    sigpending(&pending);
    return !sigisemptyset(&pending);
}

/* The spare counts too, since it needs as much memory again. */
static json_t *await_status(struct trial *trial, uint64_t link_time)
{
    uint64_t deadline = clock_now() + START_TIME;
    for (; is_running(trial) && !is_interrupted(); clock_sleep(20 * MS)) {
        struct client client;
        client_ask(&client, trial->run_dir, "status", NULL, SECOND);
        g_autoptr(json_t) status = client_next(&client);
        client_close(&client);
        bool started = number_at(json_object_get(status, "dataplane"), "pid") > 0 &&
                       number_at(json_object_get(status, "spare"), "pid") > 0;
        if (started)
            deadline = MIN(deadline, clock_now() + link_time);
        if ((started && flag_at(status, "healthy")) || clock_now() >= deadline)
            return g_steal_pointer(&status);
    }
    return NULL;
}

static void stop(struct trial *trial)
{
    if (is_running(trial))
        kill(trial->pid, SIGTERM);
    for (uint64_t deadline = clock_now() + STOP_TIME; is_running(trial); clock_sleep(5 * MS)) {
        if (clock_now() > deadline)
            kill(trial->pid, SIGKILL);
    }
}

/*
 * Its errors, and what is not in the log's form, such as the words of the loader. Returns how many it found.
 */
static unsigned report_log(struct doctor *doctor, const struct trial *trial, enum result result)
{
    g_autofree char *log = NULL;
    g_autoptr(GHashTable) seen = g_hash_table_new(g_str_hash, g_str_equal);
    g_file_get_contents(trial->log_path, &log, NULL, NULL);
    for (char *rest = log, *line; (line = strsep(&rest, "\n"));) {
        char *marked = strstr(line, ": error: ");
        char *message = marked ? marked + strlen(": error: ") : line;
        if (*line && (marked || !g_ascii_isdigit(*line)) && g_hash_table_add(seen, message))
            doctor_find(doctor, "hub", result, "%s", message);
    }
    return g_hash_table_size(seen);
}

static json_t *run_in(struct doctor *doctor, const char *folder, uint64_t link_time)
{
    struct error error;
    g_autofree char *config_path = g_build_filename(folder, "trial.conf", NULL);
    g_autofree char *log_path = g_build_filename(folder, "log", NULL);
    g_autofree char *run_dir = g_build_filename(folder, "run", NULL);
    struct trial trial = {config_path, log_path, run_dir};
    if (!write_config(doctor->config, config_path, &error) || !start(&trial, &error)) {
        doctor_find(doctor, "hub", RESULT_FAIL, "no hub could be tried: %s", error.text);
        return NULL;
    }
    json_t *status = await_status(&trial, link_time);
    stop(&trial);
    unsigned errors = report_log(doctor, &trial, flag_at(status, "healthy") ? RESULT_WARN : RESULT_FAIL);
    if (!status && !errors)
        doctor_find(doctor, "hub", RESULT_FAIL,
                    "a hub on trial did not start, and logged no error; try `mschub run`");
    return status;
}

static int remove_one(const char *path, UNUSED const struct stat *status, UNUSED int kind,
                      UNUSED struct FTW *place)
{
    remove(path);
    return 0;
}

json_t *doctor_try_hub(struct doctor *doctor, uint64_t link_time)
{
    /* These wait until the hub has stopped and its folder is gone. */
    sigset_t blocked, before;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGINT);
    sigaddset(&blocked, SIGTERM);
    sigaddset(&blocked, SIGHUP);
    sigprocmask(SIG_BLOCK, &blocked, &before);
    json_t *status = NULL;
    g_autofree char *folder = g_dir_make_tmp("mschub-doctor-XXXXXX", NULL);
    if (folder) {
        status = run_in(doctor, folder, link_time);
        nftw(folder, remove_one, 4, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
    } else {
        doctor_find(doctor, "hub", RESULT_FAIL,
                    "no hub could be tried, since %s cannot be written; set TMPDIR", g_get_tmp_dir());
    }
    sigprocmask(SIG_SETMASK, &before, NULL);
    return status;
}
