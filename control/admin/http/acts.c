/* What an operator may do over HTTP. All else that changes the hub is for the control socket alone. */
#include "control/admin/http/http.h"
#include "control/admin/http/request.h"

static bool is_for_operators(const char *command)
{
    static const char *const acts[] = {"settle", "drop", "block", "unblock", "disable", "enable", NULL};
    return g_strv_contains(acts, command);
}

/* Returns NULL if this user may do it. */
static const char *why_forbidden(const struct identity *identity, const char *command, const json_t *body)
{
    if (!is_for_operators(command))
        return "this cannot be done over HTTP; use mschub on the hub's machine";
    if (identity->role != USER_OPERATOR)
        return "only an operator may do this, and this user is a viewer";
    const char *what = option_text(body, "what");
    if (!strcmp(command, "drop") && what && strcmp(what, "call") != 0)
        return "only a call can be dropped over HTTP; use `mschub drop` on the hub's machine";
    if (!strcmp(command, "settle") && json_object_get(body, "cancel"))
        return "an emergency can only be acknowledged over HTTP; use `mschub emergencies --cancel` on the "
               "hub's machine";
    return NULL;
}

static void refuse(struct api *api, struct evhttp_request *request, const struct act *act, int code,
                   const char *why)
{
    audit_add(api->audit, act, ACT_REFUSED, why);
    reply_error(request, code, why);
}

/* Commands take only texts, and scripts send an ID as the number that they were given. */
static void numbers_to_texts(json_t *body)
{
    for (void *member = json_object_iter(body); member; member = json_object_iter_next(body, member)) {
        const json_t *value = json_object_iter_value(member);
        if (json_is_integer(value))
            json_object_iter_set_new(body, member,
                                     json_sprintf("%" JSON_INTEGER_FORMAT, json_integer_value(value)));
    }
}

void serve_act(struct api *api, struct evhttp_request *request, const struct identity *identity,
               const char *command)
{
    g_autoptr(json_t) body = request_body(request);
    if (!body)
        return;
    numbers_to_texts(body);
    if (!strcmp(command, "drop") && !json_object_get(body, "what"))
        json_object_set_new(body, "what", json_string("call"));
    struct actor actor = request_actor(request, hub_config(api->hub));
    g_strlcpy(actor.user, identity->user, sizeof(actor.user));
    struct act act = act_of(&actor, command, body);

    const char *why = why_forbidden(identity, command, body);
    if (why)
        refuse(api, request, &act, HTTP_NOT_ALLOWED, why);
    else if (hub_is_standby(api->hub))
        refuse(api, request, &act, HTTP_NOT_DONE, "this hub is a standby; do it on the active one");
    else if (!strcmp(command, "settle") && !json_object_size(body))
        reply_error(request, HTTP_BADREQUEST, "name the radio, as in {\"acknowledge\": \"3100001\"}");
    else
        stream_answer(api, request, api_ask_as(api, command, body, false, &actor), REPLY_JSON);
}
