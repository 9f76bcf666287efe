/*
 * Who may use HTTP, and by which names: the keys of a [user], and http_hosts. docs/login.md is their manual.
 */
#pragma once

#include "config/keys.h"

extern const struct value_type type_password, type_tokens, type_host_names;
extern const char *const role_names[];

/* A name in any letter case has the same digest. */
struct digest user_name_digest(const char *name);

/* Finds a user by name, in any letter case. It takes as long whether there is one or not. */
const struct user *config_user_named(const struct config *config, const char *name);

/*
 * Checks a [user] against those before it. `tokens` is a set of texts, in which they have left their marks.
 */
bool user_check(struct user *user, GHashTable *tokens, struct error *error);

/* Warns of what a stranger could read or overhear at the address of `http`. */
void warn_of_http(struct config *config);
