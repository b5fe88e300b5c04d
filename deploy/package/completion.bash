#!/bin/bash
# Completion for vow, vow-coordinator and vow-participant. Every word comes from the program's own
# --help at the time of asking, and no node is contacted.

_vow_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$current")
}

_vow_offer_subcommands() {
    _vow_offer "$("$program" --help 2>/dev/null | awk '/^  [a-z]/ {print $1}') ${1-}"
}

# With no reply, this leaves the names of files to readline, which knows how to quote them.
_vow_offer_paths() {
    compopt -o default 2>/dev/null
}

# $1 is how the help writes the value: FILE, N, commit|abort, ...
_vow_offer_value() {
    case $1 in
    *FILE* | *DIR*) _vow_offer_paths ;;
    SUBCOMMAND) _vow_offer_subcommands ;;
    [a-z]*\|*) _vow_offer "${1//|/ }" ;;
    esac
}

# Prints "OPTION VALUE" for each option in the help $1, with no VALUE for a flag.
_vow_options() {
    awk '/^  -/ {
        names = ""
        for (i = 1; $i ~ /^-/; i++) names = names " " $i
        value = $i ~ /^[A-Z][A-Z:=@|.-]*$|\|/ ? $i : ""
        count = split(names, name, /[ ,]+/)
        for (i = 1; i <= count; i++) if (name[i] != "") print name[i], value
    }' <<<"$1"
}

_vow() {
    local program=${1/#\~\//$HOME/} current=$2 first=1 help name value word
    local -A values=()
    local -a operands=()
    COMPREPLY=()
    if [[ ${program##*/} != vow ]]; then
        help=$("$program" --help 2>/dev/null)
    elif ((COMP_CWORD == 1)); then
        _vow_offer_subcommands '--help --version'
        return 0
    else
        help=$("$program" help -- "${COMP_WORDS[1]}" 2>/dev/null) || return 0
        first=2
        read -ra operands < <(sed -n '/^usage:/{s/.*\[options\]//; s/[][]//g; p}' <<<"$help")
    fi
    while read -r name value; do
        values[$name]=$value
    done < <(_vow_options "$help")

    # Bash makes words of the = and : in --connect=host:1, so each of those glues the next one on.
    local awaited='' taken=0 glued=false
    for word in "${COMP_WORDS[@]:first:COMP_CWORD-first}"; do
        if [[ $word == [=:@] ]]; then
            glued=true
        elif [[ -n $awaited ]] || $glued; then
            awaited='' glued=false
        elif [[ $word == -?* ]]; then
            awaited=${values[$word]-}
        else
            taken=$((taken + 1))
        fi
    done

    if [[ -n $awaited ]]; then
        _vow_offer_value "$awaited"
    elif [[ $current == -* || -z ${operands[taken]-} ]]; then
        _vow_offer "$(printf '%s\n' "${!values[@]}" | grep -e ^--)"
    else
        _vow_offer_value "${operands[taken]}"
    fi
    return 0
}

complete -F _vow vow vow-coordinator vow-participant
