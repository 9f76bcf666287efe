#include "bench/suite/socket_loop.h"

#include "base/datagram.h"
#include "bench/lab/lab.h"

enum { LISTENERS = SOCKET_LOOP_LISTENERS };

bool socket_loop_run(void *context, struct job_result *result)
{
    const struct socket_loop *loop = context;
    const uint8_t *packet = loop->packet->bytes;
    static struct mmsghdr messages[LISTENERS];
    static struct envelope envelopes[LISTENERS];
    int socket = datagram_open(LAB_HUB_ADDRESS, 0, 8 << 20, false);
    for (uint32_t i = 0; i < LISTENERS; i++)
        messages[i].msg_hdr =
            envelope_to_send(&envelopes[i], packet, SVC_LENGTH, 0, LAB_REPEATERS + 1 + i, 50001);
    uint64_t start = clock_now();
    while (clock_now() < start + loop->time) {
        for (unsigned i = 0; i < LISTENERS; i += MAX(loop->batch, 1)) {
            int sent = 0;
            if (loop->batch)
                sent = sendmmsg(socket, messages + i, MIN(loop->batch, LISTENERS - i), 0);
            else if (sendto(socket, packet, SVC_LENGTH, 0, (struct sockaddr *)&envelopes[i].peer,
                            sizeof(envelopes[i].peer)) > 0)
                sent = 1;
            result->values[0] += MAX(sent, 0);
        }
    }
    result->values[1] = (double)(clock_now() - start) / SECOND;
    return true;
}
