#include "base/host/netlink.h"

#include <arpa/inet.h>
#include <libmnl/libmnl.h>
#include <linux/if_link.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <string.h>

#include "base/util.h"

enum { QUESTION_BYTES = 256, ANSWER_BYTES = 16384, ATTRIBUTES_MAX = 64 };

struct question {
    _Alignas(struct nlmsghdr) char bytes[QUESTION_BYTES];
};

struct attributes {
    const struct nlattr *by_type[ATTRIBUTES_MAX];
};

struct reply {
    _Alignas(struct nlmsghdr) char bytes[ANSWER_BYTES];
    const void *head;
    struct attributes attributes;
};

struct mnl_socket *netlink_open(void)
{
    return mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
}

void netlink_close(struct mnl_socket *socket)
{
    if (socket)
        mnl_socket_close(socket);
}

static int keep_attribute(const struct nlattr *attribute, void *context)
{
    struct attributes *attributes = context;
    if (mnl_attr_get_type(attribute) < ATTRIBUTES_MAX)
        attributes->by_type[mnl_attr_get_type(attribute)] = attribute;
    return MNL_CB_OK;
}

static struct attributes nested_in(const struct nlattr *attribute)
{
    struct attributes attributes = {0};
    if (attribute)
        mnl_attr_parse_nested(attribute, keep_attribute, &attributes);
    return attributes;
}

static uint32_t number_in(const struct attributes *attributes, unsigned type)
{
    const struct nlattr *attribute = attributes->by_type[type];
    if (!attribute || mnl_attr_validate(attribute, MNL_TYPE_U32) != 0)
        return 0;
    return mnl_attr_get_u32(attribute);
}

static struct nlmsghdr *begin_question(struct question *question, uint16_t type, const void *head,
                                       size_t size)
{
    struct nlmsghdr *header = mnl_nlmsg_put_header(question->bytes);
    header->nlmsg_type = type;
    header->nlmsg_flags = NLM_F_REQUEST;
    memcpy(mnl_nlmsg_put_extra_header(header, size), head, size);
    return header;
}

/* The kernel has answered by the time that the question is sent, so this never waits. */
static bool ask(struct mnl_socket *socket, const struct nlmsghdr *question, size_t head_size,
                struct reply *reply)
{
    if (!socket || mnl_socket_sendto(socket, question, question->nlmsg_len) < 0)
        return false;
    ssize_t length = mnl_socket_recvfrom(socket, reply->bytes, sizeof(reply->bytes));
    const struct nlmsghdr *header = (const struct nlmsghdr *)reply->bytes;
    if (length < 0 || !mnl_nlmsg_ok(header, (int)length) || header->nlmsg_type == NLMSG_ERROR ||
        mnl_nlmsg_get_payload_len(header) < head_size)
        return false;
    reply->head = mnl_nlmsg_get_payload(header);
    reply->attributes = (struct attributes){0};
    return mnl_attr_parse(header, (unsigned)head_size, keep_attribute, &reply->attributes) == MNL_CB_OK;
}

bool netlink_device(struct mnl_socket *socket, unsigned index, struct device_facts *facts)
{
    struct question question;
    struct reply reply;
    struct ifinfomsg head = {.ifi_index = (int)index};
    if (!ask(socket, begin_question(&question, RTM_GETLINK, &head, sizeof(head)), sizeof(head), &reply))
        return false;
    *facts = (struct device_facts){number_in(&reply.attributes, IFLA_MASTER),
                                   .receive_queues = number_in(&reply.attributes, IFLA_NUM_RX_QUEUES)};
    facts->up = ((const struct ifinfomsg *)reply.head)->ifi_flags & IFF_RUNNING;
    struct attributes info = nested_in(reply.attributes.by_type[IFLA_LINKINFO]);
    const struct nlattr *kind = info.by_type[IFLA_INFO_KIND];
    if (!kind || strcmp(mnl_attr_get_str(kind), "vlan") != 0)
        return true;
    struct attributes vlan = nested_in(info.by_type[IFLA_INFO_DATA]);
    const struct nlattr *protocol = vlan.by_type[IFLA_VLAN_PROTOCOL];
    if (vlan.by_type[IFLA_VLAN_ID] && (!protocol || ntohs(mnl_attr_get_u16(protocol)) == ETHERTYPE_VLAN)) {
        facts->parent = number_in(&reply.attributes, IFLA_LINK);
        facts->vlan = mnl_attr_get_u16(vlan.by_type[IFLA_VLAN_ID]);
    }
    return true;
}

static bool ask_for_route(struct mnl_socket *socket, uint32_t from, uint32_t to, unsigned flags,
                          struct reply *reply)
{
    struct question question;
    struct rtmsg head = {.rtm_family = AF_INET, .rtm_dst_len = 32, .rtm_src_len = 32, .rtm_flags = flags};
    struct nlmsghdr *header = begin_question(&question, RTM_GETROUTE, &head, sizeof(head));
    mnl_attr_put_u32(header, RTA_SRC, htonl(from));
    mnl_attr_put_u32(header, RTA_DST, htonl(to));
    return ask(socket, header, sizeof(head), reply);
}

bool netlink_route(struct mnl_socket *socket, uint32_t from, uint32_t to, struct route_facts *facts)
{
    struct reply reply;
    if (!ask_for_route(socket, from, to, 0, &reply) ||
        ((const struct rtmsg *)reply.head)->rtm_type != RTN_UNICAST)
        return false;
    *facts = (struct route_facts){number_in(&reply.attributes, RTA_OIF),
                                  ntohl(number_in(&reply.attributes, RTA_GATEWAY))};
    return true;
}

bool netlink_route_is_default(struct mnl_socket *socket, uint32_t from, uint32_t to)
{
    struct reply reply;
    return ask_for_route(socket, from, to, RTM_F_FIB_MATCH | RTM_F_LOOKUP_TABLE, &reply) &&
           ((const struct rtmsg *)reply.head)->rtm_dst_len == 0 &&
           number_in(&reply.attributes, RTA_TABLE) == RT_TABLE_MAIN;
}

bool netlink_neighbour(struct mnl_socket *socket, unsigned device, uint32_t address,
                       struct neighbour_facts *facts)
{
    struct question question;
    struct reply reply;
    struct ndmsg head = {.ndm_family = AF_INET, .ndm_ifindex = (int)device};
    struct nlmsghdr *header = begin_question(&question, RTM_GETNEIGH, &head, sizeof(head));
    mnl_attr_put_u32(header, NDA_DST, htonl(address));
    if (!ask(socket, header, sizeof(head), &reply))
        return false;
    const struct nlattr *mac = reply.attributes.by_type[NDA_LLADDR];
    if (!mac || mnl_attr_get_payload_len(mac) != ETHER_ADDR_LEN)
        return false;
    memcpy(facts->mac, mnl_attr_get_payload(mac), ETHER_ADDR_LEN);
    facts->stale = ((const struct ndmsg *)reply.head)->ndm_state & NUD_STALE;
    return true;
}
