/*
 * A hub and its virtual repeaters, for scenarios. The same scenario runs in memory on a virtual clock, and
 * through the real processes on each driver. In a config, "@7" is the address of repeater 7.
 */
#pragma once

#include "base/table.h"
#include "bench/lab/instance.h"
#include "bench/sim/memory.h"
#include "bench/sim/sockets.h"
#include "control/core/module.h"
#include "tests/support/check.h"

struct rig {
    const char *kind; /* memory, socket, af_xdp or dpdk */
    struct sim *sim;
    struct memory_hub *memory; /* or NULL */
    struct api *api;
    GString *log;
    struct instance *hub; /* or NULL */
    struct sockets *sockets;
    struct lab lab;
    uint32_t addresses;
    const char *head; /* of the config */
};

extern struct rig rig;

/* `config` goes on from within [hub]. Everything ends with the test, and the hub must exit cleanly. */
void start(const char *config);
void start_on(const char *kind, const char *config);

/* The two halves of start_on(), for a test that changes the network in between. */
void prepare(const char *kind, unsigned queues);
void launch(const char *config);
void configure(const char *config);
bool reload(const char *config);

/* Runs the hub through a shell line, which its command is put after. */
void wrap_hub(const char *line);
void open_lab(struct lab *lab, unsigned queues);

/* Each returns once the repeater is up and has been read over RDAC. Its ID is 310000 plus its number. */
struct slave *join(unsigned number);
struct slave *join_as(enum slave_kind kind, unsigned number, uint32_t id);
struct slave *add(enum slave_kind kind, unsigned number, uint32_t id);
void bring_up(struct slave *slave);

/* Returns once the Homebrew client has logged in, with the key passw0rd. `options` may be NULL. */
struct slave *log_in(enum slave_kind kind, unsigned number, uint32_t id, const char *options);

/* Returns once the Motorola repeater has registered. `key` is in hex, or NULL. */
struct slave *join_motorola(unsigned number, uint32_t id, const char *key);

void pass(uint64_t time);

/* Lets time pass until the condition holds, and fails after 20 s. */
#define AWAIT(condition)                                                                         \
    do {                                                                                         \
        for (uint64_t until = rig.sim->now + 20 * SECOND; !(condition) && rig.sim->now < until;) \
            pass(5 * MS);                                                                        \
        CHECK_THAT(condition, "waited in vain for %s", #condition);                              \
    } while (0)

/* Returns once the hub has dealt with all that was sent, and the copies are in. */
void settle(struct slave *through);

/*
 * The packets of a call. The source is ten times the repeater's ID plus one, unless the plan says otherwise.
 */
#define CALL(slave, ...) make_call(slave, (struct call_plan){__VA_ARGS__})
GArray *make_call(struct slave *slave, struct call_plan plan);

/* Each sends at once, and settles. `end` is left out, and counts from the back if it is not positive. */
GArray *talk(struct slave *slave, GArray *packets);
void talk_part(struct slave *slave, const GArray *packets, int first, int end);
GArray *part_of(const GArray *packets, int first, int end);

/* Sends a burst every 60 ms, and returns once a jitter buffer has played them all. */
GArray *speak(struct slave *slave, GArray *packets);

/* The call as it is heard on another slot, 1 or 2. */
GArray *on_slot(unsigned slot, const GArray *packets);

/* Takes what the repeater has heard since it was last asked, without wake-ups. */
GArray *heard(struct slave *slave);
size_t heard_count(const struct slave *slave);

/* `packets` may be what sends them, so it is evaluated first. */
#define CHECK_HEARD(check, slave, packets)                            \
    do {                                                              \
        const GArray *to_be_heard = packets;                          \
        check(heard(slave), to_be_heard, #slave, __FILE__, __LINE__); \
    } while (0)
#define HEARS(slave, packets) CHECK_HEARD(check_packets, slave, packets)
#define HEARS_NOTHING(slave) HEARS(slave, NULL)
/* Between protocols only the bursts stay the same, with their slot, type and IDs. */
#define GETS_BURSTS(slave, packets) CHECK_HEARD(check_same_bursts, slave, packets)
void check_same_bursts(const GArray *actual, const GArray *expected, const char *who, const char *file,
                       int line);
#define JOINS(slave, packets) CHECK_HEARD(check_joined, slave, packets)
#define CHECK_PACKETS(actual, expected) check_packets(actual, expected, #actual, __FILE__, __LINE__)
void check_packets(const GArray *actual, const GArray *expected, const char *who, const char *file, int line);

/* The same, after a header with a valid LC that names their call. */
void check_joined(const GArray *actual, const GArray *expected, const char *who, const char *file, int line);

/* Whether it is a terminator whose LC passes its check and names these two. */
bool closes(const struct packet *packet, uint32_t source, uint32_t destination);

/* A command's answer, or NULL with `error` set. `request` is JSON with ' for ". */
json_t *try_to_ask(const char *command, const char *request);
json_t *ask(const char *command, const char *request);

/* One value of an answer, such as number("stats", "dataplane.tx") or word("calls", "0.type"). */
double number(const char *command, const char *path);
const char *word(const char *command, const char *path);
size_t rows(const char *command);
const char *hub_log(void);
const char *address_of(unsigned number);

/* Signals one of the hub's processes, and returns its ID. */
pid_t strike(const char *role, int signal);
void await_replacement(pid_t victim);

/* Starts a service in a hub in memory, with the test's folder as its working directory. */
void start_service(const struct module *module);

/* Replaces the control of a hub in memory, as after a crash. */
void replace_control(const char *config);

/* Returns what the file holds, or an empty text. A relative path starts at the test's folder. */
const char *file_text(const char *path);

/* The `refused` of the latest call that was refused or reached nobody. */
const char *last_refusal(void);

/* The reason of a problem with this topic, or an empty text. */
const char *problem_about(const char *topic);

struct outcome {
    int status;
    const char *out, *err;
};

/*
 * Runs a shell command in the hub's namespace, with the built programs on the PATH and the config in $CONF.
 */
struct outcome shell(const char *format, ...) PRINTF_LIKE(1);
json_t *parsed(const char *text);
