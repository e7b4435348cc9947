#!/bin/sh
# Checks and measures a GPU, and makes the paper's runs on it. The most useful steps come first.
#
#   sh benchmarks/gpu.sh runs/gpu
#
# Each step leaves its record in that folder as it ends. Run the command again to go on where it stopped.
# Flags after the folder go to each training run. AT_ONCE is how many runs share the GPU, and WIDTHS is that
# of the network whose step is timed.
set -u
output=$1
shift
mkdir -p "$output"

record() {
    file="$output/$1.md"
    shift
    [ -e "$file" ] || { "$@" >"$file.partial" && mv "$file.partial" "$file"; } || echo "Failed: $*" >&2
}

record check python -m launch.check_device

python -m launch.reproduce --output="$output" --variants=augmented --tasks=notes --data=nottingham "$@"
nott=$(echo "$output"/runs/*-notes-augmented-nottingham)
record samples python -m launch.sample --checkpoint="$nott" --source=greensleeves --output="$output/samples"
record cooling python -m benchmarks.cooling --workdir="$nott" --data=nottingham

record step python -m benchmarks.speed --parts=training --widths="${WIDTHS:-800}"

# The shortest runs go first.
for run in plain:jsb augmented:jsb plain:piano_midi plain:nottingham plain:musedata augmented:piano_midi \
    augmented:nottingham augmented:musedata pooled:jsb; do
    for task in notes roll; do
        echo "--variants=${run%:*} --data=${run#*:} --tasks=$task"
    done
done | xargs -L 1 -P "${AT_ONCE:-4}" python -m launch.reproduce --output="$output" "$@" >/dev/null

record commands python -m benchmarks.speed --parts=commands --rounds=1
record commands-on-the-cpu env JAX_PLATFORMS=cpu python -m benchmarks.speed --parts=commands --rounds=1
