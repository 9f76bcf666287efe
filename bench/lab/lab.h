/*
 * Test hosts in network namespaces. The namespaces have no name and no way out, and go when their last
 * descriptor and process do, so nothing is left behind even after a kill.
 */
#pragma once

#include <sys/types.h>

#include "base/error.h"

/* A namespace with only its loopback. Returns its descriptor, or -1. */
int network_new(struct error *error);

/* Moves this thread into a namespace, or with -1 nowhere. Give the result to network_leave(). */
int network_enter(int network);
void network_leave(int home);

/* Runs a shell command there, and waits. Its output is the error if it fails. */
bool network_run(int network, struct error *error, const char *format, ...) PRINTF_LIKE(3);

/* Joins two namespaces with a veth pair, and brings both ends up. */
bool network_join(int one, const char *one_name, int other, const char *other_name, unsigned queues,
                  struct error *error);

/*
 * Starts a program there, which dies with this one. Its output goes to the file `log`. Returns its pid, or
 * -1.
 */
pid_t process_start(int network, const char *const *arguments, const char *log);

/*
 * Sends a signal, or with 0 none, and waits for at most `patience` before it kills. Returns the wait status.
 */
int process_stop(pid_t pid, int signal, uint64_t patience);

/* The path of one of mschub's programs that is installed beside this one. Release with g_free(). */
char *program_beside(const char *name);

#define LAB_HUB_ADDRESS 0xc6336401   /* 198.51.100.1, on h0 */
#define LAB_FIELD_ADDRESS 0xc6336402 /* 198.51.100.2, on f0 */
#define LAB_REPEATERS 0xc6120000     /* 198.18.0.0/15, all of which the field's host has */

/* A host for the hub, and one for its repeaters. */
struct lab {
    int hub, field;
};

bool lab_open(struct lab *lab, unsigned queues, struct error *error);
void lab_close(struct lab *lab);
