/* The hub's folders and lists of names, tried with the rights that the hub would have. */
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/doctor.h"

struct attempt {
    bool (*run)(const struct attempt *attempt, struct error *outcome);
    const char *path;
    int folder;
    enum names_kind kind;
    const struct names_source *source;
};

/* In a process of its own, since privileges do not come back. `outcome` is a sentence either way. */
static bool try_as(const struct account *account, const struct attempt *attempt, struct error *outcome)
{
    int ends[2];
    int status = -1;
    if (pipe2(ends, O_CLOEXEC) != 0)
        return FAIL(outcome, "cannot try %s: %s", attempt->path, strerror(errno));
    error_set(outcome, "cannot try %s in a process of its own", attempt->path);
    pid_t pid = fork();
    if (pid == 0) {
        bool good = privileges_drop(account, outcome) && attempt->run(attempt, outcome);
        if (write(ends[1], outcome, sizeof(*outcome)) <= 0 || !good)
            _exit(EXIT_FAILED);
        _exit(EXIT_DONE);
    }
    close(ends[1]);
    (void)!read(ends[0], outcome, sizeof(*outcome));
    close(ends[0]);
    return pid > 0 && waitpid(pid, &status, 0) == pid && status == 0;
}

/* The file has no name, so nothing in the folder changes. */
static bool write_in_folder(const struct attempt *attempt, struct error *outcome)
{
    int file = openat(attempt->folder, ".", O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
    bool good;
    if (file >= 0)
        good = write(file, "", 1) == 1;
    else
        good = errno == EOPNOTSUPP && faccessat(attempt->folder, ".", W_OK | X_OK, 0) == 0;
    if (good)
        error_set(outcome, "%s can be written", attempt->path);
    else
        error_set(outcome, "%s cannot be written: %s", attempt->path, strerror(errno));
    if (file >= 0)
        close(file);
    return good;
}

static bool read_names(const struct attempt *attempt, struct error *outcome)
{
    struct names *names = names_load(attempt->kind, attempt->source, outcome);
    if (!names)
        return false;
    error_set(outcome, "%s has %zu names", attempt->path, names_count(names));
    names_free(names);
    return true;
}

/* The supervisor gives `user` a state_dir that only root can change, and that holds only the hub's files. */
static bool would_change_hands(int folder, const char *path)
{
    struct stat status;
    g_autoptr(GDir) listing = g_dir_open(path, 0, NULL);
    if (!listing || fstat(folder, &status) != 0 || status.st_uid != 0 || status.st_mode & (S_IWGRP | S_IWOTH))
        return false;
    for (const char *name; (name = g_dir_read_name(listing));) {
        if (!is_state_file(name))
            return false;
    }
    return true;
}

/* The folders on the way to `path` that do not exist, the deepest first. */
static GPtrArray *missing_folders(const char *path)
{
    GPtrArray *missing = g_ptr_array_new_with_free_func(g_free);
    char *folder = g_strdup(path);
    while (strlen(folder) > 1 && access(folder, F_OK) != 0) {
        g_ptr_array_add(missing, folder);
        folder = g_path_get_dirname(folder);
    }
    g_free(folder);
    return missing;
}

static void try_folder(struct doctor *doctor, const char *key, const char *path, bool written_by_user)
{
    struct error outcome;
    g_autoptr(GPtrArray) missing = missing_folders(path);
    int folder = -1;
    if (g_mkdir_with_parents(path, 0755) == 0)
        folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct attempt attempt = {write_in_folder, path, folder};
    if (folder < 0 && errno == EACCES && geteuid() != 0)
        doctor_find(doctor, key, RESULT_FAIL,
                    "%s cannot be made or opened: %s; run as root, or set %s to a folder of yours", path,
                    strerror(EACCES), key);
    else if (folder < 0)
        doctor_find(doctor, key, RESULT_FAIL, "%s cannot be made or opened: %s; change %s", path,
                    strerror(errno), key);
    else if (!write_in_folder(&attempt, &outcome))
        doctor_find(doctor, key, RESULT_FAIL, "%s; %schange %s", outcome.text,
                    geteuid() ? "run as root, or " : "", key);
    else if (written_by_user && !would_change_hands(folder, path) &&
             !try_as(&doctor->setup.account, &attempt, &outcome))
        doctor_find(doctor, key, RESULT_FAIL, "as user %s, %s; give that user the folder, or change %s",
                    doctor->config->user, outcome.text, key);
    else
        doctor_find(doctor, key, RESULT_OK, "%s", outcome.text);
    if (folder >= 0)
        close(folder);
    for (guint i = 0; i < missing->len; i++)
        rmdir(g_ptr_array_index(missing, i));
}

void doctor_try_files(struct doctor *doctor)
{
    static const char *const keys[] = {
        [NAMES_RADIOS] = "radio_names", [NAMES_TALKGROUPS] = "talkgroup_names"};
    const struct config *config = doctor->config;
    try_folder(doctor, "run_dir", config->run_dir, false);
    try_folder(doctor, "state_dir", config->state_dir, doctor->setup.account.set);
    for (enum names_kind kind = 0; kind < NAMES_KIND_COUNT; kind++) {
        struct error outcome;
        struct attempt attempt = {read_names, config->name_sources[kind].path, .kind = kind,
                                  .source = &config->name_sources[kind]};
        if (!attempt.path)
            continue;
        bool good = try_as(&doctor->setup.account, &attempt, &outcome);
        doctor_find(doctor, keys[kind], good ? RESULT_OK : RESULT_FAIL, "%s", outcome.text);
    }
}

bool doctor_state_is_locked(const struct doctor *doctor)
{
    int folder = open(doctor->config->state_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return false;
    bool locked = flock(folder, LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;
    close(folder);
    return locked;
}
