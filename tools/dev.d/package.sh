# Making the packages, and checking them as their users would meet them.

VERSION=$(sed -n 's/^project(uaspace VERSION \([0-9.]*\).*/\1/p' CMakeLists.txt)
PACKAGES=$ROOT/build/packages

# The files under version control, and the pinned archives in .deps/.
make_source_archive() {
    local tree=$PACKAGES/uaspace-$VERSION archives
    rm -rf "$PACKAGES"
    mkdir -p "$tree/.deps"
    git ls-files -z | xargs -0 cp --parents --target-directory="$tree"
    IFS=';' read -ra archives <<<"$(<build/standard/archives)"
    cp "${archives[@]}" "$tree/.deps"
    tar -C "$PACKAGES" --sort=name --owner=0 --group=0 --numeric-owner \
        -czf "$tree.tar.gz" "uaspace-$VERSION"
    rm -r "$tree"
}

# Builds the Debian packages from the source archive, with cmake/debian/ as its debian/.
make_packages() {
    local tree=$PACKAGES/uaspace-$VERSION
    make_source_archive
    tar -C "$PACKAGES" -xf "$tree.tar.gz"
    cp -r "$tree/cmake/debian" "$tree"
    printf 'uaspace (%s) unstable; urgency=medium\n\n  * Release %s.\n\n -- %s  %s\n' "$VERSION" \
        "$VERSION" "$(sed -n 's/^Maintainer: //p' cmake/debian/control)" \
        "$(git log -1 --format=%cD)" >"$tree/debian/changelog"
    # Build tools need not be Debian's own, so their packages are not asked for.
    (cd "$tree" && DEB_BUILD_OPTIONS="noautodbgsym ${DEB_BUILD_OPTIONS:-}" \
        quietly dpkg-buildpackage --build=binary --no-sign --no-check-builddeps)
    rm -r "$tree"
}

dev_package() {
    need "${PACKAGING_PACKAGES[@]}"
    build release uaspace_constants
    make_packages
    need_wheel_tools
    say "Making the wheel"
    make_wheel "$PACKAGES"
    ls "$PACKAGES"/*
}

record_abi() {
    need "${PACKAGING_PACKAGES[@]}"
    build release uaspace_constants
    tests/package/abi.py record build
}

check_packages() {
    make_packages
    lintian --allow-root --fail-on error "$PACKAGES"/*.changes
    tests/package/run deb "$PACKAGES"
}

stage_package() {
    need "${PACKAGING_PACKAGES[@]}"
    build release uaspace uaspace_static uaspace_man uaspace_bash uaspace_manual
    check package-symbols tests/package/run symbols build
    check package-install "${LIMIT[@]}" tests/package/run install build
    check package-fetch "${LIMIT[@]}" tests/package/run fetch
    check package-deb check_packages
    check package-abi tests/package/abi.py check build
}

# The commits of the releases whose programs and stored files must keep working.
RELEASES=(a2eaeb2)

# build_release FOLDER FILE, where FILE names the commit.
build_release() {
    mkdir -p "$1/source"
    git archive "$(<"$2")" | tar -C "$1/source" -x
    quietly cmake -S "$1/source" -B "$1" -G Ninja -DCMAKE_BUILD_TYPE=Quick
    quietly ninja -C "$1" -j "$JOBS" uaspace_program uaspace_examples
}

stage_upgrade() {
    local release
    need_test_tools
    build release uaspace uaspace_program
    need_node_modules tests/interop
    for release in "${RELEASES[@]}"; do
        echo "$release" >"build/release-$release.txt"
        need_cached "$ROOT/build/release-$release" build_release "$ROOT/build/release-$release.txt"
        check "upgrade-$release" "${LIMIT[@]}" env UASPACE_RELEASE="build/release-$release" \
            node --test --test-reporter=spec tests/interop/releases/upgrade.test.js
    done
}
