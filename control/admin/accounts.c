#include "control/admin/accounts.h"

#include <pwd.h>
#include <stdio.h>

#include "base/text.h"

/* getpwuid() may ask a server and hold up the loop, so only the machine's own list is read. */
static char *account_name(uid_t user)
{
    char *name = NULL;
    FILE *file = fopen("/etc/passwd", "re");
    if (file) {
        struct passwd entry;
        struct passwd *read;
        char texts[4096];
        while (!name && fgetpwent_r(file, &entry, texts, sizeof(texts), &read) == 0) {
            if (entry.pw_uid == user)
                name = g_strdup(entry.pw_name);
        }
        fclose(file);
    }
    if (!name)
        name = g_strdup_printf("uid %u", user);
    return name;
}

/* The kernel notes who logged in, and sudo does not change that. A daemon has the highest number there. */
static uid_t logged_in_as(const struct ucred *peer)
{
    g_autofree char *path = g_strdup_printf("/proc/%d/loginuid", peer->pid);
    g_autofree char *text = NULL;
    uint64_t user;
    if (g_file_get_contents(path, &text, NULL, NULL) && number_parse(text, 0, UINT32_MAX - 1, &user))
        return (uid_t)user;
    return peer->uid;
}

struct actor actor_of_peer(const struct ucred *peer)
{
    struct actor actor = {.address = "control socket"};
    g_autofree char *account = account_name(peer->uid);
    uid_t first = logged_in_as(peer);
    if (first == peer->uid) {
        g_strlcpy(actor.user, account, sizeof(actor.user));
    } else {
        g_autofree char *person = account_name(first);
        g_snprintf(actor.user, sizeof(actor.user), "%s (as %s)", person, account);
    }
    text_make_safe(actor.user);
    return actor;
}
