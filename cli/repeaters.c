#include "cli/cli.h"

static char *slots_text(const json_t *repeater, size_t slot)
{
    const json_t *state = json_array_get(json_object_get(repeater, "slots"), slot);
    const char *doing = text_at(state, "state");
    const char *mark = flag_at(state, "emergency") ? "!" : "";
    if (!strcmp(doing, "sending"))
        return g_strdup_printf("sends %.0f%s", number_at(state, "destination"), mark);
    if (!strcmp(doing, "hearing"))
        return g_strdup_printf("hears %.0f%s", number_at(state, "destination"), mark);
    return g_strdup(!strcmp(doing, "idle") ? "idle" : "hang");
}

char *show_slot1(const json_t *row)
{
    if (flag_at(row, "simplex"))
        return g_strdup("simplex");
    return slots_text(row, 0);
}

char *show_slot2(const json_t *row)
{
    return slots_text(row, 1);
}

static char *show_state(const json_t *row)
{
    if (!strcmp(text_at(row, "state"), "up"))
        return g_strdup("");
    return g_strdup(text_at(row, "state"));
}

static char *show_silence(const json_t *row)
{
    return span_text(number_at(row, "silent_s"));
}

static char *show_frequencies(const json_t *row)
{
    if (number_at(row, "tx_hz") <= 0)
        return g_strdup("-");
    return g_strdup_printf("%.5f/%.5f", number_at(row, "tx_hz") / 1e6, number_at(row, "rx_hz") / 1e6);
}

static char *show_signal(const json_t *row)
{
    g_autofree char *one =
        value_text(json_object_get(json_array_get(json_object_get(row, "slots"), 0), "dbm"));
    g_autofree char *two =
        value_text(json_object_get(json_array_get(json_object_get(row, "slots"), 1), "dbm"));
    return g_strconcat(one, "/", two, NULL);
}

static char *show_model(const json_t *row)
{
    const char *model = text_at(row, "model");
    if (!*model)
        return g_strdup("-");
    return g_strndup(model, strcspn(model, "-"));
}

static enum exit_status run(const struct invocation *invocation)
{
    const struct column *traffic = COLUMNS(
        {"SITE", "site"}, {"ADDRESS", "address"}, {"ID", "id", .right = true}, {"CALLSIGN", "callsign"},
        {"MODEL", "model", show_model, .optional = true}, {"STATE", "state", show_state, .optional = true},
        {"SLOW PATH", "path_why", .optional = true}, {"SLOT 1", "slots,simplex", show_slot1},
        {"SLOT 2", "slots", show_slot2}, {"CALLS", "calls", .right = true},
        {"LOSS%", "loss_pct", .right = true}, {"BEATS LOST%", "keepalive_loss_pct", .right = true},
        {"HEARD", "silent_s", show_silence, true});
    const struct column *radio =
        COLUMNS({"SITE", "site"}, {"ID", "id", .right = true}, {"CALLSIGN", "callsign"}, {"MODEL", "model"},
                {"FIRMWARE", "firmware"}, {"SERIAL", "serial"}, {"CHANNEL", "channel"},
                {"TX/RX MHZ", "tx_hz,rx_hz", show_frequencies}, {"DBM", "slots", show_signal},
                {"VOLTS", "volts", .right = true}, {"CELSIUS", "celsius", .right = true});
    bool rdac = json_object_del(invocation->options, "rdac") == 0;
    return show_list(
        invocation,
        &(struct list_view){rdac ? radio : traffic,
                            "No repeater is registered. `mschub sites` and `mschub problems` may say why.",
                            true});
}

const struct command repeaters_command = {
    .name = "repeaters",
    .summary = "List the registered repeaters.",
    .arguments = "",
    .options = OPTIONS(LISTING_OPTIONS, {"site", "NAME", "only those of one site"},
                       {"rdac", NULL, "show firmware, frequencies, signal and health instead of traffic"},
                       {"all", NULL, "also those that wait to be admitted, and RDAC clients"}),
    .run = run,
    .needs_hub = true,
};
