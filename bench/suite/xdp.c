/* xdp: the prefilter under BPF_PROG_TEST_RUN, with the frame that it takes longest to find wrong. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "bench/sim/memory.h"
#include "bench/suite/stage.h"
#include "bpf/prefilter.h"

enum { RUNS = 4000000 };

static bool sample_program(struct run *run, const char *name, int program, const uint8_t *frame,
                           size_t length)
{
    LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = frame, .data_size_in = (uint32_t)length,
                .repeat = RUNS);
    uint64_t start = clock_now();
    if (bpf_prog_test_run_opts(program, &options) != 0 || options.retval != XDP_DROP)
        return FAIL(&run->error, "%s did not drop the frame", name);
    sample(run, name, "ns/frame", (double)(clock_now() - start) * 1000 / RUNS);
    return true;
}

bool measure_xdp(struct run *run)
{
    struct prefilter prefilter;
    struct bpf_object *programs = NULL;
    struct packet packet;
    uint8_t frame[FRAME_MAX];
    compose_wakeup(&packet, 0, 1);
    packet.bytes[SVC_COLOUR] ^= 0x10;
    size_t length = frame_build(
        frame,
        &(struct frame_ends){memory_hub_mac, .from = {LAB_REPEATERS, 1}, .to = {LAB_HUB_ADDRESS, 50001}},
        packet.bytes, SVC_LENGTH);
    bool good = prefilter_load(&prefilter, &(struct hub_address){LAB_HUB_ADDRESS, {50000, 50001, 50002}},
                               &run->error) &&
                discard_load(&programs, &run->error);
    pin_to(run->cpus[1]);
    for (unsigned i = 0; good && i < run->repeats; i++)
        good = sample_program(run, "mschub", prefilter.program, frame, length) &&
               sample_program(run, "count and drop",
                              bpf_program__fd(bpf_object__find_program_by_name(programs, "drop_all")), frame,
                              length);
    if (good)
        target_ratio(run, "mschub", "count and drop", AT_MOST, 2);
    bpf_object__close(programs);
    prefilter_close(&prefilter);
    return good;
}
