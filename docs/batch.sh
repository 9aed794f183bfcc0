#!/bin/sh
# mkt in a script: --json gives the numbers, and the exit status says how far to trust them.
# Usage: sh docs/batch.sh [FOLDER]
set -eu
out=${1:-results/batch}
mkdir -p "$out"

# study NAME COMMAND...: the tables go to FOLDER/NAME, and the summary to FOLDER/NAME.json.
study() {
    name=$1 status=0
    shift
    mkt "$@" --out "$out/$name" --json --quiet >"$out/$name.json" || status=$?
    case $status in
    0) echo "$name: done" ;;
    2) echo "$name: bad input" ;;
    3) echo "$name: incomplete; see standard error" ;;
    *) exit "$status" ;; # 130 is Ctrl-C; the same command carries on
    esac
    return "$status"
}

study capacity sweep nordic --vary units.SP.capacity=300,500 --design competitive --workers 1
python3 - "$out/capacity.json" <<'PYTHON'
import json, sys

for run in json.load(open(sys.argv[1]))["runs"]:
    print(f"{run['vary']['units.SP.capacity']} MW: profit {run['designs']['competitive']['profit']:.0f}")
PYTHON

# A mistake is refused with status 2, before anything is solved.
study misspelt run nordic --set units.SP.capasity=300 || [ $? -eq 2 ]
