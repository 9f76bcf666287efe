#!/usr/bin/env bash
# list-assets.sh FILE...: prints the macro by which assets.c builds the console's files in.
# A file is served under its path within dashboard/, and a library under lib/.
set -euo pipefail

echo '#define ASSETS(X) '\\
number=0
for file in "$@"; do
    case $file in
    */http/dashboard/*) name=${file##*/http/dashboard/} ;;
    *) name=lib/${file##*/} ;;
    esac
    tag=$(sha256sum <"$file" | cut -c1-16)
    printf '    X(asset_%d, "%s", "%s", "%s") \\\n' $((number += 1)) "$name" "$file" "$tag"
done
echo
