#!/bin/bash
# Runs each command that comes over the virtual serial port, and answers with its status and its output.
# A zero byte ends each message. The first answer comes unasked, and says that the guest is up.
exec 3<>/dev/virtio-ports/agent
printf '0 \0' >&3
while IFS= read -r -d '' command <&3; do
    (
        set -e
        eval "$command"
    ) >/run/agent.out 2>&1 </dev/null 3>&-
    printf '%s %s\0' $? "$(</run/agent.out)" >&3
done
