/* Replies that are sent whole. */
#include <event2/buffer.h>

#include "api/values.h"
#include "control/admin/http/http.h"

void reply_header(struct evhttp_request *request, const char *name, const char *value)
{
    evhttp_add_header(evhttp_request_get_output_headers(request), name, value);
}

void reply_text(struct evhttp_request *request, int code, const char *type, const char *text)
{
    reply_header(request, "Content-Type", type);
    if (evhttp_request_get_command(request) != EVHTTP_REQ_HEAD)
        evbuffer_add(evhttp_request_get_output_buffer(request), text, strlen(text));
    evhttp_send_reply(request, code, NULL, NULL);
}

void reply_json(struct evhttp_request *request, int code, json_t *value)
{
    if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD)
        json_decref(value);
    else
        json_write_new(evhttp_request_get_output_buffer(request), "", value, "\n");
    reply_text(request, code, "application/json", "");
}

void reply_error(struct evhttp_request *request, int code, const char *message)
{
    if (code == HTTP_NOT_LOGGED_IN)
        reply_header(request, "WWW-Authenticate", "Bearer realm=\"mschub\"");
    reply_json(request, code, json_pack("{so}", "error", json_text(message)));
}
