#!/bin/sh
# Run a job on a Dask cluster of one scheduler and two workers, and stop them afterwards.
#
#     pipelines/cluster.sh pipelines/nightly-cities.toml [more flags of daskcenter run]
#
# All listen on loopback. Across machines, give --host an address on a network that you trust (Dask runs
# whatever it is sent), start `dask worker` on each machine, and keep the job's `out` on a shared disk.
set -eu
[ $# -ge 1 ] || { echo "usage: $0 JOB.toml [FLAGS]" >&2; exit 2; }

scratch=$(mktemp -d)
pids=
job=
stop() {
    [ -z "$job" ] || { kill "$job" && wait "$job"; } 2>/dev/null || true
    # The cluster holds nothing worth saving, and a gentle stop of all its processes at once can hang.
    kill -KILL $pids 2>/dev/null || true
    wait 2>/dev/null
    rm -rf "$scratch"
}
trap stop EXIT
trap 'exit 130' INT TERM

start() {
    dask "$@" --host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 \
        --scheduler-file "$scratch/scheduler.json" >>"$scratch/log" 2>&1 &
    pids="$! $pids"
}

start scheduler --port 0
until address=$(grep -so 'tcp://[^"]*' "$scratch/scheduler.json"); do
    kill -0 $pids 2>/dev/null || { cat "$scratch/log" >&2; exit 1; }
    sleep 0.2
done
for name in first second; do
    start worker --name $name --nthreads 1 --no-nanny --local-directory "$scratch"
done

# In the background, since a shell handles no signal while it runs a command.
daskcenter run "$@" --scheduler "$address" &
job=$!
status=0
wait "$job" || status=$?
job=
exit $status
