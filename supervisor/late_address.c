#include "supervisor/late_address.h"

#include <poll.h>
#include <sys/socket.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "base/log.h"
#include "base/text.h"

enum { LOOK_INTERVAL_MS = 100, REQUEST_WAIT_MS = 100 };

bool address_is_ready(const struct setup *setup, struct error *reason)
{
    uint32_t address = setup->hub.address;
    if (setup->driver == DRIVER_AF_XDP && !address)
        return FAIL(reason, "address: %s has no IPv4 address; give it one, or set `address`",
                    setup->interface);
    if (!address || setup->driver == DRIVER_DPDK || setup->floating || address_can_be_bound(address))
        return true;
    return FAIL(reason, "address: %s is not an address of this machine; see `ip address`",
                address_text(address).text);
}

/* Control is not running yet, so this answers in its place. */
static void turn_client_away(int listener, const char *text)
{
    char request[512];
    int client = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (client < 0)
        return;
    poll(&(struct pollfd){client, POLLIN, 0}, 1, REQUEST_WAIT_MS);
    recv(client, request, sizeof(request), 0); /* or closing would reset the connection */
    g_autofree char *line = g_strdup_printf("=%d %s\n", EXIT_FAILED, text);
    send(client, line, strlen(line), MSG_NOSIGNAL);
    close(client);
}

void address_await(struct resources *resources, const struct config *config, int signals)
{
    struct error reason;
    if (address_is_ready(&resources->setup, &reason))
        return;
    g_autofree char *text =
        g_strdup_printf("the hub waits for its address, and forwards nothing: %s", reason.text);
    log_warning("%s", text);
    sd_notifyf(false, "READY=1\nSTATUS=%s", text);
    while (!address_is_ready(&resources->setup, &reason)) {
        struct pollfd ready[] = {{signals, POLLIN, 0}, {resources->descriptors[FD_LISTENER], POLLIN, 0}};
        struct setup setup;
        sd_notify(false, "WATCHDOG=1");
        poll(ready, COUNT_OF(ready), LOOK_INTERVAL_MS);
        if (ready[0].revents)
            return;
        if (ready[1].revents)
            turn_client_away(ready[1].fd, text);
        /* The interface may be gone for a moment, as a bridge or a bond is while it is set up. */
        if (setup_from_config(config, &setup, &reason))
            resources->setup = setup;
    }
    sd_notify(false, "STATUS=");
}
