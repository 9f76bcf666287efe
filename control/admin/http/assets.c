#include "control/admin/http/assets.h"

#include <event2/buffer.h>

#include "base/embed.h"
#include "control/assets.built.h"

#define X(symbol, name, path, tag) EMBED_FILE(symbol, path);
ASSETS(X)
#undef X

static const struct asset {
    const char *path;
    const char *bytes, *end;
    const char *tag; /* It changes with the bytes. */
} assets[] = {
#define X(symbol, name, path, tag) {"/" name, symbol, symbol##_end, "\"" tag "\""},
    ASSETS(X)
#undef X
};

static const char *type_of(const struct asset *asset)
{
    if (g_str_has_suffix(asset->path, ".html"))
        return "text/html; charset=utf-8";
    if (g_str_has_suffix(asset->path, ".css"))
        return "text/css; charset=utf-8";
    return "text/javascript; charset=utf-8";
}

/* A browser may keep a file, and asks each time whether it is still the same. */
static void send_asset(struct evhttp_request *request, const struct asset *asset)
{
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    evhttp_remove_header(headers, "Cache-Control");
    evhttp_add_header(headers, "Cache-Control", "no-cache");
    evhttp_add_header(headers, "ETag", asset->tag);
    evhttp_add_header(headers, "Content-Type", type_of(asset));

    const char *kept = evhttp_find_header(evhttp_request_get_input_headers(request), "If-None-Match");
    if (kept && strstr(kept, asset->tag)) {
        evhttp_send_reply(request, HTTP_NOTMODIFIED, NULL, NULL);
        return;
    }
    if (evhttp_request_get_command(request) != EVHTTP_REQ_HEAD)
        evbuffer_add_reference(evhttp_request_get_output_buffer(request), asset->bytes,
                               (uintptr_t)asset->end - (uintptr_t)asset->bytes, NULL, NULL);
    evhttp_send_reply(request, HTTP_OK, NULL, NULL);
}

bool assets_serve(struct evhttp_request *request, const char *path)
{
    if (!strcmp(path, "/"))
        path = "/index.html";
    for (size_t i = 0; i < COUNT_OF(assets); i++) {
        if (!strcmp(path, assets[i].path)) {
            send_asset(request, &assets[i]);
            return true;
        }
    }
    return false;
}

void assets_add_policy(struct evhttp_request *request, const struct config *config)
{
    g_autoptr(GString) policy = g_string_new("default-src 'self'; img-src data:");
    if (config->map_tiles) {
        g_autofree char *origin = tiles_origin(config->map_tiles);
        g_string_append_printf(policy, " %s", origin);
    }
    g_string_append(policy, "; frame-ancestors 'self'; base-uri 'none'; form-action 'self'");
    evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Security-Policy", policy->str);
}
