#include "bench/suite/control_voice.h"

#include <unistd.h>

#include "base/datagram.h"
#include "wire/dispatcher/frame.h"

/* The repeater sends faster than a real one, so that a short pause is seen too. */
#define REPEATER_INTERVAL (5 * MS)
#define CALL_TIME (5 * MINUTE)
#define FRAMES_AHEAD (3 * SECOND) /* The hub keeps the beat, so the dispatcher itself is never late. */

enum { WITNESS_ADDRESS = 0x7f110001, DISPATCHER_PORT = 50000, DISPATCHER_ID = 9 };

static void note_packet(struct lateness *lateness)
{
    uint64_t now = clock_now();
    if (lateness->last_packet)
        lateness->longest_pause = MAX(lateness->longest_pause, now - lateness->last_packet);
    lateness->last_packet = now;
}

static void on_packet(UNUSED struct slave *slave, const struct packet *packet, void *context)
{
    struct control_voice *voice = context;
    if (packet_is_voice_burst(packet))
        note_packet(&voice->from_dispatcher);
}

static void send_frame(const struct control_voice *voice, enum dispatch_command command, const void *payload,
                       size_t length)
{
    uint8_t bytes[PH_FRAME_MAX];
    struct ph_frame frame = {.command = command,
                             .slot = 1,
                             .source = DISPATCHER_ID,
                             .destination = 8,
                             .payload = payload,
                             .length = length};
    send(voice->dispatcher, bytes, ph_write(bytes, &frame), MSG_NOSIGNAL);
}

void control_voice_step(struct control_voice *voice)
{
    uint8_t bytes[PH_FRAME_MAX];
    sim_run(voice->stage->sim, MS);
    while (recv(voice->dispatcher, bytes, sizeof(bytes), MSG_DONTWAIT) > 0)
        note_packet(&voice->to_dispatcher);
    for (; voice->next_frame < clock_now() + FRAMES_AHEAD; voice->next_frame += BURST_INTERVAL_US)
        send_frame(voice, PH_VOICE_FRAME, silent_burst, BURST_LENGTH);
}

bool control_voice_start(struct control_voice *voice, struct stage *stage)
{
    struct error *error = &stage->run->error;
    struct sockaddr_in hub = socket_address(INADDR_LOOPBACK, DISPATCHER_PORT);
    *voice = (struct control_voice){
        .stage = stage,
        .dispatcher = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0),
    };
    if (connect(voice->dispatcher, (struct sockaddr *)&hub, sizeof(hub)) != 0)
        return FAIL(error, "cannot play the dispatcher: %s", strerror(errno));
    struct slave *witness = sim_add(stage->sim, SLAVE_NO_RDAC, WITNESS_ADDRESS, 0);
    if (!sim_start_all(stage->sim, 1, MINUTE))
        return FAIL(error, "the repeater did not register");

    stage->sim->on_packet = on_packet;
    stage->sim->context = voice;
    struct call_plan plan = {.slot = 1,
                             .source = 1,
                             .destination = 7,
                             .superframes = CALL_TIME / REPEATER_INTERVAL / SUPERFRAME_BURSTS};
    voice->call = sim_play(witness, slave_call(witness, plan), clock_now(), REPEATER_INTERVAL);
    send_frame(voice, PH_LOGIN, "benchmark", strlen("benchmark"));
    send_frame(voice, PH_PTT_PRESS, NULL, 0);
    voice->next_frame = clock_now();

    for (uint64_t end = clock_now() + SECOND; clock_now() < end;)
        control_voice_step(voice);
    if (!voice->to_dispatcher.last_packet || !voice->from_dispatcher.last_packet)
        return FAIL(error, "the calls through control did not begin");
    control_voice_take_delay(voice);
    return true;
}

void control_voice_stop(struct control_voice *voice)
{
    g_clear_pointer(&voice->call, transmission_free);
    if (voice->dispatcher >= 0)
        close(voice->dispatcher);
}

/* A call that has stopped counts as late by all the time since. */
static uint64_t take_delay(struct lateness *lateness, uint64_t interval)
{
    uint64_t silence = clock_now() - lateness->last_packet;
    uint64_t pause = MAX(lateness->longest_pause, silence);
    lateness->longest_pause = 0;
    return elapsed(pause, interval);
}

uint64_t control_voice_take_delay(struct control_voice *voice)
{
    uint64_t to_dispatcher = take_delay(&voice->to_dispatcher, REPEATER_INTERVAL);
    uint64_t from_dispatcher = take_delay(&voice->from_dispatcher, BURST_INTERVAL_US);
    return MAX(to_dispatcher, from_dispatcher);
}
