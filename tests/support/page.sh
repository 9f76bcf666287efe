#!/usr/bin/env bash
# page.sh BROWSER URL [SCREENSHOT WIDTH HEIGHT SCHEME SECONDS]: prints the page once the hub's feed has drawn it.
# It talks to the browser over its debugging pipe, since a page with an open event stream never counts as loaded.
set -euo pipefail

work=$(mktemp -d)
mkfifo "$work/in" "$work/out"
flags=(--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync
    --disable-component-update --no-proxy-server --host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'
    --hide-scrollbars --user-data-dir="$work/profile" --remote-debugging-pipe)
((EUID != 0)) || flags+=(--no-sandbox)
"$1" "${flags[@]}" about:blank 3<"$work/in" 4>"$work/out" >/dev/null 2>&1 &
browser=$!
trap 'kill $browser; wait; rm -rf "$work" 2>/dev/null || true' EXIT
exec 5>"$work/in" 6<"$work/out"

session=
# ask METHOD PARAMETERS FILTER
ask() {
    local reply
    printf '{"id":1,%s"method":"%s","params":%s}\0' "$session" "$1" "$2" >&5
    while IFS= read -r -d '' -t 60 reply <&6; do
        if [[ $reply == '{"id":1,'* ]]; then
            jq -r "$3" <<<"$reply"
            return
        fi
    done
    return 1
}

target=$(ask Target.createTarget '{"url":"about:blank"}' .result.targetId)
session="\"sessionId\":\"$(ask Target.attachToTarget "{\"targetId\":\"$target\",\"flatten\":true}" .result.sessionId)\","
ask Emulation.setDeviceMetricsOverride "{\"width\":${4:-390},\"height\":${5:-800},\"deviceScaleFactor\":1,\"mobile\":true}" empty
ask Emulation.setEmulatedMedia "{\"features\":[{\"name\":\"prefers-color-scheme\",\"value\":\"${6:-dark}\"}]}" empty
ask Page.navigate "{\"url\":\"$2\"}" empty
for _ in {1..300}; do
    [[ $(ask Runtime.evaluate '{"expression":"!!document.querySelector(\".tile\")"}' .result.result.value) != true ]] || break
    sleep 0.1
done
sleep "${7:-0}"
[[ -z ${3:-} ]] || ask Page.captureScreenshot '{}' .result.data | base64 -d >"$3"
# A page that is wider than the screen prints nothing.
ask Runtime.evaluate "{\"expression\":\"document.documentElement.scrollWidth > ${4:-390} ? '' : document.body.innerHTML\"}" .result.result.value
