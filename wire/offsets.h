/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/* Every offset and length on the wire, named once. docs/protocol.md explains them. Compiles for BPF too. */
#pragma once

/* The hub's UDP ports. The first three are those of an MSC device. */
enum hub_port {
    PORT_NETWORKING,
    PORT_SERVICE,
    PORT_RDAC,
    PORT_HOMEBREW,
    PORT_IPSC,
    PORT_COUNT,
    MSC_PORTS = PORT_HOMEBREW
};

enum {
    MAC_LENGTH = 6,
    ETH_DESTINATION = 0,
    ETH_SOURCE = 6,
    ETH_TYPE = 12,
    ETH_LENGTH = 14,
    VLAN_LENGTH = 4,
    VLAN_ID_MASK = 0x0fff,
    ETH_TYPE_IPV4 = 0x0800,
    ETH_TYPE_ARP = 0x0806,
    ETH_TYPE_VLAN = 0x8100,

    IP4_VERSION = 0,
    IP4_TOS = 1,
    IP4_TOTAL = 2,
    IP4_FRAGMENT = 6,
    IP4_TTL = 8,
    IP4_PROTOCOL = 9,
    IP4_CHECKSUM = 10,
    IP4_SOURCE = 12,
    IP4_DESTINATION = 16,
    IP4_LENGTH = 20,
    IP4_DONT_FRAGMENT = 0x4000,
    IP4_MORE_FRAGMENTS = 0x2000,
    IP4_OFFSET_MASK = 0x1fff,
    IP4_PROTOCOL_ICMP = 1,
    IP4_PROTOCOL_UDP = 17,

    UDP_SOURCE = 0,
    UDP_DESTINATION = 2,
    UDP_TOTAL = 4,
    UDP_CHECKSUM = 6,
    UDP_LENGTH = 8,

    /* A frame with no VLAN tag and no IP options. */
    FRAME_IP = ETH_LENGTH,
    FRAME_UDP = FRAME_IP + IP4_LENGTH,
    FRAME_PAYLOAD = FRAME_UDP + UDP_LENGTH,
    PAYLOAD_MAX = 1472,
    FRAME_MAX = FRAME_PAYLOAD + VLAN_LENGTH + PAYLOAD_MAX,
};

enum {
    KEEPALIVE_LENGTH = 1,
    KEEPALIVE_REQUEST = 0x00,
    KEEPALIVE_ANSWER = 0x41,
};

enum {
    NET_MAGIC = 0,
    NET_TYPE = 4,
    NET_SIGNATURE = 5,
    NET_COUNTER = 12,
    NET_STATE = 13,
    NET_HEADER_LENGTH = 20,
    NET_SERVICE = 20,
    NET_REQUEST_LENGTH = 24,
    NET_ACCEPT_DEVICE = 24,
    NET_ACCEPT_LENGTH = 25,
    NET_REDIRECT_MARK = 24,
    NET_REDIRECT_PORT = 26,
    NET_REDIRECT_LENGTH = 28,
    NET_TABLE_COUNT = 20,
    NET_TABLE_SERVICE = 22,
    NET_TABLE_ENTRIES = 26,
    NET_ENTRY_NUMBER = 0,
    NET_ENTRY_KIND = 1,
    NET_ENTRY_PORT = 2,
    NET_ENTRY_ADDRESS = 4,
    NET_ENTRY_LENGTH = 8,
    NET_TABLE_ACK_LENGTH = 24,
    NET_REFUSAL_LENGTH = 40,
};

enum net_type {
    NET_REQUEST = 0x01,
    NET_ACCEPT = 0x02,
    NET_CHANGE = 0x06,
    NET_CHANGE_ACK = 0x07,
    NET_HEARTBEAT = 0x0a,
    NET_REDIRECT = 0x0b,
    NET_REDIRECT_ACK = 0x0c,
    NET_TABLE = 0x0d,
    NET_TABLE_ACK = 0x0e,
    NET_REFUSAL = 0x20,
};

enum {
    SVC_SEQUENCE = 4,
    SVC_KIND = 8,
    SVC_VERSION = 9,
    SVC_SLOT_NUMBER = 12,
    SVC_SLOT = 16,
    SVC_TYPE = 18,
    SVC_COLOUR = 20,
    SVC_SYNC_UNIT = 22,
    SVC_FLAGS = 24,
    SVC_BURST = 26,
    SVC_GROUP = 62,
    SVC_DESTINATION = 64,
    SVC_SOURCE = 68,
    SVC_LENGTH = 72,

    /* An HR1065 puts "HMTP" in front, or "HMTP", "P2P1", an address and a port. */
    HMTP_MAGIC = 0x484d5450,
    HMTP_PREFIX = 4,
    HMTP_LENGTH = HMTP_PREFIX + SVC_LENGTH,
    HMTP_LONG_PREFIX = 14,
    HMTP_LONG_LENGTH = HMTP_LONG_PREFIX + SVC_LENGTH,
};

enum {
    RDAC_START = 0,
    RDAC_VERSION = 1,
    RDAC_KIND = 3,
    RDAC_SENDER = 4,
    RDAC_RECEIVER = 5,
    RDAC_NUMBER = 6,
    RDAC_TOTAL = 8,
    RDAC_CHECKSUM = 10,
    RDAC_HEADER_LENGTH = 12,
    RDAC_MESSAGE_START = 12,
    RDAC_OPCODE = 13,
    RDAC_DATA_LENGTH = 15,
    RDAC_DATA = 17,
    RDAC_TRAILER_LENGTH = 2,
    RDAC_START_BYTE = 0x7e,
};

/* A burst, as Homebrew and OpenBridge carry it. */
enum {
    DMRD_SEQUENCE = 4,
    DMRD_SOURCE = 5,
    DMRD_DESTINATION = 8,
    DMRD_ID = 11,
    DMRD_FLAGS = 15,
    DMRD_STREAM = 16,
    DMRD_BURST = 20,
    DMRD_SHORT_LENGTH = 53,
    DMRD_ERRORS = 53,
    DMRD_SIGNAL = 54,
    DMRD_LENGTH = 55,
};

/* The first four letters of each Homebrew packet. */
enum {
    WORD_DMRA = 0x444d5241,
    WORD_DMRC = 0x444d5243,
    WORD_DMRD = 0x444d5244,
    WORD_DMRG = 0x444d5247,
    WORD_RPTC = 0x52505443,
    WORD_RPTG = 0x52505447,
    WORD_RPTK = 0x5250544b,
    WORD_RPTL = 0x5250544c,
    WORD_RPTO = 0x5250544f,
    WORD_RPTP = 0x52505450,
};

enum {
    HOMEBREW_WORD_LENGTH = 4,
    HOMEBREW_LOGIN_LENGTH = 8,
    HOMEBREW_OLD_LOGIN_LENGTH = 12, /* The specification of 2015 writes the ID as eight hex digits. */
    HOMEBREW_KEY_LENGTH = 40,
    HOMEBREW_DESCRIPTION_LENGTH = 302,
    HOMEBREW_PING_LENGTH = 11,
    HOMEBREW_CLOSE_LENGTH = 9,
    HOMEBREW_LENGTH_MAX = 1024,
};

/* Motorola's IP Site Connect. The first byte of a packet is its type. */
enum ipsc_type {
    IPSC_MONITOR_FIRST = 0x61,
    IPSC_MONITOR_LAST = 0x63,
    IPSC_XNL = 0x70,
    IPSC_GROUP_VOICE = 0x80,
    IPSC_PRIVATE_VOICE = 0x81,
    IPSC_GROUP_DATA = 0x83,
    IPSC_PRIVATE_DATA = 0x84,
    IPSC_WAKEUP = 0x85,
    IPSC_REGISTER = 0x90,
    IPSC_REGISTER_REPLY = 0x91,
    IPSC_LIST_REQUEST = 0x92,
    IPSC_LIST = 0x93,
    IPSC_PEER_REGISTER = 0x94,
    IPSC_KEEPALIVE = 0x96,
    IPSC_KEEPALIVE_REPLY = 0x97,
    IPSC_PEER_KEEPALIVE = 0x98,
    IPSC_LEAVE = 0x9a,
    IPSC_LEAVE_REPLY = 0x9b,
    IPSC_PROGRAMMING_LAST = 0x9e,
    IPSC_WIRELINE = 0xb2,
    IPSC_REMOTE_REQUEST = 0xe0,
    IPSC_REMOTE_REPLY = 0xe1,
    IPSC_AFTER_KEEPALIVE = 0xf0,
};

/* The lengths leave the signature out. */
enum {
    IPSC_TYPE = 0,
    IPSC_SENDER = 1,
    IPSC_HEAD_LENGTH = 5,
    IPSC_MODE = 5,
    IPSC_FLAGS = 6,
    IPSC_VERSION = 10,
    IPSC_REGISTER_LENGTH = 14,
    IPSC_SIGNATURE_LENGTH = 10,

    IPSC_COUNTER = 5,
    IPSC_SOURCE = 6,
    IPSC_DESTINATION = 9,
    IPSC_PRIORITY = 12,
    IPSC_TAG = 13,
    IPSC_CALL_FLAGS = 17,
    IPSC_RTP = 18,
    IPSC_RTP_TYPE = 19,
    IPSC_RTP_SEQUENCE = 20,
    IPSC_RTP_TIME = 22,
    IPSC_KIND = 30,
    IPSC_CALL_LENGTH_MIN = 34,
    IPSC_CALL_LENGTH_MAX = 128, /* This one has room for the signature. */

    IPSC_VOICE_REST = 31,
    IPSC_VOICE_FLAGS = 32,
    IPSC_VOICE = 33,
    IPSC_VOICE_LENGTH = 19,

    IPSC_BLOCK_SLOT = 31,
    IPSC_BLOCK_WORDS = 32,
    IPSC_BLOCK_FLAGS = 34,
    IPSC_BLOCK_BITS = 36,
    IPSC_BLOCK = 38,
};
