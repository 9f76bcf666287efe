# shellcheck shell=bash
# Bash completion for mschub. The commands and options come from its own help.
_mschub() {
    local word=${COMP_WORDS[COMP_CWORD]} choices
    if ((COMP_CWORD == 1)); then
        choices=$("$1" --help | awk '/^  [a-z]/ { print $1 }')
    elif [[ $word == -* ]]; then
        choices=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | grep -oE -- '^ +(-., )?--[a-z-]+' | grep -oE -- '--[a-z-]+')
    elif ((COMP_CWORD == 2)) && [[ ${COMP_WORDS[1]} == drop ]]; then
        choices='call repeater dynamic'
    elif ((COMP_CWORD == 2)) && [[ ${COMP_WORDS[1]} == report ]]; then
        choices='availability airtime radios'
    elif ((COMP_CWORD == 2)) && [[ ${COMP_WORDS[1]} == dispatch ]]; then
        choices='listen record play text locate check status ack cancel'
    fi
    mapfile -t COMPREPLY < <(compgen -W "${choices:-}" -- "$word")
}
complete -o default -F _mschub mschub
