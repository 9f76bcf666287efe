/* `mschub doctor` under the restrictions of the shipped unit. */
#include "tests/vm/dpdk.h"

static const char *doctor(const char *options, int status)
{
    struct outcome outcome = guest_try("mschub doctor %s", options);
    CHECK_THAT(outcome.status == status, "doctor ended with status %d: %s", outcome.status, outcome.out);
    return outcome.out;
}

TEST(doctor_tries_the_nic_and_the_folders_under_the_unit)
{
    begin();
    give_address("virtio8q");
    in_guest("mkdir -p /srv/hub /home/hub; echo 91,World >/home/hub/names.csv", "rm -rf /srv/hub /home/hub");
    write_config("interface = virtio8q\nrun_dir = /tmp/hub\nstate_dir = /srv/hub\ntalkgroup_names = "
                 "/home/hub/names.csv");
    const char *found = doctor("", 1);
    CHECK_HOLDS(found, "a hub started on trial has it native");
    CHECK_HOLDS(found, "4 bound"); /* attaching XDP doubles them */
    CHECK_HOLDS(found, "PrivateTmp hides /tmp/hub");
    CHECK_HOLDS(found, "/srv/hub cannot be written: Read-only file system");
    CHECK_HOLDS(found, "names.csv: cannot open it: Permission denied");

    /* A drop-in counts, and the running hub keeps its control socket. */
    in_guest("mkdir /run/systemd/system/mschub.service.d; printf '[Service]\\nReadWritePaths=/srv/hub\\n' "
             ">/run/systemd/system/mschub.service.d/state.conf; systemctl daemon-reload",
             "rm -r /run/systemd/system/mschub.service.d; systemctl daemon-reload");
    start_hub("interface = virtio8q\nstate_dir = /srv/hub");
    found = doctor("", 0);
    CHECK_HOLDS(found, "tried with the restrictions of mschub.service");
    CHECK_HOLDS(found, "the running hub is fit to forward");
    CHECK_HOLDS(guest_run("setpriv --reuid=nobody --regid=nogroup --groups=mschub mschub status"),
                "is forwarding");
    guest_run("systemctl stop mschub");

    write_config(DPDK_KEYS E1000E_SLOT);
    CHECK_HOLDS(doctor("", 1), "the kernel's driver e1000e");
}
