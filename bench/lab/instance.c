#include "bench/lab/instance.h"

#include <ftw.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/datagram.h"
#include "base/table.h"

#define START_LIMIT (30 * SECOND)

struct instance *instance_new(int network)
{
    char *folder = g_dir_make_tmp("mschub-XXXXXX", NULL);
    if (!folder)
        g_error("cannot make a temporary folder in %s", g_get_tmp_dir());
    struct instance *instance = g_new(struct instance, 1);
    *instance = (struct instance){folder,
                                  g_build_filename(folder, "hub.conf", NULL),
                                  g_build_filename(folder, "log", NULL),
                                  g_build_filename(folder, "run", NULL),
                                  program_beside("mschub"),
                                  network};
    return instance;
}

static int remove_one(const char *path, UNUSED const struct stat *status, UNUSED int kind,
                      UNUSED struct FTW *place)
{
    remove(path);
    return 0;
}

void folder_remove(const char *path)
{
    nftw(path, remove_one, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

void instance_free(struct instance *instance)
{
    instance_stop(instance, SIGTERM);
    folder_remove(instance->folder);
    g_free(instance->folder);
    g_free(instance->config_path);
    g_free(instance->log_path);
    g_free(instance->run_dir);
    g_free(instance->program);
    g_free(instance);
}

void instance_configure(const struct instance *instance, const char *text)
{
    g_autofree char *whole = g_strconcat("[hub]\nrun_dir = run\nstate_dir = state\n", text, NULL);
    g_file_set_contents_full(instance->config_path, whole, -1, G_FILE_SET_CONTENTS_CONSISTENT, 0644, NULL);
}

char *instance_log(const struct instance *instance)
{
    char *text = NULL;
    return g_file_get_contents(instance->log_path, &text, NULL, NULL) ? text : g_strdup("");
}

json_t *value_by_path(const json_t *value, const char *path)
{
    for (size_t length; value && *path; path += length + (path[length] != 0)) {
        length = strcspn(path, ".");
        value = json_is_array(value) ? json_array_get(value, strtoul(path, NULL, 10))
                                     : json_object_getn(value, path, length);
    }
    return (json_t *)value;
}

double number_by_path(const json_t *value, const char *path)
{
    return json_number_value(value_by_path(value, path));
}

pid_t instance_pid(const struct instance *instance, const char *role)
{
    struct error error;
    g_autoptr(json_t) status = client_fetch_one(instance->run_dir, "status", &error);
    return (pid_t)number_at(json_object_get(status, role), "pid");
}

bool instance_await(const struct instance *instance, struct error *error)
{
    siginfo_t ended = {0};
    for (uint64_t deadline = clock_now() + START_LIMIT; clock_now() < deadline && !ended.si_pid;
         clock_sleep(5 * MS)) {
        g_autoptr(json_t) status = client_fetch_one(instance->run_dir, "status", error);
        if (number_by_path(status, "dataplane.pid") > 0 && number_by_path(status, "spare.pid") > 0)
            return true;
        waitid(P_PID, (id_t)instance->pid, &ended, WEXITED | WNOHANG | WNOWAIT);
    }
    g_autofree char *log = instance_log(instance);
    return FAIL(error, "the hub did not start: %s", g_strchomp(log + elapsed(strlen(log), 800)));
}

void instance_spawn(struct instance *instance)
{
    instance->pid = process_start(
        instance->network, (const char *[]){instance->program, "run", "-c", instance->config_path, NULL},
        instance->log_path);
}

bool instance_start(struct instance *instance, struct error *error)
{
    instance_spawn(instance);
    return instance_await(instance, error);
}

int instance_stop(struct instance *instance, int signal)
{
    int status = process_stop(instance->pid, signal, 30 * SECOND);
    instance->pid = 0;
    return status;
}

uint16_t free_port(void)
{
    static uint16_t next;
    for (unsigned tries = 0; tries < 10000; tries++) {
        next = next && next < 32000 ? next + 1 : (uint16_t)g_random_int_range(10000, 30000);
        struct sockaddr_in address = socket_address(INADDR_LOOPBACK, next);
        int udp = datagram_open(INADDR_LOOPBACK, next, 0, false);
        int tcp = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
        bool good = udp >= 0 && bind(tcp, (struct sockaddr *)&address, sizeof(address)) == 0;
        close(tcp);
        if (udp >= 0)
            close(udp);
        if (good)
            break;
    }
    return next;
}
