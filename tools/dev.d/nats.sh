# NATS servers, and the stage that needs them.

REPLICA_PACKAGES=(iproute2:ip nftables:nft openssl:openssl python3-venv)

# install_nats_server FOLDER GO_SUM
install_nats_server() {
    build_go "${2%/*}" github.com/nats-io/nats-server/v2 "$1/nats-server"
}

# The current server that the tests and benchmarks run, as build/nats/nats-server.
need_nats_server() {
    need "${REPLICA_PACKAGES[@]}"
    need_cached "$ROOT/build/nats" install_nats_server "$ROOT/tools/dev.d/nats-server/go.sum"
}

# Some nats-server on the PATH, for the demo and the manual's sessions: the machine's, or Debian's.
need_any_nats_server() {
    need_unpacked nats-server usr/sbin/nats-server
}

stage_replicas() {
    need_test_tools
    need_nats_server
    build release test_replicate failover
    check replicas "${LIMIT[@]}" build/tests/test_replicate --color=never
    check failover "${LIMIT[@]}" build/tests/failover 8
}
