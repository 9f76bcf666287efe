#!/usr/bin/env bash
# manual.sh PAGE SOURCE: prints a man page in scdoc's language, from a program's own help or from the config's manual,
# so that the pages cannot go out of date.
set -euo pipefail

literal() {
    echo '```'
    sed 's/\\/\\\\/g'
    printf '```\n\n'
}

# Markdown's headings, tables and code, as docs/configuration.md has them.
from_markdown() {
    awk -F ' *\\| *' '
        function plain(text) {
            gsub(/\]\([^)]*\)|`/, "", text); gsub(/[][]/, "", text); gsub(/[_*]/, "\\\\&", text)
            return text
        }
        /^```/ { print "```"; code = !code; next }
        code { print; next }
        /^# |^\| (Key|---)/ { next }
        /^## / { gsub(/[`#]/, ""); print "#" toupper($0) "\n"; next }
        /^\|/ { print "*" plain($2) "* (" plain($3 == "" ? "no default" : $3) ")\n\t" plain($4) "\n"; next }
        { print plain($0) }'
}

case $1 in
mschub.conf.5)
    printf 'mschub.conf(5)\n\n# NAME\n\nmschub.conf - the config of the hub for Hytera, Motorola and MMDVM repeaters\n\n# DESCRIPTION\n'
    from_markdown <"$2"
    ;;
*)
    declare -A purposes=([mschub.1]="run and watch" [mschub-sim.1]="play virtual repeaters to" [mschub-bench.1]="measure")
    printf '%s(1)\n\n# NAME\n\n%s - %s a hub for Hytera, Motorola and MMDVM repeaters\n\n' "${1%.1}" "${1%.1}" "${purposes[$1]}"
    printf '# SYNOPSIS\n\n%s\n\n# DESCRIPTION\n\n' "$("$2" --help | sed -n 's/^Usage: //p')"
    "$2" --help | literal
    if [[ $1 == mschub.1 ]]; then
        for command in $("$2" --help | awk '/^  [a-z]/ { print $1 }'); do
            printf '## %s\n\n' "$command"
            "$2" "$command" --help | literal
        done
    fi
    ;;
esac
printf '\n# FILES\n\n/etc/mschub/mschub.conf\n\n# SEE ALSO\n\n'
[[ $1 == mschub.1 ]] || printf '*mschub*(1), '
[[ $1 == mschub.conf.5 ]] || printf '*mschub.conf*(5), '
printf 'and the manual in share/doc/mschub\n'
