/* The module's table, and what the core asks of a session. */
#include "control/protocols/msc/msc.h"

#include "control/protocols/msc/internal.h"

static void *start(struct hub *hub)
{
    struct msc *msc = g_new(struct msc, 1);
    *msc = (struct msc){
        .hub = hub,
        .notes = g_new0(struct session_notes, ENDPOINT_INDEXES),
        .startups = startups_new(),
        .rebindings = rebindings_new(),
        .unowned = unowned_new(),
        .signals = signals_new(),
        .mesh = mesh_new(),
    };
    sessions_adopt(msc);
    unowned_recall(msc);
    return msc;
}

static void stop(void *state)
{
    struct msc *msc = state;
    g_free(msc->mesh);
    signals_free(msc->signals);
    unowned_free(msc->unowned);
    rebindings_free(msc->rebindings);
    startups_free(msc->startups);
    g_free(msc->notes);
    g_free(msc);
}

static uint64_t tick(void *state)
{
    uint64_t startups = startups_tick(state);
    uint64_t rebindings = rebindings_tick(state);
    uint64_t signals = signals_tick(state);
    uint64_t mesh = mesh_tick(state);
    return MIN(MIN(startups, rebindings), MIN(signals, mesh));
}

static void sweep(void *state)
{
    unowned_sweep(state);
}

static void on_call(void *state, const struct call_report *report, UNUSED const struct call_facts *facts)
{
    signal_on_call(state, report);
}

static void add_call_facts(void *state, uint64_t token, struct call_facts *facts)
{
    if (signal_of_call(state, token, &facts->signal_dbm))
        facts->has_signal = true;
}

/* The repeaters' keep-alives went to the other hub. */
static void on_role_change(void *state)
{
    struct msc *msc = state;
    FOR_EACH_SESSION(msc, index) {
        session_at(msc, index)->heard[PORT_NETWORKING] = hub_now(msc->hub);
        session_at(msc, index)->heard[PORT_SERVICE] = hub_now(msc->hub);
    }
}

static uint16_t framing_of(const struct session *session, const struct site *site)
{
    if (!site || site->framing == FRAMING_STANDARD)
        return 0;
    if (site->framing == FRAMING_HR1065 && !session->framing)
        return FORM_HMTP | FORM_VIA_NETWORKING;
    return session->framing;
}

static struct way find_way(void *state, uint32_t index, const struct site *site)
{
    const struct msc *msc = state;
    const struct session *session = session_at(msc, index);
    uint16_t framing = framing_of(session, site);
    enum hub_port port = framing & FORM_VIA_NETWORKING ? PORT_NETWORKING : PORT_SERVICE;
    bool reachable = session->reach[port] && link_is_known(endpoint_registration(msc->hub, index)->link);
    return (struct way){
        .ready = site && reachable && (session->proven || !site->verify),
        .only_watches = session_is_rdac_client(msc, session),
        .to = session_peer(session, port),
        .form = framing,
    };
}

static void tend(void *state, uint32_t index)
{
    rdac_tick(state, index);
}

static void drop(void *state, uint32_t index)
{
    session_close(state, index);
}

static void on_service_change(void *state, UNUSED uint32_t index)
{
    mesh_changed(state);
}

static void describe_readings(const struct rdac_facts *facts, struct description *description)
{
    if (facts->known >> RDAC_HEALTH & 1) {
        description->volts = facts->volts;
        description->celsius = facts->celsius;
    }
    for (unsigned slot = 0; slot < 2; slot++) {
        if (facts->known >> RDAC_SIGNAL & 1 && facts->dbm[slot] > RDAC_IDLE_DBM)
            description->dbm[slot] = facts->dbm[slot];
    }
}

static void describe(void *state, uint32_t index, struct description *description)
{
    const struct msc *msc = state;
    const struct session *session = session_at(msc, index);
    const struct site *site = endpoint_site(msc->hub, index);
    uint16_t form = hub_shm(msc->hub)->endpoints[index].form;
    uint64_t voice_silence = elapsed(session->heard[PORT_NETWORKING], session->heard[PORT_SERVICE]);

    if (session_is_rdac_client(msc, session))
        description->state = "rdac_client";
    else if (site && site->verify && !session->proven)
        description->state = "unproven";
    description->voiceless = !(form & FORM_VIA_NETWORKING) && voice_silence > 3 * KEEPALIVE_INTERVAL;
    description->framing = form & FORM_HMTP ? "hr1065" : "standard";
    if (session->reach[PORT_SERVICE])
        description->service_port = session->ports[PORT_SERVICE];
    if (session->reach[PORT_RDAC])
        description->rdac_port = session->ports[PORT_RDAC];
    description->heartbeats = session->heartbeats;
    description->heartbeats_missed = session->heartbeats_missed;

    description->callsign = session->facts.callsign;
    description->model = session->facts.model;
    description->firmware = session->facts.firmware;
    description->serial = session->facts.serial;
    description->channel = session->facts.channel;
    description->tx_hz = session->facts.tx_hz;
    description->rx_hz = session->facts.rx_hz;
    describe_readings(&session->facts, description);
}

static const struct protocol protocol = {
    .id = PROTOCOL_MSC,
    .find_way = find_way,
    .ports = 1U << PORT_NETWORKING | 1U << PORT_SERVICE | 1U << PORT_RDAC,
    .receive = msc_receive,
    .tend = tend,
    .drop = drop,
    .on_service_change = on_service_change,
    .describe = describe,
    .save = session_save,
    .restore = session_restore,
};

const struct module msc_module = {
    .protocol = &protocol,
    .start = start,
    .stop = stop,
    .tick = tick,
    .sweep = sweep,
    .on_call = on_call,
    .on_role_change = on_role_change,
    .add_call_facts = add_call_facts,
};
