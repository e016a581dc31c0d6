#!/usr/bin/env bash
# Usage: hosts.sh HOSTS PROGRAM ARGUMENTS...
# Runs an MPI program with a rank on each of several hosts. Each host is a network namespace with its own name and
# its own steady clock, and its link to the others delays each packet by a millisecond.
# It needs root, iproute2, vde-switch and vde-wirefilter. All of it is inside namespaces that end with it.
set -euo pipefail

case $1 in
--on) # how mpiexec reaches a host
    host=$2
    shift 2
    # shellcheck disable=SC2016 # the inner shell expands these
    exec ip netns exec "$host" unshare --uts --time --fork --monotonic "$((9000 - ${host#host} * 1000))" \
        sh -c 'hostname "$0" && eval "$*"' "$host" "$@"
    ;;
--inside) shift ;;
*) exec unshare --net --mount --pid --fork --mount-proc "$(realpath "$0")" --inside "$@" ;;
esac

hosts=$1
shift
mkdir -p /run/netns
mount -t tmpfs tmpfs /run/netns
ip link set lo up
ip link add network type bridge
ip address add 10.77.0.254/24 dev network
ip link set network up

names=()
for ((number = 1; number <= hosts; ++number)); do
    host=host$number
    names+=("$host")
    ip netns add "$host"
    ip link add "near$number" type veth peer name eth0 netns "$host"
    ip -n "$host" address add "10.77.0.$number/24" dev eth0
    ip -n "$host" link set eth0 up
    ip -n "$host" link set lo up
    # The host's link leads to one tap, and another to the network. What passes between them is delayed.
    ip link add "bridge$number" type bridge
    for tap in "in$number" "out$number"; do ip tuntap add "$tap" mode tap; done
    ip link set "near$number" master "bridge$number" up
    ip link set "in$number" master "bridge$number" up
    ip link set "out$number" master network up
    ip link set "bridge$number" up
    vde_switch --daemon --hub --tap "in$number" --sock "/run/netns/hub$number" </dev/null >/dev/null
    sleep infinity | wirefilter -v "/run/netns/hub$number:tap://out$number" -d 1 >/dev/null 2>&1 &
done

export H5BAT_TEST_HOSTS=$hosts OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
timeout 1200 mpiexec --host "$(IFS=, && echo "${names[*]}")" -n "$hosts" --bind-to none \
    --mca plm_rsh_agent "$0 --on" --mca plm_rsh_no_tree_spawn 1 --mca pml ob1 --mca btl self,tcp \
    --mca btl_tcp_if_include 10.77.0.0/24 --mca oob_tcp_if_include 10.77.0.0/24 --mca if_base_do_not_resolve 1 \
    --mca mpi_yield_when_idle 1 "$@"
