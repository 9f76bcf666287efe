#include "tests/support/browser.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/table.h"

enum { TABS_MAX = 300 };

static struct {
    pid_t pid;
    int in, out;
    int last_id;
    char *session;
    GString *unread, *requests, *errors;
} browser;

static void close_browser(UNUSED void *unused)
{
    kill(-browser.pid, SIGKILL);
    waitpid(browser.pid, NULL, 0);
    close(browser.in);
    close(browser.out);
    g_clear_pointer(&browser.session, g_free);
    g_string_free(browser.unread, true);
    g_string_free(browser.requests, true);
    g_string_free(browser.errors, true);
}

static json_t *next_message(void)
{
    GString *unread = browser.unread;
    while (strlen(unread->str) == unread->len) {
        char piece[1 << 16];
        CHECK_THAT(poll(&(struct pollfd){browser.out, POLLIN, 0}, 1, 60000) == 1,
                   "the browser does not answer");
        ssize_t length = read(browser.out, piece, sizeof(piece));
        CHECK_THAT(length > 0, "the browser has gone");
        g_string_append_len(unread, piece, length);
    }
    json_t *message = json_loads(unread->str, JSON_ALLOW_NUL, NULL);
    g_string_erase(unread, 0, (gssize)strlen(unread->str) + 1);
    return message;
}

static const char *text_by_path(const json_t *value, const char *path)
{
    const char *text = json_string_value(value_by_path(value, path));
    return text ? text : "";
}

/* A refusal by the hub is logged too, and is no fault of the page. */
static void note_event(const json_t *event)
{
    const char *method = text_at(event, "method");
    if (!strcmp(method, "Network.requestWillBeSent"))
        g_string_append_printf(browser.requests, "%s\n", text_by_path(event, "params.request.url"));
    else if (!strcmp(method, "Runtime.exceptionThrown"))
        g_string_append_printf(browser.errors, "%s\n",
                               text_by_path(event, "params.exceptionDetails.exception.description"));
    else if (!strcmp(method, "Log.entryAdded") &&
             !strcmp(text_by_path(event, "params.entry.level"), "error") &&
             strcmp(text_by_path(event, "params.entry.source"), "network") != 0)
        g_string_append_printf(browser.errors, "%s\n", text_by_path(event, "params.entry.text"));
}

/* It takes over the parameters. The result lasts until the test ends. */
static json_t *call(const char *method, json_t *parameters)
{
    g_autoptr(json_t) request = json_pack("{si ss so ss*}", "id", ++browser.last_id, "method", method,
                                          "params", parameters, "sessionId", browser.session);
    g_autofree char *text = json_dumps(request, 0);
    CHECK(write(browser.in, text, strlen(text) + 1) > 0);
    for (;;) {
        g_autoptr(json_t) message = next_message();
        if (json_integer_value(json_object_get(message, "id")) == browser.last_id) {
            CHECK_THAT(json_object_get(message, "result"), "%s: %s", method,
                       text_by_path(message, "error.message"));
            return LATER(json_incref(json_object_get(message, "result")), json_decref);
        }
        note_event(message);
    }
}

static void lead_own_group(UNUSED void *unused)
{
    setpgid(0, 0);
}

static void start_browser(void)
{
    const char *words[] = {need_program("chromium"),
                           "--headless",
                           "--disable-gpu",
                           "--disable-quic",
                           "--no-first-run",
                           "--disable-background-networking",
                           "--disable-sync",
                           "--disable-component-update",
                           "--disable-breakpad",
                           "--no-proxy-server",
                           "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                           "--hide-scrollbars",
                           text_of("--user-data-dir=%s/profile", temporary_folder()),
                           "--remote-debugging-pipe",
                           "about:blank",
                           geteuid() == 0 ? "--no-sandbox" : NULL,
                           NULL};
    /* The browser is killed, and would leave its own temporary files behind. */
    g_auto(GStrv) environment = g_environ_setenv(g_get_environ(), "TMPDIR", temporary_folder(), true);
    int in[2];
    int out[2];
    CHECK(pipe2(in, O_CLOEXEC) == 0 && pipe2(out, O_CLOEXEC) == 0);
    CHECK(g_spawn_async_with_pipes_and_fds(
        NULL, words, (const char *const *)environment,
        G_SPAWN_DO_NOT_REAP_CHILD | G_SPAWN_STDOUT_TO_DEV_NULL | G_SPAWN_STDERR_TO_DEV_NULL, lead_own_group,
        NULL, -1, -1, -1, (int[]){in[0], out[1]}, (int[]){3, 4}, 2, &browser.pid, NULL, NULL, NULL, NULL));
    close(in[0]);
    close(out[1]);
    browser.in = in[1];
    browser.out = out[0];
    browser.unread = g_string_new(NULL);
    browser.requests = g_string_new(NULL);
    browser.errors = g_string_new(NULL);
    later(&browser, close_browser);
}

void browser_resize(unsigned width, unsigned height, const char *scheme)
{
    call("Emulation.setDeviceMetricsOverride", json_pack("{si si si sb}", "width", width, "height", height,
                                                         "deviceScaleFactor", 1, "mobile", false));
    call("Emulation.setEmulatedMedia",
         json_pack("{s[{ss ss}]}", "features", "name", "prefers-color-scheme", "value", scheme));
}

void browser_open(unsigned width, unsigned height, const char *scheme)
{
    start_browser();
    const char *target =
        text_at(call("Target.createTarget", json_pack("{ss}", "url", "about:blank")), "targetId");
    browser.session = g_strdup(
        text_at(call("Target.attachToTarget", json_pack("{ss sb}", "targetId", target, "flatten", true)),
                "sessionId"));
    for (const char *const *method = (const char *[]){"Runtime.enable", "Log.enable", "Network.enable", NULL};
         *method; method++)
        call(*method, json_object());
    call("Emulation.setTimezoneOverride", json_pack("{ss}", "timezoneId", "Europe/Berlin"));
    call("Emulation.setFocusEmulationEnabled", json_pack("{sb}", "enabled", true));
    browser_resize(width, height, scheme);
}

void browser_go(const char *url)
{
    call("Page.navigate", json_pack("{ss}", "url", url));
}

const char *browser_value(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *expression = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    json_t *result =
        call("Runtime.evaluate",
             json_pack("{so sb}", "expression",
                       json_sprintf("(async () => String(await (%s)))()", expression), "awaitPromise", true));
    CHECK_THAT(!json_object_get(result, "exceptionDetails"), "%s: %s", expression,
               text_by_path(result, "result.description"));
    return text_by_path(result, "result.value");
}

const char *browser_text(void)
{
    return browser_value("document.body?.innerText.replaceAll('\\u00a0', ' ')");
}

void browser_await(const char *text, const char *file, int line)
{
    for (uint64_t until = clock_now() + 30 * SECOND; !strstr(browser_text(), text); pass(50 * MS)) {
        if (clock_now() > until)
            check_failed(file, line, "the page does not show \"%s\", but: %.3000s\n%s", text, browser_text(),
                         browser_errors());
    }
    check_passed();
}

void browser_type(const char *text)
{
    call("Input.insertText", json_pack("{ss}", "text", text));
}

void browser_press(const char *key)
{
    bool is_enter = !strcmp(key, "Enter");
    int code = !strcmp(key, "Tab") ? '\t' : 0;
    const char *text = key[1] ? "" : key;
    if (is_enter) {
        code = '\r';
        text = "\r";
    }
    call("Input.dispatchKeyEvent", json_pack("{ss ss si ss}", "type", "keyDown", "key", key,
                                             "windowsVirtualKeyCode", code, "text", text));
    call("Input.dispatchKeyEvent",
         json_pack("{ss ss si}", "type", "keyUp", "key", key, "windowsVirtualKeyCode", code));
}

void browser_tab_to(const char *label)
{
    for (unsigned tabs = 0;
         strcmp(browser_value("document.activeElement.name || document.activeElement.innerText"), label) != 0;
         tabs++) {
        CHECK_THAT(tabs < TABS_MAX, "Tab never reaches \"%s\"", label);
        browser_press("Tab");
    }
}

const char *browser_requests(void)
{
    browser_value("0");
    return text_of("%s", browser.requests->str);
}

const char *browser_errors(void)
{
    browser_value("0");
    return text_of("%s", browser.errors->str);
}

void browser_screenshot(const char *name)
{
    const char *folder = g_getenv("MSCHUB_SCREENSHOTS");
    if (!folder)
        return;
    pass(SECOND);
    gsize size;
    g_autofree guchar *picture =
        g_base64_decode(text_at(call("Page.captureScreenshot", json_object()), "data"), &size);
    CHECK(g_file_set_contents(text_of("%s/%s.png", folder, name), (char *)picture, (gssize)size, NULL));
}
