/*
 * The examination under systemd: `mschub doctor --here`, in a passing unit with the restrictions of the
 * hub's.
 */
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "cli/doctor.h"

#define UNIT "mschub.service"
#define EDIT "`systemctl edit mschub`"

/* The settings that bear on what the hub can do. systemd gives them with the drop-ins applied. */
#define RESTRICTIONS                                                                                        \
    "User,Group,SupplementaryGroups,AmbientCapabilities,CapabilityBoundingSet,NoNewPrivileges,Environment," \
    "RuntimeDirectory,StateDirectory,ReadWritePaths,ReadOnlyPaths,InaccessiblePaths,BindPaths,"             \
    "BindReadOnlyPaths,"                                                                                    \
    "TemporaryFileSystem,ProtectSystem,ProtectHome,PrivateTmp,PrivateDevices,PrivateNetwork,"               \
    "NetworkNamespacePath,"                                                                                 \
    "ProtectClock,ProtectControlGroups,ProtectHostname,ProtectKernelLogs,ProtectKernelModules,"             \
    "ProtectKernelTunables,"                                                                                \
    "DevicePolicy,DeviceAllow,RestrictAddressFamilies,RestrictNamespaces,RestrictSUIDSGID,LockPersonality," \
    "MemoryDenyWriteExecute,SystemCallArchitectures,SystemCallFilter,SystemCallErrorNumber,LimitMEMLOCK,"   \
    "LimitNOFILE,MemoryMax,AllowedCPUs"

/* Returns what the program printed, which is empty if it could not be run. */
static char *output_of(const char *const *arguments, char **errors)
{
    char *output = NULL;
    g_autoptr(GError) failure = NULL;
    if (g_spawn_sync(NULL, (char **)arguments, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, &output, errors, NULL,
                     &failure))
        return output;
    *errors = g_strdup(failure->message);
    return g_strdup("");
}

static char *settings_of_unit(const char *names)
{
    g_autofree char *errors = NULL;
    return output_of((const char *[]){"systemctl", "show", "--property", names, UNIT, NULL}, &errors);
}

static bool is_same_file(const char *one, const char *other)
{
    g_autofree char *first = realpath(one, NULL);
    g_autofree char *second = realpath(other, NULL);
    return first && second && !strcmp(first, second);
}

/* systemd shows the command as "ExecStart={ path=... ; argv[]=PROGRAM run -c FILE ; ... }". */
static bool unit_runs(const char *program, const char *config_path)
{
    g_autofree char *setting = settings_of_unit("ExecStart");
    const char *command = strstr(setting, "argv[]=");
    if (!command)
        return false;
    g_auto(GStrv) words = g_strsplit(command + strlen("argv[]="), " ", -1);
    const char *path = CONFIG_DEFAULT_PATH;
    for (char **word = words; *word && strcmp(*word, ";") != 0; word++) {
        if (word[1] && (!strcmp(*word, "-c") || !strcmp(*word, "--config")))
            path = word[1];
    }
    return words[0] && is_same_file(words[0], program) && is_same_file(path, config_path);
}

/* It is to leave the unit's RuntimeDirectory, in which the hub may be running. */
static GStrv command_in_unit(char *const *restrictions, const char *program, const char *config_path)
{
    g_autoptr(GStrvBuilder) command = g_strv_builder_new();
    g_strv_builder_add_many(command, "systemd-run", "--quiet", "--wait", "--pipe", "--collect",
                            "--description=mschub doctor", "--property=RuntimeDirectoryPreserve=yes", NULL);
    for (char *const *line = restrictions; *line; line++) {
        const char *value = strchr(*line, '=');
        if (value && value[1] && strcmp(value, "=~") != 0)
            g_strv_builder_add_many(command, "--property", *line, NULL);
    }
    g_strv_builder_add_many(command, program, "doctor", "--here", "--json", "-c", config_path, NULL);
    return g_strv_builder_end(command);
}

static bool is_temporary(const char *path)
{
    g_autofree char *real = realpath(path, NULL);
    g_autofree char *folder = g_strconcat(real ? real : path, "/", NULL);
    return g_str_has_prefix(folder, "/tmp/") || g_str_has_prefix(folder, "/var/tmp/");
}

/* From inside, a private /tmp looks like a good folder, and a closed one gives no hint of who closed it. */
static void adopt(struct doctor *doctor, json_t *finding, bool private_tmp)
{
    const char *check = text_at(finding, "check");
    const char *detail = text_at(finding, "detail");
    bool failed = !strcmp(text_at(finding, "result"), "fail");
    const char *folder = NULL;
    if (!strcmp(check, "run_dir"))
        folder = doctor->config->run_dir;
    else if (!strcmp(check, "state_dir"))
        folder = doctor->config->state_dir;

    if (folder && private_tmp && is_temporary(folder))
        doctor_find(
            doctor, check, RESULT_FAIL,
            "the unit's PrivateTmp hides %s from all others, and empties it when the hub stops; change %s",
            folder, check);
    else if (folder && failed)
        doctor_find(doctor, check, RESULT_FAIL,
                    "%s. The unit closes home folders, and writes only in its ReadWritePaths; add to those "
                    "with " EDIT,
                    detail);
    else if (g_str_has_suffix(check, "_names") && failed)
        doctor_find(doctor, check, RESULT_FAIL,
                    "%s. The unit closes home folders and /tmp, so keep the list in /etc/mschub", detail);
    else
        json_array_append(doctor->findings, finding);
}

bool doctor_examine_in_unit(struct doctor *doctor)
{
    g_autofree char *program = g_file_read_link("/proc/self/exe", NULL);
    if (sd_booted() <= 0 || !program || !unit_runs(program, doctor->config_path))
        return false;
    if (geteuid() != 0) {
        doctor_find(doctor, "unit", RESULT_WARN, "only root can try the restrictions of " UNIT);
        return false;
    }
    g_autofree char *settings = settings_of_unit(RESTRICTIONS);
    g_auto(GStrv) restrictions = g_strsplit(settings, "\n", -1);
    g_auto(GStrv) command = command_in_unit(restrictions, program, doctor->config_path);
    g_autofree char *errors = NULL;
    g_autofree char *output = output_of((const char *const *)command, &errors);
    g_autoptr(json_t) findings = json_loads(output, 0, NULL);
    if (!json_array_size(findings)) {
        doctor_find(doctor, "unit", RESULT_FAIL,
                    "mschub does not run with the restrictions of " UNIT
                    ", so the rest was tried without them: %s",
                    *g_strstrip(errors) ? errors : "see `journalctl -n 20`");
        return false;
    }
    doctor_find(doctor, "unit", RESULT_OK, "the rest was tried with the restrictions of " UNIT);
    for (size_t i = 0; i < json_array_size(findings); i++)
        adopt(doctor, json_array_get(findings, i),
              g_strv_contains((const char *const *)restrictions, "PrivateTmp=yes"));
    return true;
}
