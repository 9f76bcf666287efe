/* Copies that wait for a driver, while a busy network goes on sending. */
#include "dataplane/io/stack.h"
#include "tests/support/rig.h"

enum { LISTENERS = 32, PAUSE_ROUNDS = 10, ROUNDS = 20, FIRST_LISTENER = 2 };

/* It always has a whole burst of one call to receive. */
struct busy_port {
    struct stack_io base;
    const struct slave *sender;
    GArray *call;
    guint received;
    bool is_paused;
    unsigned copies[LISTENERS];
    unsigned out_of_order;
};

static unsigned receive(struct io *io, struct received frames[BURST])
{
    struct busy_port *self = (struct busy_port *)io;
    struct address_port from = {self->sender->address, self->sender->ports[PORT_SERVICE]};
    uint8_t *buffers[BURST];
    CHECK(self->received + BURST <= self->call->len && io->take(io, buffers, BURST));
    for (unsigned i = 0; i < BURST; i++) {
        size_t length =
            memory_hub_frame(rig.memory, buffers[i], from, (struct address_port){MEMORY_HUB_ADDRESS, 50001},
                             packet_at(self->call, self->received++)->bytes, SVC_LENGTH);
        frames[i] = (struct received){buffers[i], buffers[i], (uint32_t)length};
    }
    return BURST;
}

static unsigned send_frames(struct io *io, uint8_t **buffers, UNUSED const uint16_t *lengths, unsigned count)
{
    struct busy_port *self = (struct busy_port *)io;
    if (self->is_paused)
        return 0;
    for (unsigned i = 0; i < count; i++) {
        uint32_t listener =
            get_be32(buffers[i] + FRAME_IP + IP4_DESTINATION) - rig.addresses - FIRST_LISTENER;
        const struct packet *expected = packet_at(self->call, self->copies[listener]++);
        self->out_of_order += memcmp(buffers[i] + FRAME_PAYLOAD, expected->bytes, SVC_LENGTH) != 0;
    }
    io->give(io, buffers, count);
    return count;
}

TEST(a_busy_worker_catches_up_after_a_pause_of_its_driver)
{
    start_on("memory", "rate_limit = off\n[site a]\naddress = @1-@99\nslot1 = 91\n");
    struct slave *sender = join(1);
    for (unsigned i = 0; i < LISTENERS; i++)
        join(FIRST_LISTENER + i);
    struct busy_port *port = stack_io_new(sizeof(*port));
    port->base.io.receive = receive;
    port->base.io.send = send_frames;
    port->sender = sender;
    port->call = CALL(sender, 1, .destination = 91, .superframes = ROUNDS * BURST / 6);
    struct engine *engine = memory_hub_replace_engine(rig.memory, 0, &port->base.io);

    for (unsigned round = 0; round < ROUNDS; round++) {
        port->is_paused = round < PAUSE_ROUNDS;
        engine_step(engine, rig.memory->now);
    }
    unsigned first = port->copies[0];
    unsigned last = port->copies[LISTENERS - 1];
    unsigned out_of_order = port->out_of_order;
    memory_hub_replace_engine(rig.memory, 0, NULL);
    free(port);
    CHECK_EQUAL(first, ROUNDS * BURST);
    CHECK_EQUAL(last, ROUNDS * BURST);
    CHECK_EQUAL(out_of_order, 0);
}
