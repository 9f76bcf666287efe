/* A real hub, run with `mschub run`, with its config, log and state in a temporary folder. */
#pragma once

#include "api/client.h"
#include "bench/lab/lab.h"
#include "config/config.h"

struct instance {
    char *folder, *config_path, *log_path, *run_dir;
    char *program;
    int network;
    pid_t pid;
};

struct instance *instance_new(int network);

/* Kills it if it still runs, and removes its folder. */
void instance_free(struct instance *instance);

/* `text` goes on from within [hub], after run_dir and state_dir. */
void instance_configure(const struct instance *instance, const char *text);

void instance_spawn(struct instance *instance);

/* Waits until it forwards or stands by, with a spare. The error holds its log. */
bool instance_start(struct instance *instance, struct error *error);
bool instance_await(const struct instance *instance, struct error *error);

/* Returns the wait status. */
int instance_stop(struct instance *instance, int signal);

/* Of "control", "dataplane" or "spare"; 0 if there is none. */
pid_t instance_pid(const struct instance *instance, const char *role);

/* Release with g_free(). */
char *instance_log(const struct instance *instance);

/* A number in an answer, by a path such as "dataplane.drops.tx_full". */
double number_by_path(const json_t *value, const char *path);
json_t *value_by_path(const json_t *value, const char *path);

/* A port of 127.0.0.1 that is free for both UDP and TCP, and that the kernel does not hand out itself. */
uint16_t free_port(void);

void folder_remove(const char *path);
