# The store's tests on ARM64, under qemu-user. That checks the code for the instruction set and its
# data layout; the memory model stays the host's.

ARM64_LIBRARIES=(
    liburcu-dev libexpat1-dev libxxhash-dev libjansson-dev libutf8proc-dev libcriterion-dev
)
ARM64_ROOT=$CACHE/arm64-$(cksum <<<"${ARM64_LIBRARIES[*]}" | cut -d' ' -f1)

need_arm64() {
    need "${BUILD_PACKAGES[@]}" "${ARM64_PACKAGES[@]}"
    unpack_packages "$ARM64_ROOT" arm64 "${ARM64_LIBRARIES[@]}"
}

stage_arm64() {
    local name folders
    mapfile -t folders < <(test_folders | grep -xE 'shm|store')
    need_arm64
    say "Building build-arm64/"
    quietly cmake -B build-arm64 -G Ninja --toolchain "$ROOT/cmake/arm64.toolchain.cmake" \
        -DCMAKE_SYSROOT="$ARM64_ROOT" -DCMAKE_BUILD_TYPE=Quick \
        -DUASPACE_TOOLS=OFF -DUASPACE_TESTS=ON -DUASPACE_INSTALL=OFF
    quietly ninja -C build-arm64 -j "$JOBS" "${folders[@]/#/test_}"
    for name in "${folders[@]}"; do
        check "arm64-$name" "${LIMIT[@]}" env QEMU_LD_PREFIX="$ARM64_ROOT" \
            qemu-aarch64 "build-arm64/tests/test_$name" --color=never
    done
}
