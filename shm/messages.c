#include "shm/messages.h"

#include "shm/counters.h"

/* A byte that is neither 0 nor 1 must not be read as a bool. */
static void normalise_flag(bool *flag)
{
    *flag = *(const uint8_t *)flag != 0;
}

static bool call_is_sound(union call *call)
{
    normalise_flag(&call->lc_read);
    normalise_flag(&call->terminator_only);
    return call->route.kind < ROUTE_KIND_COUNT && call->route.slot < 2 && call->route.refusal < REFUSAL_COUNT;
}

static bool is_sound(union message *message, size_t size)
{
    switch (message->type) {
    case MESSAGE_DATAGRAM:
        return size >= sizeof(struct datagram) && size <= sizeof(struct datagram) + PAYLOAD_MAX &&
               message->datagram.port < PORT_COUNT && message->datagram.repeater < ENDPOINT_INDEXES;
    case MESSAGE_FRAME:
        return size >= sizeof(struct tapped) && size <= sizeof(struct tapped) + FRAME_MAX;
    case MESSAGE_CALL_START:
    case MESSAGE_CALL_END:
    case MESSAGE_PARROT_START:
    case MESSAGE_PARROT_END:
        if (size != sizeof(struct call_report))
            return false;
        normalise_flag(&message->report.radio_moved);
        return message->report.slot < SLOT_IDS && message->report.ending < ENDING_COUNT &&
               call_is_sound(&message->report.call);
    case MESSAGE_EMERGENCY:
        if (size != sizeof(struct emergency_report))
            return false;
        normalise_flag(&message->emergency.alarm);
        return message->emergency.endpoint < ENDPOINT_INDEXES && message->emergency.drop <= DROP_NONE &&
               message->emergency.network_slot < 2;
    case MESSAGE_BURST:
        return size == sizeof(struct burst_message) && message->burst.slot < SLOT_IDS &&
               message->burst.dmrd.type <= PACKET_VOICE_F;
    case MESSAGE_TRUNK:
        return size == sizeof(struct trunk_notice) && message->notice.place < TRUNKS_MAX &&
               message->notice.reason < TRUNK_DROP_COUNT &&
               message->notice.length <= sizeof(message->notice.head);
    case MESSAGE_IPSC:
        return size == sizeof(struct ipsc_message) && message->ipsc.slot < SLOT_IDS;
    case MESSAGE_PLAYOUT:
        return size == sizeof(struct playout_message) &&
               message->playout.burst.content.type <= PACKET_VOICE_F;
    case MESSAGE_DATA:
        return size == sizeof(struct data_report) && call_is_sound(&message->data.call);
    default:
        return message->type < MESSAGE_TYPE_COUNT && size == sizeof(struct slot_message) &&
               message->about.slot < SLOT_IDS;
    }
}

bool message_pop(struct ring *ring, union message *message, size_t *length)
{
    for (size_t size; (size = ring_pop(ring, message, sizeof(*message)));) {
        if (is_sound(message, size)) {
            if (message->type == MESSAGE_DATAGRAM)
                *length = size - sizeof(struct datagram);
            else if (message->type == MESSAGE_FRAME)
                *length = size - sizeof(struct tapped);
            else
                *length = 0;
            return true;
        }
    }
    return false;
}
