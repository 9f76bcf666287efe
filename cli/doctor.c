#include <bpf/libbpf.h>
#include <cap-ng.h>
#include <glob.h>
#include <net/if.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/datagram.h"
#include "cli/cli.h"
#include "control/paths/link.h"
#include "control/supervisor/child.h"

enum { QUEUE_MIB = 32, NATIVE_MTU = 3000 };

struct doctor {
    const struct config *config;
    struct setup setup;
    json_t *status; /* of the hub, if it runs */
    json_t *findings;
    bool failed;
};

static void PRINTF_LIKE(4)
    find(struct doctor *doctor, const char *check, const char *result, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    doctor->failed |= !strcmp(result, "fail");
    json_array_append_new(doctor->findings, json_pack("{ss ss so}", "check", check, "result", result,
                                                      "detail", json_text(text)));
}

static void check_privilege(struct doctor *doctor)
{
    struct prefilter prefilter;
    struct error error;
    struct rlimit limit = {0};
    getrlimit(RLIMIT_MEMLOCK, &limit);
    unsigned needed = QUEUE_MIB * GREATER(doctor->setup.queues, 1);
    if (!prefilter_load(&prefilter, &doctor->setup.hub, &error))
        find(doctor, "privilege", "fail", "%s", error.text);
    else if (!capng_have_capability(CAPNG_EFFECTIVE, CAP_NET_RAW))
        find(doctor, "privilege", "fail", "AF_XDP needs CAP_NET_RAW; run as root, or set driver = socket");
    else
        find(doctor, "privilege", "ok", "the kernel takes the XDP program");
    prefilter_close(&prefilter);
    if (capng_have_capability(CAPNG_EFFECTIVE, CAP_IPC_LOCK) || limit.rlim_max >> 20 >= needed)
        find(doctor, "memory lock", "ok", "the packet buffers can be locked");
    else
        find(doctor, "memory lock", "fail",
             "the packet buffers need %u MiB; run as root, or raise `ulimit -l`", needed);
}

/* It attaches nothing, since that can take a link down for seconds. */
static void check_xdp(struct doctor *doctor)
{
    static const char *const native[] = {"atlantic", "bnxt_en",    "ena",     "gve",   "hv_netvsc", "i40e",
                                         "ice",      "igb",        "igc",     "ixgbe", "ixgbevf",   "mana",
                                         "mlx4_en",  "mlx5_core",  "nfp",     "qede",  "sfc",       "tun",
                                         "veth",     "virtio_net", "vmxnet3", NULL};
    const char *name = doctor->setup.interface;
    struct link_facts link;
    struct error error;
    uint32_t program = 0;
    link_look(name, &link, &error);
    bpf_xdp_query_id((int)if_nametoindex(name), 0, &program);
    find(doctor, "interface", link.up ? "ok" : "fail",
         link.up ? "%s is up"
                 : "%1$s is down, or has no carrier; run `ip link set %1$s up`, and check its cable",
         name);
    find(doctor, "queues", link.queues > doctor->setup.workers ? "warn" : "ok",
         link.queues > doctor->setup.workers
             ? "%u, each with its own buffers; `ethtool -L %s combined %u` saves memory"
             : "%u, one for each worker",
         link.queues, name, doctor->setup.workers);
    if (doctor->status)
        find(doctor, "XDP mode", "ok", "the running hub has it %s", text_at(doctor->status, "prefilter"));
    else if (program)
        find(doctor, "XDP mode", "fail",
             "%s already has XDP program %u; stop its owner, or set driver = socket", name, program);
    else if (!g_strv_contains(native, link.driver))
        find(doctor, "XDP mode", "warn",
             "driver \"%s\" is not known to have native XDP; the hub then uses generic mode, which is slower",
             link.driver);
    else if (link.mtu > NATIVE_MTU)
        find(doctor, "XDP mode", "warn",
             "most drivers refuse native XDP with an MTU of %d; lower it, or accept the slower generic mode",
             link.mtu);
    else
        find(doctor, "XDP mode", "ok", "driver %s has native XDP", link.driver);
}

static void check_programs(struct doctor *doctor)
{
    struct error error;
    glob_t found;
    struct program programs[] = {{"mschub-control"}, {"mschub-dataplane"}, {"mschub-bridge"}};
    bool driver = glob(MSCHUB_DPDK_LIBDIR "/dpdk/pmds-*/librte_net_af_xdp.so*", 0, NULL, &found) == 0;
    globfree(&found);
    if (!program_open(&programs[0], &error) || !program_open(&programs[1], &error) ||
        !program_open(&programs[2], &error))
        find(doctor, "programs", "fail", "%s", error.text);
    else if (!driver && doctor->config->driver == DRIVER_AF_XDP)
        find(doctor, "programs", "fail",
             "DPDK's AF_XDP driver is missing; install the package librte-net-af-xdp23");
    else
        find(doctor, "programs", "ok", "all are installed");
}

static void check_ports(struct doctor *doctor)
{
    struct error error;
    bool good = true;
    for (enum msc_port port = 0;
         good && !doctor->status && doctor->setup.driver != DRIVER_DPDK && port < PORT_COUNT; port++)
        good = close(port_open(&doctor->setup, port, 0, &error)) == 0;
    if (good && !doctor->status && doctor->config->http.port)
        good = close(listener_open("http", doctor->config->http, doctor->setup.floating, &error)) == 0;
    find(doctor, "ports", good ? "ok" : "fail", "%s",
         !good            ? error.text
         : doctor->status ? "the running hub has them"
                          : "they are free");
}

static void check_folder(struct doctor *doctor, const char *key, const char *path)
{
    g_autofree char *nearest = g_strdup(path);
    while (!g_file_test(nearest, G_FILE_TEST_EXISTS) && strrchr(nearest, '/') > nearest)
        *strrchr(nearest, '/') = 0;
    if (g_file_test(nearest, G_FILE_TEST_IS_DIR)
            ? access(nearest, W_OK | X_OK) == 0
            : !g_file_test(nearest, G_FILE_TEST_EXISTS) && geteuid() == 0)
        find(doctor, key, "ok", "%s can be written", path);
    else
        find(doctor, key, "fail", "%s cannot be written; run as root, or set %s to a folder of yours", path,
             key);
}

static void examine(struct doctor *doctor)
{
    struct error error;
    const struct config *config = doctor->config;
    find(doctor, "config", "ok", "driver %s", driver_names[config->driver]);
    for (guint i = 0; i < config->warnings->len; i++)
        find(doctor, "config", "warn", "%s", (const char *)g_ptr_array_index(config->warnings, i));
    bool known = setup_from_config(config, &doctor->setup, &error);
    g_autofree char *key = known ? NULL : g_strndup(error.text, strcspn(error.text, ":"));
    if (!known)
        find(doctor, key, "fail", "%s", error.text + strlen(key) + strlen(": "));
    if (config->driver == DRIVER_AF_XDP)
        check_privilege(doctor);
    if (config->driver == DRIVER_AF_XDP && known)
        check_xdp(doctor);
    check_ports(doctor);
    check_programs(doctor);
    check_folder(doctor, "run_dir", config->run_dir);
    check_folder(doctor, "state_dir", config->state_dir);
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    struct config *config = config_load(invocation->config_path, &error);
    if (!config)
        return give_up(EXIT_USAGE, "%s", error.text);
    g_autoptr(json_t) status = client_fetch_one(config->run_dir, "status", &error);
    g_autoptr(json_t) findings = json_array();
    struct doctor doctor = {config, .status = status, .findings = findings};
    examine(&doctor);
    const struct column *columns = COLUMNS({"CHECK", "check"}, {"RESULT", "result"}, {"DETAIL", "detail"});
    struct table *table = table_new(columns);
    for (size_t i = 0; i < json_array_size(findings); i++)
        table_add(table, json_array_get(findings, i));
    table_print(table, invocation->json ? NULL : stdout);
    if (invocation->json)
        print_json(findings);
    config_free(config);
    return doctor.failed ? EXIT_FAILED : EXIT_DONE;
}

const struct command doctor_command = {
    "doctor",
    "Check that this machine can run the config, and say how to mend what cannot.\nIt changes nothing.", "",
    OPTIONS(COMMON_OPTIONS), run};
