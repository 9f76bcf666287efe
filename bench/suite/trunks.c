/* trunks: calls from repeaters of one hub to repeaters of another, over OpenBridge on the loopback of a
 * namespace. */
#include <netinet/in.h>

#include "base/text.h"
#include "bench/suite/stage.h"

enum { CALLS = 1000, FIRST_ADDRESS = 0x7f120000, FIRST_TALKGROUP = 10001 };

static bool start_side(struct stage *side, int network, unsigned number)
{
    g_autoptr(GString) config = g_string_new(NULL);
    uint16_t port = (uint16_t)(50000 + 10 * number);
    g_string_printf(
        config,
        "driver = socket\nnetworking_port = %u\nservice_port = %u\nrdac_port = %u\n[trunk other]\nlisten = "
        "127.0.0.1:%u\nremote = 127.0.0.1:%u\nnetwork_id = %u\nkey = benchmark\nslot1 = %d-%d\n",
        port, port + 1, port + 2, 62000 + number, 62000 + !number, 1 + number, FIRST_TALKGROUP,
        FIRST_TALKGROUP + CALLS);
    side->hub = instance_new(network);
    side->sockets = sockets_new(network);
    side->sim = sim_new(&side->sockets->medium, (struct address_port){INADDR_LOOPBACK, port});
    for (uint32_t i = 0; i < CALLS; i++) {
        g_string_append_printf(config, "[site s%u]\naddress = %s\nslot1 = %u\n", i,
                               address_text(FIRST_ADDRESS + i).text, FIRST_TALKGROUP + i);
        sim_add(side->sim, SLAVE_NO_RDAC, FIRST_ADDRESS + i, 0);
    }
    instance_configure(side->hub, config->str);
    if (!instance_start(side->hub, &side->run->error))
        return false;
    if (!sim_start_all(side->sim, 128, MINUTE))
        return FAIL(&side->run->error, "the repeaters did not register");
    return true;
}

static void count_voice(UNUSED struct slave *slave, const struct packet *packet, void *count)
{
    if (packet_is_voice_burst(packet))
        *(double *)count += 1;
}

static double sample_calls(struct run *run, struct stage *near, struct stage *far)
{
    enum { SUPERFRAMES = 12 };
    double arrived = 0;
    g_autoptr(GPtrArray) calls = g_ptr_array_new_with_free_func((GDestroyNotify)transmission_free);
    far->sim->on_packet = count_voice;
    far->sim->context = &arrived;
    double before[] = {stage_usage(near).cpu_seconds, stage_usage(far).cpu_seconds};
    uint64_t start = clock_now() + 200 * MS;
    for (uint32_t i = 0; i < CALLS; i++) {
        struct slave *sender = sim_slave(near->sim, i);
        g_ptr_array_add(calls, sim_play(sender,
                                        slave_call(sender, (struct call_plan){1, 1 + i, FIRST_TALKGROUP + i,
                                                                              .superframes = SUPERFRAMES}),
                                        start + i * BURST_INTERVAL_US / CALLS, BURST_INTERVAL_US));
    }
    for (uint64_t end = UINT64_MAX; clock_now() < end; sim_step(far->sim, 0)) {
        sim_run(near->sim, MS);
        if (near->sim->playing->len)
            end = clock_now() + SECOND;
    }
    double seconds = (SUPERFRAMES * SUPERFRAME_BURSTS + 4) * 0.06;
    sample(run, "the sending hub", "% of a core",
           100 * (stage_usage(near).cpu_seconds - before[0]) / seconds);
    sample(run, "the receiving hub", "% of a core",
           100 * (stage_usage(far).cpu_seconds - before[1]) / seconds);
    sample(run, "voice bursts that arrived", "", arrived);
    far->sim->on_packet = NULL;
    return CALLS * SUPERFRAMES * SUPERFRAME_BURSTS - arrived;
}

bool measure_trunks(struct run *run)
{
    g_auto(stage_t) near = {run, {network_new(&run->error), -1}};
    g_auto(stage_t) far = {run, {-1, -1}};
    if (near.lab.hub < 0 || !start_side(&near, near.lab.hub, 0) || !start_side(&far, near.lab.hub, 1))
        return false;
    double lost = 0;
    for (unsigned i = 0; i < MIN(run->repeats, 3); i++)
        lost += sample_calls(run, &near, &far);
    target(run, "voice bursts lost", lost, AT_MOST, 0);
    return true;
}
