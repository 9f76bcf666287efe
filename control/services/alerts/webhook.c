/* Posting a message with libcurl. */
#include <curl/curl.h>

#include "control/services/alerts/internal.h"

enum { BAD_REQUEST = 400, TOO_LARGE = 413, UNPROCESSABLE = 422 };

static size_t discard_body(UNUSED char *bytes, size_t size, size_t count, UNUSED void *context)
{
    return size * count;
}

static int is_called_off(void *context, UNUSED curl_off_t to_receive, UNUSED curl_off_t received,
                         UNUSED curl_off_t to_send, UNUSED curl_off_t sent)
{
    const struct delivery *delivery = context;
    return LOAD_RELAXED(*delivery->stopping);
}

/*
 * A redirect is not followed, since it would take the message and the header to a place that the config does
 * not name.
 */
static void set_options(CURL *curl, struct delivery *delivery, struct curl_slist *headers)
{
    curl_easy_setopt(curl, CURLOPT_URL, delivery->webhook);
    curl_easy_setopt(curl, CURLOPT_POSTFIELDS, delivery->body);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "mschub/" MSCHUB_VERSION);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)(DELIVERY_TIME / MS));
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, discard_body);
    curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, is_called_off);
    curl_easy_setopt(curl, CURLOPT_XFERINFODATA, delivery);
    curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
    if (!g_getenv("no_proxy") && !g_getenv("NO_PROXY"))
        curl_easy_setopt(curl, CURLOPT_NOPROXY, "localhost,127.0.0.1");
}

bool webhook_post(struct delivery *delivery)
{
    static GMutex starting; /* The first handle sets up the whole library. */
    g_mutex_lock(&starting);
    CURL *curl = curl_easy_init();
    g_mutex_unlock(&starting);
    if (!curl)
        return FAIL(&delivery->error, "libcurl cannot start");

    struct curl_slist *headers = curl_slist_append(NULL, "Content-Type: application/json");
    headers = curl_slist_append(headers, "Expect:");
    if (delivery->header)
        headers = curl_slist_append(headers, delivery->header);
    set_options(curl, delivery, headers);
    CURLcode result = curl_easy_perform(curl);
    long status = 0;
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_cleanup(curl);
    curl_slist_free_all(headers);

    if (result != CURLE_OK)
        return FAIL(&delivery->error, "the webhook cannot be reached: %s", curl_easy_strerror(result));
    delivery->is_refused = status == BAD_REQUEST || status == TOO_LARGE || status == UNPROCESSABLE;
    if (status / 100 == 3)
        return FAIL(&delivery->error,
                    "the webhook answers with a redirect (%ld); write the URL that it leads to", status);
    return status / 100 == 2 || FAIL(&delivery->error, "the webhook answers with HTTP status %ld", status);
}
