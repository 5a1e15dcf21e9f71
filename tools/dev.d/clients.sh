# The client programs of tests/interop/clients/. What they download is kept in the cache folder,
# and they are built into build/clients/.

CLIENTS_SOURCE=$ROOT/tests/interop/clients
CLIENTS_BUILD=$ROOT/build/clients

# fetch_jars FOLDER POM
fetch_jars() {
    quietly mvn --batch-mode --file "$2" -Dmaven.repo.local="$CACHE/maven" \
        dependency:copy-dependencies -DoutputDirectory="$1"
}

build_milo() {
    need_cached "$CLIENTS_BUILD/milo-libraries" fetch_jars "$CLIENTS_SOURCE/milo/pom.xml"
    local made=$CLIENTS_BUILD/milo/MiloClient.class sources=("$CLIENTS_SOURCE"/milo/*.java)
    [[ -f $made && -z $(find "$CLIENTS_SOURCE/milo" -newer "$made") ]] ||
        javac -encoding UTF-8 -proc:none -cp "$CLIENTS_BUILD/milo-libraries/*" \
            -d "$CLIENTS_BUILD/milo" "${sources[@]}"
}

build_gopcua() {
    build_go "$CLIENTS_SOURCE/gopcua" . "$CLIENTS_BUILD/gopcua"
}

need_clients() {
    need "${BUILD_PACKAGES[@]}" "${CLIENT_PACKAGES[@]}"
    need_node_modules tests/interop
    need_cached "$CLIENTS_BUILD/asyncua" install_python "$CLIENTS_SOURCE/asyncua/requirements.txt"
    build_milo
    build_gopcua
}

stage_clients() {
    need_clients
    build release uaspace_program
    check clients "${LIMIT[@]}" env UASPACE="$ROOT/build/bin/uaspace" \
        npm --prefix tests/interop run test:clients
}
